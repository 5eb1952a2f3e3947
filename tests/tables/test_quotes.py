"""Curves, vols, dividends, currencies, swaps and fixings."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from pyxva.book import CurveQuotes, Dividends, Fixings, RatesModel
from pyxva.book.content import digest
from pyxva.runtime.cache.books import open_book, save_book
from pyxva.runtime.cache.store import Store
from pyxva.tables import apply_settings, load, read_book
from tests.tables.desk import HEADER, TO_MARCH, TODAY, content, refusal, save_folder, save_workbook
from tests.tables.quoted import BOOK, QUOTED, edited, quoted_with

CALL = [HEADER, ["ACME", "call", 100, 0.5, 1]]


def vols_from(rows, market=(("underlying", "spot"), ("ACME", 100))):
    book = read_book(CALL, market, {"rate": 0.04, "valuation_date": TODAY}, vols=rows)
    columns = ("expiry", "strike", "vol", "kind", "bid", "ask")
    return {name: pd.DataFrame({c: getattr(own, c) for c in columns}) for name, own in book.vols.items()}


def test_the_quoted_market():
    assert BOOK.curves["USD"] == CurveQuotes("USD", (1, 5, 10), (0.04, 0.036, 0.038), "par_rate", (2, 3, 4))
    assert BOOK.curves["EUR"].quoted_as == "discount_factor"
    assert BOOK.dividends == {"ACME": Dividends((TO_MARCH, 0.75), (1.5, 1.25))}
    assert {name: asset.currency for name, asset in BOOK.market.items()} == {"ACME": "", "EURUSD": "", "SAP": "EUR"}
    assert BOOK.rates == {"EUR": RatesModel("EUR", 0.008, 0.03, 6), "USD": RatesModel("USD", None, 0.05, 5)}
    assert BOOK.vols["USD"].tenor.tolist() == [9, 5] and BOOK.vols["ACME"].row.tolist() == [2, 3, 4, 5, 6, 7]
    assert BOOK.correlations == {("EUR", "USD"): 0.5, ("EUR", "EURUSD"): 0.3} and BOOK.notes == ()


def test_swaps_keep_their_dates_and_tenors():
    swaps = BOOK.swaps
    assert swaps.side.tolist() == [-1, 1, 1, -1, -1] and swaps.index[1] == "EURIBOR6M"
    assert swaps.start.tolist() == ["", "2026-09-23", "", "", ""] and swaps.expiry[4] == "24M"
    assert swaps.end.tolist() == ["84M", "60M", "2031-12-23", "2031-12-23", "60M"]
    assert BOOK.fixings == {"EURIBOR6M": Fixings(("2026-09-21",), (0.0215,))}
    assert BOOK.netting_set_names == ("North", "Rates", "South") and len(BOOK.swaps_of("Rates")) == 4


@pytest.mark.parametrize(
    ("cell", "text"), [(5, "60M"), ("365D", "365D"), ("2w", "14D"), (48204, "2031-12-22"), ("48204", "2031-12-22")]
)
def test_the_end_of_a_swap(cell, text):
    assert edited("swaps", 2, "end", cell).swaps.end[0] == text


def test_swaps_need_no_trades_and_no_market():
    rows = [
        ["Ccy", "Nominal", "Pay/Rec", "Fixed Rate (%)", "Maturity", "Counterparty"],
        ["gbp", "5mm", "Rec", 4.1, "10Y", "Fund"],
    ]
    book = read_book(swaps=rows, curves=[["curve", "tenor", "par_rate"], ["SONIA", "10Y", "4%"]])
    assert (book.settings.currency, list(book.curves), book.terms("Fund").counterparty) == ("GBP", ["GBP"], "Fund")
    assert (book.swaps.id[0], book.swaps.notional[0], book.swaps.side[0], book.swaps.rate[0]) == ("S1", 5e6, 1, 0.041)


def test_every_door_and_the_cache_give_the_same_book(tmp_path):
    frames = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in QUOTED.items()}
    books = load(save_folder(tmp_path / "book", QUOTED)), load(save_workbook(tmp_path / "book.xlsx", QUOTED))
    assert {content(book) for book in (*books, read_book(**frames))} == {content(BOOK)}
    handle = save_book(BOOK, Store(tmp_path / "cache"))
    assert digest(open_book(handle, Store(tmp_path / "cache"))) == digest(BOOK)


def test_with_no_curves_a_book_stays_in_one_currency():
    market = [["underlying", "spot", "vol", "asset_class", "ccy"], ["USDJPY", 150, 0.1, "fx", "USD"]]
    trades, settings = [HEADER, ["USDJPY", "call", 150, 1, 1]], {"rate": 0.04, "currency": "USD"}
    assert read_book(trades, market, settings).market["USDJPY"].currency == ""
    curves = [["curve", "tenor", "zero_rate"], ["JPY", 1, 0.01]]
    assert read_book(trades, [row[:3] for row in market], settings, curves=curves).market["USDJPY"].currency == "JPY"


@pytest.mark.parametrize(
    ("table", "row", "column", "cell", "words"),
    [
        ("curves", 2, "par_rate", 3.8, "probably means 3.8%"),
        ("curves", 3, "par_rate", None, "quote every tenor of USD in the same column"),
        ("curves", 5, "discount_factor", 98, "write a discount factor such as 0.96"),
        ("market", 3, "vol", None, "or quotes for SAP in vols"),
        ("market", 3, "currency", "GBP", "needs a curve for GBP in curves"),
        ("market", 3, "currency", "GBp", "Give pence as pounds"),
        ("market", 4, "currency", "EUR", "must be USD or blank"),
        ("market", 6, "vol", 0.8, "too high for a rate's normal vol"),
        ("market", 2, "mean_reversion", 0.03, "whose asset_class is rates"),
        ("vols", 2, "underlying", "ACM", "did you mean ACME?"),
        ("vols", 2, "vol", 30, "probably means 30%"),
        ("vols", 8, "tenor", None, "is required for a currency"),
        ("vols", 8, "vol", 0.25, "too high for a rate's normal vol"),
        ("dividends", 2, "amount", 150, "past its spot"),
        ("dividends", 2, "amount", "€1.50", "but ACME is in USD"),
        ("dividends", 2, "underlying", "EURUSD", "pays no dividend"),
        ("trades", 2, "expiry", 5, "is far past the last expiry of ACME in vols"),
        ("trades", 4, "expiry", 30, "is far past the last tenor of EUR in curves"),
        ("trades", 4, "strike", "$200", "but SAP is in EUR"),
        ("trades", 4, "Ccy", "USD", "but SAP is in EUR"),
        ("swaps", 2, "rate", 3.8, "probably means 3.8%"),
        ("swaps", 2, "rate", None, "only a leg may be without one"),
        ("swaps", 3, "end", date(2026, 1, 5), "must be after the start"),
        ("swaps", 2, "end", "30Y", "is far past the last tenor of USD in curves"),
        ("swaps", 2, "index", "SOFT", "did you mean SOFR?"),
        ("swaps", 2, "index", "SONIA", "is an index of GBP"),
        ("swaps", 2, "calendar", "Mars", "is not a known calendar"),
        ("swaps", 2, "currency", "CHF", "needs a curve for CHF"),
        ("swaps", 2, "notional", "€10mm", "is not in the row's USD"),
        ("swaps", 2, "Amortising", "yes", "would change the result"),
        ("swaps", 6, "side", "pay", "takes buy or sell"),
        ("swaps", 6, "id", "S2", "only rows of type leg share one"),
        ("swaps", 5, "netting_set", "North", "where its other leg is"),
        ("fixings", 2, "rate", 0.215, "write 0.215% or 21.5%"),
    ],
)
def test_a_bad_cell_is_named(table, row, column, cell, words):
    message = refusal(edited, table, row, column, cell)
    assert f"{table}, row {row}, column {column}" in message and words in message


def test_a_missing_pair_and_a_missing_reporting_currency():
    message = refusal(quoted_with, market=QUOTED["market"][:3], correlations=None, swaps=None)
    assert "market, row 3, column currency" in message and "add EURUSD or USDEUR" in message
    assert "which of EUR, USD" in refusal(quoted_with, settings={"valuation_date": TODAY})


def test_a_rate_beside_a_curve_is_never_passed_over():
    assert "would have no effect, as curves has USD" in refusal(apply_settings, BOOK, "rate=5%")
    assert (
        "rate is not used" in quoted_with(settings={"currency": "USD", "valuation_date": TODAY, "rate": 0.05}).notes[0]
    )


def test_a_little_extrapolation_is_noted():
    assert "last expiry of ACME in vols (1 years)" in edited("trades", 2, "expiry", 1.5).notes[0]


LONG = [["expiry", "strike", "vol"], [0.5, 90, 0.3], [0.5, 110, 0.25], [1, 90, 0.28], [1, 110, 0.26]]
GRIDS = [
    [["expiry", 90, 110], [0.5, 0.3, 0.25], [1, 0.28, 0.26]],
    [["Vols of ACME, mid"], [None, "90", "110"], ["6M", "30%", "25%"], ["1Y", "28%", "26%"], ["Source: our desk"]],
    [["underlying", "expiry", 90, 110, 120], ["ACME", 0.5, 0.3, 0.25, None], ["acme", 1, 0.28, 0.26, None]],
    [["Strike \\ Expiry", 0.5, 1], [90, 0.3, 0.28], [110, 0.25, 0.26]],
    [["ACME", "6M", "1Y"], ["90%", 0.3, 0.28], ["110%", 0.25, 0.26]],
    [["Implied vol (%)", 0.9, 1.1], ["6M", 30, 25], ["1Y", 28, 26]],
    pd.DataFrame(LONG[1:], columns=LONG[0]).pivot_table("vol", "expiry", "strike"),
]


@pytest.mark.parametrize("grid", GRIDS)
def test_a_grid_is_its_cells(grid):
    pd.testing.assert_frame_equal(vols_from(grid)["ACME"], vols_from(LONG)["ACME"])


def test_grids_one_above_another_and_of_swaptions():
    market = [["underlying", "spot"], ["ACME", 100], ["SPX", 7000]]
    found = vols_from([["ACME", 90, 110], ["6M", 0.3, 0.25], [], ["SPX", 6500, 7500], ["1Y", 0.2, 0.15]], market)
    assert found["ACME"]["strike"].tolist() == [90, 110] and found["SPX"]["strike"].tolist() == [6500, 7500]
    swaptions = [["USD", "5Y", "10Y"], ["1Y", "100bp", "95bp"], ["2Y", "98bp", "93bp"]]
    quotes = read_book(swaps=QUOTED["swaps"][:2], settings={"rate": 0.04}, vols=swaptions).vols["USD"]
    assert (quotes.expiry.tolist(), quotes.tenor.tolist(), quotes.vol[1]) == ([1, 1, 2, 2], [5, 10, 5, 10], 0.0095)
    assert "vols, row 3, column vol (110): 'x' is not a number" in refusal(vols_from, [*GRIDS[0][:2], [1, 0.28, "x"]])


CHAINS = [
    [
        ["ACME Corp", "Last: 100"],
        [
            "Expiration Date",
            "Calls",
            "Last Sale",
            "Bid",
            "Ask",
            "IV",
            "Strike",
            "Puts",
            "Last Sale",
            "Bid",
            "Ask",
            "IV",
        ],
        ["Fri Mar 19 2027", "ACME270319C00095000", 7, 8.1, 8.3, 0, 95, "ACME270319P00095000", 2, 2.2, 2.4, 25.3],
    ],
    [["Puts", None, None, "Calls"], ["Bid", "Ask", "Strike", "Bid", "Ask"], ["19 Mar 2027"], [2.2, 2.4, 95, 8.1, 8.3]],
    [["expiry", "strike", "put_bid", "put_ask", "Call Bid", "Call Ask"], ["2027-03-19", 95, 2.2, 2.4, 8.1, 8.3]],
    [["expiry", "bid", "ask", "strike", "bid.1", "ask.1"], ["2027-03-19", 8.1, 8.3, 95, 2.2, 2.4]],
    [["contractSymbol", "bid", "ask"], ["ACME270319C00095000", 8.1, 8.3], ["ACME270319P00095000", 2.2, 2.4]],
]


@pytest.mark.parametrize("chain", CHAINS)
def test_a_chain_gives_a_call_and_a_put(chain):
    expected = [[TO_MARCH, 95, np.nan, -1, 2.2, 2.4], [TO_MARCH, 95, np.nan, 1, 8.1, 8.3]]
    np.testing.assert_array_equal(vols_from(chain)["ACME"], expected)


def test_quotes_that_cannot_be_used():
    assert "row 1, column 2: 'n/a' heads a column" in refusal(
        vols_from, [["expiry", "n/a", 90, 110], [1, 0.3, 0.3, 0.2]]
    )
    puts_first = [["expiry", "price", "strike", "price"], [1, 6, 95, 14], [1, 11, 105, 9]]
    assert "say which side is which" in refusal(vols_from, puts_first)
    assert "conflicts with row 2" in refusal(vols_from, [*LONG, [0.5, 90, 0.31]])
    assert "far from its spot of 100" in refusal(vols_from, [LONG[0], [0.5, 9000, 0.3], [0.5, 11000, 0.25]])
    assert "row 2, column type: is required with a price" in refusal(
        vols_from, [["expiry", "strike", "price"], [1, 90, 12]]
    )
    book = read_book(CALL, [["underlying", "spot"], ["ACME", 100]], {"rate": 0}, vols=[*LONG, [-0.1, 90, 0.3]])
    assert book.notes == ("Left out: 1 quote expiring by the valuation date (vols, row 6).",)
