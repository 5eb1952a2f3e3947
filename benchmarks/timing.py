"""Times that owe nothing to an earlier run."""

import os
import tempfile
import time
from collections.abc import Callable
from typing import TypeVar

from pyxva.book.memory import CUBES, PATHS, POSITIONS

Result = TypeVar("Result")


def from_nothing(run: Callable[[], Result]) -> tuple[Result, float]:
    """With its CPU seconds, from an empty cache and an empty memory."""
    for memory in (PATHS, CUBES, POSITIONS):
        memory.clear()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PYXVA_CACHE"], start = folder, time.process_time()
        return run(), time.process_time() - start
