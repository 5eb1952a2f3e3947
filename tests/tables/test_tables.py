"""The tables other than trades."""

from dataclasses import fields
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pyxva.book import Basket, ExternalTrade, Firm, InputError, Party, Terms, Underlying
from pyxva.tables import Cells, apply_settings, load, read_book
from pyxva.tables.records.external import EXTERNAL_TRADES
from pyxva.tables.records.market import MARKET
from pyxva.tables.records.netting_sets import NETTING_SETS
from pyxva.tables.records.parties import PARTIES
from tests.tables.desk import DESK, HEADER, TO_MARCH, refusal, save_folder

BOOK = read_book(**DESK)


def desk_with(**tables):
    return read_book(**DESK | tables)


def edited(table, row, column, cell):
    rows = [[*each, None] for each in DESK[table]]
    place = rows[0].index(column) if column in rows[0] else -1
    rows[0][place], rows[row - 1][place] = column, cell
    return {table: rows}


def test_the_sample_desk():
    assert BOOK.market["Gold"] == Underlying("Gold", 4100, 0.15, -0.005, "commodity", "metals")
    assert BOOK.baskets == {"Pair": Basket("Pair", ("ACME", "SPX"), (-2.5, 0.25))}
    assert BOOK.netting_sets["North"] == Terms("North", "Nord Bank", True, 1, 250000, 12500.5, collateral_held=-4000)
    assert BOOK.parties["Nord Bank"] == Party("Nord Bank", 0.4, (0.008, 0.012), (1, 5), None, 0.3, "financial", "ig")
    assert BOOK.correlations == {("ACME", "SPX"): 0.6, ("ACME", "Fund"): -0.3, ("Gold", "SPX"): 0.1}
    credit = ExternalTrade("S2", "North", "credit", 2.5e6, 1800, -1, 912 / 365, "", "Firm A", "BBB", row=3)
    assert BOOK.external_trades[1] == credit and BOOK.notes == ()


@pytest.mark.parametrize(
    ("schema", "record", "renamed"),
    [
        (MARKET, Underlying, {"name"}),
        (NETTING_SETS, Terms, {"name"}),
        (PARTIES, Party, {"name", "cds_spreads", "tenors", "firm", "pfe_limits"}),
        (EXTERNAL_TRADES, ExternalTrade, {"option", "row"}),
    ],
)
def test_every_field_has_a_column(schema, record, renamed):
    assert {field.name for field in fields(record)} - {column.name for column in schema.columns} == renamed


@pytest.mark.parametrize(
    ("table", "row", "column", "cell", "words"),
    [
        ("market", 2, "spot", 0, "must be above zero"),
        ("market", 2, "vol", None, "is blank, but a number is required"),
        ("market", 2, "dividend_yield", 2, "probably means 2%"),
        ("market", 2, "subclass", "metals", "is not a subclass of equity"),
        ("trades", 2, "netting_set", "Nord", "is not in netting_sets: did you mean North?"),
        ("trades", 2, "netting_set", None, "is required: name one of North, Süd"),
        ("trades", 2, "netting_set", "-", "is required: name one of North, Süd"),
        ("market", 2, "dividend_yield", 0.8, "probably means 0.8%"),
        ("external_trades", 2, "type", "?", "is not accepted"),
        ("netting_sets", 2, "counterparty", "Nord Bnk", "did you mean Nord Bank?"),
        ("netting_sets", 2, "counterparty", "Bank", "your own side"),
        ("netting_sets", 2, "margined", "maybe", "use yes or no"),
        ("netting_sets", 2, "collateral_held", "-", "is not a number"),
        ("netting_sets", 2, "collateral_fraction", 50, "If you mean 50%"),
        ("parties", 4, "cds_spread", 300, "300bp"),
        ("parties", 4, "recovery", None, "is required with a cds_spread"),
        ("parties", 3, "recovery", 0.3, "conflicts with row 2"),
        ("parties", 3, "tenor", None, "other rows of Nord Bank have one"),
        ("parties", 2, "cds_spread", 0.07, "at 5 years the spread must be at least 0.014"),
        ("baskets", 2, "underlying", "ACNE", "did you mean ACME?"),
        ("baskets", 3, "underlying", "acme", "is in Pair twice"),
        ("correlations", 2, "correlation", 60, "If you mean 60%"),
        ("correlations", 2, "b", "SPY", "did you mean SPX?"),
        ("external_trades", 2, "side", None, "is blank"),
        ("external_trades", 2, "notional", -5, "contradict"),
        ("external_trades", 2, "start", 9, "the start is after the end"),
        ("external_trades", 3, "subclass", "BBBB", "is not accepted"),
    ],
)
def test_a_bad_cell_is_named_and_is_the_only_problem(table, row, column, cell, words):
    message = refusal(desk_with, **edited(table, row, column, cell))
    assert message.startswith(f"{table}, row {row}, column {column}") and words in message and "\n" not in message


