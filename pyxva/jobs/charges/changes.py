"""Each measure of each netting set in two books, on the same random numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyxva.adjustments.measures import MEASURES, all_measures
from pyxva.book import Book, Floats, InputError, Problem
from pyxva.desk.charges import kva_of
from pyxva.desk.profiles import profiles_of_both
from pyxva.desk.results import Result, WhatIfResult, check_credit, xva_result
from pyxva.desk.valuation import book_greeks
from pyxva.exposures.results import standard_error
from pyxva.runtime.context import Context
from pyxva.saccr import Calculation, book_capital, book_ead

TOTAL = "total"
Books = tuple[Book, Book]


class Change(NamedTuple):
    before: float
    after: float
    replicates: Floats = np.zeros(2)  # of the change

    @property
    def change(self) -> float:
        return self.after - self.before

    def reversed(self) -> "Change":
        return Change(self.after, self.before, -self.replicates)

    @property
    def std_error(self) -> float:
        return float(standard_error(self.replicates))


def check_comparable(books: Books) -> None:
    before, after = (book.settings for book in books)
    if before.quality != after.quality:
        raise InputError(Problem("settings", "must be the same in both books", None, "quality", after.quality))
    for book in books:
        check_credit(book)


def changes_by_set(
    books: Books, names: Sequence[str], eads: Sequence[Calculation], context: Context
) -> dict[str, dict[str, Change]]:
    found, with_kva = {}, any(book.settings.hurdle_rate for book in books)
    for index, name in enumerate(names):
        first, second = (
            on_paths(xva_result(book, name), with_kva, context.part(2 * index + side, 2 * len(names)))
            for side, book in enumerate(books)
        )
        paired = {key: Change(first[key].mean(), second[key].mean(), second[key] - first[key]) for key in first}
        kva = {"kva": paired.pop("kva")} if with_kva else {}
        changes = {key: paired.pop(key) for key in MEASURES} | {"peak_pfe": peak_pfe(books, name, context)} | paired
        found[name] = changes | {"ead": Change(ead_of(eads[0], name), ead_of(eads[1], name))} | kva
    return found


def on_paths(result: Result | WhatIfResult, with_kva: bool, context: Context, alone: bool = False) -> dict[str, Floats]:
    """The replicates of each measure that an xva `result` and its paths give."""
    found, own = result.fetch(context), result.own if isinstance(result, WhatIfResult) else result
    measures = all_measures(own.plan.inputs.factors, found["values"], found["clean"])
    measures |= {"im_received": found["margin"][0], "im_posted": found["margin"][1]}
    if with_kva:
        charged = own.book.settings.hurdle_rate > 0
        measures["kva"] = kva_of(own.book, own.netting_set, context, alone) if charged else 0 * found["margin"][0]
    return measures


def all_eads(book: Book, context: Context) -> Calculation:
    """A basket's value changes with training. Without one, the book alone decides."""

    def calculate() -> Calculation:
        return book_ead(book, book_greeks(book, context).pv)

    return calculate() if book.baskets else book.derived("ead", calculate)


def ead_of(calculation: Calculation, name: str) -> float:
    return calculation.netting_sets[name].ead if name in calculation.netting_sets else 0.0


def peak_pfe(books: Books, name: str, context: Context) -> Change:
    if not any(name in book.traded_sets for book in books):
        return Change(0.0, 0.0)
    old, new = profiles_of_both(books, name, context)
    return Change(old.peak_pfe, new.peak_pfe, new.peak_pfe_replicates - old.peak_pfe_replicates)


def summed(changes: Sequence[Change]) -> Change:
    # Netting sets share their random numbers, so their errors are added replicate by replicate.
    noisy = [change.replicates for change in changes if np.ptp(change.replicates) > 0]
    before, after = sum(change.before for change in changes), sum(change.after for change in changes)
    return Change(before, after, np.sum(noisy, 0)) if noisy else Change(before, after)


def capital_of(books: Sequence[Book], eads: Sequence[Calculation], notes: list[str]) -> dict[str, list[float]]:
    """The desk's rwa and cva_capital in each book. Empty, with a note, if a weight is missing."""
    try:
        found = [book_capital(book, side.netting_sets.values()).total for book, side in zip(books, eads, strict=True)]
    except InputError as error:
        notes.append(f"No rwa or cva_capital, since {error.problems[0]}.")
        return {}
    return {"rwa": [each.rwa for each in found], "cva_capital": [each.cva_capital for each in found]}
