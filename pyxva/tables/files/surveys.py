"""What calamine does not tell about a sheet of an xlsx or xlsb file.

It returns an error cell, or a formula with no saved value, as a blank. It also allocates the whole rectangle around
the cells, so the size of that must be known first. One pass over the packed sheet finds both.
"""

import posixpath
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import unescape
from typing import IO
from xml.etree import ElementTree
from zipfile import ZipFile

from pyxva.tables.spelling.text import ERROR_NAMES, UNSAVED_FORMULA

_BLOCK = 1 << 22
_FILLED = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>""")
_CELL = re.compile(rb"<(?:\w+:)?c((?:\s[^>]*)?)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_SUSPECT = re.compile(rb"""t=["']e["']|[<:]f[\s>/]""")
_PLACE = re.compile(rb"""\br=["']([A-Za-z]+)(\d+)""")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is)(?:\s[^>]*)?(?:/>|>([^<]*))")
_FORMULA = re.compile(rb"<(?:\w+:)?f(?:\s[^>]*)?(?<!/)>([^<]+)")
_ROW_HEADER, _ERROR_CELLS, _VALUE_CELLS, _WORKBOOK_FLAGS, _SHEET = 0, (3, 11), range(2, 12), 153, 156  # of MS-XLSB


@dataclass
class Survey:
    rows: int = 0
    columns: int = 0
    filled: int = 0
    errors: dict[int, dict[int, str]] = field(default_factory=dict)  # by row, then column, from zero
    formulas: dict[tuple[int, int], str] = field(default_factory=dict)  # of those cells that Excel knows no name in

    def include(self, row: int, column: int, filled: int = 1) -> None:
        self.filled += filled
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)


class Package:
    """The parts of a zipped workbook."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        self._binary = "xl/workbook.bin" in self._parts
        self.date1904 = self._never_calculated = False
        main = "workbook.bin" if self._binary else "workbook.xml"
        links = {link.get("Id"): link.get("Target", "") for link in self._xml(f"xl/_rels/{main}.rels")}
        sheets = self._binary_sheets() if self._binary else self._xml_sheets()
        self.sheets = {name: posixpath.normpath(posixpath.join("/xl", links.get(key, "")))[1:] for name, key in sheets}

    def survey(self, sheet: str) -> Survey:
        with self._open(self.sheets[sheet]) as part:
            return _binary_survey(part) if self._binary else _xml_survey(part, self._never_calculated)

    def _open(self, part: str) -> IO[bytes]:
        return self._archive.open(self._parts[part.lower()])

    def _xml(self, part: str) -> ElementTree.Element:
        with self._open(part) as file:
            return ElementTree.parse(file).getroot()

    def _xml_sheets(self) -> Iterator[tuple[str, str]]:
        for element in self._xml("xl/workbook.xml").iter():
            tag, given = element.tag.rpartition("}")[2], {k.rpartition("}")[2]: v for k, v in element.items()}
            self.date1904 |= tag == "workbookPr" and given.get("date1904") in ("1", "true")
            self._never_calculated |= tag == "calcPr" and given.get("fullCalcOnLoad") in ("1", "true")
            if tag == "sheet":
                yield given["name"], given["id"]

    def _binary_sheets(self) -> Iterator[tuple[str, str]]:
        with self._open("xl/workbook.bin") as part:
            for kind, data in _records(part):
                self.date1904 |= kind == _WORKBOOK_FLAGS and bool(data[0] & 1)
                if kind == _SHEET:
                    end = 12 + 2 * struct.unpack_from("<I", data, 8)[0]
                    yield data[end + 4 :].decode("utf-16-le"), data[12:end].decode("utf-16-le")


def _xml_survey(part: IO[bytes], never_calculated: bool) -> Survey:
    survey, rest = Survey(), b""
    while True:
        block = part.read(_BLOCK)
        text = rest + block
        cut = max(text.rfind(b"</c>"), text.rfind(b":c>")) + 4 if block else len(text)
        text, rest = text[:cut], text[cut:][-_BLOCK:]
        if places := _FILLED.findall(text):
            columns, rows = map(set, zip(*places, strict=True))
            survey.include(max(map(int, rows)) - 1, max(map(_column_index, columns)), len(places))
        for attributes, content in _CELL.findall(text) if _SUSPECT.search(text) else ():
            if error := _xml_error(attributes, content, never_calculated):
                if not (place := _PLACE.search(attributes)):
                    raise ValueError(f"a cell with no address holds {error}")
                survey.errors.setdefault(int(place[2]) - 1, {})[_column_index(place[1])] = error
                if error in (ERROR_NAMES[29], UNSAVED_FORMULA) and (formula := _FORMULA.search(content)):
                    survey.formulas[int(place[2]) - 1, _column_index(place[1])] = unescape(formula[1].decode())
        if not block:
            return survey


def _xml_error(attributes: bytes, content: bytes, never_calculated: bool) -> str | None:
    value = _VALUE.search(content)
    saved = (value[1] or b"").strip() if value else b""
    kind = attributes.replace(b"'", b'"')
    if b't="e"' in kind:
        return saved.decode("utf-8", "replace") or ERROR_NAMES[15]
    if not _SUSPECT.search(content.partition(b"<is")[0]):
        return None
    is_text = value and (b't="str"' in kind or b't="inlineStr"' in kind)
    # Libraries that cannot calculate save nothing, or a zero, and ask Excel to calculate on opening.
    return UNSAVED_FORMULA if not (saved or is_text) or (never_calculated and saved == b"0") else None


def _column_index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper()))) - 1


def _binary_survey(part: IO[bytes]) -> Survey:
    survey, row = Survey(), 0
    for kind, data in _records(part):
        if kind == _ROW_HEADER:
            row = int.from_bytes(data[:4], "little")
        elif kind in _VALUE_CELLS:
            column = int.from_bytes(data[:4], "little")
            survey.include(row, column)
            if kind in _ERROR_CELLS:
                survey.errors.setdefault(row, {})[column] = ERROR_NAMES.get(data[8], ERROR_NAMES[42])
    return survey


def _records(part: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each record starts with its type and its length, seven bits to a byte."""
    data, at, more = b"", 0, True
    while more or at < len(data):
        if more and len(data) - at < _BLOCK // 2:
            block = part.read(_BLOCK)
            data, at, more = data[at:] + block, 0, bool(block)
            continue
        kind, at = _seven_bits(data, at)
        size, at = _seven_bits(data, at)
        if at + size > len(data):
            raise ValueError("a record is cut short")
        yield kind, data[at : at + size]
        at += size


def _seven_bits(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for shift in (0, 7, 14, 21):
        value |= (data[at] & 0x7F) << shift
        at += 1
        if data[at - 1] < 0x80:
            break
    return value, at
