"""Standard swaps as QuantLib builds them from an index alone, and stubs, month ends and lags against its schedules."""

import datetime

import numpy as np
import pytest
import QuantLib as ql

import pyxva
from pyxva.book import CurveQuotes
from pyxva.book.conventions import CONVENTIONS, INDICES, MAJOR_CURRENCIES
from pyxva.book.swaps import Fixings
from pyxva.market.calendars import calendar_of
from pyxva.products.swaps.valuation import par_rates, present_values
from tests.products.swaps.books import TODAY, book_of, ql_curve, ql_date, zero_curve
from tests.products.swaps.test_against_quantlib import assert_same_flows, published, swaption_quotes
from tests.products.swaps.test_input import read, valuation_notes

MAJORS = [name for name, index in INDICES.items() if index.currency in MAJOR_CURRENCIES]
PAR = {1: 0.0385, 2: 0.0366, 3: 0.036, 5: 0.0362, 10: 0.0382}
OVERNIGHT = {"SOFR": ql.Sofr, "EFFR": ql.FedFunds, "ESTR": ql.Estr, "SONIA": ql.Sonia, "TONA": ql.Tonar}
OVERNIGHT |= {"SARON": ql.Saron, "CORRA": ql.Corra, "AONIA": ql.Aonia}
TERM = {"EURIBOR": ql.Euribor, "TIBOR": ql.Tibor, "BBSW": ql.Bbsw}  # it has no Term SOFR or Term CORRA


def standard_swap(name, years, curve, rate=0.04):
    """QuantLib's defaults, but for two that are not the market's: AUD starts in a day, and CORRA pays half-yearly."""
    tenor, terms = ql.Period(years, ql.Years), {"settlementDays": 1} if name[:4] in ("AONI", "BBSW") else {}
    if name in OVERNIGHT:
        terms |= {"paymentFrequency": ql.Semiannual} if name == "CORRA" and years > 1 else {}
        return ql.MakeOIS(tenor, OVERNIGHT[name](curve), rate, nominal=1e7, **terms)
    family = name.rstrip("0123456789M")
    index = TERM[family](ql.Period(name.removeprefix(family)), curve)
    return ql.MakeVanillaSwap(tenor, index, rate, ql.Period("0D"), nominal=1e7, **terms)


@pytest.mark.parametrize("name", [*MAJORS, "TLREF"])
@pytest.mark.parametrize("today", [TODAY, datetime.date(2027, 3, 24), None])
def test_each_standard_swap_reprices_its_own_quote(name, today):
    quotes = CurveQuotes(name, tuple(map(float, PAR)), tuple(PAR.values()), "par_rate")
    ends = [f"{12 * years}M" for years in PAR]
    book = book_of(INDICES[name].currency, today=today, curves=[quotes], index=name, rate=0.0, end=ends)
    assert par_rates(book) == pytest.approx(quotes.values, abs=1e-12)


@pytest.mark.parametrize("name", [name for name in MAJORS if not name.startswith("TERM")])
def test_a_row_with_only_an_index_is_quantlibs_standard_swap(name):
    # QuantLib takes BBSW's fixed leg from the tenor: the market quotes against 3M up to three years, and 6M beyond.
    tenors = {"BBSW1M": (1, 3), "BBSW3M": (1, 3), "BBSW6M": (4, 10)}.get(name, (1, 2, 10))
    ends = [f"{12 * years}M" for years in tenors]
    book = book_of(INDICES[name].currency, curves=[zero_curve(name, 0.003)], index=name, rate=0.04, side=-1, end=ends)
    for row, years in enumerate(tenors):
        swap = standard_swap(name, years, ql_curve(0.003))
        swap.setPricingEngine(ql.DiscountingSwapEngine(ql_curve()))
        assert present_values(book)[row] == pytest.approx(swap.NPV(), abs=0.01)
        assert_same_flows(book, row, swap, TODAY)


@pytest.mark.parametrize("make_index", [ql.Destr, ql.Kofr, ql.Nzocr, ql.Swestr, ql.Zaronia])
def test_a_standard_swap_in_a_smaller_currency_is_quantlibs(make_index):
    index = make_index(ql_curve())
    book = book_of(index.currency().code(), rate=0.04, side=-1, end="60M")
    swap = ql.MakeOIS(ql.Period("5Y"), index, 0.04, nominal=1e7, settlementDays=2)
    assert present_values(book)[0] == pytest.approx(swap.NPV(), abs=0.01)


def test_every_standard_currency_has_quantlibs_calendar_and_weekend():
    assert all(calendar_of(index.calendar, TODAY).is_open(np.arange(30.0)).any() for index in CONVENTIONS.values())
    riyadh = [ql.SaudiArabia().isBusinessDay(ql_date(TODAY) + day) for day in range(30)]
    assert calendar_of("SAR", TODAY).is_open(np.arange(30.0)).tolist() == riyadh


def test_a_euribor_swaption_is_worth_bacheliers_price_at_its_quote():
    expiry, vol = ql.TARGET().advance(ql_date(TODAY), ql.Period("1Y")), 0.008
    index = ql.Euribor6M(ql_curve(0.003))
    swap = ql.MakeVanillaSwap(ql.Period("5Y"), index, 0.04, ql.Period("0D"), effectiveDate=index.valueDate(expiry))
    swap.setPricingEngine(ql.DiscountingSwapEngine(ql_curve()))
    book = book_of(
        "EUR",
        curves=[zero_curve("EURIBOR6M", 0.003)],
        tables={"vols": {"EUR": swaption_quotes([1.0], [5.0], [vol])}},
        **{"type": "payer swaption", "index": "EURIBOR6M", "expiry": "12M", "end": "60M", "rate": swap.fairRate()},
    )
    annuity = -swap.fixedLegBPS() * 1e4 * 1e7
    assert present_values(book)[0] == pytest.approx(annuity * vol / np.sqrt(2 * np.pi), rel=1e-4)


