"""Real workers training real models. Each mishap ends in the right number or a clear message."""

import contextlib
import os
import sys
import time

import pytest

from pyxva.desk.models import training_state
from pyxva.desk.tasks import Task
from pyxva.runtime import upkeep
from pyxva.runtime.cache.books import save_book
from pyxva.runtime.cache.locks import sole_holder
from pyxva.runtime.workers import background
from pyxva.runtime.workers.processes import Identity
from pyxva.runtime.workers.runs import ENDED_RUNS_KEPT, Run, forget_ended_runs, list_runs
from tests.runtime.desks import (
    PATIENCE_SECONDS,
    as_formula,
    desk,
    ended,
    kill,
    python,
    under_way,
    wait_until,
)

# Stands in for Excel's Python process: it presses Train, and stays open until told to close.
PRESS_TRAIN = """
import sys
from pyxva.runtime.cache.books import open_book
from pyxva.runtime.workers import background
from pyxva.runtime.cache.store import Store
print(background.start([open_book(sys.argv[1], Store())], Store()).phase, flush=True)
sys.stdin.read()
"""
LOG_WRITES = """
import os, sys
def log(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith(".safetensors"):
        with open(os.environ["WRITES"], "a", encoding="utf-8") as file:
            print(os.path.basename(arguments[1]), file=file)
sys.addaudithook(log)
"""


def test_a_worker_killed_in_training_is_reported_and_finished_layers_are_kept(trained, undisturbed):
    book, store = desk(("A", "B")), trained
    margin, cva, _ = keys = Task.of(book, "B", store).keys
    for key in keys:
        (store.entries_folder / f"{key}.safetensors").unlink()
    with sole_holder(store.folder, cva):  # as if another process were training it
        first = background.start([book], store)
        kept = wait_until(lambda: store.get(margin)).facts["trained_at"]
        assert under_way(book, store).text.startswith("Training ")
        status = as_formula("status", book, store)
        assert status["state"][:3].tolist() == ["training", "trained", "training"]
        assert status["detail"][2].startswith("First estimates until training ends. Layers to train: cva,")
        list_runs(store)[0].worker().kill()
        assert "stopped unexpectedly" in ended(book, store).message
    assert background.state(book, store).revision != first.revision
    assert as_formula("status", book, store)["state"][:3].tolist() == ["failed", "trained", "not trained"]
    assert as_formula("xva", book, store).attrs["estimate"]

    background.start([book], store)
    assert ended(book, store).phase == "done"
    assert store.get(margin).facts["trained_at"] == kept
    undisturbed.check(as_formula("xva", book, store), ("A", "B"))


def test_an_edit_during_training_never_gets_the_earlier_books_result(store, undisturbed):
    book, edited = desk(), desk(strike=90)
    background.start([book], store)
    under_way(book, store)
    save_book(edited, store)
    assert background.state(edited, store).phase == "idle"
    assert background.cancel(store, [edited]) == 0
    assert upkeep.clear(store).removed == 0  # nor does clearing the cache pull its entries away

    assert ended(book, store).phase == "done"
    # Black-Scholes at a strike of 90, times the loss given default and the default probability.
    figures = as_formula("xva", edited, store).set_index("measure")["value"]
    assert figures[["clean", "cva"]].tolist() == pytest.approx([19.697442, 19.697442 * 0.6 * 0.0198013], rel=0.02)
    undisturbed.check(as_formula("xva", book, store))


def test_eight_callers_at_once_cause_one_training(store, undisturbed, tmp_path, at_start_up, monkeypatch):
    handle = save_book(desk(), store)
    monkeypatch.setenv("WRITES", str(tmp_path / "writes.txt"))
    at_start_up(LOG_WRITES)
    with contextlib.ExitStack() as stack:
        command = "-m", "pyxva", "xva", handle, "--format", "json"
        excels = [stack.enter_context(python("-c", PRESS_TRAIN, handle, cache=store.folder)) for _ in range(6)]
        assert [excel.stdout.readline() for excel in excels] == ["training\n"] * 6
        for caller in [stack.enter_context(python(*command, cache=store.folder)) for _ in range(2)]:
            undisturbed.check(caller.communicate(timeout=PATIENCE_SECONDS)[0])
        wait_until(lambda: not background.overview(store).running)
    assert background.overview(store).phase == "done"
    assert len(list_runs(store)) == 1
    writes = (tmp_path / "writes.txt").read_text(encoding="utf-8").split()
    models = [name for name in writes if not name.startswith(("book-", "trades-", "probe-"))]
    assert len(models) == len(set(models)) > 0


def test_cancel_ends_the_worker_and_leaves_no_result(store):
    book = desk().with_settings(quality="fine")
    background.start([book], store)
    under_way(book, store)
    assert background.cancel(store, [book]) == 1
    assert background.state(book, store).phase == "cancelled"
    wait_until(lambda: not list_runs(store)[0].is_alive())
    assert not training_state(book, "A", store).trained
    assert "cancelled" in as_formula("status", book, store)["detail"][0]
    assert background.start([book], store).running


def test_no_worker_outlives_the_process_that_started_it(store):
    book = desk().with_settings(quality="fine")
    with python("-c", PRESS_TRAIN, save_book(book, store), cache=store.folder) as excel:
        assert excel.stdout.readline() == "training\n"
        (run,) = list_runs(store)
        wait_until((run.folder / "report.json").exists)
        run.owner.find().kill()  # that process alone, as in a crash
        wait_until(lambda: not run.is_alive())
        kill(excel)
    assert background.state(book, store).phase == "cancelled"
    assert not training_state(book, "A", store).trained


def test_a_refused_book_fails_alone_with_its_message(store, undisturbed):
    undisturbed.copy_to(store)
    absent = "cuda" if sys.platform == "darwin" else "mps"
    good, bad = desk(), desk(strike=40).with_settings(device=absent)
    background.start([bad, good], store)
    assert ended(good, store).phase == "done"
    assert f"'{absent}' is not on this machine" in ended(bad, store).message
    assert background.overview(store).phase == "failed"


def test_a_worker_imports_nothing_from_the_workbooks_folder(store, undisturbed, tmp_path, monkeypatch):
    undisturbed.copy_to(store)
    (tmp_path / "numpy.py").write_text("raise SystemExit('the wrong numpy')", encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    background.start([desk()], store)
    assert ended(desk(), store).phase == "done"


def test_a_frozen_worker_is_pointed_out(store, monkeypatch):
    background.start([desk().with_settings(quality="fine")], store)
    (run,) = list_runs(store)
    wait_until((run.folder / "report.json").exists)
    run.worker().find().suspend()
    later = time.time() + 300
    monkeypatch.setattr(background.time, "time", lambda: later)
    assert "no sign of life for about 5 min" in background.overview(store).text


def test_a_reused_process_id_is_not_taken_for_the_worker():
    this = Identity.of(os.getpid())
    assert this.find()
    assert Identity(this.pid, this.started - 3600).find() is None


def test_old_runs_are_forgotten_and_damaged_ones_ignored(store):
    runs = [Run.create(store, [f"book-{number:020}"]) for number in range(ENDED_RUNS_KEPT + 3)]
    for run in runs:
        run.record_worker(Identity(os.getpid(), 0.0))
    (runs[-1].folder / "request.json").write_bytes(b'{"han')
    forget_ended_runs(store)
    assert list_runs(store) == runs[-2:2:-1]
