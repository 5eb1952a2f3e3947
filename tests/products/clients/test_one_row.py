"""Callable, basis and equity swaps, each typed as one row."""

import numpy as np
import pytest
import QuantLib as ql

import pyxva
from pyxva.book import InputError
from pyxva.jobs.charges.tickets import ticket_of
from pyxva.products.swaps.valuation import present_values
from pyxva.report.book_tables import book_tables
from tests.products.clients.books import RATES, SWAP, day, fixings, read
from tests.products.swaps.books import TODAY, ql_curve, ql_date
from tests.products.swaps.test_on_paths import discounted_means

CALLABLE = {"type": "cancellable swap", "expiry": "2Y", "called_by": "bank"}
BASIS = {"type": "basis swap", "currency": "EUR", "rate": None, "index": "Euribor 6M", "other_index": "€STR"}
BASIS |= {"other_spread": "25bp", "amortisation": "linear"}
EQUITY = {"type": "equity swap", "underlying": "ACME", "rate": None, "index": "SOFR", "float_frequency": "6M"}
ACME = {"underlying": "ACME", "spot": 100, "vol": 0.25, "dividend_yield": 0.03}
TABLES = {"market": [*RATES, ACME], "correlations": [{"a": "ACME", "b": "USD", "correlation": 0.5}]}
PARTIES = {
    "netting_sets": [{"netting_set": "default", "counterparty": "C"}],
    "parties": [{"party": "C", "cds_spread": 0.02, "recovery": 0.4}],
}


def figures(book):
    exposure = pyxva.exposure(book, dates=[1.3, 3.3], quality="draft", true_peak=False)[["ee", "ene"]]
    return [
        present_values(book).sum(),
        pyxva.cash_flows(book)["pv"].sum(),
        pyxva.ead(book)["ead"][0],
        *exposure.values.ravel(),
    ]


@pytest.mark.parametrize(
    ("terms", "option"),
    [
        ({}, {"type": "payer swaption", "side": "buy", "exercise": "Bermudan"}),
        ({"called_by": "client", "exercise": "European"}, {"type": "receiver swaption", "side": "sell"}),
    ],
)
def test_a_callable_swap_is_the_swap_and_a_swaption(terms, option):
    dates = {"start": "2026-12-23", "end": "2032-12-23", "expiry": "2029-12-20", "calendar": "none"}
    apart = read(dates | {"expiry": None}, dates | option | {"start": "2029-12-23"}, market=RATES)
    assert figures(read(CALLABLE | terms | dates, market=RATES)) == pytest.approx(figures(apart), rel=1e-5)


def test_a_basis_swap_is_its_two_legs():
    leg = {"id": "B", "type": "leg", "currency": "EUR", "rate": None, "amortisation": "linear"}
    overnight = {"index": "ESTR", "float_frequency": "6M", "side": "pay", "spread": "25bp"}
    apart = read(leg | {"index": "EURIBOR6M"}, leg | overnight, market=RATES)
    assert figures(read(BASIS, market=RATES)) == pytest.approx(figures(apart), rel=1e-6)


def test_a_seasoned_equity_swap_is_quantlibs():
    """QuantLib's swap has one period of the index's price, which is a total return if it pays no dividends."""
    curve, calendar, start = ql_curve(), ql.UnitedStates(ql.UnitedStates.SOFR), ql_date(day(-96))
    sofr, end = ql.Sofr(curve), start + ql.Period("1Y")
    rates = fixings(sofr, "SOFR", np.random.default_rng(0), back=100)
    for kind, carry in (("price return swap", 0.03), ("total return swap", 0.0)):
        dividends = ql.YieldTermStructureHandle(ql.FlatForward(ql_date(TODAY), carry, ql.Actual365Fixed()))
        share = ql.EquityIndex(kind, calendar, ql.USDCurrency(), curve, dividends, ql.makeQuoteHandle(100.0))
        share.addFixing(start, 92.0)
        swap = ql.EquityTotalReturnSwap(
            ql.Swap.Receiver,
            1e7,
            ql.MakeSchedule(start, end, ql.Period("1Y"), calendar=calendar),
            share,
            sofr,
            ql.Actual360(),
            0.004,
        )
        swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
        terms = {"type": kind, "start": day(-96), "end": "1Y", "float_frequency": "1Y", "spread": "40bp"}
        book = read(EQUITY | terms | {"initial_price": 92}, market=[ACME], fixings=rates)
        assert present_values(book)[0] == pytest.approx(swap.NPV(), abs=0.01)


@pytest.mark.parametrize("reset", ["no", "yes"])
def test_a_total_return_against_the_overnight_rate_is_the_shares_less_a_loan(reset):
    """With fixed rates its EE is a call at the forward, for the time since the last reset."""
    terms = {"reset": reset, "calendar": "none", "float_frequency": "1Y"}
    book = read(EQUITY | terms, market=[ACME | {"dividend_yield": 0}])
    row = pyxva.value(book).iloc[0]
    assert (row["underlying"], row["pv"], row["delta"]) == ("ACME", pytest.approx(0, abs=1e-6), pytest.approx(1e5))
    lent = 1e7 * (1.0 if reset == "yes" else ql_curve().discount(731 / 365))
    wanted = lent * ql.blackFormula(ql.Option.Call, 1, 1, 0.25 * np.sqrt(200 / 365))
    assert pyxva.exposure(book, dates=[day(931)], quality="draft")["discounted_ee"][0] == pytest.approx(
        wanted, rel=0.02
    )
    assert pyxva.ead(book)["addon"][0] == pytest.approx(0.32 * 1e7)  # CRE52.72
    sets = [{"netting_set": "default", "margined": "yes", "initial_margin": "yes"}]
    book = read(EQUITY | terms, market=[ACME], netting_sets=sets, settings={"im_method": "schedule"})
    assert pyxva.im(book, dates=[0], quality="draft")["im_received"][0] == pytest.approx(0.15 * 1e7)  # MGN20.17


