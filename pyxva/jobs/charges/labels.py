"""Results shared out by a label of the trades, which the setting `by` names."""

import numpy as np
import pandas as pd

from pyxva.book import Book
from pyxva.desk.profiles import netting_set, own_profile
from pyxva.exposures.allocation import exposure_shares
from pyxva.jobs.declaration import table
from pyxva.runtime.context import Context

UNLABELLED = "(blank)"
EXPOSURES = ("ee", "ene", "pfe", "discounted_ee")


def summed_by_label(book: Book, by_trade: pd.DataFrame, keys: list[str], figures: list[str]) -> pd.DataFrame:
    """From a table with a row for each trade, by its netting_set and id, and each of `keys`."""
    trades = [np.append(getattr(book.trades, key), getattr(book.swaps, key)) for key in ("netting_set", "id")]
    labels = pd.Series(np.concatenate(labels_of(book))).groupby(trades)
    own = labels.first().reindex(pd.MultiIndex.from_frame(by_trade[["netting_set", "id"]])).to_numpy()
    sums = by_trade.groupby([pd.Series(own, by_trade.index, name=book.settings.by), *keys], sort=False)[figures].sum()
    return sums.sort_index(level=0, sort_remaining=False, kind="stable").reset_index(allow_duplicates=True)


def exposure_by_label(book: Book, context: Context) -> pd.DataFrame:
    """Each label's share in each netting set that it has trades in, at the set's own times."""
    (of_trades, of_swaps), trade_rows, rows = labels_of(book), book.trades.rows_by("netting_set"), []
    for name in book.traded_sets:
        profile, whole = own_profile(book, [name], context), netting_set(book, name, context)
        trades, swaps = trade_rows.get(name, np.zeros(0, np.intp)), book.swap_rows(name)
        labels, parts = sorted({*of_trades[trades], *of_swaps[swaps]}), []
        for label in labels:
            own = book.trades[trades[of_trades[trades] == label]]
            parts.append(whole.portfolio.part(book, name, own, swaps[of_swaps[swaps] == label]))
        figures = profile.figures[..., 0]
        shares = exposure_shares(whole, parts, profile.times) if len(parts) > 1 else figures[None]
        for label, own_shares in zip(labels, adding_up(shares, figures), strict=True):
            rows += [(label, name, time, *each) for time, each in zip(profile.times, own_shares, strict=True)]
    frame = table(sorted(rows, key=lambda row: row[0]), [str(book.settings.by), "netting_set", "time", *EXPOSURES])
    frame["measure"], frame.attrs["notes"] = book.settings.measure, ["The labels' shares add up to each netting set's."]
    return frame


def adding_up(shares: np.ndarray, whole: np.ndarray | float) -> np.ndarray:
    """What the shares miss of the whole is spread in proportion to their sizes, or evenly if they have none.

    >>> adding_up(np.array([3.0, -1.0]), 2.4).round(2).tolist()
    [3.3, -0.9]
    """
    sizes = np.where(shares.any(0), np.abs(shares), 1.0)
    return shares + (whole - shares.sum(0)) * sizes / sizes.sum(0)


def labels_of(book: Book) -> list[np.ndarray]:
    return [np.where(own == "", UNLABELLED, own) for own in book.labelled(str(book.settings.by))]
