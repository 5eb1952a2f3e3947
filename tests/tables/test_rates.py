"""Curves, fixings, swaps and swaption vols as the market writes them: each is the clean book, or is refused."""

import numpy as np
import pytest
import QuantLib as ql

import pyxva
from pyxva.book import InputError
from pyxva.market.market import market_of
from pyxva.products.swaps.valuation import par_rates
from pyxva.report.quote_tables import quote_tables
from pyxva.runtime.cache.book_format import book_entry, read_book
from tests.products.swaps.books import TODAY, ql_date
from tests.products.swaps.conftest import quantlib_is_left_as_found  # noqa: F401

CURVE = "curve,tenor,zero_rate;USD,1Y,3.9%;USD,10Y,3.6%"
LOW = {"curves": "curve,tenor,zero_rate;CHF,1Y,0.05%;CHF,10Y,0.5%", "currency": "CHF"}
SWAP = "currency,notional,side,end,rate;{},1e7,pay,5Y,{}"


def rows(text):
    return [line.split(",") for line in text.split(";")] if isinstance(text, str) else text


def read(curves=CURVE, swaps=None, currency="USD", **tables):
    tables |= {"curves": curves, "swaps": swaps or SWAP.format(currency, "1%")}
    settings = {"currency": currency, "valuation_date": TODAY}
    return pyxva.Book.from_tables(settings=settings, **{name: rows(text) for name, text in tables.items()})


def quotes(book):
    return {name: (each.quoted_as, each.tenors, pytest.approx(each.values)) for name, each in book.curves.items()}


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("Tenor,Instrument,Rate;1Y,Swap,0.039;10Y,OIS,0.036", "par_rate"),
        ("Term,Bid (%),Ask (%);12 MO,3.89,3.91;10 YR,3.59,3.61", "par_rate"),
        ("Tenor,Type,Rate;1Y,Zero,3.9;10Y,Zero,3.6", "zero_rate"),
        ("Tenor,Instrument,Rate,Zero Rate;1Y,Future,96.1,3.9%;10Y,Swap,3.55,3.6%", "zero_rate"),
        ("Tenor,SOFR swap rate (%);1Y,3.9;10Y,3.6", "par_rate"),
        ("Par swap rates;,USD;1Y,3.9%;5Y,;10Y,3.6%", "par_rate"),
        ("Date,1Y,10Y;46376,3.8,3.5;46377,3.9,3.6", "zero_rate"),
        ("Currency,USD;Spot date,2026-12-23;Swap rates;Date,1Y,10Y;2026-12-21,3.9,3.6", "par_rate"),
        ("Curve,1Y,10Y;SOFR,3.9%,3.6%", "zero_rate"),
        ("USD zero rates (bp),1Y,10Y;,390,360", "zero_rate"),
        ("Par yields;Date,1 Yr,10 Yr;12/22/2026,4,4;12/21/2026,3.9,3.6;12/18/2026,3.8,3.5", "par_rate"),
    ],
)
def test_layouts_of_a_curve(text, kind):
    assert quotes(read(text)) == {"USD": (kind, (1, 10), (0.039, 0.036))}


