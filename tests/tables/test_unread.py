"""A column with content is read, or named as harmless, or named in a note or a refusal."""

import random
import string

import pytest

import pyxva
from pyxva.book import InputError
from pyxva.tables import read_book, what_if
from tests.tables.desk import DESK, content, refusal

TABLES = DESK | {
    "settings": [["key", "value"], ["valuation_date", "2026-12-21"], ["currency", "USD"]],
    "curves": [["curve", "tenor", "zero_rate"], ["USD", "1Y", 0.04], ["USD", "10Y", 0.042]],
    "vols": [["underlying", "expiry", "strike", "vol"], ["ACME", "1Y", 130, 0.26], ["ACME", "1Y", 150, 0.24]],
    "dividends": [["underlying", "ex_date", "amount"], ["ACME", "2027-02-01", 0.5]],
    "fixings": [["index", "date", "rate"], ["SOFR", "2026-12-18", 0.039]],
    "swaps": [
        ["id", "netting_set", "currency", "notional", "side", "rate", "start", "end"],
        ["W1", "North", "USD", 1e7, "pay", 0.04, "2027-01-20", "2032-01-20"],
    ],
}
BOOK = read_book(**TABLES)
LAYOUTS = [
    *TABLES.items(),
    ("parties", [["Ticker", "1Y", "5Y", "Recovery"], ["Nord Bank", 0.008, 0.012, 0.4], ["Fund", 0.03, 0.03, 0.25]]),
    ("vols", [["Symbol", "Bid", "Ask"], ["ACME271217C00140000", 14, 15], ["ACME271217C00150000", 10, 11]]),
    ("vols", [["Ticker", "Expiry", "Call price", "Strike", "Put price"], ["ACME", "1Y", 15, 140, 12]]),
    ("changes", [["name", "field", "scale"], ["ACME", "spot", 0.9]]),
    ("new_trades", [row[1:] for row in TABLES["trades"]]),
    ("new_swaps", [row[1:] for row in TABLES["swaps"]]),
]


def with_column(rows, header, cell, at=None):
    at = len(rows[0]) if at is None else at
    return [[*row[:at], cell if number else header, *row[at:]] for number, row in enumerate(rows)]


def read(table, rows, **tables):
    return read_book(**TABLES | {table: rows} | tables) if table in TABLES else what_if(BOOK, **{table: rows})


@pytest.mark.parametrize(("table", "rows"), LAYOUTS, ids=[table for table, _ in LAYOUTS])
def test_an_unknown_column_is_named_in_a_note_or_a_refusal(table, rows):
    rng, clean = random.Random(table), content(read(table, rows))
    for _ in range(8):
        header = "".join(rng.choices(string.ascii_letters, k=rng.randint(5, 12)))
        cell = rng.choice([0, 1, -2.5, 1e6, "yes", "No", "3M", "2027-06-18", "5%", "Ann Lee", "Terminated", "TARF"])
        try:
            book = read(table, with_column(rows, header, cell, rng.randint(0, len(rows[0]))))
        except InputError as error:
            assert header in str(error)
        else:
            assert any(header in note for note in book.notes) and content(book) == clean


