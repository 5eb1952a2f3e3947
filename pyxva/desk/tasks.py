"""The unit of training: one netting set of one book. Tasks are independent, so they can run anywhere."""

from collections.abc import Iterator
from dataclasses import dataclass

from pyxva.book import Book, InputError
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

    @classmethod
    def of(cls, book: Book, netting_set: str, store: Store) -> "Task":
        with planning(store):
            plan, keys = plan_of(book, netting_set), tuple(stored_keys(book, netting_set))
            networks = [plan.key(name) for name in wanted_networks(book, netting_set)]
            results = [result.key for result in prepared_results(book, netting_set)]
        missing, unprepared = (tuple(key for key in each if not store.has(key)) for each in (networks, results))
        earlier = earlier_book(plan)
        return cls(book, netting_set, keys, missing, missing + unprepared, earlier.handle if earlier else None)


# Each task as it ends, with what was wrong with its input if anything.
Outcomes = Iterator[tuple[Task, InputError | None]]
