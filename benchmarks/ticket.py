"""A ticket for every counterparty of a trained desk: `python -m benchmarks.ticket [WORKBOOK]`.

The ticket is a put on the underlying with the most trades. `--estimate` leaves the desk untrained, and `--job quote`
adds the all-in price and the PFE limit. `--any` adds the tickets that no trained network covers, which a formula
answers with the first estimate.
"""

import argparse
import logging
import os
import statistics
import tempfile
from collections import Counter
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np

import pyxva
from benchmarks.layers import margined_book, with_smiles
from pyxva.book import Book, Terms, Trades

SHARE = 0.1  # the ticket, over the root of the summed squares of the trades on its underlying
TRIES = 5


def four_sets(options: int, underlyings: int) -> Book:
    """The book of `benchmarks.layers` for four counterparties: with IM, with VM alone, and twice with neither."""
    one = margined_book(options, underlyings)
    (terms,) = one.netting_sets.values()
    kinds = [terms, replace(terms, initial_margin=False), Terms("NS"), Terms("NS")]
    sets = {f"NS{n}": replace(kind, name=f"NS{n}", counterparty=f"C{n}") for n, kind in enumerate(kinds)}
    parts = [replace(one.trades, id=name + one.trades.id, netting_set=np.full(options, name, object)) for name in sets]
    # Or the sets would hold the same positions, and share all their work.
    parts = [replace(part, quantity=np.roll(part.quantity, n)) for n, part in enumerate(parts)]
    parties = {f"C{n}": replace(one.parties["CPTY"], name=f"C{n}") for n in range(len(sets))}
    return replace(one, trades=Trades.join(parts), netting_sets=sets, parties={**one.parties, **parties})


def busiest(desk: Book) -> str:
    return str(Counter(desk.trades.underlying).most_common(1)[0][0])


def seconds(desk: Book, job: str, size: float = 1.0, life: float = 0.5, underlying: str = "") -> float:
    """`life` is the expiry, as a share of the desk's last."""
    trades = desk.trades
    name = busiest(desk)
    quantity = size * SHARE * float(np.linalg.norm(trades.units[trades.underlying == name]))
    terms = [underlying or name, "put", 0.95 * desk.market[name].spot, life * float(trades.expiry.max()), quantity]
    rows = [["netting_set", "underlying", "type", "strike", "expiry", "quantity"]]
    start = perf_counter()
    getattr(pyxva, job)(desk, pyxva.what_if(desk, None, rows + [[each, *terms] for each in desk.netting_set_names]))
    return perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workbook", nargs="?")
    parser.add_argument("--options", type=int, default=100, help="in each netting set, if there is no workbook")
    parser.add_argument("--underlyings", type=int, default=1)
    parser.add_argument("--smile", action="store_true")
    parser.add_argument("--job", choices=("compare", "quote"), default="compare")
    parser.add_argument("--estimate", action="store_true")
    parser.add_argument("--any", action="store_true")
    parser.add_argument("--cache", help="keeps the training between runs. Tickets are never found in it")
    options = parser.parse_args()
    logging.getLogger("pyxva").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as empty:
        os.environ["PYXVA_CACHE"] = options.cache or empty
        desk = pyxva.load(options.workbook) if options.workbook else four_sets(options.options, options.underlyings)
        desk = with_smiles(desk) if options.smile else desk
        desk = desk.with_settings(train=False) if options.estimate else desk
        desk = replace(desk, market={**desk.market, "NEW": replace(desk.market[busiest(desk)], name="NEW")})
        pyxva.xva(desk)
        ticket, sizes = partial(seconds, desk, options.job), np.random.default_rng().uniform(0.5, 1.0, TRIES + 1)
        print(f"the first ticket {ticket(sizes[0]):.2f} s")
        print(f"another size     {statistics.median(map(ticket, sizes[1:])):.2f} s")
        print(f"another expiry   {statistics.median(ticket(life=size / 2) for size in sizes[1:]):.2f} s")
        if options.any:
            ticket = partial(seconds, desk.with_settings(train=False), options.job)
            print(f"a new underlying {ticket(sizes[0], underlying='NEW'):.2f} s")
            print(f"a later expiry   {ticket(sizes[0], life=1.5):.2f} s")
            print(f"100 times larger {ticket(100 * sizes[0]):.2f} s")


if __name__ == "__main__":
    main()