def test_duplicates_may_repeat_but_not_conflict():
    assert desk_with(market=[*DESK["market"], ["acme", 140, "25%"]]).market == BOOK.market
    assert "row 5, column spot: '141' conflicts with row 2" in refusal(
        desk_with, market=[*DESK["market"], ["acme", 141, 0.25]]
    )
    assert "conflicts with 0.6" in refusal(desk_with, correlations=[*DESK["correlations"], ["spx", "ACME", 0.5]])


def test_a_misspelt_header_is_not_a_default():
    assert "'treshold' is not a column: did you mean threshold?" in refusal(
        desk_with, netting_sets=[["netting_set", "treshold"], ["North", 5], ["Süd", 5]]
    )


def test_a_header_that_holds_a_columns_name_is_not_a_default():
    market = [["underlying", "spot", "vol", "Div yield p.a."], ["ACME", 140, 0.25, 0.02]]
    assert "the table has no dividend_yield" in refusal(read_book, [HEADER], market)


def test_parties():
    rows = [
        ["Name", "Recovery (%)", "Firm value", "Barrier", "Firm vol", "CDS (bp)", "Rating"],
        ["Fund", 40, 1, 0.6, "20%", "n/a", "Ba1"],
        ["BANK", 40, None, None, None, 60, None],
        ["Nord Bank", None, None, None, None, None, "A-"],
    ]
    assert desk_with(parties=rows).parties == {
        "Fund": Party("Fund", 0.4, firm=Firm(1, 0.6, 0.2), credit_quality="hy"),
        "bank": Party("bank", 0.4, (0.006,)),
        "Nord Bank": Party("Nord Bank", credit_quality="ig"),
    }
    rows[1][3] = 1.2
    assert "has defaulted already" in refusal(desk_with, parties=rows)


def test_external_trades_need_no_other_table():
    header = ["asset_class", "Ccy", "notional", "mtm", "Pay/Receive", "Start date", "End date"]
    rows = [header, ["IR", "USD", 100, 1, "Receive", "2020-01-01", "2027-03-19"], ["IR", "USD", 1, 1, "Pay", -2, -1]]
    book = read_book(external_trades=rows, settings="valuation_date=2026-12-21")
    assert book.external_trades == (
        ExternalTrade("X1", "default", "rates", 100, 1, -1, TO_MARCH, "USD", end=TO_MARCH, row=2),
    )
    assert "1 trade matured" in book.notes[0]


NAMES = ["ACME", "SPX", "Fund", "Gold"]
MATRIX = np.array([[1, 0.6, -0.3, 0], [0.6, 1, 0, 0.1], [-0.3, 0, 1, 0], [0, 0.1, 0, 1]])


@pytest.mark.parametrize("part", [MATRIX, np.where(np.tri(4), MATRIX, np.nan), np.where(np.tri(4), np.nan, MATRIX)])
def test_a_correlation_matrix_or_either_triangle(part):
    frame = pd.DataFrame(part, NAMES, NAMES)
    rows = [
        ["Correlations"],
        ["name", *NAMES],
        *([name, *row] for name, row in zip(NAMES, part, strict=True)),
        ["A note"],
    ]
    for source in (frame, rows, [row[::-1] for row in rows[1:-1]]):
        assert desk_with(correlations=source).correlations == BOOK.correlations


def test_an_asymmetric_matrix_is_refused():
    assert "conflicts" in refusal(desk_with, correlations=pd.DataFrame(np.triu(MATRIX), NAMES, NAMES))


def test_underlyings_called_a_and_b():
    market = [["underlying", "spot", "vol"], ["A", 1, 0.1], ["B", 1, 0.1]]
    for rows in ([["a", "b", "correlation"], ["A", "B", 0.5]], [[None, "A", "B"], ["A", 1, 0.5], ["B", 0.5, 1]]):
        assert read_book([HEADER], market, correlations=rows).correlations == {("A", "B"): 0.5}


