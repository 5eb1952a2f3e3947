"""Many netting sets on one simulation."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

import pyxva
from pyxva.book import FORWARD, PUT, Terms, Trades, Underlying, memory
from pyxva.desk import building
from pyxva.learning.network import Stage
from pyxva.market.market import market_of
from pyxva.products.european import European
from tests.adjustments.books import HAZARD, LOSS, book, call_value, changed, option
from tests.products.swaps.test_input import read

HEADER = ["netting_set", "underlying", "type", "strike", "expiry", "quantity"]
MARKET = {"ACME": Underlying("ACME", 100, 0.3), "BETA": Underlying("BETA", 50, 0.2)}


@pytest.fixture
def afresh(tmp_path_factory, monkeypatch):
    def forget():
        monkeypatch.setenv("PYXVA_CACHE", str(tmp_path_factory.mktemp("cache")))
        for kept in (memory.PATHS, memory.CUBES, memory.POSITIONS):
            kept.clear()

    return forget


def desk(*trades, terms=None, hazards=(0.02, 0.01), **settings):
    trades = Trades.join(trades)
    sets = {name: Terms(name, "CPTY", **terms or {}) for name in trades.netting_set}
    settings = {"train": False} | settings
    tables = {"market": MARKET, "netting_sets": sets, "correlations": {("ACME", "BETA"): 0.4}}
    return book(trades, hazards=hazards, settings=settings, **tables)


def figures(job, held, name="NS"):
    return job(held).query("netting_set == @name").select_dtypes("number").to_numpy()


@pytest.mark.parametrize("job", [pyxva.xva, pyxva.exposure])
def test_a_set_depends_on_neither_the_cache_nor_the_order_nor_other_sets(job, afresh):
    own = option([FORWARD, PUT, FORWARD], expiry=[0.3, 1, 2], underlying=["BETA", "BETA", "ACME"])
    afresh()
    alone = figures(job, desk(own, terms={"margined": True}))
    afresh()
    crowded = desk(option(netting_set="A", expiry=9), own[::-1], terms={"margined": True})
    np.testing.assert_array_equal(figures(job, crowded), alone)


def test_a_ticket_has_the_same_figures_whether_or_not_its_sets_cubes_were_kept(afresh):
    found = []
    for warm in (False, True):
        afresh()
        before = desk(option(expiry=[0.5, 1]), terms={"margined": True, "initial_margin": True})
        _ = warm and pyxva.xva(before)
        found.append(pyxva.compare(before, changed(before, new_trades=[HEADER, ["NS", "BETA", "put", 50, 0.7, 0.1]])))
    pd.testing.assert_frame_equal(*found, check_exact=True)


@pytest.mark.parametrize(
    "change",
    [
        ["NS", "threshold", 3, None, None],
        ["CPTY", "cds_spread", 0.05, None, None],
        ["settings", "funding_borrow_spread", 0.02, None, None],
    ],
)
def test_new_terms_credit_or_funding_value_no_trade_again(change, afresh, monkeypatch):
    afresh()
    before = desk(option(), terms={"margined": True, "threshold": 1})
    first = pyxva.xva(before).value
    monkeypatch.setattr(European, "table", None)
    assert not pyxva.xva(changed(before, change)).value.equals(first)


def test_a_ticket_values_its_netting_set_again_only_around_its_expiry(afresh, monkeypatch):
    afresh()
    before, times, table = desk(option(expiry=[0.25, 0.5, 0.75, 1])), [], European.table
    pyxva.xva(before)

    def counting(product, time, *others):
        times.extend([time] * (product.underlying == "ACME"))
        return table(product, time, *others)

    monkeypatch.setattr(European, "table", counting)
    pyxva.xva(changed(before, new_trades=[HEADER, ["NS", "BETA", "put", 50, 0.6, 0.1]]))
    assert times and min(times) > 0.5 and max(times) < 0.75


def offsetting(**spreads):
    long, short = (option(FORWARD, 100, quantity=q, netting_set=name) for name, q in (("A", 10), ("B", -7)))
    return desk(long, short, hazards=(1e-6,), rate=0.0, quality="desk", **spreads)


def test_the_desk_funds_its_net_need():
    """Three forwards at the money are left. They borrow E V+ and lend E V-, each Black's call, to first order."""
    times = (np.arange(1000) + 0.5) / 1000
    call = 100 * (2 * norm.cdf(0.3 * np.sqrt(times) / 2) - 1).mean()
    found = pyxva.xva(offsetting(funding_borrow_spread=0.004, funding_lend_spread=0.001), by="desk")
    assert set(found.netting_set) == {"desk"}
    value = found.set_index("measure").value
    assert value["fva"] == approx(3 * 0.003 * call, rel=0.01)
    assert value["total"] == approx(-value["cva"] - value["fva"])


def test_with_equal_spreads_the_desk_is_the_sum_of_its_sets():
    held = offsetting(funding_borrow_spread=0.01, funding_lend_spread=0.01)
    sums = pyxva.xva(held).groupby("measure", sort=False).value.sum()
    assert pyxva.xva(held, by="desk").value.tolist() == approx(sums.tolist())


def test_notes_count_many_sets(afresh):
    afresh()
    (note,) = pyxva.xva(desk(*(option(netting_set=f"N{n:02}") for n in range(12)))).attrs["notes"]
    assert "12 netting sets" in note and "N11" not in note


@pytest.mark.parametrize("time", [30.0, 48.0])
def test_the_long_end_is_not_left_to_a_few_paths(time):
    """Just after a payment it is a swaption: by quadrature over the short rate, in that date's forward measure."""
    swap = {
        "side": "receive",
        "start": "0Y",
        "end": "50Y",
        "rate": "4%",
        "float_frequency": "1Y",
        "day_count": "ACT/365F",
    }
    market = [{"underlying": "USD", "asset_class": "rates", "vol": 0.015, "mean_reversion": 0.0}]
    held = read(swap, market=market, settings={"currency": "USD"})
    curve = market_of(held).curve()
    left, x = np.arange(1.0, 51 - time), 0.015 * np.sqrt(time) * norm.ppf((np.arange(200_000) + 0.5) / 200_000)[:, None]
    bonds = curve.discount(time + left) * np.exp(-left * x - left**2 * 0.015**2 * time / 2)
    exact = 1e7 * np.maximum(0.04 * bonds.sum(1) + bonds[:, -1] - curve.discount(time), 0).mean()
    assert pyxva.exposure(held, dates=[time + 1e-6]).discounted_ee[0] == approx(exact, rel=0.02)


def test_many_sets_start_from_one_that_is_trained_in_full(afresh, monkeypatch):
    """A bought call's CVA is its value, times the loss given default and the chance of defaulting first."""
    afresh()
    stages, train, strikes = [], building.train, [80, 90, 100, 110, 120]
    monkeypatch.setattr(building, "train", lambda *given: stages.append(given[4]) or train(*given))
    held = desk(*(option(strike=strike, netting_set=f"N{strike}") for strike in strikes), hazards=(HAZARD,), train=True)
    found = pyxva.xva(held).query("measure == 'cva'").set_index("netting_set").bsde
    assert stages == [Stage.FULL] + 4 * [Stage.SHORT]
    exact = [LOSS * call_value(strike=strike) * -np.expm1(-HAZARD) for strike in strikes]
    assert found[[f"N{strike}" for strike in strikes]].tolist() == approx(exact, rel=0.03)
