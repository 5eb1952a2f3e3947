"""Seeded sweeps of each kind of trade against QuantLib's own legs and engines, seasoned ones included."""

import numpy as np
import pytest
import QuantLib as ql

import pyxva
from pyxva.market.market import market_of
from pyxva.report.book_tables import book_tables
from tests.products.clients.books import CURVES, RATES, SHIFTS, amounts, day, fixings, read, values, worth
from tests.products.swaps.books import TODAY, ql_curve, ql_date, ql_schedule

COUNT, EURUSD, CENT = 8, 1.15, 0.01
BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)
EURIBOR = {"currency": "EUR", "index": "EURIBOR6M"}


@pytest.fixture
def rng(request):
    return np.random.default_rng(list(request.node.name.encode()))


def starts(rng):
    return [day(offset) for offset in rng.integers(-700, 300, COUNT)]


def schedule(start, years, months, calendar):
    return ql_schedule(ql_date(start), ql_date(start) + ql.Period(years, ql.Years), months, calendar)


def euribor(rng, make=ql.Euribor6M, name="EURIBOR6M"):
    index = make(ql_curve(SHIFTS[name]))
    return index, ql_curve(SHIFTS["EUR"]), fixings(index, name, rng)


def test_swaps_with_schedules_of_notional_rate_and_spread(rng):
    (index, curve, past), swaps, steps, wanted = euribor(rng), [], [], []
    for number, start in enumerate(starts(rng)):
        notionals, rates, spreads = rng.uniform(1e6, 2e7, 6), rng.uniform(0.01, 0.03, 6), rng.uniform(-0.005, 0.005, 6)
        rows = [{"notional": n, "rate": r, "spread": s} for n, r, s in zip(notionals, rates, spreads, strict=True)]
        swaps.append(EURIBOR | {"id": f"A{number}", "start": start} | rows[0])
        steps += [{"id": f"A{number}", "date": f"{year}Y"} | rows[year] for year in range(1, 6)]
        fixed = ql.FixedRateLeg(schedule(start, 6, 12, ql.TARGET()), BOND_BASIS, notionals, rates)
        floating = ql.IborLeg(notionals.repeat(2), schedule(start, 6, 6, ql.TARGET()), index, spreads=spreads.repeat(2))
        wanted.append((fixed, floating))
    book = read(*swaps, schedules=steps, fixings=past)
    assert values(book) == pytest.approx([EURUSD * (worth(a, curve) - worth(b, curve)) for a, b in wanted], abs=CENT)
    listed = pyxva.cash_flows(book).groupby("leg")["amount"]
    for name, place, sign in (("fixed", 0, 1), ("floating", 1, -1)):
        theirs = np.concatenate([amounts(legs[place]) for legs in wanted])
        assert listed.get_group(name).to_numpy() == pytest.approx(sign * theirs, abs=CENT)


def test_amortisation_repays_equal_principal_or_makes_equal_payments():
    leg = {"type": "leg", "exchange": "final", "day_count": "30/360", "calendar": "none", "end": "5Y"}
    linear, annuity = (
        pyxva.cash_flows(read(leg | terms))
        for terms in ({"amortisation": "linear", "final_notional": 2e6}, {"amortisation": "annuity"})
    )
    assert linear.query("leg == 'notional'")["amount"].tolist() == pytest.approx([1.6e6] * 4 + [3.6e6])
    notionals = ql.sinkingNotionals(ql.Period("5Y"), ql.Annual, 0.038, 1e7)
    assert annuity.query("leg == 'fixed'")["notional"].tolist() == pytest.approx(notionals[:-1])
    assert np.ptp(annuity.groupby("time")["amount"].sum()) < CENT


@pytest.mark.parametrize(("lookback", "averaging"), [(5, "compounded"), (2, "compounded"), (0, "simple")])
def test_overnight_legs_that_look_back_or_average(rng, lookback, averaging):
    index = ql.Sofr(curve := ql_curve())
    past, days = fixings(index, "SOFR", rng), starts(rng)
    terms = {"type": "leg", "rate": None, "index": "SOFR", "float_frequency": "3M", "end": "3Y"}
    book = read(
        *(terms | {"start": start, "lookback": lookback, "averaging": averaging} for start in days), fixings=past
    )
    own = {"lookbackDays": lookback} if lookback else {"averagingMethod": ql.RateAveraging.Simple}
    legs = [ql.OvernightLeg([1e7], schedule(start, 3, 3, index.fixingCalendar()), index, **own) for start in days]
    assert values(book) == pytest.approx([worth(leg, curve) for leg in legs], abs=CENT)


