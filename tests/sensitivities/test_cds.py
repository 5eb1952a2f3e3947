from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx

import pyxva
from pyxva.book import Book
from pyxva.book.memory import POSITIONS
from pyxva.report.book_tables import book_tables
from tests.sensitivities.books import LOSS, PARTIES, PARTY, RATE, SPREAD, SWAP, desk

DATED = {"valuation_date": "2026-12-21"}


def cds(netting_set="H", side="buy", coupon=0.01, reference="Other", end="5Y", name="X"):
    return [name, netting_set, "cds", "USD", 1e6, side, coupon, end, reference]


def client_cds(*rows, **tables):
    return desk(DATED, trades=None, swaps=[SWAP, *rows], **tables)


@pytest.mark.parametrize("start", ["2026-12-21", "2026-08-21"])
def test_a_cds_is_worth_its_spread_less_its_coupon_times_quantlibs_annuity(start):
    """The coupon that has accrued is owed besides."""
    today, end = ql.Date(21, 12, 2026), ql.Date(21, 11, 2031)
    ql.Settings.instance().evaluationDate = today
    days = ql.UnitedStates(ql.UnitedStates.SOFR), ql.ModifiedFollowing, ql.ModifiedFollowing
    schedule = ql.Schedule(today, end, ql.Period("3M"), *days, ql.DateGeneration.Backward, False)
    swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1e6, 1.0, schedule, ql.ModifiedFollowing, ql.Actual360())
    hazard = ql.FlatHazardRate(today, ql.QuoteHandle(ql.SimpleQuote(0.03 / LOSS)), ql.Actual365Fixed())
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, ql.Actual365Fixed()))
    swap.setPricingEngine(ql.MidPointCdsEngine(ql.DefaultProbabilityTermStructureHandle(hazard), 0.4, curve))
    book = desk(DATED, trades=None, swaps=[[*SWAP, "start"], [*cds(end="2031-11-21"), start]])
    accrued = 1e6 * 0.01 * 28 / 360 * (start < "2026-12")  # since Monday 23 November
    assert pyxva.value(book).pv.sum() == approx(-0.02 * swap.couponLegNPV() - accrued, rel=1e-3)


def test_a_cds_is_worth_nothing_at_each_quote_of_a_curve():
    curve = [["party", "recovery", "tenor", "cds_spread"], ["C", 0.4, 1, 0.01], ["Other", 0.4, 2, 0.01]]
    rows = cds(coupon=0.01, end="2Y"), cds(coupon=0.03, name="Y"), cds(coupon=0.01, name="Z")
    book = desk(trades=None, swaps=[SWAP, *rows], parties=[*curve, ["Other", 0.4, 5, 0.03]])
    found = pyxva.value(book, by="trade")
    assert found.pv[:2].tolist() == approx([0, 0], abs=1.0)
    assert found.par_rate.tolist() == approx([0.01, 0.03, 0.03], rel=1e-4)
    assert pyxva.cash_flows(book).pv.sum() == approx(found.pv.sum())


def test_protection_that_is_free_keeps_its_value_on_the_paths():
    """With no coupon the value is never negative, so EE is today's value of the protection that is left."""
    book, hazard, times = client_cds(cds("NS", coupon=0.0)), 0.03 / LOSS, np.array([0.3, 1.1, 2.6, 4.1])
    found = pyxva.exposure(book, dates=",".join(map(str, times)), quality="desk")
    left = (np.exp(-(hazard + RATE) * times) - np.exp(-(hazard + RATE) * 5)) / -np.expm1(-(hazard + RATE) * 5)
    assert found.discounted_ee.tolist() == approx(pyxva.value(book).pv.sum() * left, rel=0.015)


def test_protection_from_a_counterparty_that_fails_with_its_reference_costs_more():
    def cva(correlation):
        book = client_cds(cds("NS", coupon=0.03), correlations=[["a", "b", "correlation"], ["C", "Other", correlation]])
        return pyxva.xva(book).query("measure == 'cva'").value.sum()

    assert 0 < cva(-0.4) < cva(0.0) < cva(0.4)


