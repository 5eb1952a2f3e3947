"""Times that owe nothing to an earlier run."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from pyxva.book.memory import CUBES, PATHS, POSITIONS

Result = TypeVar("Result")


@contextmanager
def empty_cache() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PYXVA_CACHE"] = folder
        yield


def from_nothing(run: Callable[[], Result]) -> tuple[Result, float]:
    """With its CPU seconds, from an empty cache and an empty memory."""
    for memory in (PATHS, CUBES, POSITIONS):
        memory.clear()
    with empty_cache():
        start = time.process_time()
        return run(), time.process_time() - start
