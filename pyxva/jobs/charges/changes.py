"""Each measure of each netting set in two books, on the same random numbers."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pyxva.adjustments.inputs import SetInputs
from pyxva.adjustments.measures import MEASURES, all_measures
from pyxva.adjustments.plan import MODEL_FORMAT
from pyxva.book import Book, Floats, InputError, Problem
from pyxva.book.content import digest
from pyxva.exposures import NettingSet, profile
from pyxva.exposures.dates import DAY
from pyxva.exposures.estimators import PFE, paths_key
from pyxva.exposures.profiles import profile_beside
from pyxva.exposures.results import standard_error
from pyxva.exposures.tickets import peak_after
from pyxva.jobs.charges.results import kva_of
from pyxva.netting.legs import keeping_tables
from pyxva.products.product import Product
from pyxva.runtime.cache.store import Entry, Store
from pyxva.runtime.context import Context
from pyxva.runtime.model_results import Result, WhatIfResult, adjustment_result, check_credit
from pyxva.runtime.models import plan_of
from pyxva.runtime.valuation import book_greeks, exposure_models
from pyxva.saccr import Calculation, book_capital, book_ead

TOTAL = "total"
Books = tuple[Book, Book]

# The first book is the same from one ticket to the next. Its products are held for each ticket to share.
_first_books: WeakKeyDictionary[Book, dict[str, list[Product]]] = WeakKeyDictionary()
_eads: WeakKeyDictionary[Book, Calculation] = WeakKeyDictionary()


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


@keeping_tables()
def changes_by_set(
    books: Books, names: Sequence[str], eads: Sequence[Calculation], context: Context
) -> dict[str, dict[str, Change]]:
    found, with_kva = {}, any(book.settings.hurdle_rate for book in books)
    for index, name in enumerate(names):
        first, second = (
            on_paths(adjustment_result("xva", book, name), with_kva, context.part(2 * index + side, 2 * len(names)))
            for side, book in enumerate(books)
        )
        paired = {key: Change(first[key].mean(), second[key].mean(), second[key] - first[key]) for key in first}
        kva = {"kva": paired.pop("kva")} if with_kva else {}
        changes = {key: paired.pop(key) for key in MEASURES} | {"peak_pfe": peak_pfe(books, name, context)} | paired
        found[name] = changes | {"ead": Change(ead_of(eads[0], name), ead_of(eads[1], name))} | kva
    return found


def on_paths(result: Result | WhatIfResult, with_kva: bool, context: Context) -> dict[str, Floats]:
    """The replicates of each measure that an xva `result` and its paths give."""
    found, own = result.fetch(context), result.own if isinstance(result, WhatIfResult) else result
    measures = all_measures(own.plan.inputs.factors, found["values"], found["clean"])
    measures |= {"im_received": found["margin"][0], "im_posted": found["margin"][1]}
    if with_kva:
        charged = own.book.settings.hurdle_rate > 0
        measures["kva"] = kva_of(own.book, own.netting_set, context, result) if charged else 0 * found["margin"][0]
    return measures


def all_eads(book: Book, context: Context) -> Calculation:
    """A basket's value changes with training. Without one, the book alone decides."""
    if book.baskets or book not in _eads:
        _eads[book] = book_ead(book, book_greeks(book, context).pv)
    return _eads[book]


def ead_of(calculation: Calculation, name: str) -> float:
    return calculation.netting_sets[name].ead if name in calculation.netting_sets else 0.0


def peak_pfe(books: Books, name: str, context: Context) -> Change:
    if not any(name in book.traded_sets for book in books):
        return Change(0.0, 0.0)

    models = [exposure_models(book, name, context) for book in books]
    sides = [[NettingSet(book, name, baskets=b, initial_margin=m)] for book, (b, m) in zip(books, models, strict=True)]
    every = [*sides[0], *sides[1]]
    _first_books.setdefault(books[0], {})[name] = sides[0][0].portfolio.products

    def whole(side: list[NettingSet]) -> Entry:
        found = profile_beside(side, sides[0], every)
        return Entry({"pfe": np.column_stack([found.times, found.pfe, found.replicates[:, PFE]])})

    def changed() -> Entry:
        until = _exposure_differs_until(books, name)
        return Entry({"pfe": peak_after(every[0], every[1], old, until)[None]}) if until else whole(sides[1])

    # The first book's profile serves every ticket that needs no other paths.
    keys, paths = [exposure_key(book, name, context.store) for book in books], paths_key(every)
    old = context.store.fetch(f"pfe-{digest(keys[0], keys[0], paths)}", partial(whole, sides[0])).arrays["pfe"]
    new = context.store.fetch(f"pfe-{digest(keys[1], keys[0], paths)}", changed).arrays["pfe"]
    first, second = (rows[rows[:, 1].argmax(), 1:] for rows in (old, new))
    return Change(float(first[0]), float(second[0]), second[1:] - first[1:])


def _exposure_differs_until(books: Books, name: str) -> float | None:
    """Once a ticket's last trade has left the close-out, the exposure is the first book's. None if it is no ticket."""
    before, after = (plan_of(book, name).inputs for book in books)
    alike = len({digest(_exposure_rules(book, name, before)) for book in books}) == 1
    end = after.last_change(before) if alike and not books[0].settings.net_of_im else None
    return None if end is None else end + after.terms.closeout_period + 2 * DAY


def own_peak_pfe(book: Book, name: str, context: Context) -> float:
    """As the job exposure gives it."""

    def compute() -> Entry:
        pricer, margin = exposure_models(book, name, context)
        return Entry({}, {"peak": profile(book, name, baskets=pricer, initial_margin=margin).peak_pfe})

    if name not in book.traded_sets:
        return 0.0
    return float(context.store.fetch(f"peak-{exposure_key(book, name, context.store)}", compute).facts["peak"])


def exposure_key(book: Book, name: str, store: Store) -> str:
    """Of all that the netting set's exposure depends on."""
    plan, settings = plan_of(book, name), book.settings
    wanted = plan.margin_networks if settings.net_of_im else plan.clean_networks
    networks = [(key, store.has(key)) for key in map(plan.key, wanted)]
    margin = settings.net_of_im and (settings.im_level, plan.inputs.schedule)
    rules = _exposure_rules(book, name, plan.inputs)
    return digest(MODEL_FORMAT, plan.inputs.portfolio.key, book.trades_of(name), rules, margin, networks)


def _exposure_rules(book: Book, name: str, inputs: SetInputs) -> tuple[object, ...]:
    settings, assets = book.settings, [book.market.get(asset) for asset in inputs.portfolio.model.assets]
    how = settings.dates, settings.measure, settings.pfe_level, settings.quality, settings.seed, settings.net_of_im
    return assets, book.terms(name), how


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