def test_initial_margin_runs_through_a_reset_and_stops_at_the_last_price():
    """The 99% rise of the shares over ten days, and then over the five that are left."""
    sets = [{"netting_set": "default", "margined": "yes", "initial_margin": "yes"}]
    tables = {"market": TABLES["market"], "settings": {"valuation_date": None}, "netting_sets": sets}
    book = read(EQUITY | {"end": "1Y", "reset": "yes"}, **tables)
    margins = pyxva.im(book, dates=[0.48, 0.98], quality="draft", train="no")["im_received"]
    assert margins.tolist() == pytest.approx(1e7 * np.expm1(2.326 * 0.25 * np.sqrt([0.04, 0.02])), rel=0.05)


def test_a_later_period_takes_its_price_from_the_fixings():
    terms = {"start": day(-400), "calendar": "none", "initial_price": 80, "float_frequency": None, "rate": "0%"}
    prices = [{"index": "ACME", "date": day(-35), "rate": 125}]
    flows = pyxva.cash_flows(read(EQUITY | terms | {"end": "2Y"}, market=[ACME], fixings=prices))
    assert flows["pv"].sum() == pytest.approx(1e7 * (100 / 125 - ql_curve().discount(330 / 365)))
    assert "no dividends from before today" in str(flows.attrs["notes"])


@pytest.mark.parametrize(
    "terms",
    [
        CALLABLE | {"rate": "5%"},
        EQUITY | {"type": "price return swap", "spread": "2%", "start": "1Y"},
        EQUITY | {"reset": "yes", "spread": "5%", "side": "pay"},
        EQUITY | {"rate": "12%", "float_frequency": None, "payment_lag": 2, "amortisation": "linear"},
    ],
)
def test_discounted_value_and_payments_have_todays_value_as_their_mean(terms):
    book = read(terms, **TABLES)
    means, today = discounted_means(book, 4.3), present_values(book).sum()
    assert means.mean() == pytest.approx(today, abs=4 * means.std(ddof=1) / np.sqrt(len(means)))
    assert means.mean() == pytest.approx(today, rel=0.02)


@pytest.mark.parametrize(
    ("terms", "column"),
    [
        (CALLABLE, "rate"),
        (BASIS, "spread"),
        (EQUITY | {"type": "price return swap"}, "spread"),
    ],
)
def test_the_ticket_and_par_give_the_level_at_which_it_is_worth_nothing(terms, column):
    book = read({}, **TABLES | PARTIES)
    typed, at_par = (pyxva.what_if(book, new_trades=[SWAP | terms | {column: level}]) for level in ("1%", "par"))
    level = ticket_of(book, typed, "default").level(present_values(typed)[-1])
    assert (level, present_values(at_par)[-1]) == pytest.approx((1e4 * getattr(at_par.swaps, column)[-1], 0), abs=0.01)


@pytest.mark.parametrize(
    ("terms", "field", "value"),
    [
        (CALLABLE, "called_by", "counterparty"),
        (CALLABLE, "exercise", "European"),
        (BASIS, "other_spread", "5bp"),
        (EQUITY, "initial_price", 90),
    ],
)
def test_a_what_if_and_its_report_give_the_book_that_typing_the_term_does(terms, field, value):
    base = read(terms, **TABLES)
    changed = pyxva.what_if(base, [{"name": "S1", "field": field, "value": value}])
    typed = read(terms | {field: value}, **TABLES)
    for book in (changed, pyxva.from_tables(**book_tables(changed))):
        assert present_values(book) == pytest.approx(present_values(typed)) != present_values(base)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (CALLABLE | {"called_by": None}, "row 2, column called_by.*bank or counterparty"),
        (CALLABLE | {"expiry": "7Y"}, "column expiry.*before the swap's end"),
        (CALLABLE | {"floor": "0%"}, "column floor"),
        (BASIS | {"other_index": "EURIBOR6M"}, "column other_index.*must differ"),
        (BASIS | {"other_index": "SOFR"}, "column other_index.*an index of USD"),
        (BASIS | {"side": "buy"}, "column side.*pay or receive its index"),
        ({"other_index": "EFFR"}, "column other_index.*needs the type basis swap"),
        ({"underlying": "acme"}, "column underlying.*needs the type"),
        (EQUITY | {"underlying": "EURUSD"}, "column underlying.*must be a share"),
        (EQUITY | {"currency": "EUR", "index": None}, "column currency.*must be USD"),
        (EQUITY | {"start": day(-20)}, "column start.*an initial_price, or the price of ACME on 2026-12-01"),
    ],
)
def test_what_cannot_be_valued_is_refused(terms, message):
    with pytest.raises(InputError, match=message):
        pyxva.value(read(terms, **TABLES))
