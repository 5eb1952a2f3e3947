"""What the one Python server remembers between calls, for all open workbooks."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pyxva.book import Book
from pyxva.excel.messages import CALCULATING, ESTIMATE_HEADER, ESTIMATE_MARK, PREFIX, NoResult, explain
from pyxva.excel.results import Question, Results, is_estimate
from pyxva.excel.worker import Failure, Task, Worker
from pyxva.jobs import all_jobs
from pyxva.jobs.declaration import Job
from pyxva.runtime.cache.books import handle_of
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Context, TrainingFailed
from pyxva.runtime.workers import background

IDLE = background.State()
LIVE_JOB = "status"  # its answer changes while its arguments do not


@dataclass
class News:
    """What the timer should do now."""

    status_bar: str = ""
    refresh: str = ""  # "waiting" cells, "live" cells, or none
    message: str = ""
    file_to_open: str = ""
    table_ready: bool = False
    again: bool = False
    address: str = ""  # on OneDrive or SharePoint, where Excel is to save the file that it opens


class Session:
    def __init__(self) -> None:
        self._worker = Worker()
        self.results = Results(self._worker)
        self.asked: list[Question] = []  # by the cells of the last refresh
        self.table: pd.DataFrame | None = None  # for a new sheet
        self._refreshing = False
        self._revision: str | None = None  # so the first news refreshes cells that an earlier server left waiting
        self._to_train: dict[str, list[Question]] = {}  # by the workbook in which Train was pressed
        self._runs: dict[str, set[str]] = {}  # the trainings that each workbook waits for
        self._estimated: set[str] = set()
        self._to_sheet: Question | None = None
        self._export: tuple[Task, Path, str] | None = None

    @property
    def estimating(self) -> set[str]:
        """The formulas that may show an estimate. Some, such as XVA_VALUE, need networks for a few books only."""
        jobs = all_jobs().values()
        return {"XVA_NOTES", *self._estimated, *(job.formula for job in jobs if "train" in job.settings)}

    def answer(self, job: Job, books: list[Book]) -> pd.DataFrame:
        """The job's result. Raises `NoResult` with the text to show while there is none."""
        question = Question.of(job, books)
        if self._refreshing:
            self.asked.append(question)
        if job.name == LIVE_JOB:
            return job.run(*books, context=Context(may_train=False))
        outcome = self.results.ask(question, urgent=not self._refreshing)
        if outcome is None:
            raise NoResult(f"{CALCULATING}: the result follows by itself, or press Recalculate")
        if isinstance(outcome, Failure):
            raise NoResult(PREFIX + outcome.reason)
        if not is_estimate(outcome):
            return outcome
        self._estimated.add(job.formula)
        return outcome.assign(**{ESTIMATE_HEADER: ESTIMATE_MARK})

    def begin_refresh(self) -> None:
        self._refreshing, self.asked = True, []

    def end_refresh(self) -> None:
        self._refreshing = False

    def train(self, workbook: str = "") -> None:
        """Train for the cells of the last refresh, once it is known which of them hold estimates."""
        self._to_train.setdefault(workbook, []).extend(self.asked)
        self.asked = []

    def copy_to_sheet(self, question: Question) -> None:
        self._to_sheet = question

    def export(self, task: Task, path: Path, address: str = "") -> None:
        if self._export:
            raise NoResult(f"{self._export[1].name} is still being written. Wait for it, or press Cancel.")
        self._export = task, path, address
        self._worker.submit(task, first=True)

    def cancel(self, others: Collection[str] = ()) -> None:
        """Stop all that this Excel started, but for the training that the other open workbooks wait for."""
        self._to_train = {workbook: asked for workbook, asked in self._to_train.items() if workbook in others}
        self._to_sheet = None
        self.results.cancel()
        if self._export:
            self._worker.cancel(self._export[0])
        unwanted = set().union(*(self._runs.pop(workbook) for workbook in self._runs.keys() - set(others)))
        background.cancel_own(Store(), unwanted.difference(*self._runs.values()))

    def news(self, copying: bool = False) -> News:
        """Move every unfinished errand on, without waiting for any. While the user is copying, no sheet may change."""
        self.end_refresh()
        self.results.wait_briefly()
        news = News()
        messages = [*map(self._start_training, list(self._to_train))]
        if not copying:
            messages += [self._finish_table(news), self._finish_export(news)]
        training = background.overview(Store())
        messages += self._failed_trainings()  # asked after, or the timer could stop with a failure untold
        news.message = "\n\n".join(dict.fromkeys(filter(None, messages)))

        changed = training.revision != self._revision
        ready = changed or self.results.any_ready()
        if not copying:
            news.refresh = "waiting" if ready else "live" if training.running else ""
            self._revision = training.revision
            if changed:
                self.results.doubt_estimates()

        doing = {
            "Results wait, to keep what you copied: press Esc": copying and (ready or self._to_sheet or self._export),
            training.text: training.running,
            f"Calculating {self.results.owed} result{'s' * (self.results.owed > 1)}": self.results.owed,
            "Getting ready to train": self._to_train,
            "Compressing": self._to_sheet,
            "Writing the report": self._export,
        }
        news.status_bar = " | ".join(text for text, active in doing.items() if active)
        # An estimate that stands through the refresh does not start the timer, as "calculating" does.
        news.again = bool(news.status_bar or (news.refresh == "waiting" and self._estimated))
        return news

    def _start_training(self, workbook: str) -> str:
        asked = self._to_train[workbook]
        # A question can lose its place in the queue or its answer between two calls, so each is asked again.
        outcomes = {q: self.results.ask(q, urgent=False) for q in asked if q.job.name != LIVE_JOB}
        books = [book for q in asked if q not in outcomes or is_estimate(outcomes[q]) for book in q.books]
        # An answer that is still to come matters only if it could add a book.
        undecided = (book for q, outcome in outcomes.items() if outcome is None for book in q.books)
        if set(map(handle_of, undecided)) - set(map(handle_of, books)):
            return ""
        del self._to_train[workbook]
        if not books:
            return "Nothing to train: no formula in this workbook shows a first estimate."
        try:
            background.start(books, Store())
        except TrainingFailed as error:
            return explain(error)
        self._runs.setdefault(workbook, set()).update(background.live_runs(Store(), books))
        return ""

    def _failed_trainings(self) -> list[str]:
        """Each is told once: its cells would only go on showing their estimates."""
        if not any(self._runs.values()):
            return []
        states = background.states(Store())
        ended = {name for names in self._runs.values() for name in names if not states.get(name, IDLE).running}
        self._runs = {workbook: names - ended for workbook, names in self._runs.items()}
        return [states[name].text for name in ended if states.get(name, IDLE).phase == "failed"]

    def _finish_table(self, news: News) -> str:
        outcome = self.results.ask(self._to_sheet, urgent=True) if self._to_sheet else None
        if outcome is None:
            return ""
        self._to_sheet = None
        if isinstance(outcome, Failure):
            return f"The book was not compressed: {outcome.reason}"
        self.table, news.table_ready = outcome, True
        return "\n".join(outcome.attrs["notes"])

    def _finish_export(self, news: News) -> str:
        if not self._export or not self._export[0].done.is_set():
            return ""
        (task, path, address), self._export = self._export, None
        if isinstance(task.outcome, Failure):
            return "" if task.cancelled else f"No report was written: {task.outcome.reason}"
        news.file_to_open, news.address = str(path), address
        return "\n".join(task.outcome)


SESSION = Session()
