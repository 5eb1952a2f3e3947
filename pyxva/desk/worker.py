"""The process that `background.start` launches. It trains the books of one run and reports how that goes."""

import contextlib
import os
import sys
import threading
import time
import traceback
from pathlib import Path

from pyxva.book import InputError
from pyxva.runtime.cache.books import book_keys, open_book
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Context, TrainingFailed, user_context
from pyxva.runtime.workers.runs import Phase, Report, Run
from pyxva.runtime.workers.time_left import TimeLeft

SECONDS_BETWEEN_REPORTS = 0.5


class Worker:
    def __init__(self, run: Run, store: Store) -> None:
        self._run, self._store = run, store
        self._report = Report()
        self._time_left = TimeLeft()
        self._keys_in_use: list[str] = []
        self._writing = threading.Lock()

    def work(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()
        try:
            self._train()
        except (TrainingFailed, InputError) as error:
            self._end("failed", str(error))
        except MemoryError:
            self._end("failed", "Out of memory. Close other programs, or use a lower quality.")
        except Exception as error:
            traceback.print_exc()
            self._end("failed", f"{type(error).__name__}: {error}. This is a fault in pyxva. Its log: {self._run.log}")
        else:
            self._report.fraction = 1.0
            self._end("done")

    def _train(self) -> None:
        from pyxva.desk.training import train_books  # here, so that a broken installation is reported

        books = {open_book(handle, self._store): handle for handle in self._run.handles}
        self._keys_in_use = list({key for book in books for key in book_keys(book)})
        context = Context(self._store, progress=self._progress, scheduler=user_context().scheduler)
        refusals = train_books(list(books), context, self._set_trained)
        self._report.refusals = {books[book]: str(error) for book, error in refusals.items()}

    def _progress(self, label: str, fraction: float) -> None:
        self._stop_unless_saved()
        self._report.label, self._report.fraction = label, fraction

    def _set_trained(self) -> None:
        self._stop_unless_saved()
        self._report.sets_trained += 1

    def _stop_unless_saved(self) -> None:
        # A model that only this process holds is of no use to anyone.
        if self._store.write_failure:
            raise TrainingFailed(self._store.write_failure)

    def _watch(self) -> None:
        while self._run.owner.find() and not self._run.is_cancelled():
            self._report.seconds_left = self._time_left.at(self._report.fraction)
            self._store.touch(self._keys_in_use)
            with self._writing, contextlib.suppress(OSError):
                self._run.write_report(self._report)
            time.sleep(SECONDS_BETWEEN_REPORTS)
        self._end("cancelled")

    def _end(self, phase: Phase, message: str = "") -> None:
        with self._writing:
            self._report.phase, self._report.message = phase, message
            self._report.notes = [] if self._store.write_failure else self._store.take_notices()
            with contextlib.suppress(OSError):
                self._run.write_report(self._report)
            sys.stderr.flush()
            os._exit(0)  # from either thread, and without waiting for torch's or Dask's


if __name__ == "__main__":
    cache, limit_bytes, run_folder = sys.argv[1:]
    if requested := Run.open(Path(run_folder)):
        Worker(requested, Store(cache, int(limit_bytes))).work()
