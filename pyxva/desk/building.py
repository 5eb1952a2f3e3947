"""A netting set's networks: from the cache, or trained into it layer by layer."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar

import torch

from pyxva.adjustments.inputs import CLEAN
from pyxva.adjustments.model import Model
from pyxva.adjustments.pool import Pool
from pyxva.adjustments.training import Trained, train
from pyxva.book import Book
from pyxva.desk.leaders import leader_of, leaders_keys
from pyxva.desk.plan import Plan
from pyxva.desk.planning import list_as_trained, plan_of
from pyxva.learning.device import chosen_device, is_out_of_memory, working_on
from pyxva.learning.network import Network, Stage
from pyxva.runtime.cache.outdated import MODEL_FORMAT
from pyxva.runtime.cache.store import Entry
from pyxva.runtime.context import Context, Progress
from pyxva.runtime.side_by_side import SECONDS_BETWEEN_REPORTS, cores, side_by_side
from pyxva.system.blas import one_blas_thread

Result = TypeVar("Result")

LABELS = {"basket": "basket values", "payoff": "values of payoffs", "margin": "initial margin", "colva": "ColVA"}
LOWER_LAYERS = 4  # ColVA, CVA, DVA and MVA, which share the cores
FAIR_PATH_ERROR = 0.1
MOST_REFITS = 4  # in a row, so that the hidden layers follow a book that keeps changing

_ONE_POOL = threading.Lock()  # the paths of one netting set are most of what training holds in memory


@one_blas_thread()
def with_model(
    book: Book, netting_set: str, networks: tuple[str, ...], context: Context, use: Callable[[Model], Result]
) -> Result:
    """Apply `use` to the model with these networks, training any that are missing."""
    plan, device = plan_of(book, netting_set), chosen_device(book.settings.device)
    if not all(context.store.has(plan.key(name)) for name in networks):
        list_as_trained(book, netting_set, context.store)  # first, so that the layers of a training cut short count
        context = _after_the_leader(book, netting_set, networks, context)
    try:
        with working_on(device):
            return use(_Builder(plan, netting_set, device, context).model(networks))
    except RuntimeError as error:
        if device == "cpu" or not is_out_of_memory(error):
            raise
    context.store.notify(f"{netting_set} ran out of memory on {device}, and went on with the CPU.")
    with working_on("cpu"):
        return use(_Builder(plan, netting_set, "cpu", context).model(networks))


def _after_the_leader(book: Book, netting_set: str, networks: tuple[str, ...], context: Context) -> Context:
    """Trains what the netting set is to start from, unless an earlier book has given it a start of its own."""
    plan, leader, keys = plan_of(book, netting_set), leader_of(book, netting_set), leaders_keys(book, netting_set)
    if not leader or plan.earlier:
        return context
    lead = plan_of(book, leader)
    wanted = [each for name in networks if name in keys for each in (*lead.below(name), name)]
    with_model(book, leader, tuple(dict.fromkeys(wanted)), context.between(0.0, 0.0), lambda model: None)
    return replace(context, starts=keys)


@contextmanager
def _threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _fell_short(trained: Trained, earlier: Entry, surely: bool) -> bool:
    """Whether a network is worse than the one that it started from. A refit, or another set's, must be so `surely`."""
    error = trained.path_error.at_least if surely else trained.path_error.estimate
    return error > max(FAIR_PATH_ERROR, earlier.facts["path_error"]["at_most"])


class _Builder:
    def __init__(self, plan: Plan, netting_set: str, device: str, context: Context) -> None:
        self._plan, self._netting_set, self._device, self._context = plan, netting_set, device, context
        self._pools: dict[int, Pool] = {}

    def model(self, networks: tuple[str, ...]) -> Model:
        """Each round trains side by side all the networks that have those below them."""
        context, plan = self._context, self._plan
        missing = [name for name in networks if not context.store.has(plan.key(name))]
        count, has_turn = len(missing), False
        try:
            while missing:
                ready = [name for name in missing if not set(missing).intersection(plan.below(name))]
                done, missing = count - len(missing), [name for name in missing if name not in ready]
                part = context.between(done / count, (done + len(ready)) / count)
                while not has_turn and not plan.trained_on.factors.keys().isdisjoint(ready):
                    if not (has_turn := _ONE_POOL.acquire(timeout=SECONDS_BETWEEN_REPORTS)):
                        part.progress(f"{self._netting_set}: waiting for its turn", 0.0)
                self._train_round(ready, part)
        finally:
            self._pools.clear()
            if has_turn:
                _ONE_POOL.release()
        return self._assemble(networks, context)

    def _train_round(self, names: list[str], context: Context) -> None:
        at_once = min(len(names), cores()) if self._device == "cpu" else 1
        # As many threads for a layer however many are missing, since their number decides the last bits.
        alone = torch.get_num_threads()
        shared = max(1, min(alone, cores() // LOWER_LAYERS))

        def train_one(name: str, progress: Progress) -> None:
            with _threads(alone if name in (*CLEAN, "margin", "fva") else shared):
                self._entry(name, replace(context, progress=progress))

        if at_once > 1:
            list(side_by_side([partial(train_one, name) for name in names], at_once, context.progress))
        else:
            for index, name in enumerate(names):
                train_one(name, context.part(index, len(names)).progress)

    def _assemble(self, networks: tuple[str, ...], context: Context) -> Model:
        entries = {name: self._entry(name, context) for name in networks}
        found = {name: Network(entry.arrays, self._device) for name, entry in entries.items() if entry.arrays}
        scales = {name: entry.facts["scale"] for name, entry in entries.items()}
        return Model(self._plan.inputs, self._plan.trained_on, self._device, found, scales)

    def _entry(self, name: str, context: Context) -> Entry:
        label = f"{self._netting_set}: {LABELS.get(name, name.upper())}"
        waiting = partial(context.progress, f"{label}, which another process is training", 0.0)
        return context.store.fetch(self._plan.key(name), partial(self._train, name, context, label), waiting)

    def _train(self, name: str, context: Context, label: str) -> Entry:
        plan, own = self._plan, self._plan.start_key(name)
        key = own or context.starts.get(name)
        earlier = context.store.get(key) if key else None
        start = Network(earlier.arrays, self._device) if earlier and earlier.arrays else None
        model = replace(self._assemble(plan.below(name), context), inputs=plan.trained_on)
        refits = earlier.facts.get("refits", 0) if earlier else 0
        stages = [Stage.REFIT] * (plan.refits(name) and refits < MOST_REFITS) + [Stage.SHORT] if start else []
        for stage in (*stages, Stage.FULL):
            trained = train(name, model, self._pools, start, stage, partial(context.progress, label))
            if not (earlier and _fell_short(trained, earlier, surely=stage == Stage.REFIT or not own)):
                break
        facts = {"scale": trained.scale, "path_error": trained.path_error._asdict(), "device": self._device}
        facts |= {"model_format": MODEL_FORMAT, "trained_at": time.time()}
        facts["refits"] = refits + 1 if stage == Stage.REFIT else 0
        return Entry(trained.network.arrays() if trained.network else {}, facts)
