"""What a process keeps between jobs.

A key is a digest of all that its value depends on, so what is kept changes the time that a job takes and nothing else.
"""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from cachetools import LRUCache

Value = TypeVar("Value")

KEY_BYTES = 1000


class Memory:
    """Past its `capacity`, what was used least recently goes. It is safe across threads."""

    def __init__(self, capacity: int) -> None:
        self._items: LRUCache[Hashable, tuple[Any, int]] = LRUCache(capacity, lambda item: item[1])
        self._capacity, self._lock = capacity, threading.Lock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            return self._items.get(key, (None,))[0]

    def put(self, key: Hashable, value: Any, size: int) -> None:
        with self._lock:
            self._items[key] = value, min(size, self._capacity)

    def fetch(self, key: Hashable, make: Callable[[], Value], serves: Callable[[Value], bool] | None = None) -> Value:
        """Its size is its `nbytes`, or those of a tuple's items. Nothing may change it. With no key it is not kept."""
        found: Value | None = None if key is None else self.get(key)
        if found is None or (serves and not serves(found)):
            found = make()
            if key is not None:
                self.put(key, found, KEY_BYTES + _bytes(found))
        return found

    def clear(self) -> None:
        with self._lock:
            self._items.clear()


def _bytes(value: Any) -> int:
    return sum(map(_bytes, value)) if isinstance(value, tuple) else int(getattr(value, "nbytes", 0))


# Apart, so that a bank's cubes do not push out the paths that they all share.
PATHS, CUBES, POSITIONS = Memory(1_000_000_000), Memory(300_000_000), Memory(400_000_000)
