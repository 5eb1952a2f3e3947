"""Collateral terms as other systems write them."""

import math

import pytest

import pyxva
from pyxva.tables import read_book
from tests.tables.desk import HEADER, MARKET, refusal


def book_with(columns, quantity=1000):
    sets = [["netting_set", "margined", *columns], ["A", "yes", *columns.values()]]
    return read_book([[*HEADER, "netting_set"], ["ACME", "call", 140, 1, quantity, "A"]], MARKET, "rate=0.04", sets)


@pytest.mark.parametrize(
    ("columns", "received", "posted"),
    [
        ({"ThresholdPay": 50, "ThresholdReceive": 20, "MinimumTransferAmountPay": 5, "MTA Receive": 2}, 22, 55),
        ({"Our Threshold": "Unlimited", "Cpty Threshold": 10, "MTA": 1}, 11, math.inf),
        ({"threshold": math.inf, "threshold_posted": 0}, math.inf, 0),
        ({"Bilateral": "PostOnly"}, math.inf, 0),
        ({"CSA Type": "One-way (they post)"}, 0, math.inf),
    ],
)
def test_each_side(columns, received, posted):
    terms = book_with(columns).terms("A")
    assert (terms.band_received, terms.band_posted) == (received, posted)


def test_saccr_uses_each_sides_threshold():
    sold = pyxva.ead(book_with({"threshold": 0, "threshold_posted": 4000}, quantity=-1000)).iloc[0]
    assert sold["collateral"] == pytest.approx(sold["mtm"] + 4000)
    assert pyxva.ead(book_with({"threshold": "inf"}))["treatment"][0] == "unmargined"


@pytest.mark.parametrize(("cell", "days"), [("2W", 10), ("20 BD", 20), ("1M", 21), ("Weekly", 5), ("7.5", 7.5)])
def test_periods_are_business_days(cell, days):
    assert book_with({"MarginPeriodOfRisk": cell}).terms("A").mpor_days == days


@pytest.mark.parametrize(
    "columns",
    [{"Threshold Party A": 5e6}, {"Agreement": "1-way CSA"}, {"One way": "Y"}, {"Two-way": "No"}, {"MPoR": "1.5W"},
     {"IA Posted": 1e6}, {"threshold": 1e6, "Threshold B": 0}, {"CSA type": "Unilateral"}, {"They post": "N"}],
)  # fmt: skip
def test_a_term_that_is_not_understood_is_refused(columns):
    assert "netting_sets, row" in refusal(book_with, columns)


def test_terms_that_are_not_modelled_and_an_empty_table_get_a_note():
    assert "not read: Haircut, Rounding." in book_with({"Haircut": "2%", "Rounding": 0}).notes[0]
    book = read_book([HEADER, ["ACME", "call", 140, 1, 1]], MARKET, None, [["netting_set", "margined"]])
    assert "has a header and no rows" in book.notes[0]


@pytest.mark.parametrize("columns", [{"Threshold Currency": "USD"}, {"CSA type": "US"}, {"Temporary": "Y"}])
def test_a_column_that_holds_no_term_is_not_refused(columns):
    book = book_with({"threshold": 10} | columns)
    assert (book.terms("A").band_received, book.terms("A").band_posted) == (10, 10)
