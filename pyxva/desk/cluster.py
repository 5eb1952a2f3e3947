"""Netting sets on an existing Dask cluster. Their models come back to the local cache."""

import asyncio
import concurrent.futures
import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from distributed import Client, Future, KilledWorker

from pyxva import __version__
from pyxva.book import InputError, Problem
from pyxva.book.content import digest
from pyxva.desk.cluster_task import LAYERS, PROGRESS_TOPIC, finished_layers, pack, unpack
from pyxva.desk.models import training_state
from pyxva.desk.planning import list_as_trained, may_borrow
from pyxva.desk.tasks import Outcomes, Task
from pyxva.runtime.context import Context, TrainingFailed

CONNECT_SECONDS = 10.0
NO_WORKER_SECONDS = 120.0  # long enough for an adaptive cluster to start one
POLL_SECONDS = 0.1
SECONDS_BETWEEN_ROLL_CALLS = 1.0
NO_WORKER = "waiting for a Dask worker"
ADVICE = 'What had finished is kept. Train again, or use the scheduler "local".'


def train_on_cluster(tasks: list[Task], context: Context) -> Outcomes:
    """If a worker dies, another goes on from its last finished layer. Leaving early cancels what is still running."""
    with _connect(str(context.scheduler)) as client:
        try:
            yield from _Batch(client, tasks, context).outcomes()
        except (OSError, concurrent.futures.CancelledError, asyncio.CancelledError) as error:
            raise TrainingFailed(f"The Dask scheduler at {context.scheduler} went away. {ADVICE}") from error


def each_result(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], context: Context) -> Iterator[Any]:
    """Of a function on each tuple of arguments, as they end. Leaving early cancels the rest."""
    with _connect(str(context.scheduler)) as client:
        calls = [pickle.dumps((function, arguments)) for arguments in tasks]

        # A local function travels by value. One named by its module would crash a worker that lacks pyxva.
        def run(call: bytes) -> Any:
            function, arguments = pickle.loads(call)
            return function(*arguments)

        try:
            pending, roll = client.map(run, calls, pure=False), _RollCall(client)
            while pending:
                for future in [future for future in pending if future.done()]:
                    pending.remove(future)
                    yield future.result()
                context.progress(
                    "on the Dask cluster" if roll.has_workers() else NO_WORKER, 1 - len(pending) / len(calls)
                )
                time.sleep(POLL_SECONDS * bool(pending))
        except (OSError, concurrent.futures.CancelledError, asyncio.CancelledError) as error:
            raise TrainingFailed(f"The Dask scheduler at {context.scheduler} went away. {ADVICE}") from error
        except (KilledWorker, ImportError) as error:
            raise TrainingFailed(f"A Dask worker died, or lacks pyxva {__version__} ({error}). {ADVICE}") from error


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="pyxva")
    except (ValueError, TypeError, RuntimeError) as error:
        message = f"is not a Dask scheduler's address, such as tcp://host:8786 ({error})"
        raise InputError(Problem("scheduler", message, value=address)) from None
    except OSError as error:
        advice = 'Check the address, or use the scheduler "local".'
        raise TrainingFailed(f"No Dask scheduler answers at {address}. {advice}") from error


class _RollCall:
    def __init__(self, client: Client) -> None:
        self._client, self._last_call, self._last_seen = client, time.monotonic(), time.monotonic()

    def has_workers(self) -> bool:
        """At the last call. Raises if the scheduler has gone, or has had none for too long."""
        if time.monotonic() - self._last_call >= SECONDS_BETWEEN_ROLL_CALLS:
            self._last_call, scheduler = time.monotonic(), self._client.scheduler
            if scheduler is None or self._client.status != "running":
                raise ConnectionError
            if self._client.sync(scheduler.ncores, callback_timeout=6 * CONNECT_SECONDS):
                self._last_seen = time.monotonic()
            elif time.monotonic() - self._last_seen > NO_WORKER_SECONDS:
                raise TrainingFailed(f"The Dask cluster has had no worker for {NO_WORKER_SECONDS:g} s. {ADVICE}")
        return self._last_seen >= self._last_call


class _Batch:
    def __init__(self, client: Client, tasks: list[Task], context: Context) -> None:
        self._client, self._context = client, context
        # Named by content, so that two users who ask for one model share one task.
        self._tasks = {f"pyxva-train-{digest(__version__, task.netting_set, task.keys)}": task for task in tasks}
        self._fractions = dict.fromkeys(self._tasks, 0.0)
        self._layers_heard, self._layers_saved = dict.fromkeys(self._tasks, 0), dict.fromkeys(self._tasks, 0)
        self._label = "sent to the Dask cluster"
        self._roll = _RollCall(client)

    def outcomes(self) -> Outcomes:
        self._client.subscribe_topic(PROGRESS_TOPIC, self._hear)
        pending = {name: self._submit(name, task) for name, task in self._tasks.items()}
        while pending:
            self._save_finished_layers(pending)
            for name in [name for name, future in pending.items() if future.done()]:
                error = self._collect(self._tasks[name], pending.pop(name))
                self._client.set_metadata([LAYERS, name], {})
                self._fractions[name] = 1.0
                yield self._tasks[name], error
            self._context.progress(self._label, self._fraction_done())
            if pending:
                self._label = self._label if self._roll.has_workers() else NO_WORKER
                time.sleep(POLL_SECONDS)

    def _save_finished_layers(self, names: Iterable[str]) -> None:
        for name in names:
            if (heard := self._layers_heard[name]) > self._layers_saved[name]:
                unpack(finished_layers(self._client, name), self._context.store)
                self._layers_saved[name] = heard

    def _fraction_done(self) -> float:
        work = {name: len(task.work) for name, task in self._tasks.items()}
        return sum(self._fractions[name] * size for name, size in work.items()) / sum(work.values())

    def _submit(self, name: str, task: Task) -> Future:
        # A local function travels by value. One named by its module would crash a worker that lacks pyxva.
        def train(*arguments: Any) -> Any:
            from pyxva.desk.cluster_task import train_remotely

            return train_remotely(*arguments)

        handle, parcel = pack(task, self._context.store)
        if task.missing:
            list_as_trained(task.book, task.netting_set, self._context.store)
        arguments = name, __version__, handle, task.netting_set, parcel, task.work, may_borrow(), task.starts
        return self._client.submit(train, *arguments, key=name)

    def _hear(self, event: tuple[float, Any]) -> None:
        name, label, fraction, layers = event[1]
        if name in self._fractions:
            self._label, self._fractions[name] = label, max(fraction, self._fractions[name])
            self._layers_heard[name] = layers

    def _collect(self, task: Task, future: Future) -> InputError | None:
        store = self._context.store
        try:
            parcel, notices = future.result()
        except InputError as error:
            return error
        except (TrainingFailed, concurrent.futures.CancelledError):
            raise
        except KilledWorker as error:
            message = f"Every Dask worker that took {task.netting_set} died, perhaps out of memory."
            raise TrainingFailed(f"{message} {ADVICE}") from error
        except Exception as error:
            message = f"The Dask cluster could not train {task.netting_set} ({type(error).__name__}: {error})."
            raise TrainingFailed(f"{message} Its workers need pyxva {__version__}. {ADVICE}") from error
        unpack(parcel, store)
        for notice in notices:
            store.notify(notice)
        if not training_state(task.book, task.netting_set, store).trained:
            raise TrainingFailed(f"The models of {task.netting_set} came back unusable: the cluster has another pyxva.")
        return None
