import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy.stats import norm

import pyxva
from pyxva.desk.charges import shares_of
from pyxva.models.state import State
from pyxva.netting.notionals import Notionals
from pyxva.products.ledger import Ledger
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due
from pyxva.runtime.context import Context
from pyxva.saccr.on_paths import Supervision
from pyxva.simulation.states import OneState
from tests.charges.books import ACME, BANK, CPTY, MARGINED, SPREADS, TODAY, book, figure, random_trades, swap, trade

NORMALS = norm.ppf((np.arange(4000) + 0.5) / 4000)
USD = {"underlying": "USD", "asset_class": "rates", "vol": 0.01}
EURUSD = {"underlying": "EURUSD", "asset_class": "fx", "spot": 1.1, "vol": 0.1}
SMILE = [
    {"underlying": "ACME", "expiry": expiry, "strike": strike, "vol": 0.25 - 0.002 * (strike - 100)}
    for expiry in (0.5, 1.5)
    for strike in (80, 100, 120)
]
OTHER_PRODUCTS = [
    trade("put", exercise="American", id="American"),
    trade("call", barrier=140.0, barrier_type="up-and-out", quantity=-200.0, id="barrier"),
    trade("digital put", quantity=900.0, id="digital"),
    trade("future", 95.0, quantity=-30.0, id="future"),
]
SWAPS = [swap(id="swap"), swap("2Y", side="buy", type="receiver swaption", expiry="1Y", id="swaption")]
ABROAD = [trade(underlying="SAP", id="in euros"), trade("put", 1.1, quantity=1e4, underlying="EURUSD", id="FX")]
IN_EUROS = {
    "market": [ACME, ACME | {"underlying": "SAP", "currency": "EUR"}, EURUSD],
    "curves": [{"curve": name, "tenor": 1, "zero_rate": rate} for name, rate in (("USD", 0.03), ("EUR", 0.02))],
}
KINDS = {
    "unmargined": {"trades": OTHER_PRODUCTS},
    "margined": {"terms": MARGINED, "vols": SMILE},
    "initial margin": {"terms": MARGINED | {"initial_margin": "yes"}},
    "schedule": {"terms": MARGINED | {"initial_margin": "yes"}, "settings": {"im_method": "schedule"}},
    "rates": {"market": [ACME, USD], "swaps": SWAPS},
    "two currencies": {"trades": ABROAD, **IN_EUROS, "settings": {"rate": None}},
}


def over_time_and_spots(integrand, years=3.0):
    """The integral of E[D x integrand(t, S)] until the first default, at the hazard rates 2% and 1%."""
    points, masses = leggauss(40)
    times = years * (points + 1) / 2
    spots = 100 * np.exp((0.03 - 0.25**2 / 2) * times[:, None] + 0.25 * np.sqrt(times)[:, None] * NORMALS)
    return years / 2 * masses * np.exp(-0.06 * times) @ integrand(times[:, None], spots).mean(-1).T


def forward_value(time, spots, strike):
    return spots - strike * np.exp(-0.03 * (3 - time))


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_the_shares_add_up_and_need_little_spreading(seed, kind):
    tables = dict(KINDS[kind])
    trades = [*random_trades(np.random.default_rng(seed), 4), *tables.pop("trades", [])]
    settings = SPREADS | {"valuation_date": TODAY} | tables.pop("settings", {})
    held = book(trades, settings=settings, **tables)
    whole = pyxva.xva(held).set_index("measure")["value"]
    found = pyxva.xva(held, by="trade")
    assert list(found.columns) == ["id", "netting_set", "measure", "value"]
    assert found["id"].nunique() == len(trades) + len(tables.get("swaps", []))
    assert found.groupby("measure")["value"].sum()[whole.index].to_numpy() == pytest.approx(whole.to_numpy(), abs=1e-9)
    # Spreading what is missing would hide any error, so the paths' own shares must come close.
    raw = shares_of(held, "NS", Ledger.of(held, "NS"), Context())
    for measure, shares in raw.items():
        assert shares.sum() == pytest.approx(whole[measure], abs=0.03 * np.abs(shares).sum() + 1e-3), measure


@pytest.mark.parametrize("threshold", [None, 2000.0])
def test_a_share_is_the_trades_value_times_exposure_over_value(threshold):
    sizes, strikes = np.array([100.0, -40.0]), np.array([95.0, 130.0])
    terms = {"margined": "yes", "threshold": threshold, "closeout_days": 0} if threshold else {}
    trades = [trade("forward", strike, 3.0, size) for strike, size in zip(strikes, sizes, strict=True)]
    found = pyxva.xva(book(trades, terms=terms, settings={"quality": "desk"}), by="trade")

    def shares(time, spots):
        each = sizes[:, None, None] * forward_value(time, spots, strikes[:, None, None])
        return 0.012 * each * each.sum(0).clip(0, threshold) / each.sum(0)

    assert found.query("measure == 'cva'")["value"].tolist() == pytest.approx(over_time_and_spots(shares), rel=0.01)


def test_a_trade_bears_the_funding_of_its_own_charges():
    """With V = C, F is minus the MVA to come. By the schedule the forwards' MVAs are as their notionals, 3 to 1."""
    trades = [trade("forward", 100.0, 3.0, size) for size in (300.0, 100.0)]
    terms, settings = {"margined": "yes", "initial_margin": "yes"}, SPREADS | {"im_method": "schedule"}
    held = book(trades, terms=terms, settings=settings, parties=[CPTY | {"cds_spread": 0.0}])
    raw = shares_of(held, "NS", Ledger.of(held, "NS"), Context())
    yearly = 0.01 * 0.15 * 100 * np.array([300.0, 100.0])
    assert raw["fva"] == pytest.approx(-yearly * (3 + np.expm1(-0.004 * 3) / 0.004), rel=0.02)


