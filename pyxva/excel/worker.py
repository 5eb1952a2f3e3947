"""The thread that calculates, so that the one which answers Excel never has to."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pyxva.excel.messages import explain
from pyxva.runtime.context import Cancelled, Context

QUICK_SECONDS = 0.3


@dataclass(frozen=True)
class Failure:
    reason: str


@dataclass(eq=False)
class Task:
    name: str
    work: Callable[[Context], Any]
    patient: bool = False  # it goes last, and gives way to what the user asks for meanwhile
    outcome: Any = None  # what the work returned, or a Failure
    cancelled: bool = False
    giving_way: bool = False
    done: threading.Event = field(default_factory=threading.Event)

    def run(self) -> None:
        """A task that gives way is not done. What it had finished is in the cache when it runs again."""
        try:
            self._stop_if_asked(self.name, 0.0)
            self.outcome = self.work(Context(may_train=False, progress=self._stop_if_asked))
        except Exception as error:
            if isinstance(error, Cancelled) and self.giving_way and not self.cancelled:
                return
            self.outcome = Failure(explain(error))
        self.done.set()

    def _stop_if_asked(self, label: str, fraction: float) -> None:
        if self.cancelled or self.giving_way:
            raise Cancelled


class Worker:
    """Runs tasks one at a time. The patient go last, and those that were slow the last time go after the quick."""

    def __init__(self) -> None:
        self._queue: list[Task] = []
        self._running: Task | None = None
        self._slow: set[str] = set()
        self._lock = threading.Lock()

    def submit(self, task: Task, *, first: bool) -> None:
        with self._lock:
            if self._running:
                self._queue.insert(0 if first else len(self._queue), task)
                self._running.giving_way |= first and self._running.patient and not task.patient
                return
            self._running = task
        threading.Thread(target=self._work, args=[task], name="pyxva worker", daemon=True).start()

    def withdraw(self, task: Task) -> bool:
        """Take a task back, unless it has started."""
        with self._lock:
            queued = task in self._queue
            if queued:
                self._queue.remove(task)
            return queued

    def cancel(self, task: Task) -> None:
        """A task that has started stops when it next reports progress."""
        task.cancelled = True
        if self.withdraw(task):
            task.run()

    def _work(self, task: Task | None) -> None:
        while task:
            started = time.monotonic()
            task.run()
            (self._slow.add if time.monotonic() - started > QUICK_SECONDS else self._slow.discard)(task.name)
            with self._lock:
                if not task.done.is_set():
                    task.giving_way = False
                    self._queue.append(task)
                task = self._running = min(self._queue, key=self._turn, default=None)
                if task:
                    self._queue.remove(task)

    def _turn(self, task: Task) -> tuple[bool, bool]:
        return task.patient, task.name in self._slow
