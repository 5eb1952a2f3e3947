"""Which encoding a text file is in."""

import codecs
import re
from itertools import islice
from pathlib import Path

import chardet

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = (*(f"cp{page}" for page in range(1250, 1258)), "cp932", "cp949", "cp950", "gb18030")  # Excel's
_LINES = 2_000


def find_encoding(path: Path, stated: str | None) -> tuple[str, bool]:
    """The encoding, and whether it is a guess. Unicode is recognised whatever is stated."""
    found = codecs.lookup(chardet.detect(_names(path), include_encodings=_UNICODE + _CODE_PAGES)["encoding"] or "utf-8")
    return (found.name, False) if found.name.startswith("utf") else (stated or found.name, not stated)


def is_text_encoding(name: str) -> bool:
    try:
        return b"a,1\n".decode(name, "replace") == "a,1\n" or codecs.lookup(name).name.startswith("utf-")
    except (LookupError, ValueError):
        return False


def _names(path: Path) -> bytes:
    """Each cell that is not plain ASCII, once. Thousands of figures would drown them."""

    def tells(text: bytes) -> bool:
        return not text.isascii() or b"\0" in text

    with path.open("rb") as file:
        cells = re.split(rb"(?<=[,;|\t\r\n])", b"".join(islice((line for line in file if tells(line)), _LINES)))
    return b"".join(dict.fromkeys(cell for cell in cells if tells(cell)))
