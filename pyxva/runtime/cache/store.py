"""The cache on disk, shared by every process of the user."""

import contextlib
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from pyxva.book.memory import Memory
from pyxva.runtime.cache import cache_files
from pyxva.runtime.cache.entry import FORMAT, DamagedEntry, Entry, NewerEntry, decode, encode
from pyxva.runtime.cache.locks import sole_holder
from pyxva.runtime.configuration import read_configuration

__all__ = ["NO_LIMIT", "Entry", "Store"]

NO_LIMIT = 2**62  # bytes
MEMORY_BYTES = 512_000_000
SECONDS_BETWEEN_TOUCHES = 60


class _Read(NamedTuple):
    stamp: tuple[int, ...]  # of the file when it was read
    entry: Entry


# These outlive a Store, since each formula and job makes its own.
_read = Memory(MEMORY_BYTES)
_unsaved = Memory(MEMORY_BYTES)
_room: Counter[tuple[Path, int]] = Counter()  # by folder and limit: bytes to write before it is measured again


class Store:
    """Entries by key. A key is a lower-case kind, a hyphen and a content digest.

    Trouble with the disk never stops a job: an entry that cannot be read is missing, and one that cannot be
    written is held in this process's memory. Either leaves a notice.
    """

    def __init__(self, folder: str | os.PathLike[str] | None = None, limit_bytes: int | None = None) -> None:
        self.folder = Path(folder).absolute() if folder else read_configuration().cache
        self.limit_bytes = limit_bytes or read_configuration().cache_limit_bytes
        self.entries_folder = self.folder / "entries"
        self.write_failure: str | None = None  # why the last entry that could not be saved was not
        self._notices: list[str] = []

    def get(self, key: str) -> Entry | None:
        return self._get_saved(key) or _unsaved.get(self._path(key))

    def has(self, key: str) -> bool:
        return self.get(key) is not None

    def is_saved(self, key: str) -> bool:
        """Whether other processes can read the entry too."""
        return self._get_saved(key) is not None

    def put(self, key: str, entry: Entry) -> None:
        self._put(key, entry)

    def fetch(self, key: str, build: Callable[[], Entry], waiting: Callable[[], None] = lambda: None) -> Entry:
        """The entry, built if missing. Of many callers one builds, and the others call `waiting` until it is done.

        `build` may fetch other keys. If the builder fails or dies, the next caller takes over.
        """
        if entry := self.get(key):
            return entry
        with sole_holder(self.folder, key, waiting):
            return self.get(key) or self._put(key, build())

    def saved_keys(self) -> list[str]:
        return sorted({file.key for file in cache_files.list_files(self.entries_folder) if not file.partial})

    def touch(self, keys: Iterable[str]) -> None:
        """Mark entries as in use, so that no process evicts them for a while."""
        for key in keys:
            for path in (self._path(key), self._path_beside_newer(key)):
                with contextlib.suppress(OSError):
                    os.utime(path)

    def check_writable(self) -> None:
        """Raises OSError if the folder is read-only or its disk is full."""
        cache_files.check_writable(self.entries_folder)

    def cannot_write(self, error: OSError) -> str:
        """The message for a failed write."""
        return (
            f"The cache {self.folder} cannot be written ({error.strerror or error}). "
            "Free some space, or set PYXVA_CACHE to a folder that you can write to."
        )

    def notify(self, notice: str) -> None:
        self._notices.append(notice)

    def take_notices(self) -> list[str]:
        """What the user should hear about the cache since the last call, such as a damaged entry."""
        notices, self._notices = self._notices, []
        return list(dict.fromkeys(notices))

    def _path(self, key: str) -> Path:
        if not cache_files.KEY.fullmatch(key):
            raise ValueError(f"not a cache key: {key!r}")
        return self.entries_folder / f"{key}.safetensors"

    def _path_beside_newer(self, key: str) -> Path:
        return self._path(key).with_suffix(f".v{FORMAT}.safetensors")

    def _get_saved(self, key: str) -> Entry | None:
        for path in (self._path(key), self._path_beside_newer(key)):
            try:
                return _read_file(key, path)
            except NewerEntry:
                self._notices.append(f"Cache entry {key} is from a newer pyxva: it is left alone, and not used.")
                continue
            except DamagedEntry:
                self._notices.append(f"Cache entry {key} was damaged: it is built again when needed.")
            except (FileNotFoundError, NotADirectoryError):
                pass
            except OSError as error:
                self._notices.append(f"Cache entry {key} cannot be read ({error.strerror}).")
            break
        return None

    def _put(self, key: str, entry: Entry) -> Entry:
        path, data = self._path(key), encode(key, entry)
        # The builder goes on with what every later reader will get, to the last bit.
        stored = decode(key, data)
        try:
            cache_files.write_atomically(self._path_beside_newer(key) if cache_files.newer(path) else path, data)
        except OSError as error:
            _unsaved.put(path, stored, len(data))
            self.write_failure = self.cannot_write(error)
            self._notices.append(f"{self.write_failure} Results are not affected, but nothing new is kept.")
        else:
            self._keep_under_limit(len(data))
        return stored

    def _keep_under_limit(self, written: int) -> None:
        cache = self.folder, self.limit_bytes
        _room[cache] -= written
        if _room[cache] >= 0:
            return
        with contextlib.suppress(OSError):
            free = self.limit_bytes - cache_files.evict(self.entries_folder, self.limit_bytes)
            _room[cache] = free // 8  # other processes write too
            if free < 0:
                limit = f"{self.limit_bytes / 1e9:g} GB"
                self._notices.append(f"What is in use exceeds the cache's limit of {limit}: raise cache_limit_gb.")


def _read_file(key: str, path: Path) -> Entry:
    """Costs one `stat` while the file stays as it was."""
    stat = path.stat()
    known = _read.get(path)
    entry = known.entry if known and known.stamp == _stamp(stat) else decode(key, path.read_bytes())
    if time.time() - stat.st_mtime > SECONDS_BETWEEN_TOUCHES:
        with contextlib.suppress(OSError):
            os.utime(path)  # which changes the stamp, so the file is checked again on its next use
    _read.put(path, _Read(_stamp(stat), entry), stat.st_size)
    return entry


def _stamp(stat: os.stat_result) -> tuple[int, ...]:
    return stat.st_ino, stat.st_size, stat.st_mtime_ns
