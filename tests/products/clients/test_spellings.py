"""Clients' trades and their market as a desk types them, against the same book in the manual's words."""

import pytest

from pyxva.book import InputError
from pyxva.book.content import digest
from tests.products.clients.books import read
from tests.products.clients.test_on_paths import DOLLARS, EUROS, ON_RPI

LINKED = ON_RPI | {"type": "inflation swap"}
OPTION = {"side": "buy", "expiry": "1Y"}
BASIS_LEGS = [{"id": "B", "rate": None, "index": "SOFR"}, {"id": "B", "rate": None, "index": "EFFR", "side": "pay"}]
POINTS = {"underlying": "USDJPY", "expiry": "1Y"}


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ([{"type": "Amortizing Swap", "amortisation": "French"}], [{"amortisation": "annuity"}]),
        ([OPTION | {"type": "Bermudan payer swaption"}], [OPTION | {"type": "payer swaption", "exercise": "Bermudan"}]),
        (
            [leg | {"type": "XCCY", "exchange": None} for leg in (EUROS, DOLLARS)],
            [leg | {"exchange": "both"} for leg in (EUROS, DOLLARS)],
        ),
        ([leg | {"type": "basis swap"} for leg in BASIS_LEGS], [leg | {"type": "leg"} for leg in BASIS_LEGS]),
        ([LINKED | {"side": "receive inflation", "index": "UK RPI"}], [LINKED]),
        ([{"index": "Compounded SOFR"}], [{"index": "SOFR"}]),
    ],
)
def test_swaps(typed, plain):
    assert digest(read(*typed).swaps) == digest(read(*plain).swaps)


def test_forward_points_by_bid_and_ask_and_inflation_by_month():
    sides = {"underlying": "USD/JPY", "bid points": -482, "ask points": -478}
    level = {"index": "UKRPI", "rate": 400}
    typed = read(
        LINKED,
        forwards=[POINTS | sides, POINTS | sides | {"expiry": "T/N"}],
        fixings=[level | {"date": month} for month in ("2026 SEP", "2026-10")],
    )
    assert typed.forwards == read(LINKED, forwards=[POINTS | {"points": -480}]).forwards
    assert typed.fixings["UKRPI"].dates == ("2026-09-01", "2026-10-01")


@pytest.mark.parametrize(
    ("swap", "tables", "message"),
    [
        ({"type": "amortiser"}, {}, "row 2, column type.*needs an amortisation"),
        ({"type": "floored swap"}, {}, "column type.*needs a floor"),
        ({"type": "CCS"}, {}, "column type.*a row for each leg"),
        ({"index": "STIBOR 3M"}, {}, "column index.*an index of SEK"),
        ({}, {"fixings": [{"index": "SOFR", "date": "Oct 2026", "rate": "4%"}]}, "column date.*is a month"),
    ],
)
def test_a_name_that_the_terms_do_not_bear_out_is_refused(swap, tables, message):
    with pytest.raises(InputError, match=message):
        read(swap, **tables)
