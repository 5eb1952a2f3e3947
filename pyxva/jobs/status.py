"""What is trained, what is training, and how the input was read."""

import time
from typing import NamedTuple

import pandas as pd

from pyxva.book import Book, InputError
from pyxva.desk.models import training_state
from pyxva.desk.tasks import Task
from pyxva.jobs.declaration import Job, table
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Context
from pyxva.runtime.workers import background

COLUMNS = {
    "netting_set": "The netting set. The first row, all, is the whole book.",
    "state": "trained, not trained, training, cancelled, failed or refused. Rows marked note say how input was read.",
    "progress": "The fraction of the training that is done.",
    "seconds_left": "An estimate, while training runs in the background.",
    "device": "Where the models were trained: cuda, mps or cpu.",
    "age_minutes": "Time since the models were trained. For the whole book, the oldest.",
    "detail": "What is running, why training is needed, what went wrong, or the note.",
}
UNTIL = {False: "until you train", True: "until training ends"}


class Row(NamedTuple):
    netting_set: str
    state: str
    progress: float | None = None
    seconds_left: float | None = None
    device: str = ""
    age_minutes: float | None = None
    detail: str = ""


def status(book: Book, context: Context) -> pd.DataFrame:
    run = background.state(book, context.store)  # asked first, so that a run that has just ended shows its models
    sets, notes = [], []
    for name in book.traded_sets:
        row, model_notes = _netting_set(book, name, run, context.store)
        sets.append(row)
        notes += [Row(name, "note", detail=note) for note in model_notes]
    general = dict.fromkeys([*book.reading, *book.notes, *run.notes, *context.store.take_notices()])
    rows = [_whole_book(sets, run), *sets, *notes, *(Row("", "note", detail=note) for note in general)]
    return table(rows, COLUMNS).astype(dict.fromkeys(("progress", "seconds_left", "age_minutes"), float))


def _netting_set(book: Book, name: str, run: background.State, store: Store) -> tuple[Row, list[str]]:
    try:
        found = training_state(book, name, store)
    except InputError as error:
        return Row(name, "refused", detail=str(error)), []
    if not found.trained:
        layers = ", ".join(key.rpartition("-")[0] for key in Task.of(book, name, store).missing)
        detail = f"First estimates {UNTIL[run.running]}. Layers to train: {layers}, as {found.reason}."
        return Row(name, "training" if run.running else "not trained", detail=detail), list(found.notes)
    age = None if found.trained_at is None else round(max(time.time() - found.trained_at, 0.0) / 60, 1)
    return Row(name, "trained", 1.0, None, found.device or "", age, found.reason or ""), list(found.notes)


def _whole_book(sets: list[Row], run: background.State) -> Row:
    trained = [row for row in sets if row.state == "trained"]
    whole = Row(
        "all",
        "not trained",
        progress=len(trained) / len(sets) if sets else 1.0,
        device=", ".join(sorted({row.device for row in trained if row.device})),
        age_minutes=max((row.age_minutes for row in trained if row.age_minutes is not None), default=None),
        detail=f"{len(trained)} of {len(sets)} netting sets trained.",
    )
    if len(trained) == len(sets):
        return whole._replace(state="trained")
    if run.running:
        return whole._replace(state="training", progress=run.fraction, seconds_left=run.seconds_left, detail=run.text)
    if run.phase in ("failed", "cancelled"):
        return whole._replace(state=run.phase, detail=run.text)
    if any(row.state == "not trained" for row in sets):
        return whole._replace(detail=f"{whole.detail} The others show first estimates {UNTIL[False]}.")
    return whole


JOB = Job(
    name="status",
    formula="XVA_STATUS",
    help="Whether each netting set is trained, on which device and how long ago, with the progress and time left of "
    "a training that is running, and notes on how the input was read.",
    columns=COLUMNS,
    compute=status,
    takes_settings=False,
    covers_external_trades=True,
)
