"""European swaptions that are valued together, and options at their own quoted vols."""

import numpy as np
import pytest
import torch

from pyxva.market.market import NO_BASIS
from pyxva.netting.netting_set import NettingSet
from pyxva.products.product import Due
from pyxva.products.swaps.notes import rates_notes
from pyxva.products.swaps.options_on_paths import BermudanOption, CashBermudanOption
from pyxva.products.swaps.valuation import present_values
from pyxva.products.valuation import Valuation
from tests.paths import paths_of
from tests.products.swaps.test_input import OPTION, read
from tests.products.swaps.test_on_paths import TABLES, discounted_means

TERMS = [
    {},
    {"float_frequency": "3M"},
    {"index": "SOFR", "float_frequency": "6M", "amortisation": "linear", "spread": "20bp", "payment_lag": 2},
    {"settlement": "cash"},
]
SKEW = [
    {"underlying": "USD", "expiry": "2Y", "tenor": tenor, "strike": strike, "vol": vol}
    for tenor in ("5Y", None)
    for strike, vol in (("2%", 0.006), ("3.8%", 0.009), ("5.5%", 0.015))
]


def test_together_they_are_worth_what_each_is_by_induction_on_every_path():
    """At the paths' own times, and a month on, in which some are exercised and some coupons fix or are paid."""
    rng = np.random.default_rng(0)
    rows = [
        {
            "type": rng.choice(["payer swaption", "receiver swaption"]),
            "side": rng.choice(["buy", "sell"]),
            "expiry": f"{rng.integers(1, 30)}M",
            "end": f"{rng.integers(1, 12)}Y",
            "rate": rng.uniform(0.03, 0.05),
        }
        | terms
        for terms in 4 * TERMS
    ]
    portfolio = NettingSet(read(*rows, **TABLES), "default").portfolio
    (swaptions,), times = portfolio.swaps.swaptions.values(), np.arange(0.01, 3, 0.125)
    alone = [
        (CashBermudanOption if each.cash_settled else BermudanOption)("USD", [each], portfolio.model, NO_BASIS, True)
        for each in swaptions
    ]
    opening = paths_of(portfolio, 16, times).at(times)
    shocks = torch.tensor([[[1.0]], [[-1.0]]]) * opening.tensor(rng.normal(size=(len(times), opening.paths)))
    for states in (opening, opening.advanced(times + 1 / 12, lambda motion: shocks)):
        asked = Valuation(opening, states.times, Due(times))
        found, wanted = (sum(each.valuer(asked)(states) for each in own) for own in (portfolio.products, alone))
        assert (found - wanted).std() < 2e-3 * wanted.std()
        assert abs((found - wanted).mean()) < 1e-4 * wanted.std()
    assert len(portfolio.products) == 2


def test_an_exercise_in_a_dates_own_step_has_its_true_law_with_that_date():
    """Cov(x(s), x(t)) = exp(-a (t - s)) v(s). Both times lie between the paths' dates 2 and 2.125."""
    portfolio = NettingSet(read({}, **TABLES), "default").portfolio
    states, rate = paths_of(portfolio).at(np.array([2.09])), "USD short rate"
    earlier = states.repeated(np.zeros(1, int)).past_at(rate, np.array([2.03]))
    wanted = 0.015**2 * -np.expm1(-0.1 * 0.06) / 0.1
    assert float((states.factor(rate) - np.exp(-0.05 * 0.06) * earlier).var()) == pytest.approx(wanted, rel=0.02)


@pytest.mark.parametrize(
    ("option", "time"),
    [
        (OPTION | {"expiry": "2Y", "rate": "5.5%"}, 4.3),
        (OPTION | {"expiry": "2Y", "rate": "2.5%", "type": "receiver swaption", "settlement": "cash"}, 1.9),
        ({"type": "cap", "side": "buy", "rate": "5.5%", "float_frequency": "6M", "end": "3Y"}, 1.9),
        ({"type": "floor", "side": "buy", "rate": "2.5%", "end": "3Y"}, 2.6),
    ],
)
def test_an_option_at_its_own_vol_in_a_steep_skew_averages_to_todays_value(option, time):
    book = read(option, vols=SKEW)
    means, today = discounted_means(book, time), present_values(book).sum()
    assert means.mean() == pytest.approx(today, abs=4 * means.std(ddof=1) / np.sqrt(len(means)))
    assert means.mean() == pytest.approx(today, rel=0.03)
    assert "their PFE, are at the model's vol" in " ".join(rates_notes(book, simulated=True))
