"""A bank's book of many netting sets, most with a few swaps and a few with many, in processor time.

    python -m benchmarks.bank [--train] [--ore PYTHON] [--folders PLAIN MARGINED LARGE SMALL] [--peer COMMAND]

Each figure comes from a new process with an empty cache, and leaves out imports and loading. `--folders` gives other
books: 200 sets with no collateral, 200 with it, 2,000, and 20 with it. `--peer` times any command, such as another
engine on the first of those. It exits 1 if 2,000 sets take over ten times as long as 200, or over 3 GB, or if a what-if
takes over a tenth of the bank's xva.
"""

import argparse
import logging
import multiprocessing
import os
import shlex
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
import psutil

import pyxva
from benchmarks.rates import desk, ore
from benchmarks.timing import empty_cache
from pyxva.book import Party, Terms

MOST_SCALING, MOST_BYTES, MOST_WHAT_IF = 10, 3e9, 0.1
Source = str | tuple[int, bool]  # a folder, or the number of sets and whether the largest are margined


def swaps(sets: int) -> pd.DataFrame:
    """About ten to a netting set, by Zipf's law. They end on days of their own."""
    sizes = np.maximum(1.6 * sets / np.arange(1, sets + 1), 2).astype(int)
    rows = desk.swaps(int(sizes.sum()), scattered=True).sample(frac=1, random_state=0)
    return rows.assign(netting_set=np.repeat([f"NS{n + 1}" for n in range(sets)], sizes))


def book_of(source: Source) -> pyxva.Book:
    """With collateral, the largest tenth is margined, the largest fiftieth posts IM, and funding and capital cost."""
    if isinstance(source, str):
        return pyxva.load(source).with_settings(train=False)
    sets, margined = source
    book = desk.book(swaps(sets)).with_settings(train=False)
    if not margined:
        return book
    terms, parties = {}, dict(book.parties)
    for n in range(sets):
        name, client, has_im = f"NS{n + 1}", f"Client {n + 1}", n < sets / 50
        terms[name] = Terms(name, client, n < sets / 10, threshold=25e4 * (not has_im), initial_margin=has_im)
        parties[client] = Party(client, desk.RECOVERY, (desk.SPREADS["CPTY"],), risk_weight=1.0, cva_risk_weight=0.05)
    costs = dict.fromkeys(("funding_borrow_spread", "funding_lend_spread", "im_spread"), 0.008)
    return replace(book, netting_sets=terms, parties=parties).with_settings(hurdle_rate=0.1, **costs)


def seconds(work: Callable[..., object], *arguments: Any, **named: Any) -> float:
    begun = process_time()
    work(*arguments, **named)
    return process_time() - begun


def xva(book: pyxva.Book) -> dict[str, float]:
    taken, memory = seconds(pyxva.xva, book), psutil.Process().memory_info()
    return {"xva": taken, "bytes": getattr(memory, "peak_wset", 0) or _peak_on_posix()}


def exposure(book: pyxva.Book) -> dict[str, float]:
    return {"exposure": seconds(pyxva.exposure, book)}


def training(book: pyxva.Book) -> dict[str, float]:
    return {"training": seconds(pyxva.xva, book, train=True)}


def what_ifs(book: pyxva.Book) -> dict[str, float]:
    """After the day's xva. Each is for the largest set with a threshold, and counts the making of the what-if."""
    found, terms = xva(book), next(each for each in book.netting_sets.values() if each.margined and each.threshold)
    swap = {"netting_set": terms.name, "currency": "USD", "notional": 1e7, "side": "pay", "rate": "3.7%", "end": "6Y"}
    for label, row in (
        ("a new threshold", [terms.name, "threshold", 1e6]),
        ("a new spread", [terms.counterparty, "cds_spread", 0.02]),
    ):
        found[label] = seconds(lambda row: pyxva.xva(pyxva.what_if(book, [["name", "field", "value"], row])), row)
    for label, size in (("the first ticket", 1e7), ("another ticket", 2e7)):
        ticket = pd.DataFrame([swap | {"notional": size}])
        found[label] = seconds(lambda ticket: pyxva.quote(book, pyxva.what_if(book, new_trades=ticket)), ticket)
    return found


def _peak_on_posix() -> float:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _afresh(measure: Callable[[pyxva.Book], dict[str, float]], source: Source) -> dict[str, float]:
    logging.disable(logging.WARNING)
    with empty_cache():
        tiny = book_of((1, True)).with_settings(quality="draft", seed=1)
        pyxva.xva(tiny), pyxva.exposure(tiny)  # which import all that is needed
        return measure(book_of(source))


def measured(measure: Callable[[pyxva.Book], dict[str, float]], source: Source) -> dict[str, float]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_afresh, (measure, source))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--folders", nargs=4, default=[(200, False), (200, True), (2000, False), (20, True)])
    parser.add_argument("--train", action="store_true")
    parser.add_argument("--ore", metavar="PYTHON")
    parser.add_argument("--peer", metavar="COMMAND")
    given = parser.parse_args()
    plain, margined, large, small = given.folders
    first = measured(xva, plain) | measured(exposure, plain)
    print(f"200 sets: xva {first['xva']:.1f} s, exposure {first['exposure']:.1f} s", flush=True)
    second = measured(what_ifs, margined) | measured(exposure, margined)
    print(f"with collateral and KVA: xva {second['xva']:.1f} s, exposure {second['exposure']:.1f} s")
    changes = {label: taken for label, taken in second.items() if label not in ("xva", "exposure", "bytes")}
    for label, taken in changes.items():
        print(f"  {label}: {taken:.2f} s, {taken / second['xva']:.3f} of that xva", flush=True)
    many = measured(xva, large)
    print(
        f"2,000 sets: xva {many['xva']:.1f} s, {many['xva'] / first['xva']:.1f} times, in {many['bytes'] / 1e9:.1f} GB"
    )
    if given.train:
        print(f"training 20 sets with collateral: {measured(training, small)['training']:.0f} s", flush=True)
    peers = {"ORE's AMC": ore.seconds(swaps(200), given.ore)} if given.ore else {}
    if given.peer:
        begun = os.times().children_user + os.times().children_system
        subprocess.run(shlex.split(given.peer), check=True, stdout=subprocess.DEVNULL)
        peers["the peer"] = os.times().children_user + os.times().children_system - begun
    for name, taken in peers.items():
        print(
            f"{name}: {taken:.0f} s, {taken / (first['xva'] + first['exposure']):.1f} times xva and exposure together"
        )
    scales = many["xva"] <= MOST_SCALING * first["xva"] and many["bytes"] <= MOST_BYTES
    return int(not (scales and max(changes.values()) <= MOST_WHAT_IF * second["xva"]))


if __name__ == "__main__":
    sys.exit(main())
