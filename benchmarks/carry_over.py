"""Training tomorrow's book after today's, against training it from nothing: one margined netting set, desk quality.

Tomorrow is a day on, with spots, vols, the rate and the spreads moved, and a few trades gone and as many new: 3% of
them, but at most ten unless `--turnover` says so.
`python -m benchmarks.carry_over [100x20 ...]` trains each book in a new process. It exits 1 unless carrying over is 5
times quicker, each adjustment is within 1% and two standard errors of the one from nothing, and the `bsde` of CVA and
DVA is within 10% of the value.
"""

import argparse
import logging
import sys
from dataclasses import replace
from time import perf_counter, process_time
from typing import NamedTuple

import numpy as np
import pandas as pd

import pyxva
from benchmarks.layers import SHAPES, margined_book, with_smiles
from benchmarks.scaling import in_a_new_process
from benchmarks.timing import empty_cache
from pyxva.adjustments.measures import SIGNS
from pyxva.book import Book, Trades
from pyxva.desk.training import train_book
from pyxva.runtime.context import Context

TURNOVER, FEW_TRADES, SPOT_MOVE = 0.03, 10, 0.015
LEAST_GAIN, MOST_GAP, MOST_BSDE_GAP = 5.0, 0.01, 0.1

Move = tuple[float, float | None]  # of the spots, and the turnover


class Training(NamedTuple):
    seconds: float
    cpu_seconds: float
    figures: pd.DataFrame


def tomorrow(book: Book, spot_move: float, turnover: float | None = None) -> Book:
    rng, trades = np.random.default_rng(1), book.trades
    count = min(round(TURNOVER * len(trades)), FEW_TRADES) if turnover is None else round(turnover * len(trades))
    order = rng.permutation(len(trades))
    kept, new = trades[order[count:]], trades[order[:count]]
    new = replace(new, strike=rng.uniform(70, 130, count), quantity=rng.normal(0.02, 1.0, count))
    return replace(
        book.with_settings(rate=book.rate + 0.0005),
        trades=Trades.join([replace(kept, expiry=kept.expiry - 1 / 365), new]),
        market={n: replace(u, spot=u.spot * (1 + spot_move), vol=u.vol + 0.005) for n, u in book.market.items()},
        parties={n: replace(p, cds_spreads=tuple(1.03 * s for s in p.cds_spreads)) for n, p in book.parties.items()},
    )


def trained(shape: tuple[int, int], smile: bool, move: Move | None = None) -> Training:
    """Today's book, or tomorrow's after the `move`."""
    book = tomorrow(margined_book(*shape), *move) if move else margined_book(*shape)
    logging.getLogger("pyxva").setLevel(logging.ERROR)
    book, small = (with_smiles(each) if smile else each for each in (book, margined_book(1, 1)))
    pyxva.xva(small, train="no", quality="draft")  # loading torch and Numba is not charged
    start, cpu_start = perf_counter(), process_time()
    train_book(book, Context())
    seconds, cpu_seconds = perf_counter() - start, process_time() - cpu_start
    return Training(seconds, cpu_seconds, pyxva.xva(book).set_index("measure").loc[[*SIGNS, "total"]])


def compare(label: str, carried: Training, afresh: Training) -> bool:
    gain, found, wanted = afresh.seconds / carried.seconds, carried.figures, afresh.figures
    print(
        f"{label}: {carried.seconds:.1f} s against {afresh.seconds:.1f} s from nothing, {gain:.1f} times quicker "
        f"({afresh.cpu_seconds / carried.cpu_seconds:.1f} in CPU time, {afresh.cpu_seconds:.1f} s from nothing)"
    )
    gaps = {
        "value against afresh": found["value"] / wanted["value"] - 1,
        "bsde against value": found["bsde"] / found["value"] - 1,
        "the same, afresh": wanted["bsde"] / wanted["value"] - 1,
    }
    print(pd.DataFrame(gaps).T.to_string(float_format="{:+.2%}".format), flush=True)
    errors = {"path error": found["path_error"], "the same, afresh": wanted["path_error"]}
    print(pd.DataFrame(errors).T.to_string(float_format="{:.1%}".format, na_rep="", header=False), flush=True)
    allowed = MOST_GAP * wanted["value"].abs() + 2 * wanted["std_error"]
    same = ((found["value"] - wanted["value"]).abs() <= allowed).all()
    return bool(
        gain >= LEAST_GAIN and same and (gaps["bsde against value"][["cva", "dva"]].abs() <= MOST_BSDE_GAP).all()
    )


def measure(shape: tuple[int, int], smile: bool, move: Move) -> bool:
    with empty_cache():
        in_a_new_process(trained, shape, smile)
        carried = in_a_new_process(trained, shape, smile, move)
    with empty_cache():
        return compare("{:,} options on {}".format(*shape), carried, in_a_new_process(trained, shape, smile, move))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", type=lambda text: tuple(map(int, text.split("x"))), default=SHAPES)
    parser.add_argument("--spot-move", type=float, default=SPOT_MOVE, help="0.25 leaves the trained region")
    parser.add_argument("--turnover", type=float, help="the share of the trades that is replaced")
    parser.add_argument("--smile", action="store_true")
    given = parser.parse_args()
    passed = [measure(shape, given.smile, (given.spot_move, given.turnover)) for shape in given.shapes]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