@pytest.mark.parametrize("stub", ["", "long initial", "short final", "long final"])
@pytest.mark.parametrize("end_of_month", [False, True])
def test_stubs_and_month_ends(stub, end_of_month):
    target, ours, today = ql.TARGET(), calendar_of("EUR", TODAY), ql_date(TODAY)
    rule = ql.DateGeneration.Forward if "final" in stub else ql.DateGeneration.Backward
    terms = (ql.Period("3M"), target, ql.ModifiedFollowing, ql.ModifiedFollowing, rule, end_of_month)
    spans = [("2027-01-20", "2030-06-11"), ("2027-02-26", "2029-04-30"), ("2027-04-30", "2029-01-15")]
    for start, end in ([ql_date(day) for day in span] for span in spans):
        expected = [day - today for day in ql.Schedule(start, end, *terms)]
        if "long" in stub:
            del expected[-2 if "final" in stub else 1]
        periods = ours.periods(np.array([start - today], float), np.array([end - today], float), 3, stub, end_of_month)
        assert [*periods.start, periods.end[-1]] == expected


def test_a_long_stub_changes_no_regular_leg_and_no_leg_of_one_period():
    ends = ["24M", "5M"]
    plain = present_values(book_of(rate=0.03, end=ends))
    for stub in ("long initial", "long final"):
        assert present_values(book_of(rate=0.03, end=ends, stub=stub)) == pytest.approx(plain, abs=1e-6)


def test_a_tenor_from_a_month_end_ends_on_one():
    flows = pyxva.cash_flows(read({"start": "2027-02-26", "end": "6M", "EOM": "yes"}))
    assert set(flows["end"]) == {"2027-08-31"}


def test_an_adjusted_maturity_adds_no_stub():
    saturday, monday = (pyxva.cash_flows(read({"start": "2027-01-20", "end": f"2029-01-{day}"})) for day in (20, 22))
    assert len(monday) == 4 and monday.equals(saturday)


@pytest.mark.parametrize("start", ["2027-03-10", "2026-06-10", "2025-12-18"])  # the last has a coupon ended, not paid
def test_a_payment_lag(start):
    index, rule = ql.Sofr(curve := ql_curve()), ql.ModifiedFollowing
    index.clearFixings()
    fixings = {"SOFR": published(index, np.random.default_rng(2), TODAY)}
    dates = (ql_date(start), ql_date(start) + ql.Period("3Y"))
    schedule = ql.Schedule(
        *dates, ql.Period("1Y"), index.fixingCalendar(), rule, rule, ql.DateGeneration.Backward, False
    )
    swap = ql.OvernightIndexedSwap(ql.Swap.Receiver, 1e7, schedule, 0.03, ql.Actual360(), index, 0.001, 2)
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
    book = book_of(rate=0.03, spread=0.001, start=start, end="36M", payment_lag=2, tables={"fixings": fixings})
    assert present_values(book)[0] == pytest.approx(swap.NPV(), abs=0.01)
    assert_same_flows(book, 0, swap, TODAY)
    listed = pyxva.cash_flows(book).iloc[-1]
    assert (listed["end"], listed["payment"]) == (schedule[3].ISO(), swap.leg(0)[-1].date().ISO())


def test_the_floating_legs_day_count_scales_its_coupons():
    index, start = ql.Euribor6M(curve := ql_curve()), ql_date("2026-10-15")
    index.addFixing(index.fixingDate(start), 0.03, True)
    terms = {"effectiveDate": start, "nominal": 1e7, "floatingLegDayCount": ql.Actual365Fixed()}
    swap = ql.MakeVanillaSwap(ql.Period("5Y"), index, 0.04, ql.Period("0D"), **terms)
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
    book = book_of(
        "EUR",
        tables={"fixings": {"EURIBOR6M": Fixings(("2026-10-13",), (0.03,))}},
        **{"index": "EURIBOR6M", "float_day_count": "ACT/365F", "start": "2026-10-15", "end": "60M"},
        **{"rate": 0.04, "side": -1},
    )
    assert present_values(book)[0] == pytest.approx(swap.NPV(), abs=0.01)


def test_the_fixed_day_count_leaves_the_floating_leg_alone():
    flows = pyxva.cash_flows(read({"start": "2027-01-20", "end": "1Y", "Fixed day count": "30/360"}))
    assert flows["accrual"].tolist() == pytest.approx([1, 365 / 360])


def test_a_term_rate_with_no_index_beside_a_euribor_curve_is_noted():
    curves = [{"curve": name, "tenor": "9Y", "zero_rate": 0.02} for name in ("ESTR", "Euribor 6M")]
    settings = {"currency": "EUR", "valuation_date": "2026-12-21"}
    (note,) = valuation_notes(read({"currency": "EUR", "float_frequency": "6M"}, curves=curves, settings=settings))
    assert "on the EUR curve, not on EURIBOR6M: S1" in note
