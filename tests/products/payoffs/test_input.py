import datetime

import numpy as np
import openpyxl
import pytest

import pyxva
from benchmarks.payoffs.books import HEADER
from pyxva.report.book_tables import book_tables
from pyxva.report.samples import sample_book, write_sample
from pyxva.runtime.cache.books import open_book, save_book
from pyxva.runtime.cache.store import Store
from tests.products.payoffs.books import CALL, PLAIN_CALL, TODAY, book_of, held, paying, price, prices, refusal

NOTE = {"underlying": "S1", "type": "autocallable", "expiry": 1, "quantity": 1, "coupon": "8%", "protection": "60%"}
FIXINGS = [("index", "date", "rate"), ("S1", "2026-04-30", 90), ("S1", "2026-05-29", 120)]
SEASONED = [
    ("P", datetime.date(2026, 4, 30), datetime.date(2026, 5, 30), "1M", "set", "total", "total + S1"),
    ("P", datetime.date(2026, 4, 30), datetime.date(2026, 5, 30), "1M", "stop", None, "S1 > strike"),
    ("P", datetime.date(2027, 6, 30), None, None, "pay", None, "total"),
]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            ("P", 1, None, None, "pay", None, "2 * S11"),
            "row 3, column formula: '2 * S11' at character 5: S11 is not in",
        ),
        (("P", 1, None, None, "pay", None, 'RATE("EUR", "1Y")'), "row 3, column formula"),
        (("P", 1, None, None, "pay", None, "#NAME?"), "row 3, column formula: '#NAME?' is an error"),
        (("P", 1, None, None, "pay", None, "LN(S1 - 100)"), "row 3, column formula: 'LN(S1 - 100)' gives no number"),
        (("P", 1, None, None, "set", None, "1"), "row 3, column variable: is required"),
        (("P", 1, None, None, "set", "s1", "1"), "row 3, column variable: 's1' is taken"),
        (("P", 1, None, None, "pay", "x", "1"), "row 3, column variable: 'x' is only for"),
        (("P", 1, None, None, "receive", None, "1"), "row 3, column action"),
        (("P", 0.5, 1, None, "pay", None, "1"), "row 3, column every: is required"),
        (("P", 1, 0.5, "1M", "pay", None, "1"), "row 3, column until: '0.5' is before"),
        (("P", 1, 30, "1D", "pay", None, "1"), "row 3, column every: '1D' gives more than the limit of 2,000"),
        (("P", 2, None, None, "stop", None, "1"), "row 3, column date: '2' is after the payoff's last payment"),
        (("S1", 1, None, None, "pay", None, "1"), "row 3, column payoff: 'S1' is also the name of an underlying"),
    ],
)
def test_a_bad_row_is_named(row, message):
    assert f"payoffs, {message}" in refusal([held("P")], [*paying("1"), row])


@pytest.mark.parametrize(
    ("trade", "message"),
    [
        (held("P"), "strike: is required"),
        (held("Q", strike=1), "underlying: 'Q' is not in payoffs"),
        (held("P", strike=1, expiry=2), "expiry: '2' is not the last date"),
        (held("P", strike=1, vol=0.3), "vol"),
        (held("P", strike=1, barrier=90), "barrier"),
        (PLAIN_CALL | {"underlying": "P"}, "type: 'call' is not payoff"),
        (NOTE | {"coupon": None}, "coupon: is required"),
        (NOTE | {"target": 5}, "target: '5' is not a term"),
        (NOTE | {"every": "5M"}, "every: '5M' does not divide"),
        (NOTE | {"underlying": "S1, S9"}, "underlying: 'S1, S9' names S9"),
    ],
)
def test_a_bad_trade_is_named(trade, message):
    assert f"trades, row 2, column {message}" in refusal([trade], CALL)


def test_a_payoff_that_is_too_large_is_refused():
    daily = ("P", "1D", "5Y", "1D", "pay", None, "S1 + S2 + S3 + S4 + S5")
    assert "row 2, column payoff: 'P' is over the limit of 8,000 dates x" in refusal([held("P")], [daily], names=5)
    assert "limit of 20,000 rows with their repeats" in refusal([held("P")], [daily] * 5000, names=5)


