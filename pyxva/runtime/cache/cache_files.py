"""The files of the cache: how they are written, listed and removed. A file's modified time is its last use."""

import contextlib
import json
import os
import re
import time
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyxva.runtime.cache.entry import is_newer, read_metadata

KEY = re.compile(r"[a-z][a-z0-9_-]{0,63}-[0-9a-f]{1,64}")
# Only files named like this are ever removed, whatever folder the user chose.
OWN_FILE = re.compile(rf"(?P<key>{KEY.pattern})(\.v\d+)?\.(safetensors|[0-9a-f]{{32}}\.(?P<partial>partial))")
IN_USE_SECONDS = 600
RENAME_PAUSES = (0.01, 0.05, 0.2, 0.5)


@dataclass(frozen=True)
class CacheFile:
    path: Path
    key: str
    size: int
    last_used: float
    partial: bool  # still being written, or left by a process that died

    @property
    def in_use(self) -> bool:
        return time.time() - self.last_used < IN_USE_SECONDS


def newer(path: Path) -> bool:
    """Whether a later release wrote the file."""
    try:
        with path.open("rb") as file:
            return is_newer(file)
    except OSError:
        return False


def facts(path: Path) -> dict[str, Any]:
    """From the header alone, which does not count as a use. Empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            return dict(json.loads(read_metadata(file)["facts"]))
    except (OSError, KeyError, ValueError, TypeError):
        return {}


def write_atomically(path: Path, data: bytes) -> None:
    """Readers see the earlier file or the whole new one, wherever this process stops."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(data)  # not forced to disk: the checksum shows what a power cut has spoilt
        _rename(partial, path)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def check_writable(folder: Path) -> None:
    """Raises OSError if the folder is read-only or its disk is full."""
    probe = folder / f"probe-{uuid.uuid4().hex}.safetensors"
    write_atomically(probe, bytes(4096))
    with contextlib.suppress(OSError):
        probe.unlink()


def _rename(source: Path, target: Path) -> None:
    # Windows refuses while a reader or a virus scanner has either file open.
    for pause in RENAME_PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)


def list_files(folder: Path) -> list[CacheFile]:
    """The least recently used first."""
    files = []
    with contextlib.suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as listing:
        for item in listing:
            if name := OWN_FILE.fullmatch(item.name):
                with contextlib.suppress(OSError):
                    stat = item.stat()
                    files.append(
                        CacheFile(Path(item.path), name["key"], stat.st_size, stat.st_mtime, bool(name["partial"]))
                    )
    return sorted(files, key=lambda file: file.last_used)


def remove(files: Iterable[CacheFile]) -> list[CacheFile]:
    """Those that could be removed."""
    removed = []
    for file in files:
        with contextlib.suppress(OSError):
            file.path.unlink(missing_ok=True)
            removed.append(file)
    return removed


def evict(folder: Path, limit_bytes: int) -> int:
    """Remove abandoned writes, then the least recently used entries down to the limit. Returns the bytes left."""
    files = list_files(folder)
    abandoned = remove(file for file in files if file.partial and not file.in_use)
    total = sum(file.size for file in files) - sum(file.size for file in abandoned)
    for file in files:
        if total <= limit_bytes or file.in_use:
            break
        if not file.partial and not newer(file.path) and remove([file]):
            total -= file.size
    return total
