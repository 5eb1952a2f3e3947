"""Values, par rates and cash flows against QuantLib's own schedules, indices, bootstrap and engines."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from pyxva.book import CurveQuotes, VolQuotes
from pyxva.book.swaps import Fixings
from pyxva.market.calendars import calendar_of
from pyxva.market.market import market_of
from pyxva.models.calibration import rates_model
from pyxva.products.swaps.contracts import contracts_of
from pyxva.products.swaps.flows import FIXED
from pyxva.products.swaps.valuation import discounted, dv01s, par_rates, present_values
from tests.products.swaps.books import PLAIN, TODAY, book_of, ql_curve, ql_date, ql_schedule, zero_curve

# The index, its name in `fixings`, and the spot lag.
STANDARD = {
    "USD": (ql.Sofr, "SOFR", 2),
    "EUR": (ql.Estr, "ESTR", 2),
    "GBP": (ql.Sonia, "SONIA", 0),
    "JPY": (ql.Tonar, "TONA", 2),
    "CHF": (ql.Saron, "SARON", 2),
    "CAD": (ql.Corra, "CORRA", 1),
    "AUD": (ql.Aonia, "AONIA", 1),
}
PAR = {1: 0.0408, 3: 0.0405, 6: 0.0398, 12: 0.0385, 18: 0.0372, 24: 0.0366, 60: 0.0362, 120: 0.0382, 420: 0.0401}


def published(index, rng, today):
    days = [day for day in (ql_date(today) - back for back in range(400, 0, -1)) if index.isValidFixingDate(day)]
    rates = rng.uniform(0.02, 0.05, len(days)).tolist()
    index.addFixings(days, rates)
    return Fixings(tuple(day.ISO() for day in days), tuple(rates))


def months_between_payments(currency, is_beyond_a_year):
    return 6 if currency == "CAD" and is_beyond_a_year else 12


def bootstrapped(currency, today):
    ql.Settings.instance().evaluationDate = ql_date(today)
    index, _, lag = STANDARD[currency]
    helpers = [
        ql.OISRateHelper(
            *(lag, ql.Period(months, ql.Months), rate, index()),
            paymentConvention=ql.ModifiedFollowing,
            paymentFrequency=12 // months_between_payments(currency, months > 12),
        )
        for months, rate in PAR.items()
    ]
    return ql.YieldTermStructureHandle(ql.PiecewiseLogLinearDiscount(ql_date(today), helpers, ql.Actual365Fixed()))


def assert_same_flows(book, row, swap, today):
    flows = contracts_of(book).flows
    own = flows[flows.row == row]
    amounts = discounted(book, own).amount
    for leg, rows in enumerate((own.kind == FIXED, own.kind != FIXED)):
        due = [flow for flow in swap.leg(leg) if flow.date() >= ql_date(today)]
        assert np.rint(own.end[rows] * 365).tolist() == [flow.date() - ql_date(today) for flow in due]
        sign = -1 if swap.payer(leg) else 1
        assert amounts[rows] == pytest.approx([sign * flow.amount() for flow in due], abs=0.01)


@pytest.mark.parametrize("currency", STANDARD)
def test_a_sweep_of_standard_swaps_on_a_par_curve(currency):
    rng, count = np.random.default_rng(list(currency.encode())), 40
    make_index, name, _ = STANDARD[currency]
    calendar = make_index().fixingCalendar()
    today = calendar.adjust(ql.Date(5, 1, 2027) + int(rng.integers(12))).to_date()
    curve = bootstrapped(currency, today)
    index = make_index(curve)
    ends = [today + datetime.timedelta(int(days)) for days in rng.integers(5, 30 * 365, count)]
    starts = [today + datetime.timedelta(int(days)) for days in rng.integers(-1200, 400, count)]
    starts = [min(start, end - datetime.timedelta(30)) for start, end in zip(starts, ends, strict=True)]
    rates, sides = rng.uniform(-0.005, 0.06, count), rng.choice([-1, 1], count)
    book = book_of(
        currency,
        today=today,
        curves=[CurveQuotes(currency, tuple(months / 12 for months in PAR), tuple(PAR.values()), "par_rate")],
        tables={"fixings": {name: published(index, rng, today)}},
        **{"start": list(map(str, starts)), "end": list(map(str, ends)), "rate": rates, "side": sides},
    )
    assert contracts_of(book).notes == ()
    values, pars = present_values(book), par_rates(book)
    for row in range(count):
        months = months_between_payments(currency, (ends[row] - starts[row]).days > 366)
        schedule = ql_schedule(ql_date(starts[row]), ql_date(ends[row]), months, calendar)
        side = ql.Swap.Receiver if sides[row] > 0 else ql.Swap.Payer
        swap = ql.OvernightIndexedSwap(side, 1e7, schedule, rates[row], index.dayCounter(), index)
        swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
        assert values[row] == pytest.approx(swap.NPV(), abs=0.01)
        assert pars[row] == pytest.approx(swap.fairRate(), abs=1e-9)
        assert_same_flows(book, row, swap, today)


def test_seasoned_euribor_swaps_on_their_own_projection_curve():
    rng, curve = np.random.default_rng(6), ql_curve()
    index = ql.Euribor6M(ql_curve(0.003))
    starts = [TODAY - datetime.timedelta(int(days)) for days in rng.integers(10, 900, 20)]
    book = book_of(
        "EUR",
        curves=[zero_curve("EURIBOR6M", 0.003)],
        tables={"fixings": {"EURIBOR6M": published(index, rng, TODAY)}},
        **{"index": "EURIBOR6M", "day_count": "30/360", "float_day_count": "ACT/360"},
        **{"start": list(map(str, starts)), "end": "96M", "rate": 0.04, "spread": 0.001},
    )
    for row, start in enumerate(map(ql_date, starts)):
        fixed, floating = (ql_schedule(start, start + ql.Period("8Y"), months, ql.TARGET()) for months in (12, 6))
        bond_basis = ql.Thirty360(ql.Thirty360.BondBasis)
        swap = ql.VanillaSwap(ql.Swap.Receiver, 1e7, fixed, 0.04, bond_basis, floating, index, 0.001, ql.Actual360())
        swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
        assert present_values(book)[row] == pytest.approx(swap.NPV(), abs=0.01)
        assert_same_flows(book, row, swap, TODAY)


@pytest.mark.parametrize(
    ("name", "counter"),
    [
        ("30/360", ql.Thirty360(ql.Thirty360.BondBasis)),
        ("30/360 US", ql.Thirty360(ql.Thirty360.USA)),
        ("30E/360", ql.Thirty360(ql.Thirty360.European)),
        ("ACT/ACT", ql.ActualActual(ql.ActualActual.ISDA)),
    ],
)
def test_day_counts(name, counter):
    rng = np.random.default_rng(1)
    start = rng.integers(-400, 800, 3000)
    end, today = start + rng.integers(1, 800, 3000), ql_date(TODAY)
    start[:3], end[:3] = 69, (253, 435, 800)  # from February's last day to August's, and to February's again
    expected = [counter.yearFraction(today + int(a), today + int(b)) for a, b in zip(start, end, strict=True)]
    assert calendar_of("none", TODAY).accrual(name, start * 1.0, end * 1.0) == pytest.approx(expected, abs=1e-12)


def plain_swap(curve, side, rate, start="2027-12-21", end="2036-12-21"):
    count, calendar = ql.Actual365Fixed(), ql.NullCalendar()
    index = ql.IborIndex("plain", ql.Period("6M"), 0, ql.USDCurrency(), calendar, ql.Unadjusted, False, count, curve)
    fixed, floating = (ql_schedule(ql_date(start), ql_date(end), months, calendar) for months in (12, 6))
    swap = ql.VanillaSwap(side, 1e7, fixed, rate, count, floating, index, 0.0, count)
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
    return swap


def swaption_book(**columns):
    dates = {"start": "2027-12-21", "end": "2036-12-21", "expiry": "2027-12-21"}
    return book_of(**PLAIN | dates | {"sigma": 0.01} | columns)


@pytest.mark.parametrize("reversion", [0.001, 0.03, 0.4])
@pytest.mark.parametrize(("kind", "side"), [("payer swaption", ql.Swap.Payer), ("receiver swaption", ql.Swap.Receiver)])
def test_european_and_bermudan_swaptions(kind, side, reversion):
    curve = ql_curve()
    model, swap = ql.HullWhite(curve, reversion, 0.01), plain_swap(curve, side, 0.039)
    dates = list(swap.fixedSchedule())[:-1]
    european, bermudan = ql.Swaption(swap, ql.EuropeanExercise(dates[0])), ql.Swaption(swap, ql.BermudanExercise(dates))
    european.setPricingEngine(ql.JamshidianSwaptionEngine(model))
    bermudan.setPricingEngine(ql.FdHullWhiteSwaptionEngine(model, 400, 300))
    values = present_values(swaption_book(type=kind, rate=0.039, bermudan=[0, 1], side=[-1, 1], reversion=reversion))
    assert values[0] == pytest.approx(-european.NPV(), rel=1e-4)
    assert values[1] == pytest.approx(bermudan.NPV(), rel=1e-3)


def test_dv01_of_a_swap_and_a_swaption():
    def values(shift):
        curve = ql_curve(shift)
        swap = plain_swap(curve, ql.Swap.Payer, 0.039)
        option = ql.Swaption(swap, ql.EuropeanExercise(swap.startDate()))
        option.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.03, 0.01)))
        return np.array([swap.NPV(), option.NPV()])

    book = swaption_book(type=["swap", "payer swaption"], rate=0.039, side=[-1, 1], expiry=["", "2027-12-21"])
    assert dv01s(book) == pytest.approx((values(1e-4) - values(-1e-4)) / 2, rel=2e-4)


def swaption_quotes(expiries, tenors, vols):
    blank, rows = np.full(len(vols), np.nan), np.arange(len(vols)) + 2.0
    return VolQuotes(
        np.array(expiries), blank, np.array(vols), np.zeros(len(vols)), blank, blank, np.array(tenors), rows
    )


def test_calibrated_sigma_gives_bacheliers_price_at_each_quote():
    curve, expiries, tenors, vols = ql_curve(), (365, 1096, 1827), (9, 7, 5), (0.01035, 0.009, 0.00828)
    index, expected, strikes = ql.Sofr(curve), [], []
    for days, tenor, vol in zip(expiries, tenors, vols, strict=True):
        start = index.fixingCalendar().advance(index.fixingCalendar().adjust(ql_date(TODAY) + days), 2, ql.Days)
        schedule = ql_schedule(start, start + ql.Period(tenor, ql.Years), 12, index.fixingCalendar())
        swap = ql.OvernightIndexedSwap(ql.Swap.Receiver, 1e7, schedule, 0.04, ql.Actual360(), index)
        swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
        strikes.append(rate := swap.fairRate())
        price = ql.bachelierBlackFormula(ql.Option.Call, rate, rate, vol * np.sqrt(days / 365))
        expected.append(price * swap.fixedLegBPS() * 1e4)
    book = book_of(
        type="payer swaption",
        expiry=[f"{days}D" for days in expiries],
        end=[f"{12 * tenor}M" for tenor in tenors],
        rate=strikes,
        tables={"vols": {"USD": swaption_quotes(np.divide(expiries, 365), tenors, vols)}},
    )
    assert present_values(book) == pytest.approx(expected, rel=1e-4)
    assert len(set(rates_model(book, "USD").model.sigmas)) == 3


def test_a_projection_curve_from_par_quotes_reprices_them():
    quotes = CurveQuotes("EURIBOR6M", (1.0, 2.0, 5.0, 10.0), (0.043, 0.041, 0.04, 0.042), "par_rate")
    book = book_of("EUR", curves=[quotes], index="EURIBOR6M", rate=0.0, end=["12M", "24M", "60M", "120M"])
    assert par_rates(book) == pytest.approx(quotes.values, abs=1e-12)
    undated = replace(book, settings=replace(book.settings, valuation_date=None))
    assert par_rates(undated) == pytest.approx(quotes.values, abs=1e-12)
    assert market_of(undated).curve("EURIBOR6M").tenors == pytest.approx(quotes.tenors)
