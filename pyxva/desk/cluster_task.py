"""What runs on a Dask worker. Books and models travel as the cache's own checksummed bytes: no disk is shared."""

import tempfile
import time
from collections.abc import Iterable

from distributed import Client, get_client, get_worker

from pyxva import __version__
from pyxva.desk.models import train_netting_set
from pyxva.desk.planning import list_entry, list_key, planning
from pyxva.desk.tasks import Task, only
from pyxva.runtime.cache.books import book_entries, open_book
from pyxva.runtime.cache.entry import decode, encode
from pyxva.runtime.cache.store import NO_LIMIT, Store
from pyxva.runtime.context import Cancelled, Context, Progress, TrainingFailed

PROGRESS_TOPIC = "pyxva-progress"
LAYERS = "pyxva-layers"
SECONDS_BETWEEN_EVENTS = 0.25

Parcel = dict[str, bytes]  # encoded entries by key


def pack(task: Task, store: Store) -> tuple[str, Parcel]:
    """A handle and its entries: the netting set's own trades, and whatever is already trained for it.

    The earlier book that it draws on goes too, as the only one listed, so that the worker chooses the same plan.
    """
    handle, entries = book_entries(only(task.book, [task.netting_set]))
    if task.earlier:
        earlier, more = book_entries(only(open_book(task.earlier, store), [task.netting_set]))
        entries |= more | {list_key(task.book.base or task.book, task.netting_set): list_entry([earlier])}
    entries |= {key: entry for key in task.keys if (entry := store.get(key))}
    return handle, {key: encode(key, entry) for key, entry in entries.items()}


def unpack(parcel: Parcel, store: Store) -> None:
    for key, data in parcel.items():
        if not store.has(key):
            store.put(key, decode(key, data))


def finished_layers(client: Client, name: str) -> Parcel:
    """Those of a task that is under way. The scheduler keeps them, since it outlives the worker."""
    return dict(client.get_metadata([LAYERS, name], {}))


def train_remotely(
    name: str,
    version: str,
    handle: str,
    netting_set: str,
    parcel: Parcel,
    work: tuple[str, ...],
    borrows: bool,
    starts: dict[str, str],
) -> tuple[Parcel, list[str]]:
    """The entries of `work`, and notices for the user. `name` is the task's key in Dask."""
    if version != __version__:
        raise TrainingFailed(f"A Dask worker has pyxva {__version__} and this computer has {version}: make them equal.")
    with tempfile.TemporaryDirectory(prefix="pyxva-", dir=get_worker().local_directory) as folder:
        store = Store(folder, NO_LIMIT)
        unpack(parcel, store)
        finished = finished_layers(get_client(), name)
        unpack(finished, store)
        context = Context(store, progress=_progress(name, store, work, finished), starts=starts)
        with planning(store, borrows=borrows):
            train_netting_set(open_book(handle, store), netting_set, context)
        if store.write_failure:
            raise TrainingFailed(f"On a Dask worker: {store.write_failure}")
        return _encoded(work, store), store.take_notices()


def _encoded(keys: Iterable[str], store: Store) -> Parcel:
    return {key: encode(key, entry) for key in keys if (entry := store.get(key))}


def _progress(name: str, store: Store, work: tuple[str, ...], finished: Parcel) -> Progress:
    worker, client, due = get_worker(), get_client(), 0.0

    def report(label: str, fraction: float) -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        due = time.monotonic() + SECONDS_BETWEEN_EVENTS
        # Dask cannot interrupt a running task. It only marks one that nobody wants any more.
        known = worker.state.tasks.get(name)
        if known is None or known.state == "cancelled":
            raise Cancelled
        if new := _encoded(set(work) - finished.keys(), store):
            finished.update(new)
            client.set_metadata([LAYERS, name], finished)
        worker.log_event(PROGRESS_TOPIC, (name, label, float(fraction), len(finished)))

    return report
