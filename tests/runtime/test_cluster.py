"""A real `dask scheduler` and real workers, all on loopback and each with a cache of its own."""

import contextlib
import json
import socket
import subprocess
import time

import pandas as pd
import pytest
from distributed import Client

import pyxva
from pyxva.desk import cluster
from pyxva.desk.cluster_task import LAYERS, PROGRESS_TOPIC, pack, unpack
from pyxva.desk.models import training_state
from pyxva.desk.tasks import Task
from pyxva.desk.training import train_book
from pyxva.jobs import find_job
from pyxva.runtime.cache.books import open_book
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Context, TrainingFailed
from pyxva.runtime.workers import background
from tests.runtime.desks import (
    PATIENCE_SECONDS,
    as_formula,
    desk,
    desk_tables,
    kill,
    python,
    under_way,
    wait_until,
    write_folder,
)

ON_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
FIRST_WORKER_NEVER_ENDS_ITS_CVA = """
import os, time
if os.environ.get("FIRST"):
    from pyxva.desk import building
    def train(name, model, pools, start, stage, tick, train=building.train):
        while name == "cva":
            tick(0.0)
            time.sleep(0.05)
        return train(name, model, pools, start, stage, tick)
    building.train = train
"""


class Cluster:
    def __init__(self, stack, folder):
        self._stack, self._folder = stack, folder
        file = folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_bytes().endswith(b"}"))
        self.address = json.loads(file.read_bytes())["address"]

    def add_worker(self):
        return self._dask("worker", self.address, "--nthreads", "1", "--no-nanny", "--local-directory", self._folder)

    def client(self):
        return Client(self.address, set_as_default=False)

    def _dask(self, *arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        cache = self._folder / "never used"
        return self._stack.enter_context(python("-m", "dask", *arguments, *ON_LOOPBACK, cache=cache, **quiet))


@pytest.fixture
def dask(store, tmp_path):
    with contextlib.ExitStack() as stack:
        yield Cluster(stack, tmp_path)


@pytest.fixture
def silent_address():
    """A port that this test holds, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_a_worker_killed_midway_loses_no_finished_layer_and_cancel_frees_the_next(
    dask, store, undisturbed, tmp_path, monkeypatch, at_start_up
):
    at_start_up(FIRST_WORKER_NEVER_ENDS_ITS_CVA)
    monkeypatch.setenv("FIRST", "yes")
    victim = dask.add_worker()
    monkeypatch.delenv("FIRST")
    folder = write_folder(tmp_path / "book", desk_tables())
    margin, _ = Task.of(desk(), "A", store).missing
    with dask.client() as client:
        command = "-m", "pyxva", "xva", folder, "--format", "json", "--scheduler", dask.address
        with python(*command, cache=store.folder) as user:
            wait_until(lambda: store.has(margin))  # at home, while the task is still running
            assert all(client.processing().values())
            kill(victim)
            killed_at = time.time()
            dask.add_worker()
            output, errors = user.communicate(timeout=PATIENCE_SECONDS)
        assert user.returncode == 0, errors
        undisturbed.check(output)
        undisturbed.check(as_formula("xva", desk(), store))
        later = {event[1] for when, event in client.get_events(PROGRESS_TOPIC) if when > killed_at}
        assert "A: CVA" in later and "A: initial margin" not in later
        finished = {event[0] for _, event in client.get_events(PROGRESS_TOPIC)}
        assert not any(client.get_metadata([LAYERS]).values())
        assert not (tmp_path / "never used").exists()

        # Excel's Train button finds the scheduler in the user's configuration.
        (tmp_path / "config.toml").write_text(f"scheduler = '{dask.address}'", encoding="utf-8")
        monkeypatch.setenv("PYXVA_CONFIG", str(tmp_path / "config.toml"))
        slow = desk().with_settings(quality="fine")
        background.start([slow], store)
        under_way(slow, store)
        assert any(client.processing().values())
        background.cancel(store)
        assert client.submit(sum, [1, 2]).result(PATIENCE_SECONDS) == 3
        assert max(event[2] for _, event in client.get_events(PROGRESS_TOPIC) if event[0] not in finished) < 0.5
        assert not training_state(slow, "A", store).trained


def test_workers_value_the_blocks_of_any_job_as_this_computer_would(dask, store, tmp_path, monkeypatch):
    dask.add_worker()
    monkeypatch.setattr("pyxva.jobs.blocks.SETS_IN_A_BLOCK", 2)
    names, header = list("ABC"), ["netting_set", "underlying", "type", "strike", "expiry", "quantity"]
    book = desk(
        trades=[header, *([name, "ACME", "forward", 100 + n, 1, 1] for n, name in enumerate(names))],
        netting_sets=[["netting_set", "counterparty", "margined"], *([name, name, "yes"] for name in names)],
        parties=[["party", "recovery", "cds_spread"], *([name, 0.4, 0.01] for name in names)],
    ).with_settings(train=False)
    for job in map(find_job, ("xva", "exposure")):
        here = job.run(book, context=Context(Store(tmp_path / "here")))
        with monkeypatch.context() as patch:
            patch.setattr("pyxva.cube.cube.Cube.keep", None)
            shared = job.run(book, context=Context(store, scheduler=dask.address))
        pd.testing.assert_frame_equal(shared, here, check_exact=True)


def test_no_worker_a_worker_without_pyxva_and_a_dead_scheduler_are_reported(dask, store, monkeypatch, at_start_up):
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "NO_WORKER_SECONDS", 0.5)
        with pytest.raises(TrainingFailed, match="has had no worker"):
            pyxva.xva(desk(), scheduler=dask.address)

    at_start_up("import sys; sys.modules['pyxva'] = None")
    worker = dask.add_worker()
    with pytest.raises(TrainingFailed, match="ModuleNotFoundError.*Its workers need pyxva"):
        pyxva.xva(desk(), scheduler=dask.address)
    assert worker.poll() is None
    kill(worker)

    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2.0)
    with pytest.raises(TrainingFailed, match="went away"):
        train_book(desk(), Context(store, progress=lambda *_: kill(dask.scheduler), scheduler=dask.address))


def test_an_address_where_nothing_answers_is_reported(store, silent_address, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with pytest.raises(TrainingFailed, match=f"No Dask scheduler answers at {silent_address}"):
        pyxva.xva(desk(), scheduler=silent_address)
    with pytest.raises(pyxva.InputError, match="not a Dask scheduler's address"):
        pyxva.xva(desk(), scheduler=silent_address.replace("tcp", "tpc"))


def test_the_cluster_is_not_called_when_nothing_needs_training(store, undisturbed, silent_address):
    undisturbed.copy_to(store)
    undisturbed.check(pyxva.xva(desk(), scheduler=silent_address))
    assert len(pyxva.ead(desk(strike=80), scheduler=silent_address)) == 1


def test_a_task_carries_its_own_trades_and_models_only(store, undisturbed, tmp_path):
    undisturbed.copy_to(store)
    book, remote = desk(("A", "B")), Store(tmp_path / "remote")
    handle, parcel = pack(Task.of(book, "A", store), store)
    unpack(parcel, remote)
    assert open_book(handle, remote).trades.id.tolist() == ["T0"]
    assert [training_state(book, name, remote).trained for name in "AB"] == [True, False]
