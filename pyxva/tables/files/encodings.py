"""Which encoding a text file is in."""

import codecs
import json
import locale
import re
import sys
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import chardet

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "cp949", "gb18030", "cp950")  # as Excel writes them
_LINES = 2_000


class Decoding(NamedTuple):
    stated: str | None = None  # the setting encoding
    files: Sequence[Path] = ()  # all of the book's, which share a code page so that their names match


def find_encoding(path: Path, decoding: Decoding) -> tuple[str, bool]:
    """The encoding, and whether it is a guess. Unicode is recognised whatever is stated."""
    if not _foreign_words(path):
        return _unicode_form(path), False
    if decoding.stated:
        return decoding.stated, False
    if sys.platform == "win32" and (own := locale.getencoding()) not in ("cp1252", "cp65001", "utf-8"):
        return own, True  # what this user's Excel writes
    # A lone accent fits every Latin code page, and only misleads the library.
    words = dict.fromkeys(word for file in (path, *decoding.files) for word in _foreign_words(file))
    sample = b" ".join(word for word in words if 2 < len(word) <= 2 * sum(byte > 127 for byte in word))
    found = chardet.detect(sample, include_encodings=_CODE_PAGES, empty_input_encoding="cp1252")["encoding"]
    return codecs.lookup(found or "cp1252").name, True


def is_text_encoding(name: str) -> bool:
    try:
        return b"a,1\n".decode(name, "replace") == "a,1\n" or codecs.lookup(name).name.startswith("utf-")
    except (LookupError, ValueError):
        return False


def _unicode_form(path: Path) -> str:
    with path.open("rb") as file:
        return json.detect_encoding(file.read(4))  # from the byte order mark, or else the zero bytes


def _foreign_words(path: Path) -> list[bytes]:
    """Those that are not Unicode. A few names among thousands of figures are all that shows a code page."""
    if _unicode_form(path) != "utf-8":
        return []
    with path.open("rb") as file:
        lines = (line for line in file if not line.isascii() and line.decode("utf-8", "ignore").encode() != line)
        return [word for line in islice(lines, _LINES) for word in re.split(rb'[,;|"\s]', line) if not word.isascii()]
