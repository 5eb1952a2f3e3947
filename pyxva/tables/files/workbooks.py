"""The sheets of xlsx, xlsm, xlsb and xls files. Only a sheet that is asked for is read."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

import xlrd
from python_calamine import CalamineError, CalamineWorkbook

from pyxva.book import InputError, Problem, limits
from pyxva.tables.files.cells import Cells
from pyxva.tables.files.surveys import Package, Survey
from pyxva.tables.spelling.text import ERROR_NAMES, word_key

_SMALL_AREA, _CELLS_PER_VALUE = 2_000_000, 20  # a sheet takes memory for its empty cells too
_DAMAGE = (
    *(BadZipFile, zlib.error, EOFError, ParseError, struct.error, LookupError, ValueError, RuntimeError),
    *(CalamineError, xlrd.XLRDError, xlrd.compdoc.CompDocError, AssertionError),
)


class ZippedWorkbook:
    def __init__(self, path: Path, table: str) -> None:
        self._path = path
        with _refusing_damage(path, table), ZipFile(path) as archive:
            limits.UNPACKED_WORKBOOK.check(sum(part.file_size for part in archive.infolist()) / limits.MEGABYTE, table)
            self.sheet_names = list(Package(archive).sheets)

    def cells(self, sheet: str, table: str) -> Cells:
        with _refusing_damage(self._path, table), ZipFile(self._path) as archive:
            package = Package(archive)
            survey = package.survey(sheet)
        area = survey.rows * survey.columns
        if area > _SMALL_AREA + _CELLS_PER_VALUE * survey.filled:
            corner = f"row {survey.rows:,} and column {survey.columns:,}"
            raise InputError(Problem(table, f"has stray cells far from the table, out to {corner}: delete them"))
        limits.CELLS.check(area, table)
        rows = self._rows(sheet, table, survey)
        return Cells(_as_typed(rows, survey) if table == "payoffs" else rows, date1904=package.date1904)

    def _rows(self, sheet: str, table: str, survey: Survey) -> Iterator[list[Any]]:
        with _refusing_damage(self._path, table):
            # From an open file calamine goes by the content, not the extension.
            with self._path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
                values = workbook.get_sheet_by_name(sheet)
            number, margin = -1, [""] * (values.start or (0, 0))[1]
            for number, row in enumerate(values.iter_rows() if values.start else ()):
                cells: list[Any] = margin + row
                for column, error in survey.errors.pop(number, {}).items():
                    cells += [""] * (column + 1 - len(cells))
                    cells[column] = error
                yield cells
            # Calamine ends the sheet at its last value, so whole rows of errors may lie beyond.
            for later in range(number + 1, max(survey.errors, default=-1) + 1):
                errors = survey.errors.get(later, {})
                yield [errors.get(column, "") for column in range(survey.columns)] if errors else []


class OldWorkbook:
    def __init__(self, path: Path, table: str) -> None:
        self._path = path
        limits.UNPACKED_WORKBOOK.check(path.stat().st_size / limits.MEGABYTE, table)
        with _refusing_damage(path, table):
            content = path.read_bytes()
            self._book = xlrd.open_workbook(file_contents=content, on_demand=True, logfile=io.StringIO())
        self.sheet_names = list(self._book.sheet_names())

    def cells(self, sheet: str, table: str) -> Cells:
        with _refusing_damage(self._path, table):
            values = self._book.sheet_by_name(sheet)
        return Cells(([_old_cell(cell) for cell in row] for row in values), date1904=bool(self._book.datemode))


def open_workbook(path: Path, table: str) -> ZippedWorkbook | OldWorkbook | None:
    """None if the file is no workbook, whatever its name says."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PK\x03\x04":
        return ZippedWorkbook(path, table)
    return OldWorkbook(path, table) if start == b"\xd0\xcf\x11\xe0" else None


def _as_typed(rows: Iterator[list[Any]], survey: Survey) -> Iterator[list[Any]]:
    """Excel takes a payoff's formula that begins with = for its own, and shows an error. Its text is still there."""
    column = None
    for number, cells in enumerate(rows):
        if column is None:
            column = next((place for place, cell in enumerate(cells) if word_key(str(cell)) == "formula"), None)
        elif (number, column) in survey.formulas:
            cells[column] = f"={survey.formulas[number, column]}"
        yield cells


def _old_cell(cell: Any) -> Any:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return ERROR_NAMES.get(cell.value, ERROR_NAMES[42])
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value


@contextmanager
def _refusing_damage(path: Path, table: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # A panic in calamine's Rust is not an Exception.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        message = f"is damaged, has a password, or is not an Excel workbook ({error}): save it again as xlsx"
        raise InputError(Problem(table, message, value=path.name)) from None