def test_fras(rng):
    index, curve, past = euribor(rng, ql.Euribor3M, "EURIBOR3M")
    days = [ql.TARGET().adjust(ql_date(day(offset))) for offset in (1, *rng.integers(3, 700, COUNT))]
    fras = [
        ql.ForwardRateAgreement(index, start, index.maturityDate(start), ql.Position.Long, 0.02, 1e7, curve)
        for start in days
    ]
    terms = {"type": "FRA", "currency": "EUR", "index": "EURIBOR3M", "side": "buy", "rate": 0.02}
    book = read(
        *(terms | {"start": each.ISO(), "end": index.maturityDate(each).ISO()} for each in days[1:]), fixings=past
    )
    assert values(book) == pytest.approx([EURUSD * fra.NPV() for fra in fras[1:]], abs=CENT)
    assert pyxva.value(book, by="trade")["par_rate"].tolist() == pytest.approx(
        [f.forwardRate().rate() for f in fras[1:]]
    )
    paid = pyxva.cash_flows(book).groupby(["id", "payment"], sort=False)["amount"].sum()
    assert paid.tolist() == pytest.approx([fra.amount() for fra in fras[1:]], abs=CENT)
    assert paid.index.get_level_values("payment").tolist() == [each.ISO() for each in days[1:]]


def test_zero_coupon_swaps(rng):
    (index, curve, past), target = euribor(rng), ql.TARGET()
    days = [target.adjust(ql_date(start)).to_date() for start in starts(rng)]
    book = read(*(EURIBOR | {"type": "zero coupon swap", "start": start, "rate": 0.02} for start in days), fixings=past)
    found = pyxva.value(book, by="trade")
    for start, pv, par in zip(days, found["pv"], found["par_rate"], strict=True):
        dates = list(schedule(start, 6, 6, target))
        growth = np.prod([1 + flow.amount() for flow in ql.IborLeg([1.0], schedule(start, 6, 6, target), index)])
        fixed = ql.InterestRate(0.02, BOND_BASIS, ql.Compounded, ql.Annual).compoundFactor(dates[0], dates[-1])
        assert pv == pytest.approx(EURUSD * 1e7 * (fixed - growth) * curve.discount(dates[-1]), abs=CENT)
        assert (1 + par) ** BOND_BASIS.yearFraction(dates[0], dates[-1]) == pytest.approx(growth)


@pytest.mark.parametrize("kind", ["cap", "floor", "collar"])
def test_caps_floors_and_collars_under_hull_white(rng, kind):
    curve = ql_curve()
    index = ql.IborIndex(
        "Term",
        ql.Period("6M"),
        0,
        ql.USDCurrency(),
        ql.NullCalendar(),
        ql.Unadjusted,
        False,
        ql.Actual365Fixed(),
        curve,
    )
    terms = {"type": kind, "side": "buy", "float_frequency": "6M", "day_count": "ACT/365F", "calendar": "none"}
    past, swaps, wanted = fixings(index, "USD", rng), [], []
    for start in starts(rng):
        high, low, notionals = rng.uniform(0.03, 0.05), rng.uniform(0.0, 0.03), 1e7 * (1 - np.arange(12) / 12)
        strikes = {"cap": {"rate": high}, "floor": {"rate": low}, "collar": {"rate": None, "cap": high, "floor": low}}
        swaps.append(terms | strikes[kind] | {"start": start, "amortisation": "linear"})
        leg = ql.IborLeg(notionals, schedule(start, 6, 6, ql.NullCalendar()), index)
        option = {"cap": ql.Cap(leg, [high]), "floor": ql.Floor(leg, [low]), "collar": ql.Collar(leg, [high], [low])}[
            kind
        ]
        option.setPricingEngine(ql.AnalyticCapFloorEngine(ql.HullWhite(curve, 0.03, 0.01), curve))
        wanted.append(option.NPV())
    assert values(read(*swaps, market=RATES, fixings=past)) == pytest.approx(wanted, abs=CENT)


def test_a_collared_swap_is_the_swap_and_the_collar():
    terms = {"index": "SOFR", "float_frequency": "3M", "spread": 0.01, "side": "pay"}
    strikes = {"cap": 0.045, "floor": 0.03}
    collar = terms | strikes | {"type": "collar", "side": "sell", "rate": None, "spread": None}
    collared, plain, option = values(read(terms | strikes, terms, collar, market=RATES))
    assert abs(option) > 1e4 and collared == pytest.approx(plain + option)


