"""Two books side by side, on the same random numbers."""

import pandas as pd

from pyxva.book import Book
from pyxva.jobs.charges.changes import TOTAL, Change, all_eads, capital_of, changes_by_set, check_comparable, summed
from pyxva.jobs.charges.notes import network_notes, scope_notes
from pyxva.jobs.declaration import Job, table
from pyxva.jobs.xva import SETTINGS
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context

COLUMNS = {
    "netting_set": "The netting set, or total for the sum over all of them.",
    "measure": "As in xva; then peak_pfe, today's im_received and im_posted where exchanged, and ead. "
    "The total adds rwa and cva_capital. With a hurdle_rate, kva comes last.",
    "before": "In the first book.",
    "after": "In the second.",
    "change": "after less before.",
    "std_error": "The sampling error of the change itself.",
    "counterparty": "The netting set's counterparty.",
}


def compare(before: Book, after: Book, context: Context) -> pd.DataFrame:
    books, names = (before, after), sorted({*before.netting_set_names, *after.netting_set_names})
    check_comparable(books)
    eads = [all_eads(book, context) for book in books]
    sets = changes_by_set(books, names, eads, context)
    notes = [note for name in names for note in network_notes(after, name, context)]
    totals = {measure: summed([sets[name][measure] for name in names]) for measure in (sets[names[0]] if sets else ())}
    totals |= {measure: Change(old, new) for measure, (old, new) in capital_of(books, eads, notes).items()}
    totals |= {"kva": totals.pop("kva")} if "kva" in totals else {}
    parties = [after.terms(name).counterparty or before.terms(name).counterparty or "" for name in names]
    rows = [
        (name, measure, each.before, each.after, each.change, each.std_error, counterparty)
        for (name, changes), counterparty in zip([*sets.items(), (TOTAL, totals)], [*parties, ""], strict=True)
        for measure, each in changes.items()
    ]
    return table(rows, COLUMNS, [*notes, *scope_notes(after)])


JOB = Job(
    name="compare",
    formula="XVA_COMPARE",
    help="What a change does to value, each adjustment, peak PFE, initial margin, EAD and capital. Both books share "
    "their random numbers, so a small change is not lost in noise. A first estimate until trained.",
    columns=COLUMNS,
    compute=compare,
    market_notes=notes_on_paths,
    settings=(*SETTINGS, "pfe_level", "measure"),
    books=("before", "after"),
    covers_external_trades=True,
)
