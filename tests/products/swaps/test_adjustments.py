"""Swaps through margin, the adjustments and what-ifs, by the first estimate."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import pyxva
from pyxva.adjustments.inputs import SetInputs
from pyxva.desk.plan import Plan
from tests.products.swaps.books import ql_curve
from tests.products.swaps.test_input import read
from tests.products.swaps.test_on_paths import TABLES

SETTINGS = {"currency": "USD", "valuation_date": "2026-12-21", "quality": "draft", "train": "no"}
SWAP = {"counterparty": "C", "float_frequency": "6M", "day_count": "ACT/365F", "calendar": "none"}
PARTIES = [{"party": "C", "recovery": 0.4, "cds_spread": 0.012}]
FLAT = {"market": [{"underlying": "USD", "asset_class": "rates", "vol": 0.01}], "parties": PARTIES}


def book_with(*swaps, settings=None, **tables):
    return read(*(SWAP | swap for swap in swaps), settings=SETTINGS | (settings or {}), **FLAT | tables)


def measure(book, name):
    return pyxva.xva(book).set_index("measure")["value"][name]


def shifted(book, name, **change):
    return pyxva.what_if(book, pd.DataFrame([{"name": name} | change]))


def test_cva_of_a_last_period_is_its_caplet_times_the_loss():
    """Once it has fixed, the coupon's discounted EE is a caplet. Before, it is an option to exchange two bonds."""
    curve = ql_curve()
    model, hazard = ql.HullWhite(curve, 0.03, 0.01), 0.02
    ends, amount = (731 / 365, 1096 / 365), 1.037e7
    points, masses = np.polynomial.legendre.leggauss(30)
    times = ends[0] * (points + 1) / 2
    durations = (np.exp(-0.03 * (ends[0] - times)) - np.exp(-0.03 * (ends[1] - times))) / 0.03
    deviations = 0.01 * durations * np.sqrt(-np.expm1(-0.06 * times) / 0.06)
    legs = amount * curve.discount(ends[1]), 1e7 * curve.discount(ends[0])
    before = [ql.blackFormula(ql.Option.Call, *legs, deviation) for deviation in deviations]
    after = amount * model.discountBondOption(ql.Option.Put, 1 / 1.037, *ends)
    expected = ends[0] / 2 * masses @ (hazard * np.exp(-hazard * times) * before)
    expected += after * (np.exp(-hazard * ends[0]) - np.exp(-hazard * ends[1]))
    curves = [
        {"curve": "USD", "tenor": time, "zero_rate": curve.zeroRate(time, ql.Continuous).rate()} for time in (1, 2, 5)
    ]
    swap = {"start": "2028-12-21", "end": "2029-12-21", "rate": 0.037, "float_frequency": "1Y"}
    assert measure(book_with(swap, curves=curves), "cva") == pytest.approx(0.6 * expected, rel=0.02)


def test_fva_discounts_each_flow_at_the_funding_rate():
    spreads = {"funding_borrow_spread": 0.01, "funding_lend_spread": 0.01}
    book = book_with({"side": "receive", "rate": "6%"}, settings=spreads, parties=[PARTIES[0] | {"cds_spread": 0}])
    flows = pyxva.cash_flows(book)
    assert measure(book, "fva") == pytest.approx(flows["pv"] @ -np.expm1(-0.01 * flows["time"]), rel=0.01)


def test_a_payer_swap_is_wrong_way_if_the_counterparty_weakens_as_rates_rise():
    wrong, none, right = (
        measure(book_with({}, correlations=[{"a": "C", "b": "USD", "correlation": rho}]), "cva")
        for rho in (-0.4, 0, 0.4)
    )
    assert wrong > 1.5 * none > 3 * right


def test_todays_margin_is_the_swaps_duration_times_the_quantile_of_the_rate():
    book = book_with({"start": "1Y", "end": "1Y"})
    # Minus a bond at one year and plus one at two, each with B = (1 - exp(-a T)) / a, ten days on.
    slope = 1e7 * (1.04 * np.exp(-0.08) * -np.expm1(-0.03 * 1.963) - np.exp(-0.04) * -np.expm1(-0.03 * 0.96)) / 0.03
    found = pyxva.im(book, dates=[0.0])[["im_received", "im_posted"]].iloc[0]
    assert found.mean() == pytest.approx(2.3263 * 0.01 * np.sqrt(0.04) * slope, rel=0.01)


@pytest.mark.parametrize("currency", ["USD", "EUR"])
def test_the_hedge_of_a_curve_is_what_a_what_if_changes(currency):
    book = book_with({}, {"currency": "EUR", "rate": "2%"}, **TABLES)
    rows = pyxva.hedges(book)
    hedge = rows["sensitivity"][(rows["measure"] == "cva") & rows["factor"].str.startswith(f"{currency} rate")].sum()
    up, down = (measure(shifted(book, currency, field="rate", shift=shift), "cva") for shift in (5e-4, -5e-4))
    assert hedge == pytest.approx((up - down) / 10, rel=0.03)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"field": "rate", "shift": 0.02}, "a rate moves"), ({"field": "vol", "scale": 2}, "a rates vol moves")],
)
def test_a_large_move_of_foreign_rates_leaves_the_trained_region(change, cause):
    book = book_with({"currency": "EUR"}, **TABLES)
    before, after = (SetInputs.of(each, *each.traded_sets) for each in (book, shifted(book, "EUR", **change)))
    assert cause in Plan.of(after, Plan.of(before)).why_not_earlier()
