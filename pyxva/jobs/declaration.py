"""How a job is declared. Its Python function, command, formula and manual entry all come from this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pyxva.book import Book, InputError, Problem
from pyxva.book.proxies import proxy_of
from pyxva.book.settings import RULES
from pyxva.desk.planning import planning
from pyxva.jobs.blocks import share_out
from pyxva.products.notes import product_notes
from pyxva.products.payoffs.notes import payoff_notes
from pyxva.products.swaps.notes import rates_notes
from pyxva.runtime.context import Context, NotTrained
from pyxva.system.blas import one_blas_thread
from pyxva.tables.spelling.text import listed

ESTIMATE = "A first estimate"
MOST_NAMED = 8


@dataclass(frozen=True)
class Job:
    name: str
    formula: str
    help: str  # at most 255 characters, for Excel's function wizard
    columns: Mapping[str, str]  # name and meaning, over all the job's views
    compute: Callable[..., pd.DataFrame]  # takes the books, then the context
    settings: tuple[str, ...] = ()  # the settings that the manual lists for it
    books: tuple[str, ...] = ("book",)
    shortcuts: tuple[str, ...] = ()  # settings that the formula takes as arguments, before [settings]
    takes_settings: bool = True
    takes_scenarios: bool = False  # a table after its book, which `scenario_books` turns into more books
    covers_external_trades: bool = False
    market_notes: Callable[[Book], list[str]] = lambda book: []  # what the vols behind its result call for
    views: tuple[str, ...] = ()  # what `by` may be, for a job that does not call `chosen_view`

    def run(self, *books: Book, context: Context) -> pd.DataFrame:
        """The result, with all that belongs beside it as lines of text in `attrs["notes"]`."""
        context = replace(context, estimated=[])
        with planning(context.store), one_blas_thread():
            frame = self._with_cluster(books, context) if context.scheduler else self.compute(*books, context)
        book = books[-1]
        notes = [*frame.attrs.get("notes", ()), *book.notes, *self.market_notes(book), *context.store.take_notices()]
        if self.name != "status":  # which reports a refusal in its rows
            notes += [*product_notes(book), *rates_notes(book, simulated="seed" in self.settings)]
            notes += payoff_notes(book, simulated="seed" in self.settings) if book.payoffs else []
        if book.hedge_sets and ("seed" in self.settings or self.covers_external_trades):
            notes.append(f"Hedge sets have no exposure, xVA, funding or EAD: {some(book.hedge_sets)}.")
        if "seed" in self.settings:
            notes += _proxy_notes(book)
        if (by := book.settings.by) and self.takes_settings and not self._offers(by) and by != frame.columns[0]:
            notes.append(f"The setting by = {by} has no effect on {self.name}.")
        if book.external_trades and not self.covers_external_trades:
            notes.append(f"{len(book.external_trades)} external trades are left out: only ead and capital use them.")
        if estimated := list(dict.fromkeys(context.estimated)):
            notes.insert(0, f"{ESTIMATE} for {some(estimated)}, with no trained network: Train sharpens it.")
        frame.attrs["notes"], frame.attrs["estimate"] = list(dict.fromkeys(notes)), bool(estimated)
        return frame

    def _offers(self, by: str) -> bool:
        return by in self.views if self.views else "by" in self.settings

    def _with_cluster(self, books: Sequence[Book], context: Context) -> pd.DataFrame:
        """The cluster is called only for what is missing. It trains all netting sets at once, and then values them."""
        is_shared = context.may_train and "seed" in self.settings
        if is_shared:
            share_out(self.compute, books, context)
        try:
            return self.compute(*books, replace(context, may_train=False, may_estimate=not context.may_train))
        except NotTrained:
            if not context.may_train:
                raise
        from pyxva.desk.training import train_books

        # A refusal may concern a layer that this job does not use. If it matters, the job raises it below.
        train_books(books, context)
        if is_shared:
            share_out(self.compute, books, context)
        return self.compute(*books, context)


def _proxy_notes(book: Book) -> list[str]:
    counterparties = sorted({terms.counterparty or "" for terms in book.netting_sets.values()})
    proxied = [f"{name} ({proxy.name})" for name in counterparties if (proxy := proxy_of(book.parties, name))]
    return [f"Spreads are a proxy's for {listed(proxied)}."] if proxied else []


def table(rows: Any, columns: Iterable[str], notes: Iterable[str] = ()) -> pd.DataFrame:
    """A job's result, from rows or from a mapping of columns."""
    frame = pd.DataFrame(rows, columns=list(columns))
    frame.attrs["notes"] = list(notes)
    return frame


def some(names: Sequence[str], kind: str = "netting sets") -> str:
    """Netting sets in a note: a few by name, and many by their number."""
    return ", ".join(names) if len(names) <= MOST_NAMED else f"{len(names):,} {kind}, such as {names[0]}"


def is_label(book: Book) -> bool:
    """Whether the `by` setting names a label of the trades. A job's own view of that name comes first."""
    return book.settings.by in book.labels.headers and book.settings.by not in RULES["by"].choices


def chosen_view(book: Book, job: str, views: Sequence[str]) -> str:
    """The `by` setting, which must be one of the job's views. The first is the default."""
    view = book.settings.by or views[0]
    if view not in views:
        raise InputError(Problem("settings", f"is not offered by {job}: use {', '.join(views)}", None, "by", view))
    return view