def test_a_premium_is_paid_by_the_buyer_whether_or_not_it_exercises():
    option = {"type": "payer swaption", "side": "buy", "expiry": "1Y"}
    free, paid = values(read(option, option | {"premium": 2e5, "fee_date": day(365)}, market=RATES))
    assert paid - free == pytest.approx(-2e5 * ql_curve().discount(1.0))


def test_zero_coupon_inflation_swaps_with_their_lag(rng):
    curve, lag, handle = ql_curve(SHIFTS["GBP"]), ql.Period("2M"), ql.RelinkableZeroInflationTermStructureHandle()
    index, calendar, today = ql.UKRPI(handle), ql.UnitedKingdom(), ql_date(TODAY)
    months = [ql.Date(1, 10, 2026) - ql.Period(back, ql.Months) for back in range(30)]
    levels = (400 * np.exp(-np.cumsum(rng.uniform(0, 0.006, 30)))).tolist()
    index.addFixings(months, levels)
    quotes = {2: 0.035, 5: 0.034, 20: 0.028}
    ends = [months[0] + ql.Period(back, ql.Months) for back in range(0, 241)]
    logs = np.interp(np.arange(241) / 12, [0, *quotes], [0, *(t * np.log1p(q) for t, q in quotes.items())])
    rates = np.expm1(logs[1:] / (np.arange(1, 241) / 12)).tolist()
    handle.linkTo(ql.ZeroInflationCurve(today, ends, [rates[0], *rates], ql.Monthly, BOND_BASIS))
    terms = {"type": "inflation swap", "currency": "GBP", "index": "UKRPI", "side": "pay", "rate": 0.03}
    days, wanted = starts(rng), []
    for start in map(ql_date, days):
        swap = ql.ZeroCouponInflationSwap(
            ql.Swap.Receiver,
            1e7,
            start,
            start + ql.Period("6Y"),
            calendar,
            ql.ModifiedFollowing,
            BOND_BASIS,
            0.03,
            index,
            lag,
            ql.CPI.Flat,
        )
        swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
        wanted.append(1.32 * swap.NPV())
    past = [{"index": "UKRPI", "date": month.ISO(), "rate": level} for month, level in zip(months, levels, strict=True)]
    assert values(read(*(terms | {"start": start} for start in days), fixings=past)) == pytest.approx(wanted, abs=CENT)


def test_a_year_on_year_swap_pays_each_years_forward_growth():
    book = read({"type": "YoY", "currency": "GBP", "index": "UKRPI", "side": "pay", "rate": 0.03, "end": "5Y"})
    later = (1.034**5 / 1.035**2) ** (1 / 3) - 1
    assert pyxva.cash_flows(book).query("leg == 'inflation'")["rate"].tolist() == pytest.approx(
        [0.035] * 2 + [later] * 3
    )


@pytest.mark.parametrize(("pair", "currencies"), [("EURUSD", ("EUR", "USD")), ("USDJPY", ("USD", "JPY"))])
@pytest.mark.parametrize("years", [0.5, 2.0])
def test_strikes_by_delta_are_quantlibs(pair, currencies, years):
    quotes = [{"pair": pair, "tenor": years, "ATM": 9.0, "25D RR": -1.0, "25D BF": 0.3, "10D RR": -1.9, "10D BF": 1.0}]
    book = read({}, vols=quotes)
    found, types = market_of(book).fit(pair).quotes, ql.DeltaVolQuote
    assert found.vol.tolist() == pytest.approx([0.1095, 0.098, 0.09, 0.088, 0.0905])
    kind = {"EURUSD": (types.Spot, types.Fwd), "USDJPY": (types.PaSpot, types.PaFwd)}[pair][years > 1]
    foreign, domestic = (ql_curve(SHIFTS[name]).discount(years) for name in currencies)
    for delta, strike, vol in zip((-0.1, -0.25, 0, 0.25, 0.1), found.strike, found.vol, strict=True):
        side = ql.Option.Put if delta < 0 else ql.Option.Call
        theirs = ql.BlackDeltaCalculator(side, kind, book.spot(pair), domestic, foreign, vol * years**0.5)
        assert strike == pytest.approx(
            theirs.strikeFromDelta(delta) if delta else theirs.atmStrike(types.AtmDeltaNeutral)
        )


