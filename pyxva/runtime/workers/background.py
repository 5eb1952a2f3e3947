"""Training in a hidden process of its own, so that Excel never waits.

A run only fills the cache. Results are always looked up by the content of the book that asks, so an edit during
training cannot bring the earlier book's numbers into the new one's cells.
"""

import os
import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from pyxva.book import Book
from pyxva.runtime.cache.books import handle_of, save_book
from pyxva.runtime.cache.locks import sole_holder
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import TrainingFailed
from pyxva.runtime.workers.processes import launch
from pyxva.runtime.workers.runs import Phase, Report, Run, forget_ended_runs, list_runs
from pyxva.runtime.workers.time_left import in_words

SILENT_SECONDS = 60
KEPT = "What had finished is kept: train again to go on."


@dataclass(frozen=True)
class State:
    phase: Phase = "idle"
    label: str = ""
    fraction: float = 0.0
    seconds_left: float | None = None
    message: str = ""
    notes: tuple[str, ...] = ()
    revision: str = ""  # changes whenever a netting set finishes or a run ends

    @property
    def running(self) -> bool:
        return self.phase == "training"

    @property
    def text(self) -> str:
        """One line for a cell or the status bar."""
        if self.running:
            left = "" if self.seconds_left is None else f", {in_words(self.seconds_left)} left"
            return f"Training {self.fraction:.0%}{left}: {self.label}"
        return {
            "idle": "No training is running.",
            "done": "Training finished.",
            "cancelled": f"Training was cancelled. {KEPT}",
            "failed": f"Training failed: {self.message}",
        }[self.phase]


def start(books: Iterable[Book], store: Store) -> State:
    """Train the books in one new worker, except those that a worker already has. Returns at once.

    The worker ends when this process does. Raises `TrainingFailed` if the cache cannot be written.
    """
    try:
        store.check_writable()
        handles = list(dict.fromkeys(save_book(book, store) for book in books))
        if not all(map(store.is_saved, handles)):
            raise TrainingFailed(store.write_failure)
        with sole_holder(store.folder, "runs"):
            taken = {handle for run in list_runs(store) if _state(run, store).running for handle in run.handles}
            if wanted := [handle for handle in handles if handle not in taken]:
                forget_ended_runs(store)
                _launch(Run.create(store, wanted), store)
    except OSError as error:
        raise TrainingFailed(store.cannot_write(error)) from error
    return overview(store)


def state(book: Book, store: Store) -> State:
    """Of the latest run that was given this very book, whichever process started it."""
    runs = list_runs(store)
    handle = handle_of(book) if runs else ""
    return next((_state(run, store, handle) for run in runs if handle in run.handles), State())


def states(store: Store) -> dict[str, State]:
    """Of every run that is remembered, by name."""
    return {run.name: _state(run, store) for run in list_runs(store)}


def live_runs(store: Store, books: Iterable[Book]) -> set[str]:
    """The names of the runs that are training any of the books."""
    handles = set(map(handle_of, books))
    return {run.name for run in list_runs(store) if handles & set(run.handles) and _state(run, store).running}


def overview(store: Store) -> State:
    """The live runs taken together, or else how the latest one ended."""
    every = list(states(store).values())
    live = [each for each in every if each.running]
    shown = min(live, key=lambda each: each.fraction) if live else next(iter(every), State())
    return replace(shown, revision=" ".join(each.revision for each in every))


def cancel(store: Store, books: Iterable[Book] | None = None) -> int:
    """Stop the runs that hold any of the books, or every run. Returns how many were stopped."""
    handles = None if books is None else set(map(handle_of, books))
    return _stop([run for run in list_runs(store) if handles is None or not handles.isdisjoint(run.handles)], store)


def cancel_own(store: Store, names: Collection[str]) -> int:
    """Stop those of the named runs that this process started."""
    return _stop([run for run in list_runs(store) if run.name in names and run.owner.pid == os.getpid()], store)


def _stop(runs: list[Run], store: Store) -> int:
    stopped = [run for run in runs if _state(run, store).running]
    for run in stopped:
        run.mark_cancelled()
        # Writes are atomic and locks die with their holder, so there is nothing to wind down.
        if worker := run.worker():
            worker.kill()
    return len(stopped)


def _launch(run: Run, store: Store) -> None:
    try:
        worker = launch("pyxva.desk.worker", [str(store.folder), str(store.limit_bytes), str(run.folder)], run.log)
    except OSError as error:
        raise TrainingFailed(f"The training process could not start ({error}). Run pyxva doctor.") from error
    try:
        run.record_worker(worker)
    except OSError:
        worker.kill()  # nobody could find it to cancel it
        raise


def _state(run: Run, store: Store, handle: str | None = None) -> State:
    alive = run.is_alive()  # asked first: a worker that has ended has written its last report
    report = run.report()
    phase, message = _outcome(run, report, alive, store)
    revision = f"{run.name}:{report.sets_trained}:{phase}"
    refusals = [text for refused, text in report.refusals.items() if handle in (None, refused)]
    if phase == "done" and refusals:
        phase, message = "failed", "\n".join(dict.fromkeys(refusals))
    label, seconds_left = report.label, report.seconds_left if phase == "training" else None
    silence = time.time() - report.written_at
    if phase == "training" and silence > SILENT_SECONDS:
        label, seconds_left = f"no sign of life for {in_words(silence)}. Cancel, and train again", None
    return State(phase, label, report.fraction, seconds_left, message, tuple(report.notes), revision)


def _outcome(run: Run, report: Report, alive: bool, store: Store) -> tuple[Phase, str]:
    if report.phase != "training":
        return report.phase, report.message
    if run.is_cancelled():
        return "cancelled", ""
    if alive:
        return "training", ""
    if not run.owner.find():
        return "cancelled", ""  # Windows ends the worker together with Excel
    try:
        store.check_writable()
    except OSError as error:
        return "failed", store.cannot_write(error)
    return "failed", f"The training process stopped unexpectedly, perhaps out of memory. {KEPT} Its log: {run.log}"
