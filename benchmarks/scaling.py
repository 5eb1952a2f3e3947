"""How time and memory grow from 10,000 to 1,000,000 trades: loading from CSV, exposure and compression.

Run `python -m benchmarks.scaling`. Each book runs in a new process with an empty cache. It exits 1 if the time for
each trade grows with the book, or a process reaches 2 GB.
"""

import argparse
import logging
import multiprocessing
import os
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import psutil

import pyxva

SIZES = (10_000, 100_000, 1_000_000)
SHAPES = {"single": (1, 1), "desk": (50, 100)}  # underlyings, netting sets
NAMES_IN_A_SET = 5
MOST_BYTES = 2e9


def write_book(folder: Path, size: int, underlyings: int, sets: int) -> None:
    """Bought and sold, with monthly expiries for two years. Underlyings are correlated; half the sets are margined."""
    random = np.random.default_rng(0)
    names, set_names = np.array([f"U{n}" for n in range(underlyings)]), np.array([f"N{n}" for n in range(sets)])
    spots, owner = random.uniform(20, 200, underlyings).round(2), random.integers(sets, size=size)
    asset = (owner + 7 * random.integers(NAMES_IN_A_SET, size=size)) % underlyings
    first, second = np.triu_indices(underlyings, 1)
    tables: dict[str, dict[str, Any]] = {
        "trades": {
            "id": [f"T{row}" for row in range(size)],
            "netting_set": set_names[owner],
            "underlying": names[asset],
            "type": random.choice(["call", "put", "forward"], size, p=[0.45, 0.45, 0.1]),
            "strike": (spots[asset] * random.lognormal(0, 0.2, size)).round(2),
            "expiry": (random.integers(1, 25, size) / 12).round(6),
            "quantity": random.integers(1, 100, size) * random.choice([1, -1], size, p=[0.6, 0.4]),
        },
        "market": {"underlying": names, "spot": spots, "vol": random.uniform(0.15, 0.45, underlyings).round(3)},
        "netting_sets": {"netting_set": set_names, "margined": np.resize(["no", "yes"], sets)},
        "correlations": {"a": names[first], "b": names[second], "correlation": np.full(len(first), 0.4)},
        "settings": {"key": ["rate"], "value": [0.04]},
    }
    for name, columns in tables.items():
        if len(frame := pd.DataFrame(columns)):
            frame.to_csv(folder / f"{name}.csv", index=False, encoding="utf-8")


def measure(folder: Path) -> tuple[dict[str, float], int]:
    """Seconds for each step, and the peak memory of the process."""
    os.environ["PYXVA_CACHE"] = str(folder / "cache")
    logging.getLogger("pyxva").setLevel(logging.ERROR)
    load, exposure, compress = pyxva.load, pyxva.exposure, pyxva.compress  # imported before the clock starts
    marks = [perf_counter()]
    book = load(folder)
    marks.append(perf_counter())
    exposure(book, dates="0.25,0.5,0.75,1", true_peak=False)
    marks.append(perf_counter())
    compress(book)
    marks.append(perf_counter())
    return dict(zip(("load", "exposure", "compress"), np.diff(marks), strict=True)), peak_memory()


def peak_memory() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def in_a_new_process(task: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(task, *arguments).result()


def run_shape(underlyings: int, sets: int) -> bool:
    print(f"underlyings: {underlyings}, netting sets: {sets}")
    totals, peaks = [], []
    for size in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            # Written elsewhere too, because a child's peak memory can start from its parent's.
            in_a_new_process(write_book, Path(folder), size, underlyings, sets)
            seconds, peak = in_a_new_process(measure, Path(folder))
        totals.append(sum(seconds.values()))
        peaks.append(peak)
        steps = "  ".join(f"{step} {spent:6.2f} s" for step, spent in seconds.items())
        print(f"  {size:>9,} trades  {steps}  peak {peak / 1e9:.2f} GB", flush=True)
    print(f"  {SIZES[-1] // SIZES[0]} times the trades take {totals[-1] / totals[0]:.1f} times as long")
    return totals[-1] / totals[0] <= SIZES[-1] / SIZES[0] and max(peaks) < MOST_BYTES


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SHAPES, help="one shape of book")
    only = parser.parse_args().only
    met = [run_shape(*shape) for name, shape in SHAPES.items() if only in (None, name)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