def test_curves_across_the_top_keep_their_own_kinds_and_units():
    book = read("Tenor,USD par (%),Euribor 6M par (bp),EUR DF;1Y,3.9,220,0.98;10Y,3.6,290,0.76")
    assert quotes(book) == {
        "USD": ("par_rate", (1, 10), (0.039, 0.036)),
        "EURIBOR6M": ("par_rate", (1, 10), (0.022, 0.029)),
        "EUR": ("discount_factor", (1, 10), (0.98, 0.76)),
    }


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"curves": "tenor,rate;1Y,3.9%;9Y,4%"}, "the rates of USD are read as zero rates"),
        ({"curves": "Date,1Y,9Y;2026-12-18,3.9%,4%"}, "The curves are those of 2026-12-18"),
        ({"fixings": "index,date,rate;SOFT,2026-12-18,4%"}, "being of no known index: SOFT"),
        ({"swaps": SWAP.format("USD", 3.8)}, "3.8 is read as 3.8%"),
        ({"swaps": SWAP.format("USD", 0.038).replace("rate", "rate (%)")}, "looks like decimals"),
        (LOW | {"swaps": SWAP.format("CHF", 0.05) + ";CHF,1e7,pay,5Y,0.003"}, "0.05 is read as 5.00%"),
    ],
)
def test_whatever_is_assumed_is_noted(tables, words):
    assert any(words in note for note in read(**tables).notes)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            LOW | {"curves": "tenor,zero_rate;1Y,0.05;10Y,0.44"},
            r"row 3, column zero_rate: '0.44' .* write 0.44% or 44%",
        ),
        (LOW | {"swaps": SWAP.format("CHF", 0.45)}, "swaps, row 2, column rate: '0.45' has no unit"),
        (LOW | {"swaps": SWAP.format("CHF", 0.05)}, "swaps, row 2, column rate: .* far from today's curve"),
        (LOW | {"fixings": "index,date,rate;SARON,2026-12-18,0.055"}, "fixings, row 2.* far from today's curve"),
        ({"curves": "tenor,par_rate;1Y,0.039;10Y,3.6"}, "row 3, column par_rate: '3.6' probably means 3.6%"),
        ({"curves": [["tenor", "par_rate (%)"], ["9Y", 0.039]]}, "is ambiguous under a header in %"),
        ({"curves": "tenor,USD;1Y,0.96;10Y,0.7"}, r"row 2, column quote \(USD\).* looks like a discount factor"),
        ({"curves": "tenor,USD,EUR;1Y,4%,2%;10Y,4%,two"}, r"row 3, column quote \(EUR\): 'two' is not a number"),
        ({"curves": "tenor,instrument,rate;9M,FRA,4%;9Y,Swap,4%"}, "row 2.*'FRA' needs its start and end"),
        ({"curves": "tenor,instrument,rate;9M,Future,4%;9Y,Swap,4%"}, "row 2.*'Future' needs the future's price"),
        ({"curves": "tenor,zero_rate;6x12,4%;9Y,4%"}, "row 2, column tenor.* whose rate is no zero rate"),
        ({"curves": "tenor,par_rate,compounding;9Y,4%,continuous"}, "row 2, column compounding"),
        ({"curves": "Date,1Y,9Y;2026-12-22,3.9%,4%"}, "has no row up to the setting valuation_date"),
        ({"swaps": "currency,notional,side,end,rate,spread;USD,1e7,pay,5Y,4%,0.15"}, "column spread: '0.15' has no"),
        ({"swaps": "currency,notional,side,end,rate,spread;USD,1e7,pay,5Y,3.8,0.02"}, "column spread: '0.02' has no"),
        ({"vols": "expiry,5Y,10Y;1Y,25.1,24"}, "may be a Black vol"),
    ],
)
def test_what_is_ambiguous_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *(("Product", "CMS"), ("Product", "TRS"), ("Status", "Terminated"), ("Current Notional", "6e6")),
        *(("Daily floor", "0"), ("LEG1_PAY_FREQ", "6M"), ("premium", "25000"), ("In arrears", "Y")),
        ("Optional break", "2029-01-22"),
    ],
)
def test_a_term_that_cannot_be_valued_is_refused(header, cell):
    with pytest.raises(InputError, match=f"swaps, row 2, column {header}"):
        read(swaps=f"currency,notional,side,end,rate,{header};USD,1e7,pay,5Y,4%,{cell}")


def test_a_booking_systems_terms_are_read_and_can_be_changed_and_stored():
    headers = "Value Date,Fixed DCF,Stub Convention,Pay Lag,EOM,Current Notional"
    book = read(
        swaps=f"currency,notional,side,end,rate,{headers};USD,1e7,pay,5Y,4%,2027-01-20,30U/360,LongFinal,2D,Y,1e7"
    )
    names = ("start", "fixed_day_count", "stub", "payment_lag", "end_of_month")
    assert [getattr(book.swaps, name)[0] for name in names] == ["2027-01-20", "30/360 US", "long final", 2, 1]
    stored = read_book(book_entry(book, trades_key="", base_handle=None), trades=book.trades, base=None)
    assert pyxva.cash_flows(stored).equals(pyxva.cash_flows(book))
    values = ("1M", "ACT/360", "short initial", 0, "no")
    changed = pyxva.what_if(
        book, [["name", "field", "value"], *(["S1", *each] for each in zip(names, values, strict=True))]
    )
    assert [getattr(changed.swaps, name)[0] for name in names] == ["1M", "ACT/360", "", 0, 0]


def test_a_fixing_is_not_judged_by_a_curve_that_says_nothing_of_it():
    book = read(**LOW, fixings="index,date,rate;SOFR,2026-12-18,0.04;LIBOR,2026-12-18,0.04;SARON,2008-06-02,0.03")
    assert [each.rates for each in book.fixings.values()] == [(0.04,), (0.03,), (0.04,)]


