"""The future distribution of each adjustment."""

import numpy as np
import pandas as pd

from pyxva.adjustments.measures import QUANTILES, SIGNS, with_total
from pyxva.book import Book
from pyxva.desk.models import plan_notes, plan_of
from pyxva.desk.results import Result, check_credit, fetch_all
from pyxva.jobs.declaration import Job, table
from pyxva.jobs.xva import SETTINGS
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context

EVEN_STEPS = 12

COLUMNS = {
    "netting_set": "The netting set.",
    "measure": "colva, cva, dva, mva or fva.",
    "time": "Years from today.",
    "mean": "The adjustment's expected value at that time, risk-neutral and undiscounted. It is zero after a default.",
    **{f"q{round(100 * level):02}": f"Its {level:.0%} quantile, from the network." for level in QUANTILES},
}


def xva_profile(book: Book, context: Context) -> pd.DataFrame:
    check_credit(book)
    rows, notes = [], []
    results = [Result("profile", book, name, plan_of(book, name).xva_networks) for name in book.traded_sets]
    for name, found in fetch_all(results, context):
        plan = plan_of(book, name)
        times = np.unique(book.settings.dates or np.linspace(0.0, plan.inputs.portfolio.horizon, EVEN_STEPS + 1))
        figures = with_total(plan.inputs.factors, found["figures"].swapaxes(0, 1))
        for measure in SIGNS:
            columns = [np.interp(times, found["times"], column) for column in figures[measure].T]
            rows += [(name, measure, *row) for row in zip(times, *columns, strict=True)]
        notes += plan_notes(plan)
    return table(rows, COLUMNS, notes)


JOB = Job(
    name="xva_profile",
    formula="XVA_PROFILE",
    help="The mean and quantiles of each adjustment's future value, over time. A first estimate until trained.",
    columns=COLUMNS,
    compute=xva_profile,
    market_notes=notes_on_paths,
    settings=("dates", *SETTINGS),
)
