"""The desk's xVA, its hedges and their net under named scenarios."""

from typing import Any

import numpy as np
import pandas as pd

from pyxva.adjustments.measures import SIGNS, with_total
from pyxva.book import Book, Floats
from pyxva.desk.funding import funding_notes, fva_saved
from pyxva.desk.models import plan_of
from pyxva.desk.results import check_credit, fetch_all, xva_result
from pyxva.exposures.results import standard_error
from pyxva.jobs.declaration import Job, table
from pyxva.jobs.xva import SETTINGS
from pyxva.learning.effort import EFFORTS
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context
from pyxva.sensitivities.held import Held
from pyxva.tables.what_ifs.stress import BASE

COLUMNS = {
    "scenario": "base for the book as it stands, and then each scenario.",
    "measure": "The desk's colva, cva, dva, mva, fva and total, as in xva; hedges, the clean value of the hedge sets; "
    "and net, which is total + hedges.",
    "value": "In the scenario.",
    "change": "Less the base's. For total, hedges and net, a positive change is a gain.",
    "std_error": "The sampling error of the change. Every scenario has the base's random numbers.",
}


def stress(*given: Any) -> pd.DataFrame:
    """It is given the scenarios' books, the book itself, and the context."""
    *scenarios, book, context = given
    base, rows, notes = _desk(book, context.part(0, len(scenarios) + 1)), [], funding_notes(book)
    for index, each in enumerate([book, *scenarios]):
        name = each.scenario if index else BASE
        for measure, values in _desk(each, context.part(index, len(scenarios) + 1)).items() if index else base.items():
            # A scenario that changes the quality shares no paths with the base.
            change = values - (base[measure] if len(values) == len(base[measure]) else base[measure].mean())
            rows.append((name, measure, values.mean(), change.mean(), float(standard_error(change))))
        notes += [f"{name}: {note}" for note in each.notes if note not in book.notes]
    return table(rows, COLUMNS, notes)


def _desk(book: Book, context: Context) -> dict[str, Floats]:
    """Each replicate's figures."""
    check_credit(book)
    sums = np.zeros((len(SIGNS), EFFORTS[book.settings.quality].replicates))
    for name, found in fetch_all([xva_result(book, name) for name in book.traded_sets], context):
        own = with_total(plan_of(book, name).inputs.factors, found["values"])
        sums += [own[measure] for measure in SIGNS]
    sums[list(SIGNS).index("fva")] -= fva_saved(book, context)
    measures = with_total(SIGNS, sums)
    hedges = np.full(sums.shape[1], Held(book).values().sum())
    return measures | {"hedges": hedges, "net": measures["total"] + hedges}


JOB = Job(
    name="stress",
    formula="XVA_STRESS",
    help="The desk's xVA, its hedges and their net in each scenario, and the change from today. The name clients "
    "moves every party but the bank. A first estimate until trained.",
    columns=COLUMNS,
    compute=stress,
    market_notes=notes_on_paths,
    settings=SETTINGS,
    takes_scenarios=True,
)
