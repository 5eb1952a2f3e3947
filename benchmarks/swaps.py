"""Exposure and the first estimate of CVA and DVA on 200 swaps in two currencies, beside ORE, and on 10,000.

Run `python -m benchmarks.swaps [PYTHON_WITH_ORE]`. Errors are against a brute-force simulation. It exits 1 if pyxva is
under 20 times faster than ORE, has the larger error or differs by over 3%, or if 10,000 swaps take over 5 times as long
as 200, or over 2 GB.
"""

import logging
import sys
import threading
from itertools import count
from statistics import median
from time import process_time

import numpy as np
import pandas as pd
import psutil

import pyxva
from benchmarks.rates import desk, ore, reference
from benchmarks.timing import empty_cache

FEW, MANY, RUNS = 200, 10_000, 3
LEAST_RATIO, MOST_GAP, MOST_SCALING, MOST_BYTES = 20, 0.03, 5, 2e9
SEEDS = count(1)  # no run finds another's result in the cache


def run(rows: pd.DataFrame, quality: str) -> tuple[desk.Figures, float]:
    """From the tables to both results, with the CPU seconds."""
    begun = process_time()
    book = desk.book(rows, next(SEEDS)).with_settings(quality=quality)
    profile = pyxva.exposure(book, dates=[*map(desk.years, desk.QUARTERS)], true_peak=False)["discounted_ee"].to_numpy()
    values = pyxva.xva(book, train="no").set_index("measure")["value"]
    return desk.Figures(profile[::2], values["cva"], values["dva"]), process_time() - begun


def gaps(found: desk.Figures, wanted: desk.Figures) -> np.ndarray:
    """The root mean square of EE's relative errors, and those of CVA and DVA."""
    ee, cva, dva = (np.asarray(a) / np.asarray(b) - 1 for a, b in zip(found, wanted, strict=True))
    return np.array([np.sqrt(np.mean(ee**2)), abs(cva), abs(dva)])


def shown(errors: np.ndarray) -> str:
    return ", ".join(f"{name} {error:.2%}" for name, error in zip(("EE", "CVA", "DVA"), errors, strict=True))


def beside_ore(python: str | None) -> bool:
    rows, passes = desk.swaps(FEW), []
    exact = reference.figures(rows)
    if python:
        theirs, their_seconds = ore.figures(rows, python, seed=42)
        print(f"ORE AMC, {ore.PATHS:,} paths: {their_seconds:.1f} s; errors {shown(gaps(theirs, exact))}")
    for quality in ("draft", "desk"):
        results, times = zip(*(run(rows, quality) for _ in range(RUNS)), strict=True)
        errors, seconds = np.max([gaps(found, exact) for found in results], axis=0), median(times)
        print(f"pyxva, {quality}: {seconds:.2f} s; largest errors in {RUNS} runs {shown(errors)}")
        if python:
            apart = gaps(results[0], theirs)
            print(f"  {their_seconds / seconds:.1f} times faster than ORE, and apart by {shown(apart)}")
            is_as_exact = (errors <= gaps(theirs, exact)).all() and apart.max() <= MOST_GAP
            passes.append(is_as_exact and their_seconds >= LEAST_RATIO * seconds)
    return all(passes)


def scales(scattered: bool) -> bool:
    process, done, peak = psutil.Process(), threading.Event(), [0]

    def watch() -> None:
        while not done.wait(0.02):
            peak.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    few, many = (median(run(desk.swaps(size, scattered), "desk")[1] for _ in range(RUNS)) for size in (FEW, MANY))
    done.set()
    label = "each with its own dates" if scattered else "on shared dates"
    print(f"{MANY:,} swaps {label}: {many:.2f} s, {many / few:.1f} times as long as {FEW}, in {max(peak) / 1e9:.2f} GB")
    return many <= MOST_SCALING * few and max(peak) <= MOST_BYTES


def main() -> int:
    logging.disable(logging.WARNING)
    with empty_cache():
        run(desk.swaps(2), "draft")  # imports are timed on neither side
        passes = [scales(False), scales(True), beside_ore(sys.argv[1] if len(sys.argv) > 1 else None)]
    return int(not all(passes))


if __name__ == "__main__":
    sys.exit(main())
