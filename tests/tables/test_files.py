"""The same book from every kind of file.

data/desk.xls and data/error.xls were saved by LibreOffice from `save_workbook`, the first in the 1904 system and the
second with =NA() in Trades!I3. data/desk.xlsb was written from `DESK` by pyxlsbwriter.
"""

import struct
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from pyxva.tables import load, read_book, read_table
from tests.tables.desk import DESK, HEADER, MARKET, content, refusal, save_folder, save_workbook, trades_from

DATA = Path(__file__).parent / "data"
CLEAN = content(read_book(**DESK))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(("delimiter", "lineterminator"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), ("|", "\n")])
def test_text_files(tmp_path, encoding, delimiter, lineterminator):
    folder = save_folder(tmp_path / "Bücher (2)", encoding=encoding, delimiter=delimiter, lineterminator=lineterminator)
    assert content(load(folder)) == CLEAN


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Газпром", "cp1251"), ("トヨタ自動車", "cp932"), ("삼성전자", "cp949"), ("贵州茅台", "gb18030"),
     ("Łódź", "cp1250"), ("Εθνική Τράπεζα", "cp1253"), ("Møller-Mærsk", "cp1252")],
)  # fmt: skip
def test_code_pages_are_recognised_with_a_note(tmp_path, name, encoding):
    tables = {"trades": [HEADER, [name, "call", 100, 1, 1]], "market": [MARKET[0], [name, 100, 0.2]]}
    book = load(save_folder(tmp_path, tables, encoding))
    assert list(book.market) == [name] and f"read as {encoding}" in book.notes[0]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("ВТБ", "cp1251"), ("Česká spořitelna", "cp1250"), ("ソニー", "cp932"), ("Société Générale", "cp1252")],
)
def test_one_name_among_many_figures_shows_the_code_page(tmp_path, name, encoding):
    trades = [HEADER, *([name, "call", 100 + row, 1, 1] for row in range(300))]
    folder = save_folder(tmp_path, {"trades": trades, "market": [MARKET[0], [name, 100, 0.2]]}, encoding)
    assert set(load(folder).trades.underlying) == {name}


def test_the_encoding_setting(tmp_path):
    folder = save_folder(tmp_path, {"trades": [HEADER], "market": [MARKET[0], ["Łódź", 100, 0.2]]}, "cp1250")
    assert list(load(folder, {"encoding": "cp1250"}).market) == ["Łódź"]
    assert "is not an encoding" in refusal(load, folder, {"encoding": "zip"})


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("ACME,call,145,1,1,000,x\n", "row 2: 'ACME,call,145,1,1,000,x' has 7 cells"),
        ("ACME,call,145,1,1,000,\nACME,call,145,1,5,\n", "row 2: 'ACME,call,145,1,1,000,' has 7 cells"),
        ('ACME,call,145,1,5,"open\nACME,put,145,1,5,x\n', "row 2: has a quotation mark that is never closed"),
    ],
)
def test_a_broken_line_never_shifts_or_hides_a_trade(tmp_path, lines, words):
    (tmp_path / "t.csv").write_text(",".join([*HEADER, "remark\n"]) + lines, encoding="utf-8")
    assert words in refusal(trades_from, tmp_path / "t.csv")


def test_quoted_thousands_line_breaks_and_a_sep_line(tmp_path):
    text = 'sep=,\nunderlying,type,strike,expiry,quantity,remark\nACME,call,145,1,"1,000","two\nlines"\n'
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    assert trades_from(tmp_path / "t.csv").quantity.tolist() == [1000]
    assert read_table(tmp_path / "t.csv").rows[2][-1] == "two\nlines"


def test_finding_the_tables_of_a_folder(tmp_path):
    folder = save_folder(tmp_path)
    (folder / "netting_sets.csv").rename(folder / "Netting Sets.CSV")
    (folder / "market.csv").unlink()
    save_workbook(folder / "market.xlsx", {"Sheet1": DESK["market"], "Sheet2": []})
    (folder / "results.csv").write_text("x", encoding="utf-8")
    book = load(folder)
    assert content(book) == CLEAN and book.reading[-1] == "book: files not read: results.csv."
    (folder / "Netting Sets.CSV").rename(folder / "netting_sets (1).csv")
    assert "'netting_sets (1).csv' looks like this table" in refusal(load, folder)


