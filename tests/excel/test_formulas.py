"""The formulas, through xlwings's own decorators, converters and CallUDF."""

import datetime
import io
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pyxva.excel import formulas
from pyxva.excel.catalog import all_formulas
from pyxva.excel.cells import sheet_values, spill
from pyxva.jobs import all_jobs
from pyxva.runtime.cache.store import Store
from pyxva.runtime.workers import background
from tests.excel import com
from tests.excel.books import CALL, CALL_AT_110, EAD, MARKET, SETTINGS, TRADES, handle, records, settled

FIXED_INTERFACE = """
XVA_BOOK(trades, market, [settings], [netting_sets], [parties], [correlations], [baskets], [external_trades], \
[curves], [vols], [dividends], [swaps], [fixings], [schedules], [forwards], [payoffs])
XVA_VALUE(book, [settings])
XVA_COMPRESS(book, [options], [settings])
XVA_COMPRESS_REPORT(book, [options], [settings])
XVA_EXPOSURE(book, [settings])
XVA_EAD(book, [settings])
XVA_CAPITAL(book, [settings])
XVA_IM(book, [settings])
XVA_ADJUSTMENTS(book, [settings])
XVA_PROFILE(book, [settings])
XVA_HEDGES(book, [settings])
XVA_WHATIF(book, [changes], [new_trades], [new_swaps], [new_parties], [new_netting_sets])
XVA_COMPARE(before, after, [settings])
XVA_STATUS(book)
"""


def trade(**changes):
    return [TRADES[0], [changes.get(column, cell) for column, cell in zip(*TRADES, strict=True)]]


def test_the_formulas_that_workbooks_depend_on_keep_their_arguments():
    assert set(FIXED_INTERFACE.strip().splitlines()) <= {formula.usage for formula in all_formulas()}
    assert all(hasattr(formulas, job.formula) for job in all_jobs().values())


def test_the_server_does_not_import_torch_to_start_or_to_find_a_model_missing():
    program = """
import sys, time
from pyxva.excel import buttons, formulas
assert "torch" not in sys.modules, "on import"
from tests.excel.books import *
book = [[formulas.XVA_BOOK(TRADES, MARKET, SETTINGS, NETTING_SETS, PARTIES)]]
for name in ("XVA_VALUE", "XVA_EXPOSURE", "XVA_EAD", "XVA_STATUS"):
    while str(answer := getattr(formulas, name)(book)).startswith(CALCULATING):
        time.sleep(0.05)
    assert "torch" not in sys.modules, name
print(answer)
"""
    root = __file__.rpartition("tests")[0]
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=root)
    assert ended.returncode == 0, ended.stderr
    assert "first estimates until you train" in ended.stdout


def test_tables_have_headers_and_known_values():
    assert records(settled("XVA_VALUE", handle()))[0]["pv"] == pytest.approx(CALL)
    assert records(settled("XVA_EAD", handle(), com.OMITTED))[0]["ead"] == pytest.approx(EAD)


@pytest.mark.parametrize("settings", ["by=trade; rate=0", [["by", "trade"], ["rate", 0], [None, None]]])
def test_settings_are_text_or_two_columns(settings):
    (row,) = records(settled("XVA_VALUE", handle(), settings))
    assert (row["id"], row["pv"]) == ("T1", pytest.approx(11.923538))  # 100 x (2 N(0.15) - 1)


def test_editing_a_payoffs_formula_changes_its_price():
    def price(formula):
        trades = [["underlying", "type", "quantity"], ["P", "payoff", 1]]
        payoffs = [["payoff", "date", "action", "formula"], ["P", "1Y", "pay", formula]]
        book = com.call("XVA_BOOK", trades, MARKET, SETTINGS, *[com.OMITTED] * 12, payoffs)
        return records(settled("XVA_VALUE", book))[0]["pv"]

    assert price("=MAX(ACME - 100, 0)") == pytest.approx(CALL, rel=1e-3)
    assert price("=ACME") == pytest.approx(100, rel=1e-3)


def test_options_outrank_the_settings():
    many = [TRADES[0], *([f"T{n}", "A", "ACME", "call", 80 + n, 1, 1] for n in range(40))]
    assert 2 < len(records(settled("XVA_COMPRESS", handle(many), None, "options=8"))) <= 8
    assert len(records(settled("XVA_COMPRESS", handle(many), 2, "options=8"))) <= 2


def test_what_ifs_chain_and_leave_the_book_alone():
    book = handle()
    moved = com.call("XVA_WHATIF", book, [["name", "field", "scale"], ["ACME", "spot", 1.1]])
    doubled = com.call("XVA_WHATIF", moved, None, trade(id="T2"))
    values = [records(settled("XVA_VALUE", each))[0]["pv"] for each in (book, moved, doubled)]
    assert values == pytest.approx([CALL, CALL_AT_110, 2 * CALL_AT_110])


@pytest.mark.parametrize(
    ("system", "day_zero"), [(1900, datetime.date(1899, 12, 30)), (1904, datetime.date(1904, 1, 1))]
)
def test_a_serial_date_is_read_in_its_workbooks_system(system, day_zero):
    dated = trade(expiry=(datetime.date(2027, 1, 4) - day_zero).days)
    book = com.call("XVA_BOOK", dated, MARKET, "rate=5%; valuation_date=2026-01-04", *[None] * 5, f" 1:{system}")
    assert records(settled("XVA_VALUE", book))[0]["pv"] == pytest.approx(CALL)


