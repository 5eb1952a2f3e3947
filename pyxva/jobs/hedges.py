"""The sensitivity of each adjustment to the market."""

import pandas as pd

from pyxva.adjustments.measures import with_total
from pyxva.book import Book
from pyxva.desk.models import plan_notes, plan_of
from pyxva.desk.results import Result, check_credit
from pyxva.exposures.results import standard_error
from pyxva.jobs.declaration import Job, table
from pyxva.jobs.xva import SETTINGS
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context
from pyxva.sensitivities.bumps import first_bumps, further_bumps

COLUMNS = {
    "netting_set": "The netting set.",
    "measure": "colva, cva, dva, mva, fva or total.",
    "factor": "An underlying or FX pair, or a party that can default. Then vols by expiry, rates and spreads by tenor, "
    "and correlations, such as ACME vol 1Y.",
    "sensitivity": "The change in the measure for one unit of the factor, on fresh paths.",
    "unit": "per 1 of spot, per 1 bp of spread or rate, per vol point, or per 0.01 of correlation.",
    "impact": "The change for a rise of 1% in a spot, or of one unit in another factor: comparable across factors.",
    "bsde": "For a spot or a whole spread curve, the sensitivity from the network's own value today, as a check.",
    "std_error": "The sampling error of the sensitivity. A hedge within two of these of zero may be noise.",
}


def hedges(book: Book, context: Context) -> pd.DataFrame:
    check_credit(book)
    first_rows, further_rows, notes = [], [], []
    for index, name in enumerate(book.traded_sets):
        plan = plan_of(book, name)
        first, further = (bumps(book, name, plan.inputs) for bumps in (first_bumps, further_bumps))
        factors = tuple(bump.factor for bump in first + further)
        result = Result("hedges", book, name, plan.xva_networks, (factors,), with_book=True)
        found = result.fetch(context.part(index, len(book.traded_sets)))
        learnt = with_total(plan.inputs.factors, found["learnt"].T)
        for measure, fresh in with_total(plan.inputs.factors, found["fresh"].swapaxes(0, 1)).items():
            columns = zip(first + further, fresh.mean(-1), learnt[measure], standard_error(fresh), strict=True)
            rows = [(name, measure, b.factor, value, b.unit, value * b.impact, *rest) for b, value, *rest in columns]
            first_rows += rows[: len(first)]
            further_rows += rows[len(first) :]
        notes += plan_notes(plan)
    return table(first_rows + further_rows, COLUMNS, notes)


JOB = Job(
    name="hedges",
    formula="XVA_HEDGES",
    help="The sensitivity of each adjustment to spots and FX rates, vols by expiry, rates and credit spreads by "
    "tenor, and correlations. "
    "A first estimate until trained.",
    columns=COLUMNS,
    compute=hedges,
    market_notes=notes_on_paths,
    settings=SETTINGS,
)
