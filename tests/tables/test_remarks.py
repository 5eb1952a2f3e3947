"""What a file says in its title, or in a column of words, is read or refused, and never passed over."""

import math

import pytest

import pyxva
from pyxva.book import InputError
from tests.tables.test_rates import SWAP, quotes, read, rows

SWAP_WITH = "currency,notional,side,end,rate,{};EUR,1e7,pay,5Y,2%,{}"
EURO = {"curves": "curve,tenor,zero_rate;EUR,5Y,2%;EURIBOR6M,5Y,2.3%", "currency": "EUR"}
STOCK = {
    "market": "underlying,spot,vol;FIZZ,64,25%",
    "trades": "underlying,type,strike,expiry,quantity;FIZZ,call,64,1,1",
}


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("USD SOFR swap rates;Tenor,Rate;1Y,0.09%;10Y,0.12%", "par_rate"),
        ("Zero rates of the swap curve in per cent;Tenor,Rate;P1Y,0.09;P10Y,0.12", "zero_rate"),
        ("Tenor,Source,Mid;1-Year,SOFR OIS 1Y,0.09%;10-Year,Swap,0.12%", "par_rate"),
        ("Tenor,Zero Rate,Unit;1Y,9,bp;10Y,0.12,Percent", "zero_rate"),
        ("Term,Unit,Par Yield (bp);12,MO,9;10,YR,12", "par_rate"),
        ("Months,Zero Rate;12,0.09%;120,0.12%", "zero_rate"),
        ("Tenor,USD Bid (%),USD Ask (%);1Y,0.08,0.10;10Y,0.11,0.13", "par_rate"),
        ("Built from Term SOFR 3M;Tenor,Zero Rate;1Y,0.09%;10Y,0.12%", "zero_rate"),
    ],
)
def test_a_curve_takes_its_kind_and_unit_from_wherever_they_are_said(text, kind):
    assert quotes(read(text)) == {"USD": (kind, (1, 10), (0.0009, 0.0012))}


def test_a_title_gives_the_compounding():
    book = read("Daily zero rates with semi-annual compounding;Tenor,Rate;5Y,4%")
    assert book.curves["USD"].terms[0].compounding == "semiannual"


@pytest.mark.parametrize(
    "text",
    [
        "SOFR fixings in %;Date,Fixing;2026-12-18,4.1",
        "Date,Rate;2026-12-18,4.1%",
        "fixingDate,fixingId,fixingValue;2026-12-18,USD-SOFR,0.041",
        "Date,Secured Overnight Financing Rate;2026-12-18,4.1",
        "Date,Index,Value,Units;2026-12-18,SOFR,410,Basis points",
    ],
)
def test_fixings_take_their_index_and_unit_from_wherever_they_are_said(text):
    ((name, fixings),) = read(fixings=text).fixings.items()
    assert name in ("SOFR", "USD")
    assert fixings.rates == pytest.approx((0.041,))


@pytest.mark.parametrize("header", ["Underlying", "Reference", "Floating Rate Option", "Benchmark"])
def test_a_column_of_indices_is_the_index_under_any_header(header):
    assert list(read(swaps=SWAP_WITH.format(header, "EUR-EURIBOR-6M"), **EURO).swaps.index) == ["EURIBOR6M"]


