"""Training every netting set of a book, here or on a Dask cluster."""

import importlib
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from types import ModuleType

from pyxva.book import Book, InputError
from pyxva.desk.models import train_netting_set
from pyxva.desk.planning import list_key, planning
from pyxva.desk.tasks import Outcomes, Task
from pyxva.runtime.cache.store import SECONDS_BETWEEN_TOUCHES
from pyxva.runtime.context import Context, Progress, TrainingFailed
from pyxva.runtime.side_by_side import cores, side_by_side

Refusals = dict[Book, InputError]

# One trains its adjustments, while the next trains its margin and the last runs its fresh paths.
MOST_SETS_AT_ONCE = 3


def train_book(book: Book, context: Context) -> None:
    """Train what the cache lacks. If one netting set's input is refused, the others still train before this raises."""
    for error in train_books([book], context).values():
        raise error


def train_books(books: Sequence[Book], context: Context, on_trained: Callable[[], None] = lambda: None) -> Refusals:
    """Train what the cache lacks, calling `on_trained` after each netting set. Returns what was wrong with any book.

    A what-if is valued against its base, so that is trained too.
    """
    refusals: Refusals = {}
    bases = [book.base for book in books if book.base]
    tasks = _tasks([*bases, *books], context, refusals)
    context = replace(context, progress=_sparing({key for task in tasks for key in task.keys}, context))
    total, done = _work(tasks), 0
    for planned in _rounds([task for task in tasks if task.work]):
        start, done = done, min(done + _work(planned), total)
        with planning(context.store):
            twins: dict[tuple[str, ...], list[Task]] = {}
            for task in (Task.of(task.book, task.netting_set, context.store) for task in planned):
                if task.work:
                    twins.setdefault(task.work, []).append(task)
            for task, error in _run([same[0] for same in twins.values()], context.between(start / total, done / total)):
                if error is None:
                    on_trained()
                    continue
                for twin in twins[task.work]:
                    _refuse(refusals, twin.book, error)
    return {book: error for book in books if (error := refusals.get(book) or refusals.get(book.base or book))}


def _tasks(books: Sequence[Book], context: Context, refusals: Refusals) -> list[Task]:
    tasks = []
    for book in dict.fromkeys(books):
        for name in book.traded_sets:
            try:
                tasks.append(Task.of(book, name, context.store))
            except InputError as error:
                _refuse(refusals, book, error)
    return tasks


def _rounds(tasks: list[Task]) -> list[list[Task]]:
    """Each task comes after those whose networks may serve it: earlier books of its set, its leader, and its base."""
    rounds: dict[tuple[int, bool], list[Task]] = {}
    seen: Counter[str] = Counter()
    for task in (task for task in tasks if not task.book.base):
        key = list_key(task.book, task.netting_set)
        rounds.setdefault((seen[key], bool(task.starts)), []).append(task)
        seen[key] += 1
    what_ifs = [task for task in tasks if task.book.base]
    return [*(rounds[key] for key in sorted(rounds)), *([what_ifs] if what_ifs else [])]


def _work(tasks: list[Task]) -> int:
    return len({key for task in tasks for key in task.work})


def _refuse(refusals: Refusals, book: Book, error: InputError) -> None:
    earlier = refusals[book].problems if book in refusals else ()
    refusals[book] = InputError(*earlier, *(problem for problem in error.problems if problem not in earlier))


def _sparing(keys: set[str], context: Context) -> Progress:
    """Progress that also keeps the first netting sets from being evicted while the last ones train."""
    due = 0.0

    def report(label: str, fraction: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + SECONDS_BETWEEN_TOUCHES
            context.store.touch(keys)
        context.progress(label, fraction)

    return report


def _run(tasks: list[Task], context: Context) -> Outcomes:
    if context.scheduler and any(task.missing for task in tasks):
        return on_cluster().train_on_cluster(tasks, context)
    return _here(tasks, context)


def _here(tasks: list[Task], context: Context) -> Outcomes:
    def train(task: Task, progress: Progress) -> InputError | None:
        try:
            train_netting_set(task.book, task.netting_set, replace(context, progress=progress))
        except InputError as error:
            return error
        return None

    pieces, sizes = [partial(train, task) for task in tasks], [len(task.work) for task in tasks]
    with closing(side_by_side(pieces, min(cores(), MOST_SETS_AT_ONCE), context.progress, sizes)) as ended:
        for place, error in ended:
            yield tasks[place], error


def on_cluster() -> ModuleType:
    try:
        return importlib.import_module("pyxva.desk.cluster")
    except ModuleNotFoundError as error:
        advice = 'Install it with pip install "dask[distributed]", or use the scheduler "local".'
        raise TrainingFailed(f"A scheduler needs Dask, and {error.name} is missing. {advice}") from error