def test_a_knocked_out_option_has_no_share_of_the_notional():
    """Its mean notional is the spot x the chance of no touch in the share's measure, by the reflection principle."""
    held = book([trade(barrier=level, barrier_type="up-and-out") for level in (120.0, 150.0)])
    portfolio, paths = Portfolio.of(held, held.trades), 20_000
    today = State.today(portfolio.model, np.zeros((1, paths), np.float32))
    x = portfolio.model.factors["ACME"].step(0.0, norm.ppf((np.arange(paths) + 0.5) / paths), 0.0, 0.5)
    state = State(portfolio.model, 0.5, {"ACME": x}, today)
    (notionals,) = Notionals.of(portfolio)
    found = notionals.by_trade(
        (lambda terms, notional, *legs: 1.0 * np.abs(notional)[None]), state, Due(0.5), np.full((1, paths), 1 / paths)
    )
    drift, levels, root = 0.03 + 0.25**2 / 2, np.log([1.2, 1.5]), 0.25 * np.sqrt(0.5)
    reflected = np.exp(2 * drift * levels / 0.25**2) * norm.cdf((-levels - drift / 2) / root)
    assert found == pytest.approx(1e4 * np.exp(0.015) * (norm.cdf((levels - drift / 2) / root) - reflected), rel=0.015)


def test_counterparties_sum_their_netting_sets():
    sets = [{"netting_set": name, "counterparty": "CPTY"} for name in ("NS", "N2")]
    held = book([trade(), trade("forward", netting_set="N2")], netting_sets=sets, settings=SPREADS)
    expected = pyxva.xva(held).groupby("measure", sort=False)["value"].sum()
    found = pyxva.xva(held, by="counterparty")
    assert found["measure"].tolist() == expected.index.tolist()
    assert found["value"].tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize("margined", [False, True])
def test_kva_is_the_cost_of_each_paths_capital(margined):
    """A sold put, by CRE52 and MAR50 written out."""

    def held_capital(time, spots):
        left = 3 - time
        upper = np.log(spots / 100) / (0.25 * np.sqrt(left)) + (0.03 / 0.25 + 0.125) * np.sqrt(left)
        value = spots * norm.cdf(-upper) - 100 * np.exp(-0.03 * left) * norm.cdf(0.25 * np.sqrt(left) - upper)
        delta = norm.cdf(-np.log(spots / 100) / (1.2 * np.sqrt(left)) - 0.6 * np.sqrt(left))
        uncovered, eads = 0 * value if margined else value, []
        for factor in [np.sqrt(left.clip(0.04, 1)), *[0.3] * margined]:
            addon = 0.32 * spots * delta * factor
            eads.append(1.4 * (0.05 + 0.95 * np.exp(uncovered / (1.9 * addon + 1e-99))) * addon)
        per_ead = 0.08 + 0.65 * 0.05 / 1.4 * -np.expm1(-0.05 * np.maximum(left, 1)) / 0.05
        return 100 * per_ead * np.min(eads, 0)

    terms = {"margined": "yes"} if margined else {}
    found = pyxva.xva(book([trade("put", expiry=3.0, quantity=-100.0)], terms=terms, settings={"hurdle_rate": 0.1}))
    assert found["measure"].tolist()[-2:] == ["adjusted", "kva"]
    assert figure(found, measure="kva") == pytest.approx(0.1 * over_time_and_spots(held_capital), rel=0.01)
    assert figure(found, measure="total") == pytest.approx(figure(found, measure="dva") - figure(found, measure="cva"))


@pytest.mark.parametrize("faqs", [{}, {"saccr_delta": "forward", "saccr_futures": "settled daily"}])
@pytest.mark.parametrize("terms", [{}, MARGINED])
def test_on_todays_market_the_paths_ead_is_the_jobs(terms, faqs):
    market = [ACME, USD, ACME | {"underlying": "OIL", "asset_class": "commodity", "subclass": "oil_gas"}]
    trades = [*OTHER_PRODUCTS, trade(underlying="OIL"), trade("forward", underlying="MIX")]
    baskets = [{"basket": "MIX", "underlying": name, "weight": weight} for name, weight in (("ACME", 2), ("OIL", -1))]
    market.append({"underlying": "USDJPY", "asset_class": "fx", "spot": 150, "vol": 0.1})
    trades += [trade(kind, 120.0, 3.0, 1e4, underlying="USDJPY") for kind in ("forward", "put")]
    cash = swap(type="payer swaption", side="buy", expiry="6M", settlement="cash")
    tables = {"market": market, "swaps": [*SWAPS, cash], "baskets": baskets}
    tables["curves"] = [{"curve": name, "tenor": 1, "zero_rate": rate} for name, rate in (("USD", 0.03), ("JPY", 0.01))]
    held = book(trades, terms=terms, settings={"valuation_date": TODAY} | faqs, **tables)
    expected, portfolio = pyxva.ead(held).iloc[0], Portfolio.of(held, held.trades, swaps_of="NS")
    today, value = OneState(State.today(portfolio.model)), np.array([[expected["mtm"]]])
    found = Supervision.of(held, "NS").assess(Notionals.of(portfolio), today, Due(today.times), value, np.zeros(1))
    assert found.ead[0, 0] == pytest.approx(expected["ead"], rel=1e-6)


def test_kva_asks_for_the_weights_that_it_lacks():
    parties = [{key: value for key, value in CPTY.items() if key != "risk_weight"}, BANK]
    with pytest.raises(pyxva.InputError, match="risk_weight"):
        pyxva.xva(book([trade()], parties=parties), hurdle_rate=0.1)
