"""Excel never waits: slow work goes on behind it, and the timer hears when it is done."""

import threading
import time

import pytest

from pyxva.book import Book
from pyxva.excel import results, session
from pyxva.excel.messages import NoResult
from pyxva.jobs import find_job
from pyxva.jobs.declaration import Job, table
from pyxva.runtime.cache.store import Store
from pyxva.runtime.workers import background
from pyxva.runtime.workers.runs import list_runs
from tests.runtime.desks import desk, wait_until


class Gate:
    """A job that returns the book's seed once it is let through."""

    def __init__(self, name="gate"):
        self.open, self.started, self.ran = threading.Event(), threading.Event(), []
        self.estimates = False
        self.job = Job(name, "XVA_GATE", "", {"seed": ""}, self.compute)

    def compute(self, book, context):
        assert not context.may_train
        self.ran.append(book.settings.seed)
        self.started.set()
        while not self.open.wait(0.01):
            context.progress("waiting", 0)
        context.estimated.extend(["A"] * self.estimates)
        return table([[1 / book.settings.seed]], ["inverse"])

    def shown(self, seed):
        try:
            frame = session.SESSION.answer(self.job, [Book().with_settings(seed=seed)])
            return tuple(frame.iloc[0]) if "estimate" in frame else frame["inverse"].item()
        except NoResult as error:
            return str(error)

    def final(self, seed):
        while "calculating" in str(shown := self.shown(seed)):
            time.sleep(0.01)
        return shown


@pytest.fixture
def gate(monkeypatch):
    monkeypatch.setattr(results, "WAIT_SECONDS", 0.01)
    made = Gate()
    yield made
    made.open.set()


def test_a_slow_result_arrives_by_the_timer_and_is_worked_out_once(gate):
    assert gate.shown(2).startswith("#XVA: calculating") and gate.shown(2).startswith("#XVA: calculating")
    session.SESSION.news()
    news = session.SESSION.news()
    assert (news.again, news.refresh, news.status_bar) == (True, "", "Calculating 1 result")
    gate.open.set()
    while session.SESSION.news().refresh != "waiting":
        time.sleep(0.01)
    session.SESSION.results.start_over()
    assert (gate.shown(2), gate.ran) == (0.5, [2])
    assert session.SESSION.news() == session.News()


def test_an_estimate_stays_on_show_until_the_timer_brings_what_replaces_it(gate):
    gate.estimates = True
    gate.open.set()
    assert gate.final(2) == (0.5, "first estimate")
    gate.open.clear()
    gate.estimates = False
    session.SESSION.results.start_over()
    assert session.SESSION.news() == session.News(refresh="waiting", again=True)  # as when a training has ended
    session.SESSION.begin_refresh()
    assert gate.shown(2) == (0.5, "first estimate")
    assert session.SESSION.news().again and "XVA_GATE" in session.SESSION.estimating
    gate.open.set()
    while session.SESSION.news().refresh != "waiting":
        time.sleep(0.01)
    assert gate.shown(2) == 0.5


def test_cancel_stops_this_workbooks_training_and_no_others():
    books = {"Ann": desk(strike=90), "Bob": desk(strike=110), "Bob's copy": desk(strike=110), "closed": desk()}
    books = {name: book.with_settings(quality="fine") for name, book in books.items()}
    background.start([unasked := desk().with_settings(quality="fine", seed=1)], Store())
    for name, book in books.items():
        session.SESSION.begin_refresh()
        session.SESSION.answer(find_job("status"), [book])
        session.SESSION.train(name)
        session.SESSION.news()

    def running():
        return [background.state(book, Store()).running for book in (*books.values(), unasked)]

    session.SESSION.cancel(others=["Bob", "Bob's copy"])
    assert running() == [False, True, True, False, True]
    session.SESSION.cancel(others=["Ann", "Bob's copy"])
    assert running() == [False, True, True, False, True]
    session.SESSION.cancel(others=["Ann", "Bob"])
    assert running() == [False, False, False, False, True]


def test_a_failed_training_is_told_once():
    session.SESSION.begin_refresh()
    session.SESSION.answer(find_job("status"), [desk().with_settings(quality="fine")])
    session.SESSION.train("Ann")
    assert session.SESSION.news().status_bar.startswith("Training")
    list_runs(Store())[0].worker().kill()
    assert "stopped unexpectedly" in wait_until(lambda: session.SESSION.news().message)
    assert session.SESSION.news().message == ""


def test_the_formulas_of_one_recalculation_share_one_wait(gate, monkeypatch):
    clock, waits = [0.0], []

    def wait(seconds):
        waits.append(seconds)
        clock[0] += seconds

    def task(question, make=results.Question.task):
        made = make(question)
        made.done.wait = wait
        return made

    monkeypatch.setattr(results, "WAIT_SECONDS", 1.5)
    monkeypatch.setattr(results, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    monkeypatch.setattr(results.Question, "task", task)
    for seed in range(1, 31):
        gate.shown(seed)
    assert sum(waits) == 1.5
    clock[0] += 10
    gate.shown(31)
    assert sum(waits) == 3.0


def test_an_edit_never_gets_the_earlier_books_result_and_unwanted_work_is_dropped(gate):
    for seed in (1, 2, 4):
        gate.shown(seed)
    session.SESSION.results.start_over()
    gate.shown(4)
    gate.open.set()
    assert (gate.final(4), gate.ran) == (0.25, [1, 4])


def test_the_latest_edit_goes_first(gate):
    for seed in (1, 2, 4):
        gate.shown(seed)
    gate.open.set()
    assert (gate.final(2), gate.ran) == (0.5, [1, 4, 2])


def test_the_hedges_give_way_to_a_new_question_and_then_finish(gate):
    hedges = Gate("hedges")
    hedges.shown(1)
    hedges.started.wait()
    gate.open.set()
    assert gate.final(2) == 0.5 and "calculating" in hedges.shown(1)
    hedges.open.set()
    assert (hedges.final(1), hedges.ran) == (1.0, [1, 1])


def test_train_waits_only_for_answers_that_could_add_a_book(gate, monkeypatch):
    started = []
    monkeypatch.setattr(background, "start", lambda books, store: started.append(books))
    for workbook, seed in (("other book", 2), ("same book", 1)):
        session.SESSION.begin_refresh()
        session.SESSION.answer(find_job("status"), [Book().with_settings(seed=1)])
        gate.shown(seed)
        session.SESSION.train(workbook)
        assert "Getting ready" in session.SESSION.news().status_bar
        assert len(started) == (workbook == "same book")


def test_cancel_stops_calculations_until_recalculate(gate):
    for seed in (1, 2):
        gate.shown(seed)
    gate.started.wait()
    session.SESSION.cancel()
    session.SESSION.results.doubt_estimates()
    assert gate.final(1) == gate.final(2) == "#XVA: cancelled: press Recalculate"
    gate.open.set()
    session.SESSION.results.forget_failures()
    assert (gate.final(2), gate.ran) == (0.5, [1, 2])


def test_a_fault_of_our_own_is_shown_and_logged_and_the_worker_goes_on(gate, caplog):
    gate.open.set()
    assert gate.final(0).startswith("#XVA: pyxva failed (ZeroDivisionError")
    assert "Traceback" in caplog.text
    assert gate.final(2) == 0.5
