"""The adjustments, each with its errors."""

import pandas as pd

from pyxva.adjustments.errors import assessed
from pyxva.adjustments.measures import all_measures
from pyxva.book import Book
from pyxva.desk.models import plan_of
from pyxva.desk.results import check_credit, fetch_all, xva_result
from pyxva.jobs.charges.notes import network_notes
from pyxva.jobs.charges.views import OTHER_COLUMNS, with_charges
from pyxva.jobs.declaration import Job, some, table
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context

SETTINGS = (
    *("funding_borrow_spread", "funding_lend_spread", "im_spread", "im_level"),
    *("quality", "seed", "evaluation_seed", "tilt", "device", "train", "hurdle_rate", "im_method"),
)
COLUMNS = {
    "netting_set": "The netting set.",
    "measure": "clean, colva, cva, dva, mva, fva, total or adjusted. A positive DVA is a benefit; the other four are "
    "costs when positive. total = -CVA + DVA - ColVA - MVA - FVA, and adjusted = clean + total. "
    "With a hurdle_rate, kva follows: a cost that is in neither.",
    "value": "The figure to quote, from fresh paths run through the trained layers.",
    "std_error": "Its error from sampling, the time grid and the networks together.",
    "bsde": "The trained network's own value today. Its gap to value checks the training.",
    "grid_bias": "The likely size of the time grid's part in std_error.",
    "path_error": "The network's relative RMS error along the paths, by twin Monte Carlo.",
    "check": "ok; estimate until the netting set is trained; or what is wrong and what to change.",
}


def xva(book: Book, context: Context) -> pd.DataFrame:
    check_credit(book)
    rows, notes, sets, checks = [], [], {}, dict[tuple[str, str], list[str]]()
    for name, found in fetch_all([xva_result(book, name) for name in book.netting_set_names], context):
        plan = plan_of(book, name)
        trained = [] if found["estimate"] else plan.inputs.factors
        errors = {
            layer: entry.facts["path_error"] for layer in trained if (entry := context.store.get(plan.key(layer)))
        }
        for measure, row in assessed(plan.inputs, found, errors, plan.borrows).items():
            checks.setdefault((measure, row.check), []).append(name)
            rows.append((name, measure, *row[:-1], row.check or ("estimate" if found["estimate"] else "ok")))
        notes += network_notes(book, name, context)
        sets[name] = all_measures(plan.inputs.factors, found["values"], found["clean"])
    failed = [f"{some(names)} {measure}: {check}." for (measure, check), names in checks.items() if check]
    return with_charges(table(rows, COLUMNS, [*failed, *notes]), book, sets, context)


JOB = Job(
    name="xva",
    formula="XVA_ADJUSTMENTS",
    help="Clean value, ColVA, CVA, DVA, MVA, FVA and adjusted value of each netting set, by a four-layer deep "
    "BSDE, each with its error. A first estimate until trained. by=trade or a label shares; by=counterparty or desk "
    "adds them.",
    columns=COLUMNS | OTHER_COLUMNS,
    compute=xva,
    market_notes=notes_on_paths,
    settings=(*SETTINGS, "by"),
    views=("netting_set", "trade", "counterparty", "desk"),
)
