"""Headers that pyxva does not know."""

from pyxva.tables import read_book
from tests.tables.desk import HEADER, MARKET, book_from, content, refusal, trades_from

ROWS = [["ACME", "call", 145, "2027-03-19", 1000], ["ACME", "put", 132.5, "2027-06-18", -1500]]


def offered(message):
    return message.splitlines()[-1].partition("settings: columns = ")[2]


def test_the_refusal_offers_a_line_with_the_headers_that_their_cells_prove():
    rows = [["Desk report"], ["Waarde", "Soort", "Uitoefenprijs", "Afloop", "Aantal"], *ROWS]
    line = offered(refusal(trades_from, rows))
    assert (
        line
        == "Waarde as underlying and Soort as type and HEADER as strike and HEADER as expiry and HEADER as quantity"
    )
    line = line.replace("HEADER", "{}").format(*rows[1][2:])
    book = read_book(rows, MARKET, f"valuation_date=2026-12-21; columns = {line}; rate=0.04")
    assert content(book.with_settings(columns=None)) == content(book_from([HEADER, *ROWS]))


def test_the_line_asks_for_no_terms_that_symbols_give():
    rows = [["Papier", "Stk"], ["ACME270319C00145000", -3]]
    assert offered(refusal(trades_from, rows)) == "HEADER as quantity and Papier as symbol"


def test_a_mapping_serves_any_table_keeps_units_and_overrules_a_known_header():
    market = [["Naam", "Koers", "Beweging (%)", "Spot"], ["ACME", 140, 25, 1]]
    columns = "Naam -> underlying, Koers=market.spot; Beweging (%) as vol"
    book = read_book([HEADER, ["ACME", "call", 145, 1, 1]], market, f"columns={columns}")
    assert (book.market["ACME"].spot, book.market["ACME"].vol) == (140, 0.25) and "not read: Spot." in book.notes[0]


def test_a_mapping_that_does_nothing_is_told():
    assert "no effect on Mult" in book_from([HEADER, *ROWS], columns="Mult as multiplier").notes[0]
    assert "is not a list of headers" in refusal(book_from, [HEADER, *ROWS], columns="quantity")
