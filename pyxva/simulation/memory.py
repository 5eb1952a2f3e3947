"""What the engine keeps between jobs: random numbers, paths and cubes.

A key is a digest of all that its value depends on, so what is kept changes the time that a job takes and nothing else.
"""

import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, TypeVar

from cachetools import LRUCache

Value = TypeVar("Value")

MOST_BYTES = 600_000_000
KEY_BYTES = 1000


def _bytes(value: Any) -> int:
    return sum(map(_bytes, value)) if isinstance(value, tuple) else int(getattr(value, "nbytes", 0))


_kept: LRUCache[Hashable, Any] = LRUCache(MOST_BYTES, lambda value: KEY_BYTES + _bytes(value))
_lock = threading.Lock()


def kept(key: Hashable, make: Callable[[], Value]) -> Value:
    """An array or a tensor, or a tuple of them. Nothing may change it afterwards. With a key of None it is not kept."""
    if key is None:
        return make()
    with _lock:
        found: Value | None = _kept.get(key)
    if found is None:
        found = make()
        with _lock, suppress(ValueError):  # too large to keep
            _kept[key] = found
    return found


def forget() -> None:
    with _lock:
        _kept.clear()
