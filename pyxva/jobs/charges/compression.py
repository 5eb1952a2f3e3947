"""What compression does to a netting set's xVA, initial margin and capital."""

from pyxva.adjustments.inputs import credit_problems
from pyxva.book import Book, InputError
from pyxva.desk.charges import first_estimate
from pyxva.jobs.charges.changes import on_paths
from pyxva.runtime.context import Context
from pyxva.saccr import Ead, book_capital

CHARGES = {
    "xva": "With by=netting_set: total xVA, as a first estimate",
    "im_posted": "With by=netting_set: initial margin posted today, where it is exchanged",
    "kva": "With by=netting_set and a hurdle_rate: KVA",
    "rwa": "With by=netting_set: default-risk RWA",
    "cva_capital": "With by=netting_set: CVA capital, were the set the bank's only one",
}
UNROLLED = "xva and kva of a compressed book end at its expiry: each roll will add its own."


def charges_of(book: Book, ead: Ead, context: Context, notes: list[str]) -> dict[str, float]:
    """Those that the book's parties allow. A book with no parties at all has not asked for any."""
    name, found = ead.netting_set, dict[str, float]()
    if not book.parties:
        return {}
    try:
        capital = book_capital(book, [ead]).total
        found |= {"rwa": capital.rwa, "cva_capital": capital.cva_capital}
    except InputError as error:
        notes.append(f"No rwa or cva_capital for {name}, since {error.problems[0]}.")
    if problems := credit_problems(book, name):
        notes.append(f"No xva or im_posted for {name}, since {problems[0]}.")
        return found
    measures = on_paths(first_estimate(book, name), bool(found and book.settings.hurdle_rate), context, alone=True)
    measures["xva"] = measures["total"]
    notes.append(UNROLLED)
    return found | {key: float(values.mean()) for key, values in measures.items() if key in CHARGES}