def test_a_templates_term_beside_another_trade_is_not_passed_over():
    assert "row 3, column coupon" in refusal([NOTE, PLAIN_CALL | {"coupon": "3%"}])


def test_a_trade_that_has_begun_takes_its_past_from_fixings():
    """30 May is a Saturday, and takes Friday's level."""
    more = {"settings": {"valuation_date": TODAY}, "fixings": FIXINGS}
    assert price([held("P", strike=130)], SEASONED, **more) == pytest.approx(210 * np.exp(-0.04))
    stopped = pyxva.xva(book_of([held("P", strike=110, id="Old")], SEASONED, **more))
    assert not stopped["value"].any() and any("stopped" in note and "Old" in note for note in stopped.attrs["notes"])
    message = refusal([held("P", strike=130)], SEASONED, **more | {"fixings": FIXINGS[:2]})
    assert "row 2, column formula: 'total + S1' at character 9: needs S1 on 2026-05-30" in message


@pytest.mark.parametrize("first", [datetime.date(2026, 7, 31), "31 Jul 2026", "46234"])
def test_months_from_a_date_are_the_calendars(first):
    book = book_of([held("P")], [("P", first, "2026-09-30", "1M", "pay", None, 1)], settings={"valuation_date": TODAY})
    assert pyxva.cash_flows(book)["payment"].tolist() == ["2026-07-31", "2026-08-31", "2026-09-30"]


def test_a_formula_typed_with_its_sign_survives_a_workbook(tmp_path):
    """Openpyxl, like Excel, stores it as a formula of the sheet's own."""
    workbook = openpyxl.Workbook()
    sheets = {
        "trades": [("underlying", "type", "quantity"), ("P", "payoff", 1)],
        "market": [("underlying", "spot", "vol"), ("ACME", 100, 0.2)],
        "settings": [("rate", 0.04)],
        "payoffs": [HEADER, *paying("=IF(ACME<0,0,5)")],
    }
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(tmp_path / "typed.xlsx")
    assert pyxva.load(tmp_path / "typed.xlsx").payoffs["P"].rows[0].formula == "=IF(ACME<0,0,5)"

    write_sample(tmp_path / "sample.xlsx", "structured")
    cell = openpyxl.load_workbook(tmp_path / "sample.xlsx")["Payoffs"]["G2"]
    assert (cell.data_type, cell.number_format, cell.value[:5]) == ("s", "@", "=MIN(")
    assert pyxva.load(tmp_path / "sample.xlsx").payoffs == sample_book("structured").payoffs


def test_a_book_is_the_same_from_its_report_and_from_the_cache():
    trades = [NOTE | {"id": "A"}, held("P", id="B", strike=130)]
    book = book_of(trades, SEASONED, settings={"valuation_date": TODAY}, fixings=FIXINGS)
    moved = pyxva.what_if(book, [("name", "field", "value"), ("S1", "spot", 80)])
    assert prices(moved)["A"] < prices(book)["A"] - 0.01  # it stays struck at 100
    for each in (book, moved):
        assert prices(pyxva.from_tables(**book_tables(each))).to_dict() == prices(each).to_dict()
        assert open_book(save_book(each, Store()), Store()).payoffs == each.payoffs


@pytest.mark.parametrize(
    ("change", "trade", "rows"),
    [
        (("P row 2", "formula", "=S1 * 2"), held("P"), paying("S1 * 2")),
        (("P", "date", "2Y"), held("P"), paying("S1", "2Y")),
        (("T1", "coupon", "10%"), NOTE | {"coupon": "10%"}, paying("S1")),
        (("*", "expiry", "18M"), NOTE | {"expiry": 1.5}, paying("S1")),
    ],
)
def test_a_what_if_gives_the_book_that_one_would_type(change, trade, rows):
    before = book_of([held("P") if trade["type"] == "payoff" else NOTE], paying("S1"))
    after, typed = pyxva.what_if(before, [("name", "field", "value"), change]), book_of([trade], rows)
    assert prices(after).sum() == prices(typed).sum() and after.trades.expiry == typed.trades.expiry


def test_a_what_if_checks_its_formula():
    with pytest.raises(pyxva.InputError, match="the formula of P row 2 at character 1: S2 is not in market"):
        pyxva.what_if(book_of([held("P")], paying("S1")), [("name", "field", "value"), ("P", "formula", "S2")])