def test_a_brokers_strangle_is_worth_its_one_vol():
    quotes, vol = [{"pair": "EURUSD", "tenor": 1, "atm": 0.1, "rr25": -0.04, "bf25": 0.005}], 0.105
    foreign, domestic = (ql_curve(SHIFTS[name]).discount(1.0) for name in ("EUR", "USD"))
    trades, wanted = [], 0.0
    for name, side in (("put", ql.Option.Put), ("call", ql.Option.Call)):
        strike = ql.BlackDeltaCalculator(side, ql.DeltaVolQuote.Spot, EURUSD, domestic, foreign, vol).strikeFromDelta(
            side / 4
        )
        trades.append({"underlying": "EURUSD", "type": name, "strike": strike, "expiry": 1, "quantity": 1})
        wanted += ql.blackFormula(side, strike, EURUSD * foreign / domestic, vol, domestic)
    broker, smile = (
        values(read(trades=trades, vols=quotes, settings={"fx_butterfly": how})).sum() for how in ("broker", "smile")
    )
    assert broker == pytest.approx(wanted, rel=0.005) and smile != pytest.approx(wanted, rel=0.01)


def test_average_price_options(rng):
    """The reference is Choi's expansion."""
    curve, today = ql_curve(), ql_date(TODAY)
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, ql.Actual365Fixed()))
    process = ql.BlackScholesProcess(ql.QuoteHandle(ql.SimpleQuote(80)), curve, vol)
    past = {offset: float(rng.uniform(70, 90)) for offset in range(-20, 0)}
    trades, wanted = [], []
    for first, side in zip((-15, -4, 3, 90, 400, 700), (1, -1) * 3, strict=True):
        days, strike = [each for each in range(first, first + 31) if day(each).weekday() < 5], rng.uniform(78, 84)
        known, later = (
            [past[each] for each in days if each < 0] + [80] * (0 in days),
            [today + d for d in days if d > 0],
        )
        payoff = ql.PlainVanillaPayoff(side, strike)
        option = ql.DiscreteAveragingAsianOption(
            ql.Average.Arithmetic, sum(known), len(known), later, payoff, ql.EuropeanExercise(today + first + 30)
        )
        option.setPricingEngine(ql.ChoiAsianEngine(process, 10, 2**12))
        wanted.append(option.NPV())
        terms = {"type": "average call" if side > 0 else "average put", "strike": strike, "quantity": 1}
        trades.append({"underlying": "WTI", "average_start": day(first), "expiry": day(first + 30)} | terms)
    market = [{"underlying": "WTI", "asset_class": "commodity", "spot": 80, "vol": 0.3}]
    levels = [{"index": "WTI", "date": day(offset), "rate": level} for offset, level in past.items()]
    assert values(read(trades=trades, market=market, fixings=levels)) == pytest.approx(wanted, rel=0.003, abs=0.002)


def test_a_curve_of_futures():
    index, days = ql.Euribor3M(), [ql.IMM.nextDate(ql_date(day(91 * quarter))) for quarter in range(6)]
    prices = [97.9, 97.85, 97.7, 97.62, 97.5, 97.44]
    ql.Settings.instance().evaluationDate = ql_date(TODAY)
    helpers = [ql.FuturesRateHelper(price, start, index, 0.0001) for price, start in zip(prices, days, strict=True)]
    theirs = ql.PiecewiseLogLinearDiscount(ql_date(TODAY), helpers, ql.Actual365Fixed())
    futures = {"curve": "EURIBOR3M", "quote_type": "future", "convexity": "1bp"}
    rows = [futures | {"tenor": start.ISO(), "par_rate": price} for start, price in zip(days, prices, strict=True)]
    book = read({}, curves=[*(row for row in CURVES if row["curve"] != "EURIBOR3M"), *rows])
    for each in (book, pyxva.from_tables(**book_tables(book))):
        found = market_of(each).curve("EURIBOR3M").discount(np.array([0.3, 1.0, 1.6]))
        assert found.tolist() == pytest.approx([theirs.discount(time) for time in (0.3, 1.0, 1.6)], abs=1e-10)


