"""The unit of training: one netting set of one book. Tasks are independent, so they can run anywhere."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyxva.book import Book, InputError
from pyxva.desk.leaders import leaders_keys
from pyxva.desk.models import stored_keys, wanted_networks
from pyxva.desk.planning import earlier_book, plan_of, planning
from pyxva.desk.results import prepared_results
from pyxva.runtime.cache.store import Store


@dataclass(frozen=True)
class Task:
    book: Book
    netting_set: str
    keys: tuple[str, ...]  # of every entry that its training may read or write
    missing: tuple[str, ...]  # keys of the networks still to train
    work: tuple[str, ...]  # those, and the results still to prepare. Their number measures the work
    earlier: str | None  # the handle of the book whose networks it uses, or starts from
    starts: dict[str, str]  # by network: the key of its leader's

    @classmethod
    def of(cls, book: Book, netting_set: str, store: Store) -> "Task":
        with planning(store):
            plan, keys = plan_of(book, netting_set), tuple(stored_keys(book, netting_set))
            networks = [plan.key(name) for name in wanted_networks(book, netting_set)]
            results = [result.key for result in prepared_results(book, netting_set)]
            starts = leaders_keys(book, netting_set)
        missing, unprepared = (tuple(key for key in each if not store.has(key)) for each in (networks, results))
        earlier = earlier_book(plan)
        return cls(
            book,
            netting_set,
            (*keys, *starts.values()),
            missing,
            missing + unprepared,
            earlier.handle if earlier else None,
            starts,
        )


def only(book: Book, names: Sequence[str]) -> Book:
    """What a worker needs of a book, for some of its netting sets."""
    base = only(book.base, names) if book.base else None
    # A surface fitted to the trades' own vols needs those of every netting set.
    trades = book.trades[np.isin(book.trades.netting_set, names) | (book.settings.smile == "trades")]
    swaps = book.swaps[np.sort(np.concatenate([book.swap_rows(name) for name in names]))]
    sets = {
        name: terms for name, terms in book.netting_sets.items() if name in names or book.settings.smile == "trades"
    }
    return replace(
        book,
        trades=trades,
        swaps=swaps,
        netting_sets=sets,
        external_trades=(),
        notes=(),
        reading=(),
        marks=None,
        base=base,
    )


def trained_keys(book: Book) -> list[str]:
    """Of every network that its netting sets may read."""
    books = [book, *([book.base] if book.base else [])]
    return [
        plan_of(each, name).key(network)
        for each in books
        for name in each.traded_sets
        for network in wanted_networks(each, name)
    ]


# Each task as it ends, with what was wrong with its input if anything.
Outcomes = Iterator[tuple[Task, InputError | None]]