def test_files_that_cannot_be_a_book(tmp_path):
    assert "cannot read" in refusal(load, tmp_path / "nothing.xlsx")
    assert "has no file named trades" in refusal(load, tmp_path)
    folder = save_folder(tmp_path)
    assert "is not a workbook" in refusal(load, folder / "trades.csv")
    (folder / "netting_sets.csv").write_bytes(b"")
    assert "netting_sets: 'netting_sets.csv' is empty" in refusal(load, folder)


@pytest.mark.parametrize("suffix", ["xlsx", "xlsm", "xls"])
@pytest.mark.parametrize("date_1904", [False, True])
def test_workbooks_whatever_their_name(tmp_path, suffix, date_1904):
    path = save_workbook(tmp_path / f"désk 1.{suffix}", corner=(3, 2), date_1904=date_1904)
    assert content(load(path)) == CLEAN


def test_a_bare_serial_follows_the_workbooks_date_system(tmp_path):
    def serial(workbook):
        workbook.get_worksheet_by_name("Trades").write("F2", 46465 - 1462)

    assert content(load(save_workbook(tmp_path / "b.xlsx", edit=serial, date_1904=True))) == CLEAN


@pytest.mark.parametrize("name", ["desk.xls", "desk.xlsb"])
def test_binary_workbooks(name):
    assert content(load(DATA / name)) == CLEAN


def rezipped(source, target, edit):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)))
    return target


def test_an_error_cell_in_an_optional_column_is_refused_in_every_format(tmp_path):
    def error(workbook):
        workbook.get_worksheet_by_name("Trades").write_formula("I3", "=NA()", None, "#N/A")

    def binary_error(data):
        end = data.find(struct.pack("<d", 0.31))  # BrtCellReal becomes BrtCellError
        return data if end < 0 else data[: end - 10] + b"\x03\x09" + data[end - 8 : end] + b"\x2a" + data[end + 8 :]

    xlsb = rezipped(DATA / "desk.xlsb", tmp_path / "b.xlsb", binary_error)
    for path in (save_workbook(tmp_path / "b.xlsx", edit=error), DATA / "error.xls", xlsb):
        assert refusal(load, path).startswith("trades, row 3, column vol: '#N/A' is an error cell")


def test_a_formula_with_no_saved_value_is_an_error(tmp_path):
    def formula(value):
        return lambda workbook: workbook.get_worksheet_by_name("Trades").write_formula("H4", "=10*10", None, value)

    saved = save_workbook(tmp_path / "saved.xlsx", edit=formula(100))
    assert content(load(saved)) == CLEAN
    placeholder = save_workbook(tmp_path / "zero.xlsx", edit=formula(0))
    workbook = openpyxl.load_workbook(saved)  # which drops saved values
    workbook["Trades"].append(["=1"] * 9)
    workbook.save(tmp_path / "none.xlsx")
    for path in (placeholder, tmp_path / "none.xlsx"):
        assert "row 4, column multiplier: '#UNSAVED!' is a formula with no saved value" in refusal(load, path)
    assert "row 6, column strike" in refusal(load, tmp_path / "none.xlsx")


@pytest.mark.parametrize("name", ["desk.xls", "desk.xlsb", "desk.xlsx"])
def test_a_truncated_workbook(tmp_path, name):
    whole = (save_workbook(tmp_path / name) if name.endswith("xlsx") else DATA / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    assert "is damaged" in refusal(load, tmp_path / name)


def test_frames_records_and_columns():
    frames = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in DESK.items()}
    assert content(read_book(**frames)) == CLEAN
    assert content(read_book(**{name: frame.convert_dtypes() for name, frame in frames.items()})) == CLEAN
    assert content(read_book(**{name: frame.set_index(frame.columns[0]) for name, frame in frames.items()})) == CLEAN
    assert content(read_book(**{name: frame.to_dict("list") for name, frame in frames.items()})) == CLEAN
    assert content(read_book(**{name: frame.to_dict("records") for name, frame in frames.items()})) == CLEAN