def test_impossible_correlations_are_refused_with_their_cause():
    rows = [["a", "b", "correlation"], ["ACME", "SPX", 0.9], ["Gold", "SPX", 0.8], ["Fund", "bank", 0.5]]
    message = refusal(desk_with, correlations=rows)
    # 0.9 x 0.8 -/+ sqrt(0.19 x 0.36)
    assert "not positive semi-definite" in message and "Fund" not in message and "not listed counts as 0" in message
    assert "ACME with Gold at 0 is impossible: it must be from 0.4585 to 0.9815" in message
    singular = [rows[0], ["ACME", "SPX", 1], ["Gold", "SPX", -1], ["ACME", "Gold", -1]]
    assert len(desk_with(correlations=singular).correlations) == 3


@pytest.mark.parametrize(
    "source",
    [
        "options=4; roll=yes;",
        "Options = 4, ROLL = TRUE",
        {"options": 4.0, "roll": True, "horizon": None},
        [["options", 4], ["roll", "Y"]],
        [
            [None, "Settings"],
            [None, "Setting", "Value", "Meaning"],
            [None, "Options", "4", "text"],
            [None, "roll", 1],
            [None, "seed", None],
        ],
        Cells([["options=4; roll=yes"]]),
        pd.DataFrame({"options": [4], "roll": [True]}),
        pd.Series({"options": 4, "roll": "yes"}),
    ],
)
def test_forms_of_settings(source):
    assert apply_settings(BOOK, source).settings == BOOK.with_settings(options=4, roll=True).settings


def test_a_books_own_method_reads_a_setting_as_it_is_typed():
    typed = BOOK.with_settings(train="no", quality="Fine", pfe_level="95%", dates=["3M", 0.5], by="").settings
    assert (typed.train, typed.quality, typed.pfe_level, typed.dates, typed.by) == (
        False,
        "fine",
        0.95,
        (0.25, 0.5),
        None,
    )
    with pytest.raises(InputError, match="settings, column train: 'perhaps'"):
        BOOK.with_settings(train="perhaps")


@pytest.mark.parametrize(
    "dates", ["0.25,0.5", "0,25; 0,5", "0,25 0,5", "3M, 6M", [0.25, "6m"], np.array([0.25, 0.5]), "[0.25, 0.5]"]
)
def test_lists(dates):
    assert apply_settings(BOOK, {"dates": dates}).settings.dates == (0.25, 0.5)


def test_dates_in_settings_and_a_single_decimal_comma():
    assert apply_settings(BOOK, "dates=Mar 19, 2027, 2027-03-19, 46465").settings.dates == (TO_MARCH,) * 3
    assert apply_settings(BOOK, "dates=0,25").settings.dates == (0.25,)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("optoins=4", "'optoins' is not a setting: did you mean options?"),
        ("options=4.5", "whole number"),
        ("rate=4", "If you mean 4%"),
        ("pfe_level=1", "must be from 0.5 to 0.9999"),
        ("dates=1,-1", "must be from 0 to 100"),
        ("quality=best", "use draft, desk, fine"),
        ("rate=#N/A", "error cell"),
        ("seed=1; seed=2", "conflicts"),
        ("draft", "is not key=value"),
        ("valuation_date=2027-01-04", "cannot change once the book is read"),
        ("multiplier=100", "cannot change once the book is read"),
    ],
)
def test_bad_settings(text, words):
    assert words in refusal(apply_settings, BOOK, text)


def test_overrides_reach_the_reader(tmp_path):
    folder = save_folder(tmp_path, DESK | edited("trades", 2, "expiry", "03/04/2027"))
    book = load(folder, {"date_order": "mdy", "valuation_date": date(2027, 3, 4)})
    assert book.trades.expiry[0] == 0 and "trades: dates in expiry are month first." in book.reading


def test_an_unquoted_list_in_a_settings_file_is_refused(tmp_path):
    (save_folder(tmp_path) / "settings.csv").write_text("key,value\nrate,0.04\ndates,0.25,0.5\n", encoding="utf-8")
    assert "row 3, column dates: '0.25' is cut short" in refusal(load, tmp_path)