@pytest.mark.parametrize(("cell", "seen"), [("ten", "ten"), (com.NOT_AVAILABLE, "#N/A"), (com.SPILL, "#SPILL!")])
def test_an_error_names_the_table_the_sheets_row_and_the_column(cell, seen):
    answer = com.call("XVA_BOOK", trade(quantity=cell), MARKET, SETTINGS, *[None] * 5, " 40:1900")
    assert answer.startswith("#XVA: trades, row 41, column quantity") and seen in answer


@pytest.mark.parametrize("formula", all_formulas(), ids=lambda formula: formula.name)
@pytest.mark.parametrize("nonsense", [None, com.OMITTED, com.NOT_AVAILABLE, 3, True, "../x", [[1, 2], [3, 4]]])
def test_nonsense_gets_a_message_of_our_own(formula, nonsense):
    answer = com.call(formula.name, *[nonsense] * len(formula.arguments))
    assert answer.startswith("#XVA: ") and "pyxva failed" not in answer


def test_an_error_cell_is_not_read_as_an_omitted_argument():
    for arguments in [("XVA_VALUE", handle()), ("XVA_COMPRESS", handle()), ("XVA_WHATIF", handle())]:
        assert "#N/A" in settled(*arguments, com.NOT_AVAILABLE)


def test_a_message_passes_down_the_chain_unchanged():
    message = handle(trade(type="swap"))
    assert com.call("XVA_EAD", com.call("XVA_WHATIF", message)) == message
    assert com.call("XVA_BOOK", message, MARKET) == message


def test_text_is_never_taken_for_a_file(tmp_path):
    trades, settings = tmp_path / "trades.csv", tmp_path / "rate=0.csv"
    pd.DataFrame(TRADES[1:], columns=TRADES[0]).to_csv(trades, index=False)
    settings.write_text("key,value\nrate,0.05\n")
    assert com.call("XVA_BOOK", str(trades), MARKET, SETTINGS).startswith("#XVA: trades")
    assert com.call("XVA_BOOK", TRADES, MARKET, str(settings)).startswith("#XVA: settings")
    assert com.call("XVA_VALUE", str(tmp_path)).startswith("#XVA: book")


def test_a_formula_never_trains():
    for formula in ("XVA_ADJUSTMENTS", "XVA_IM", "XVA_HEDGES", "XVA_PROFILE"):
        assert {row["estimate"] for row in records(settled(formula, handle()))} == {"first estimate"}
    assert {row["estimate"] for row in records(settled("XVA_COMPARE", handle(), handle()))} == {"first estimate"}
    assert background.overview(Store()).phase == "idle"
    assert records(com.call("XVA_STATUS", handle()))[0]["state"] == "not trained"


def test_notes_say_what_a_result_leaves_out():
    swap = [
        ["id", "netting_set", "asset_class", "hedging_set", "notional", "mtm", "side", "start", "end", "maturity"],
        ["S1", "A", "rates", "USD", 1e6, 0, "long", 0, 5, 5],
    ]
    book = com.call("XVA_BOOK", TRADES, MARKET, SETTINGS, *[None] * 4, swap)
    assert "left out" in records(settled("XVA_NOTES", "XVA_VALUE", book))[0]["note"]
    assert settled("XVA_NOTES", "value", handle()) == [["note"], ["None."]]


def test_only_values_that_excel_shows_truly_go_out():
    cells = [np.nan, np.inf, None, pd.NA, np.int64(3), np.float32(0.5), np.True_, datetime.date(2026, 1, 4), "=1+1"]
    frame = pd.DataFrame({"cell": pd.Series([*cells, "\U0001d538" * 200], dtype=object)})
    *shown, long = (row[0] for row in spill(frame)[1:])
    assert shown == ["", "", "", "", 3.0, 0.5, True, "2026-01-04", "=1+1"]
    assert {type(cell) for cell in shown} == {str, float, bool}
    assert long == "\U0001d538" * 126 + "..."  # 255 of Excel's characters, which are UTF-16
    assert sheet_values(frame)[9] == ["'=1+1"]


def test_xlwings_can_import_the_functions_itself():
    com.server()
    from xlwings import udfs

    udfs.generate_vba_wrapper(formulas.__name__, formulas, vba := io.StringIO(), SimpleNamespace(Name="book.xlsm"))
    assert "Function XVA_EAD(Optional book, Optional settings)" in vba.getvalue()
    assert '"XVA_EAD", Array(book, settings, "")' in vba.getvalue()
    assert records(settled("XVA_EAD", handle(), com.OMITTED, ""))[0]["ead"] == pytest.approx(EAD)


def test_a_stress_takes_its_scenarios_from_cells_with_room_for_more():
    scenarios = [["scenario", "name", "field", "scale"], ["Up", "ACME", "spot", 1.1], [None] * 4]
    rows = {(row["scenario"], row["measure"]): row for row in records(settled("XVA_STRESS", handle(), scenarios))}
    assert rows["Up", "cva"]["value"] / rows["base", "cva"]["value"] == pytest.approx(CALL_AT_110 / CALL, rel=0.01)
    assert records(settled("XVA_NOTES", "stress", handle(), None, scenarios))