@pytest.mark.parametrize(
    ("table", "header", "harmless", "harmful"),
    [
        ("swaps", "Kind of deal", "Vanilla IRS", "Cap"),
        ("swaps", "Structure", "USD OIS", "CMS spread swap"),
        ("swaps", "Status", "CLEARED", "Terminated"),
        ("swaps", "Trade status", "Live", "Compressed"),
        ("swaps", "Action", "NEWT", "TERM"),
        ("swaps", "Product name", "Interest rate swap", "Zero coupon swap"),
        ("swaps", "Remark", "Checked", "Cancelled"),
        ("swaps", "Current Notional", 1e7, 6_000_000),
        ("swaps", "Daily floor", "None", 0),
        ("swaps", "LEG1_PAY_FREQ", "-", "6M"),
        ("swaps", "Deferred premium", 0, 125000),
        ("swaps", "InArrears", "N", "Y"),
        ("swaps", "Optional break", "2032-01-20", "2029-01-22"),
        ("swaps", "Zinsmethode", "30,360", "30/360"),
        ("trades", "Structure", "Risk reversal", "TARF"),
        ("trades", "Structure", "Vanilla", "Shark fin"),
        ("trades", "Description", "Digital Realty", "Asian call"),
        ("trades", "Active", "Y", "N"),
        ("trades", "Cancelled", "N", "Y"),
        ("netting_sets", "Netting enforceable", "Yes", "No"),
        ("netting_sets", "Legal opinion", "Clean", "Not enforceable"),
        ("external_trades", "Product", "Cross-currency swap", "Swaption"),
        ("market", "Borrow cost", 0, "1%"),
        ("parties", "Status", "Active", "Defaulted"),
        ("dividends", "Type", "Cash", "Stock split"),
        ("dividends", "Stock Splits", 0, 2),
        ("vols", "12D RR", "-", "-0.9%"),
    ],
)
def test_a_term_a_product_or_a_status_is_refused(table, header, harmless, harmful):
    assert content(read(table, with_column(TABLES[table], header, harmless))) == content(BOOK)
    message = refusal(read, table, with_column(TABLES[table], header, harmful))
    assert f"{table}, row 2, column {header}: '{harmful}'" in message


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Desk", "Exotics"), ("Par rate", 0.041), ("Next reset", "2027-04-20"), ("DV01", 4500), ("Trader", "Cap")],
)
def test_what_only_tells_about_a_trade_gets_a_note(header, cell):
    assert f"not read: {header}." in str(read("swaps", with_column(TABLES["swaps"], header, cell)).notes)


def test_the_advice_to_ignore_a_column_leaves_other_tables_alone():
    rows = with_column(TABLES["dividends"], "Type", "Split-adjusted")
    assert "add dividends.Type to the setting ignore_columns" in refusal(read, "dividends", rows)
    book = read("dividends", rows, settings=[*TABLES["settings"], ["ignore_columns", "dividends.Type"]])
    assert book.notes == BOOK.notes and content(book.with_settings(ignore_columns=None)) == content(BOOK)


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ("netting_sets", with_column(TABLES["netting_sets"], "MTA_PO", 1000)),
        ("netting_sets", [["netting_set", "margined", "IM threshold"], ["North", "yes", 5e7], ["Süd", "no", 0]]),
        ("parties", [["Obligor", "Country", "recovery", "cds_spread"], ["Fund", "France", 0.4, 0.01]]),
    ],
)
def test_no_column_is_offered_on_a_guess(table, rows):
    message = refusal(read, table, rows).replace("HEADER as", "")
    assert " as " not in message and "did you mean" not in message


def test_a_change_that_names_nothing_is_refused_wherever_it_stands():
    for name in ("North junk", "Süd A1", "Note 1"):
        assert "changes, row 2, column name" in refusal(what_if, BOOK, [["name", "field"], [name, "remove"]])
    assert "row 3, column name" in refusal(what_if, BOOK, [["name", "field"], ["Süd", "remove"], ["Süd", "remove"]])


def test_a_set_and_an_id_name_one_trade():
    trades = [[("A1" if cell == "B1" else cell) for cell in row] for row in TABLES["trades"]]
    book, header = read("trades", trades), ["name", "field", "scale"]
    assert "put its netting set before the id" in refusal(what_if, book, [header, ["A1", "quantity", 2]])
    changed = what_if(book, [header, ["Süd A1", "quantity", 2], ["north/W1", "notional", 3], ["North: S1", "remove"]])
    assert changed.trades.quantity.tolist() == [1000, -1500, -24, 25000]
    assert changed.swaps.notional.tolist() == [3e7] and [trade.id for trade in changed.external_trades] == ["S2"]


def test_a_threshold_without_margin_has_a_note_while_it_has_no_effect():
    idle = what_if(BOOK, [["name", "field", "value"], ["Süd", "threshold", 1e6]])
    assert "threshold and mta of Süd have no effect" in idle.notes[-1]
    assert what_if(idle, [["name", "field", "value"], ["Süd", "margined", "yes"]]).notes == BOOK.notes


def test_a_view_that_a_job_does_not_offer_gets_a_note():
    assert "by = trade has no effect on curves" in str(pyxva.curves(BOOK, by="trade").attrs["notes"])
    assert "no effect" not in str(pyxva.value(BOOK, by="trade").attrs["notes"])