def test_a_basis_swap_at_its_quoted_spread_is_worth_nothing():
    quotes = [
        {"curve": "EURIBOR3M", "quote_type": "basis", "tenor": t, "par_rate": s}
        for t, s in (("2Y", "12bp"), ("6Y", "15bp"))
    ]
    leg = {"id": "B", "type": "leg", "currency": "EUR", "rate": None}
    legs = (
        leg | {"index": "EURIBOR3M"},
        leg | {"index": "ESTR", "float_frequency": "3M", "side": "pay", "spread": "15bp"},
    )
    book = read(*legs, curves=[*(row for row in CURVES if row["curve"] != "EURIBOR3M"), *quotes])
    moved = pyxva.what_if(book, [{"name": "EUR", "field": "rate", "shift": "1%"}])
    assert [*values(book), *values(moved)] == pytest.approx([0, 0], abs=CENT)


def test_swaptions_and_caps_are_worth_bacheliers_price_at_their_own_quotes():
    curve, strikes, smile = ql_curve(SHIFTS["EUR"]), (0.0, 0.02, 0.04), np.array([0.0075, 0.008, 0.0105])
    index, quoted = ql.Euribor6M(ql_curve(SHIFTS["EURIBOR6M"])), {("1Y", "2Y"): smile + 0.001, ("5Y", "10Y"): smile}
    rows = [
        {"underlying": "EUR", "expiry": expiry, "tenor": tenor, "strike": f"{strike:.0%}", "vol": vol}
        for (expiry, tenor), vols in (quoted | {("5Y", None): smile + 0.002}).items()
        for strike, vol in zip(strikes, vols, strict=True)
    ]
    swaps, wanted = [], []
    for strike, vol in ((0.0, 0.0075), (0.03, 0.00925), (0.04, 0.0105)):
        expiry = ql.TARGET().advance(ql_date(TODAY), ql.Period("5Y"))
        swap = ql.MakeVanillaSwap(
            ql.Period("10Y"), index, strike, ql.Period("0D"), effectiveDate=index.valueDate(expiry), nominal=1e7
        )
        option = ql.Swaption(swap, ql.EuropeanExercise(expiry))
        option.setPricingEngine(ql.BachelierSwaptionEngine(curve, ql.QuoteHandle(ql.SimpleQuote(vol))))
        cap = ql.Cap(ql.IborLeg([1e7], schedule(day(365), 5, 6, ql.TARGET()), index), [strike])
        cap.setPricingEngine(ql.BachelierCapFloorEngine(curve, ql.QuoteHandle(ql.SimpleQuote(vol + 0.002))))
        terms = EURIBOR | {"side": "buy", "rate": strike}
        swaps += [
            terms | {"type": "payer swaption", "expiry": "5Y", "end": "10Y"},
            terms | {"type": "cap", "start": day(365), "end": "5Y"},
        ]
        wanted += [EURUSD * option.NPV(), EURUSD * cap.NPV()]
    assert values(read(*swaps, vols=rows)) == pytest.approx(wanted, rel=0.002)
    assert values(read(*swaps[1::2], vols=rows[-3:])) == pytest.approx(wanted[1::2], rel=0.002)


@pytest.mark.parametrize(("kind", "strike", "vol"), [("floor", 0.01, 0.007), ("cap", 0.03, 0.011)])
def test_with_no_caps_quoted_each_period_takes_a_swaptions_vol(kind, strike, vol):
    """The curves are flat, so that every period has the forward of the quotes. The long tenor must not count."""
    smile = {"0%": 0.007, "1.2%": 0.007, "2.8%": 0.011, "4%": 0.011}
    rows = [
        {"underlying": "EUR", "expiry": expiry, "tenor": tenor, "strike": each, "vol": smile[each] + more}
        for expiry in ("1Y", "6Y")
        for tenor, more in (("1Y", 0), ("10Y", 0.001))
        for each in smile
    ]
    curve = ql.YieldTermStructureHandle(ql.FlatForward(ql_date(TODAY), 0.02, ql.Actual365Fixed()))
    leg = ql.IborLeg([1e7], schedule(day(365), 5, 6, ql.TARGET()), ql.Euribor6M(curve))
    option = (ql.Cap if kind == "cap" else ql.Floor)(leg, [strike])
    option.setPricingEngine(ql.BachelierCapFloorEngine(curve, ql.QuoteHandle(ql.SimpleQuote(vol))))
    terms = {"type": kind, "side": "buy", "currency": "EUR", "index": "EURIBOR6M", "start": day(365), "end": "5Y"}
    curves = [{"curve": name, "tenor": 20, "zero_rate": 0.02} for name in ("USD", "EUR", "EURIBOR6M")]
    book = read(terms | {"rate": f"{strike:.0%}"}, vols=rows, curves=curves)
    assert values(book)[0] == pytest.approx(EURUSD * option.NPV(), rel=1e-3)
