"""CSV files and their kin, streamed row by row."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from pyxva.book import InputError, Problem, limits
from pyxva.book.limits import Limit
from pyxva.tables.files.cells import Cells
from pyxva.tables.files.encodings import find_encoding

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
SPARE_LINES = 1_048_576  # Excel may write a line of bare separators for every row of a sheet
_LONGEST_LINE = 1_000_000
_SAMPLE_LINES, _SAMPLE_WIDTH = 60, 2_000
_BLOCK = 1 << 20


def text_cells(path: Path, table: str, limit: Limit, stated_encoding: str | None) -> Cells:
    size = path.stat().st_size
    limits.TEXT_FILE.check(size / limits.MEGABYTE, table)
    if size > SPARE_LINES:
        limit.check(_line_count(path) - SPARE_LINES, table)
    encoding, guessed = find_encoding(path, stated_encoding)
    start = list(islice(filter(str.strip, _lines(path, table, encoding)), _SAMPLE_LINES))
    if not start:
        raise InputError(Problem(table, "is empty: export it again, or delete it", value=path.name))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', start[0], re.IGNORECASE)
    separator = declared[1] if declared and declared[1] in SEPARATORS else _separator(start)
    rows = _rows(_lines(path, table, encoding), table, separator)
    return Cells(rows, separator=separator, guessed_encoding=encoding if guessed else None)


def _line_count(path: Path) -> int:
    with path.open("rb") as file:
        return sum(max(block.count(b"\n"), block.count(b"\r")) for block in iter(lambda: file.read(_BLOCK), b""))


def _lines(path: Path, table: str, encoding: str) -> Iterator[str]:
    try:
        with path.open(encoding=encoding, newline="") as file:
            while line := file.readline(_LONGEST_LINE):
                if len(line) == _LONGEST_LINE:
                    raise InputError(
                        Problem(table, f"has a line of over {_LONGEST_LINE:,} characters", value=path.name)
                    )
                yield line
    except UnicodeError:
        message = f"is not text in the {encoding} encoding: save it as CSV UTF-8, or add the setting encoding"
        raise InputError(Problem(table, message, value=path.name)) from None


def _separator(lines: list[str]) -> str:
    from clevercsv import Detector  # slow to load, and a sheet does not need it

    sample = "\n".join(line[:_SAMPLE_WIDTH].rstrip("\r\n").replace("\0", "") for line in lines)
    dialect = Detector().detect(sample, list(SEPARATORS))
    return (dialect and dialect.delimiter) or ","


def _rows(lines: Iterator[str], table: str, separator: str) -> Iterator[list[str]]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = line = width = 0
    unclosed = "has a quotation mark that is never closed, which would hide the rows after it"
    try:
        for number, row in enumerate(reader, start=1):
            if reader.line_num > line + 1:
                hidden = (part for cell in row for part in cell.splitlines()[1:])
                if any(part.count(separator) >= max(width, len(row), 2) - 1 for part in hidden):
                    raise InputError(Problem(table, unclosed, number))
            line, width = reader.line_num, len(row) or width
            yield row
    except csv.Error:
        raise InputError(Problem(table, f"{unclosed}, or a cell that is too long", number + 1)) from None
