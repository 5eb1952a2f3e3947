"""What-ifs on the sample desk, against training the changed book from the start.

`python -m benchmarks.what_if` takes one netting set to opposite corners of the trained region, then adds a trade. It
exits 1 if a market what-if is under 20 times quicker or over 3% away, or the trade is under 5 times quicker.
`--corners 8` tries every corner. `--ticket` trains the whole desk instead, and times formulas as Excel calls them.
"""

import argparse
import itertools
import statistics
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from time import perf_counter, sleep
from typing import Any, TypeVar

import pandas as pd

import pyxva
from benchmarks.timing import empty_cache
from pyxva.book import Book
from pyxva.desk.training import train_book
from pyxva.excel import formulas
from pyxva.excel.messages import CALCULATING
from pyxva.jobs.xva import JOB as XVA
from pyxva.report.samples import sample_book, sample_source
from pyxva.runtime.cache.books import save_book
from pyxva.runtime.context import Context

Value = TypeVar("Value")

LEAST_MARKET_RATIO, LEAST_TRADE_RATIO, MOST_GAP = 20, 5, 0.03
ADJUSTMENTS = ["colva", "cva", "dva", "mva", "fva"]
MATERIAL = 0.05  # a gap is measured against the adjustment, or this share of all five if that is larger
# Spot scale, vol shift and spread scale. The first two are a crisis and its opposite.
CORNERS = sorted(
    itertools.product((0.8, 1.2), (0.05, -0.05), (2.0, 0.5)),
    key=lambda corner: corner not in [(0.8, 0.05, 2.0), (1.2, -0.05, 0.5)],
)


def timed(work: Callable[[], Value]) -> tuple[Value, float]:
    start = perf_counter()
    return work(), perf_counter() - start


def adjustments(book: Book, context: Context) -> pd.Series:
    return XVA.run(book, context=context).set_index("measure")["value"][ADJUSTMENTS]


def one_netting_set(desk: Book, name: str) -> Book:
    own = replace(desk, trades=desk.trades_of(name), swaps=desk.swaps_of(name))
    return replace(own, netting_sets={name: desk.terms(name)}, external_trades=())


def market_changes(book: Book, spot: float, vol: float, spread: float) -> list[list[Any]]:
    return [
        ["name", "field", "shift", "scale"],
        *([name, "spot", None, spot] for name in book.market),
        *([name, "vol", vol, None] for name in book.market),
        *([name, "cds_spread", None, spread] for name in book.parties),
    ]


def ticket_trades(names: Iterable[str], quantity_scale: float = 1.0) -> list[list[Any]]:
    terms = dict(sample_source("desk").TICKET)
    terms |= {"expiry": terms["expiry"].isoformat(), "quantity": terms["quantity"] * quantity_scale}
    return [["netting_set", *terms], *([name, *terms.values()] for name in names)]


def against_retraining(label: str, change: Callable[[], Book], context: Context) -> tuple[float, float]:
    """Prints one what-if beside a fresh training. Returns the ratio of their times and their widest gap."""
    quick, quick_seconds = timed(lambda: adjustments(change(), replace(context, may_train=False)))
    full, full_seconds = timed(lambda: adjustments(replace(change(), base=None), context))
    gaps = (quick - full) / full.abs().clip(lower=MATERIAL * full.abs().sum())
    ratio = full_seconds / quick_seconds
    print(f"{label}: {quick_seconds:.2f} s against {full_seconds:.1f} s, {ratio:.0f} times quicker")
    for measure in full.index[full != 0]:
        print(f"  {measure:6}{quick[measure]:14,.0f} against {full[measure]:14,.0f}  gap {gaps[measure]:+.2%}")
    return ratio, float(gaps.abs().max())


def region(book: Book, corners: int, context: Context) -> bool:
    (name,) = book.netting_set_names
    # As Train does. Each retraining below does less, the xVA layers alone, so the ratios are not flattered.
    seconds = timed(lambda: train_book(book, context))[1]
    print(f"{name}: {len(book.trades)} trades, quality={book.settings.quality}, trained in {seconds:.1f} s")
    market = []
    for spot, vol, spread in CORNERS[:corners]:
        label = f"spots x{spot}, vols {100 * vol:+.0f} points, spreads x{spread}"
        change = partial(pyxva.what_if, book, market_changes(book, spot, vol, spread))
        market.append(against_retraining(label, change, context))
    trade = against_retraining("one new trade", partial(pyxva.what_if, book, None, ticket_trades([name])), context)
    ratio, gap = min(ratio for ratio, _ in market), max(gap for _, gap in market)
    print(f"Market what-if: at least {ratio:.0f} times quicker (aim {LEAST_MARKET_RATIO}), within {gap:.2%} (aim 3%)")
    print(f"One-trade what-if: {trade[0]:.0f} times quicker (aim {LEAST_TRADE_RATIO}), within {trade[1]:.2%}")
    return ratio >= LEAST_MARKET_RATIO and gap <= MOST_GAP and trade[0] >= LEAST_TRADE_RATIO


def formula(name: str, *arguments: Any) -> Any:
    """What the cell shows in the end. Excel's own hop to Python is not included."""
    cells = [[[each]] if isinstance(each, str) else each for each in arguments]
    while isinstance(shown := vars(formulas)[name](*cells), str) and shown.startswith(CALCULATING):
        sleep(0.005)
    if isinstance(shown, str) and shown.startswith("#XVA"):
        raise RuntimeError(shown)
    return shown


def ticket(desk: Book, context: Context) -> None:
    names, handle = desk.netting_set_names, save_book(desk, context.store)
    training = timed(lambda: train_book(desk, context))[1]
    print(f"{len(names)} netting sets, quality={desk.settings.quality}, trained in {training:.1f} s. The aim is 1 s:")

    def quote(sets: Iterable[str], scale: float) -> None:
        formula("XVA_COMPARE", handle, formula("XVA_WHATIF", handle, None, ticket_trades(sets, scale)))

    cases: dict[str, list[Callable[[], Any]]] = {
        "a formula, from the cache on disk": [partial(formula, "XVA_ADJUSTMENTS", handle)],
        "the same formula again": [partial(formula, "XVA_ADJUSTMENTS", handle)] * 21,
        "the first ticket, all counterparties": [partial(quote, names, 1.0)],
        "a new ticket, all counterparties": [partial(quote, names, scale) for scale in (0.9, 0.8, 0.7)],
        "a new ticket, one counterparty": [partial(quote, [name], 0.5) for name in names],
    }
    for label, calls in cases.items():
        seconds = statistics.median(timed(call)[1] for call in calls)
        print(f"  {label:38}{seconds:8.4f} s, {training / seconds:,.0f} times quicker than training")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quality", choices=("draft", "desk", "fine"), default="desk")
    parser.add_argument("--netting-set", default="Dune wrong-way")
    parser.add_argument("--corners", type=int, choices=range(1, len(CORNERS) + 1), default=2)
    parser.add_argument("--ticket", action="store_true")
    options = parser.parse_args()
    desk = sample_book().with_settings(quality=options.quality)
    if options.netting_set not in desk.netting_set_names:
        parser.error(f"the netting sets are {', '.join(desk.netting_set_names)}")
    with empty_cache():
        context, book = Context(), one_netting_set(desk, options.netting_set)
        # Loading torch is charged to neither side.
        adjustments(replace(book, trades=book.trades[:1]).with_settings(quality="draft"), context)
        if options.ticket:
            ticket(desk, context)
            return 0
        return int(not region(book, options.corners, context))


if __name__ == "__main__":
    sys.exit(main())
