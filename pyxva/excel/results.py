"""Results by content: asked for by formulas, worked out on the worker's thread, and kept for the next call."""

import math
import time
from dataclasses import dataclass, field

import pandas as pd

from pyxva.book import Book
from pyxva.book.memory import Memory
from pyxva.excel.worker import Failure, Task, Worker
from pyxva.jobs.declaration import Job
from pyxva.runtime.cache.advice import advice_arrays, advice_stamp
from pyxva.runtime.cache.books import handle_of

# All the formulas of one recalculation share this wait. What is not ready by then arrives by the timer.
WAIT_SECONDS = 1.5
TIMER_WAIT_SECONDS = 0.15
SECONDS_BETWEEN_RECALCULATIONS = 0.5
MOST_CELLS_KEPT = 5_000_000
CELLS_FOR_A_FAILURE = 1_000
PATIENT_JOBS = (
    "compress_report",
    "hedge_trades",
    "hedges",
    "im",
    "sa_cva",
    "stress",
    "xva_profile",
)  # slow, and no price waits for them
PATIENT_IN_BULK = ("clients", "limits", "xva", "exposure", "compare", "explain")  # and these, on a whole desk
BULK = 12  # netting sets


@dataclass(frozen=True)
class Question:
    """A job on some books. Two questions are equal when their content is."""

    job: Job = field(compare=False)
    books: tuple[Book, ...] = field(compare=False)
    key: tuple[str, ...]

    @staticmethod
    def of(job: Job, books: list[Book]) -> "Question":
        stamps = (advice_stamp(arrays) for arrays in map(advice_arrays, books) if arrays)  # they change the notes
        return Question(job, tuple(books), (job.name, *map(handle_of, books), *stamps))

    def task(self) -> Task:
        name = self.job.name
        patient = name in PATIENT_JOBS or (name in PATIENT_IN_BULK and len(self.books[-1].netting_set_names) > BULK)
        return Task(name, lambda context: self.job.run(*self.books, context=context), patient)


Outcome = pd.DataFrame | Failure


def is_estimate(outcome: Outcome | None) -> bool:
    return isinstance(outcome, pd.DataFrame) and outcome.attrs["estimate"]


class Results:
    """Used from the thread that answers Excel, and no other."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._open: dict[tuple[str, ...], tuple[Task, int]] = {}
        self._kept = Memory(MOST_CELLS_KEPT)
        # A failure is worked out again if it was asked for before the last retry, an estimate if before any training.
        self._attempt = self._last_retry = 0
        self._owed: set[tuple[str, ...]] = set()  # some cell says "calculating", or shows a doubted estimate, for these
        self._deadline = self._last_call = -math.inf

    @property
    def owed(self) -> int:
        return len(self._owed)

    def ask(self, question: Question, *, urgent: bool) -> Outcome | None:
        """The outcome, or None if it is not ready in time.

        Unless `urgent`, the timer is running and will ask again, so an estimate stands until its successor is ready.
        """
        if time.monotonic() - self._last_call > SECONDS_BETWEEN_RECALCULATIONS:
            self._deadline = time.monotonic() + WAIT_SECONDS
            self.doubt_estimates()  # another process may have trained their models
        outcome = self.known(question)
        if outcome is None:
            if question.key not in self._open:
                self._open[question.key] = question.task(), self._attempt
                self._worker.submit(self._open[question.key][0], first=urgent)
            self._open[question.key][0].done.wait(max(0.0, self._deadline - time.monotonic()))
            outcome = self.known(question)
        if outcome is None:
            self._owed.add(question.key)
            earlier, _ = self._kept.get(question.key) or (None, 0)
            outcome = earlier if is_estimate(earlier) and not urgent else None
        self._last_call = time.monotonic()
        return outcome

    def known(self, question: Question) -> Outcome | None:
        self._keep_finished()
        outcome, attempt = self._kept.get(question.key) or (None, self._attempt)
        if isinstance(outcome, Failure) and attempt < self._last_retry:
            return None
        return None if is_estimate(outcome) and attempt < self._attempt else outcome

    def any_ready(self) -> bool:
        """Whether a cell that says "calculating" would now get an answer."""
        self._keep_finished()
        return not self._owed <= self._open.keys()

    def start_over(self) -> None:
        """Every waiting cell is about to ask again, so what none of them asks for is no longer wanted."""
        self._open = {key: entry for key, entry in self._open.items() if not self._worker.withdraw(entry[0])}
        self._owed.clear()

    def wait_briefly(self) -> None:
        """The recalculation that follows is the timer's, and must not hold up someone who is typing."""
        self._last_call = time.monotonic()
        self._deadline = self._last_call + TIMER_WAIT_SECONDS

    def forget_failures(self) -> None:
        self._attempt = self._last_retry = self._attempt + 1

    def doubt_estimates(self) -> None:
        self._attempt += 1

    def cancel(self) -> None:
        for task, _ in self._open.values():
            self._worker.cancel(task)

    def _keep_finished(self) -> None:
        for key in [key for key, (task, _) in self._open.items() if task.done.is_set()]:
            task, attempt = self._open.pop(key)
            size = CELLS_FOR_A_FAILURE if isinstance(task.outcome, Failure) else task.outcome.size + 1
            self._kept.put(key, (task.outcome, attempt), size)