@pytest.mark.parametrize("own", [cds("NS", coupon=0.03), ["S", "NS", "swap", "USD", 1e6, "pay", 0.03, "3Y"]])
def test_a_sets_figures_do_not_depend_on_the_cds_that_another_holds(own):
    market = [["underlying", "asset_class", "vol"], ["USD", "rates", 0.01]]
    correlations = [["a", "b", "correlation"], ["C", "USD", 0.3], ["Alder", "USD", 0.4], ["Alder", "Other", 0.5]]

    def figures(*others):
        POSITIONS.clear()
        book = client_cds(
            own, *others, market=market, parties=[*PARTIES, ["Alder", 0.4, 0.02]], correlations=correlations
        )
        return pyxva.xva(book).query("netting_set == 'NS'").value.tolist()

    assert figures(cds(reference="Alder", name="Y")) == figures()


def test_a_default_inside_the_margin_period_is_exposure():
    """Collateral covers the value, and so not the loss that a default in the next ten days brings."""
    terms = [["netting_set", "counterparty", "margined"], ["NS", "C", "yes"]]
    found = pyxva.exposure(client_cds(cds("NS", coupon=0.03), netting_sets=terms), dates="2", quality="desk")
    assert found.ee.iloc[-1] == approx(found.ene.iloc[-1], rel=0.1)  # the value is a martingale only with that loss


def test_a_cds_has_basels_credit_add_on():
    """CRE52: 1.06% for a BB name, times the supervisory duration."""
    found = pyxva.ead(client_cds(cds("NS", coupon=0.03))).set_index("netting_set")
    assert found.addon["NS"] == approx(0.0106 * 1e6 * -np.expm1(-0.05 * 5) / 0.05, rel=2e-3)


def test_a_what_if_moves_a_clients_cds_with_its_reference():
    book = client_cds(cds("NS", coupon=0.03))
    wider = pyxva.what_if(book, [["name", "field", "shift"], ["Other", "cds_spread", "100bp"]])
    other = pyxva.what_if(book, [["name", "field", "value"], ["X", "reference", "Other"], ["X", "side", "sell"]])
    clean = pyxva.xva(wider).set_index(["netting_set", "measure"]).value["NS", "clean"]
    assert clean == approx(pyxva.value(wider).pv.sum()) and clean > 35_000
    assert other.swaps.side.tolist() == [-1]


def test_the_new_columns_load_again_from_a_reports_tables():
    parties = [[*PARTY, "proxy", "proxy_scale", "role", "region"], ["C", *[None] * 5, "Other", 1.5]]
    book = desk(swaps=[SWAP, cds()], parties=[*parties, [*PARTIES[2], None, None, "index", "Europe"]])
    again = Book.from_tables(**book_tables(book))
    assert (again.parties, again.netting_sets, again.market) == (book.parties, book.netting_sets, book.market)
    assert again.swaps.reference.tolist() == ["Other"] and again.swaps.side.tolist() == [1]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (cds(reference=None), "reference.*is required for a CDS"),
        (cds(reference="Nobody"), "reference.*Nobody"),
        (cds("NS", reference="C"), "own counterparty"),
        (cds(side="pay"), "buy or sell"),
        (["X", "H", None, "USD", 1e6, "buy", 0.01, "5Y", "Other"], "needs the type cds"),
    ],
)
def test_a_cds_that_cannot_be_valued_is_refused(row, words):
    with pytest.raises(pyxva.InputError, match=f"swaps.*2.*{words}"):
        desk(swaps=[SWAP, row])


def test_a_swaps_own_reference_is_left_alone():
    assert not desk(swaps=[SWAP, ["S", "NS", "swap", "USD", 1e6, "pay", SPREAD, "5Y", "AB-123"]]).swaps.uses(
        "reference"
    )


def test_a_what_if_of_a_spread_moves_a_clients_cds_after_its_base_was_valued():
    book = client_cds(cds("NS", coupon=0.03))
    wider = pyxva.what_if(book, [["name", "field", "shift"], ["Other", "cds_spread", "100bp"]])
    change = pyxva.compare(book, wider).set_index(["netting_set", "measure"]).change
    assert change["NS", "clean"] == approx(pyxva.value(wider).pv.sum(), abs=1.0)
    alone = [pyxva.xva(replace(each, base=None)).query("measure == 'cva'").value.sum() for each in (book, wider)]
    assert change["NS", "cva"] == approx(alone[1] - alone[0], rel=0.05)
