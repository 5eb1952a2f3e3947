"""Initial margin over time."""

import pandas as pd

from pyxva.book import Book
from pyxva.desk.charges import schedule_result
from pyxva.desk.results import fetch_all, margin_result
from pyxva.jobs.charges.notes import network_notes
from pyxva.jobs.declaration import Job, some, table
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context

MOST_EXCEPTIONS = 1.3  # times the rate that im_level allows

COLUMNS = {
    "netting_set": "The netting set.",
    "time": "Years from today.",
    "im_received": "Mean margin that the counterparty posts: the im_level quantile of the gain over the margin period.",
    "im_posted": "Mean margin that the bank posts: the same quantile of the loss. The two are never netted.",
    "im_received_std": "Standard deviation of the margin received, over the paths.",
    "im_posted_std": "Standard deviation of the margin posted.",
    "exceptions_received": "Share of fresh paths whose gain exceeds the margin received.",
    "exceptions_posted": "Share of fresh paths whose loss exceeds the margin posted.",
}


def im(book: Book, context: Context) -> pd.DataFrame:
    rows, notes, exceeded, names = [], [], {}, book.traded_sets
    learnt = book.settings.im_method == "quantile"
    for name, found in fetch_all(
        [(margin_result if learnt else schedule_result)(book, name) for name in names], context
    ):
        rows += [(name, time, *row.ravel()) for time, row in zip(found["times"], found["figures"], strict=True)]
        notes += network_notes(book, name, context)
        if learnt and (worst := found["figures"][:, 2].max()) > MOST_EXCEPTIONS * (1 - book.settings.im_level):
            exceeded[name] = worst
    if exceeded:
        sets, worst = some(list(exceeded)), max(exceeded.values())
        notes.append(f"{sets}: the margin is exceeded on up to {worst:.2%} of fresh paths. Raise quality.")
    if unused := [name for name in names if not book.terms(name).initial_margin]:
        notes.append(f"No initial margin is exchanged in {some(unused)}: the rows show what it would be.")
    return table(rows, COLUMNS, notes)


JOB = Job(
    name="im",
    formula="XVA_IM",
    help="Initial margin received and posted over time, by deep quantile regression, with how often fresh paths "
    "exceed it. A first estimate until trained. im_method=schedule gives the Basel table.",
    columns=COLUMNS,
    compute=im,
    market_notes=notes_on_paths,
    settings=("dates", "im_level", "quality", "seed", "evaluation_seed", "device", "train", "im_method"),
)