@pytest.mark.parametrize("header", ["Discount curve", "CSA"])
def test_the_index_that_discounts_is_not_the_one_that_floats(header):
    assert list(read(swaps=SWAP_WITH.format(header, "EURIBOR6M"), **EURO).swaps.index) == [""]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (EURO | {"swaps": SWAP_WITH.format("Underlying", "Loan 7")}, "Columns of swaps that are not read: Underlying"),
        ({"swaps": "Swaps in USD millions;" + SWAP.format("USD", "4%")}, "The title of swaps says millions"),
        ({"swaps": SWAP.format("USD", 0.12)}, "0.12 is read as 12.00%"),
        ({"curves": "tenor,zero_rate;1Y,0.38;5Y,0.31", "currency": "TRY"}, "0.38 is read as 38%"),
        ({"parties": "party,1Y,5Y,recovery;Alder,0.15,0.48,0.4"}, "0.48 is read as 48%"),
        (STOCK | {"dividends": "ex_date,amount;6M,31"}, "is 48% of its spot"),
    ],
)
def test_a_doubt_is_noted(tables, words):
    assert any(words in note for note in read(**tables).notes)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"curves": "EUR ESTR curve;Tenor,Zero Rate;5Y,2%"}, "needs a curve for USD in curves, which has only EUR"),
        ({"curves": "Tenor,Type,Rate;1Y,Forward,4%;5Y,Forward,4%"}, "may be forward rates, as Type says"),
        ({"curves": "Tenor,Zero Rate;6,4%;12,4%;24,4%;36,4%"}, "the tenors look like months"),
        ({"curves": "tenor,zero_rate;1Y,0.05;10Y,0.44", "currency": "SEK"}, "write 0.44% or 44%"),
        ({"curves": "tenor,zero_rate;1Y,-0.05;10Y,-0.04", "currency": "JPY"}, "write -0.05% or -5%"),
        ({"vols": "Expiry,Tenor,Vol,Vol Type;1Y,5Y,0.025,Lognormal"}, "'Lognormal' is not the kind of vol"),
        ({"vols": "Vols in bp per day;Expiry,2Y,5Y;1Y,6.1,6"}, "give yearly normal vols"),
        ({"vols": "Expiry,Tenor,Strike,Vol;1Y,5Y,-50bp,93bp;1Y,5Y,50bp,99bp"}, "a distance from the forward"),
        (EURO | {"swaps": SWAP_WITH.format("Product", "IRS vs 6M Euribor")}, "give that in a column index"),
        (EURO | {"swaps": SWAP_WITH.format("Trade State", "Compressed")}, "may not be live"),
        (EURO | {"swaps": SWAP_WITH.format("Amort", "Y")}, "looks like a term"),
        ({"parties": "party,cds_spread,recovery,Upfront;Alder,5%,40%,12%"}, "looks like a term"),
    ],
)
def test_what_would_be_a_wrong_number_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)


@pytest.mark.parametrize(
    ("swaps", "ending"),
    [
        (SWAP_WITH.format("spread", 25), r"probably means 25bp: write that, or put \(bp\) in the header"),
        (SWAP_WITH.format("index", "USD-LIBOR-3M"), "nor a curve in curves"),
        (SWAP_WITH.format("index", "Euribor"), "or give a float_frequency"),
        (SWAP_WITH.format("index", "Eurbor 6M"), r"did you mean EURIBOR6M\?"),
        ("currency,notional,Client Direction,end,rate;EUR,1e7,pay,5Y,2%", "columns = HEADER as side"),
    ],
)
def test_advice_is_right_or_absent(swaps, ending):
    with pytest.raises(InputError, match=f"{ending}$"):
        read(swaps=swaps, **EURO)


def test_vols_may_have_their_underlyings_across_the_top():
    values = [pyxva.value(read(**STOCK, **more)).pv.sum() for more in ({}, {"vols": "Tenor,FIZZ;6M,20%;1Y,25%"})]
    assert values[1] == pytest.approx(values[0])
    assert pyxva.value(read(**STOCK, vols="Tenor,FIZZ;1Y,35%")).pv.sum() > values[0] + 2


def test_a_grid_of_swaptions_may_have_the_swaps_tenors_down():
    grids = ("Swap Tenor,1Y,2Y;5Y,96,80;10Y,90,70", "Expiry,5Y,10Y;1Y,96,90;2Y,80,70")
    swaption = "type,currency,notional,side,rate,expiry,end;payer swaption,USD,1e7,buy,3.8%,2Y,5Y"
    down, across = (pyxva.value(read(swaps=swaption, vols=grid)).pv.sum() for grid in grids)
    assert down == pytest.approx(across)


def test_an_external_swaption_that_settles_in_cash_matures_at_its_expiry():
    header = "asset_class,hedging_set,notional,mtm,side,start,end,type,underlying_price,strike,expiry,Settlement"
    book = pyxva.from_tables(external_trades=rows(f"{header};rates,USD,1e4,0,long,0.25,10,call,0.04,0.04,0.25,Cash"))
    duration, delta = (math.exp(-0.05 * 0.25) - math.exp(-0.5)) / 0.05, (1 + math.erf(0.125 / math.sqrt(2))) / 2
    assert pyxva.ead(book).ead.sum() == pytest.approx(1.4 * 0.005 * 1e4 * duration * delta * math.sqrt(0.25))