def test_a_stated_unit_wins():
    book = read(
        "tenor,zero_rate (%);1Y,0.05;10Y,0.44",
        "currency,notional,side,end,rate (%),spread (%);CHF,1e7,pay,5Y,0.35,0.1",
        "CHF",
        fixings=[["index", "date", "Rate (%)"], ["SARON", "2026-12-18", 0.048]],
    )
    assert book.curves["CHF"].values == (0.0005, 0.0044) and book.fixings["SARON"].rates == (0.00048,)
    assert (book.swaps.rate[0], book.swaps.spread[0], book.notes) == (0.0035, 0.001, ())
    assert read("tenor,zero_rate (decimal);9Y,0.2").curves["USD"].values == (0.2,)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("observation_date,SOFR;2026-12-16,.;2026-12-17,3.91;2026-12-18,3.92", "SOFR"),
        ("Date,SOFR (%),SOFR Index;2026-12-17,3.91,1.21;2026-12-18,3.92,1.22", "SOFR"),
        ("Date,Index,Rate;2026-12-16,SOFR,ND;2026-12-17,SOFR,3.91;2026-12-18,SOFR,3.92", "SOFR"),
        ("Term SOFR fixings;Date,1M,3M;2026-12-17,3.91%,;2026-12-18,3.92%,", "TERMSOFR1M"),
        ("Date,Index,Tenor,Rate;2026-12-17,Term SOFR,3M,3.91%;2026-12-18,Term SOFR,3M,3.92%", "TERMSOFR3M"),
    ],
)
def test_layouts_of_fixings(text, name):
    ((found, fixings),) = read(fixings=text).fixings.items()
    assert (found, fixings.dates, fixings.rates) == (name, ("2026-12-17", "2026-12-18"), (0.0391, 0.0392))


@pytest.mark.parametrize(
    ("text", "vols"),
    [("expiry,5Y,10Y;1Yr,96.2,91.6", [0.00962, 0.00916]), ("Normal vols in bp,5Y,10Y;1Y,25.1,24", [0.00251, 0.0024])],
)
def test_swaption_vols_in_basis_points(text, vols):
    assert read(vols=text).vols["USD"].vol.tolist() == vols


@pytest.mark.parametrize(
    ("word", "rule"),
    [("Annual", (ql.Compounded, 1)), ("Semi-annual", (ql.Compounded, 2)), ("simple", (ql.Simple, 1))],
)
def test_a_zero_rates_compounding_and_day_count(word, rule):
    expected = ql.InterestRate(0.04, ql.Actual360(), *rule).discountFactor(ql_date(TODAY), ql_date(TODAY) + 1825)
    stated = read(f"tenor,zero_rate,Compounding,Day Count;5Y,4%,{word},ACT/360")
    changes = [["name", "field", "value"], ["USD", "compounding", word], ["USD", "day_count", "ACT/360"]]
    for book in (stated, pyxva.what_if(read("tenor,zero_rate;5Y,4%"), changes)):
        assert market_of(book).curve("USD").discount(5.0) == pytest.approx(expected, rel=1e-12)


def test_deposits_fras_and_swaps_are_quantlibs_curve_and_are_written_back():
    text = "tenor,instrument,rate;ON,Deposit,2%;6M,Deposit,2.1%;3x9,FRA,2.2%;6x12,FRA,2.25%;5Y,Swap,2.6%"
    book = read(text.replace(";", ";Euribor 6M,").replace("tenor", "curve,tenor") + ";EUR,9Y,Zero,2%", currency="EUR")
    ql.Settings.instance().evaluationDate = today = ql_date(TODAY)
    index, flat = ql.Euribor6M(), ql.YieldTermStructureHandle(ql.FlatForward(today, 0.02, ql.Actual365Fixed()))
    helpers = [
        ql.DepositRateHelper(0.02, ql.Period("1D"), 0, ql.TARGET(), ql.Following, False, ql.Actual360()),
        ql.DepositRateHelper(0.021, index),
        *(ql.FraRateHelper(rate, months, index) for rate, months in ((0.022, 3), (0.0225, 6))),
        ql.SwapRateHelper(0.026, ql.EuriborSwapIsdaFixA(ql.Period("5Y")), ql.QuoteHandle(), ql.Period("0D"), flat),
    ]
    expected = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
    times = np.linspace(0.001, 5, 30)
    found = market_of(book).curve("EURIBOR6M").discount(times)
    assert found == pytest.approx([expected.discount(time) for time in times], abs=1e-10)
    again = read(quote_tables(book)["curves"], currency="EUR")
    assert again.curves["EURIBOR6M"].terms == book.curves["EURIBOR6M"].terms


@pytest.mark.parametrize("currency", ["USD", "SEK"])
def test_a_swap_on_the_conventions_that_curves_states_reprices_its_quote(currency):
    names = "fixed_frequency,float_frequency,day_count,float_day_count,calendar,payment_lag"
    terms = "6M,3M,30/360,ACT/360,TARGET,2"
    curves = f"tenor,par_rate,{names};2Y,3%,{terms};5Y,3.5%,{terms}"
    book = read(curves, f"currency,notional,side,end,rate,{names};{currency},1e7,pay,5Y,1%,{terms}", currency)
    assert par_rates(book) == pytest.approx([0.035], abs=1e-12)
