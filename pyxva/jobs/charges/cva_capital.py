"""What a ticket adds to the whole desk's CVA capital, by the basic approach and by the standardised one."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from pyxva.book import InputError, Trades
from pyxva.book.swaps import Swaps
from pyxva.jobs.charges.changes import Books, Change, all_eads, capital_of
from pyxva.jobs.sa_cva import total_capital
from pyxva.runtime.context import Context


def capital_added(books: Books, rivals: Collection[str], context: Context, notes: list[str]) -> dict[str, Change]:
    """The ticket is left out of the `rivals`: other netting sets that it is tried in. A missing weight is a note."""
    before, after = books
    if rivals:
        trades, swaps = _kept(before.trades, after.trades, rivals), _kept(before.swaps, after.swaps, rivals)
        after = replace(after, trades=after.trades[trades], swaps=after.swaps[swaps])
    basic = capital_of((before, after), [all_eads(book, context) for book in (before, after)], notes)
    found = {"cva_capital": Change(basic["cva_capital"][0], basic["cva_capital"][1])} if basic else {}
    try:
        (old, _), (new, own) = (total_capital(book, context) for book in (before, after))
    except InputError as error:
        notes.append(f"No sa_cva, since {error.problems[0]}.")
        return found
    notes += [f"SA-CVA: {note}" for note in own]
    return found | {"sa_cva": Change(old.mean(), new.mean(), new - old)}


def _kept(old: Trades | Swaps, new: Trades | Swaps, rivals: Collection[str]) -> np.ndarray:
    had, has = (pd.MultiIndex.from_arrays([each.netting_set, each.id]) for each in (old, new))
    return has.isin(had) | ~np.isin(new.netting_set, list(rivals))
