import threading
import time

import pytest

from pyxva.desk import building
from pyxva.desk.tasks import Task
from pyxva.desk.training import train_book
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Cancelled, Context
from pyxva.runtime.side_by_side import side_by_side
from tests.runtime.desks import PATIENCE_SECONDS, desk


def endless(progress):
    while True:
        progress("endless", 0.5)
        time.sleep(0.01)


def test_pieces_run_at_once_and_progress_is_heard_on_the_callers_thread():
    meeting, heard = threading.Barrier(2), threading.Event()

    def piece(progress):
        progress("half", 0.5)
        meeting.wait(PATIENCE_SECONDS)
        return heard.wait(PATIENCE_SECONDS)

    def hear(label, fraction):
        assert threading.current_thread() is threading.main_thread()
        if fraction == 0.5:
            heard.set()

    assert sorted(side_by_side([piece, piece], 2, hear, [1, 3])) == [(0, True), (1, True)]


def test_a_failure_or_a_cancel_stops_every_piece():
    def cancel(label, fraction):
        raise Cancelled

    with pytest.raises(ZeroDivisionError):
        list(side_by_side([endless, lambda progress: 1 / 0, endless], 2, lambda label, fraction: None))
    with pytest.raises(Cancelled):
        list(side_by_side([endless] * 3, 2, cancel))
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("pyxva training")]


def test_layers_trained_side_by_side_are_those_trained_one_by_one(tmp_path, monkeypatch):
    book = desk(
        trades=[
            ["netting_set", "underlying", "type", "strike", "expiry", "quantity"],
            ["A", "ACME", "forward", 100, 1, 1],
        ],
        parties=[["party", "recovery", "cds_spread"], ["Société", 0.4, 0.012], ["bank", 0.4, 0.006]],
    )
    networks, values = [], []
    for cores in (1, 3):
        monkeypatch.setattr(building, "cores", lambda cores=cores: cores)
        store = Store(tmp_path / str(cores))
        keys, result = (task := Task.of(book, "A", store)).missing, task.work[-1]
        train_book(book, Context(store))
        networks.append([store.get(key).arrays["head"].tolist() for key in keys])
        values.append(store.get(result).arrays["values"].tolist())
    assert len(networks[0]) == 3 and networks[0] == networks[1] and values[0] == values[1]
