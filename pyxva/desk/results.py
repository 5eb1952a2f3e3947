"""Results from a netting set's fresh paths. They are cached beside the networks, for formulas to read at once."""

import importlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pyxva.adjustments.inputs import SetInputs, credit_problems
from pyxva.adjustments.measures import corrected
from pyxva.adjustments.sampling import Sampling
from pyxva.book import Book, Floats, InputError
from pyxva.book.content import digest
from pyxva.book.memory import POSITIONS
from pyxva.desk.models import plan_of, usable
from pyxva.desk.plan import TRADE_REACH, Plan, trade_change
from pyxva.products.portfolio import Portfolio
from pyxva.runtime.cache.outdated import MODEL_FORMAT
from pyxva.runtime.cache.store import Entry
from pyxva.runtime.context import Context

Arrays = dict[str, Floats]

# Where each kind of result has the function of its name. They load torch, and so are imported only to compute one.
MODULES = {
    "kva": "adjustments.charges.capital",
    "shares": "adjustments.charges.shares",
    "hedges": "sensitivities.netting_set",
    "label_hedges": "sensitivities.labels",
}
IM_DATES = 12
TRAINING_SHARE = 0.85  # of the progress, when a result has to train first


@dataclass(frozen=True)
class Result:
    """What the function `kind` gives for one netting set."""

    kind: str
    book: Book
    netting_set: str
    networks: tuple[str, ...]
    details: tuple[Any, ...] = ()
    with_book: bool = False  # whether the function takes the book and the netting set's name last
    base: Portfolio | None = None  # whose cubes a ticket is added to

    @property
    def plan(self) -> Plan:
        return plan_of(self.book, self.netting_set)

    @cached_property
    def key(self) -> str:
        networks, seed = [self.plan.key(name) for name in self.networks], self.book.settings.evaluation_seed
        parts = self.plan.inputs.key, networks, seed, self.details, self.base and self.base.key
        return f"{self.kind}-{digest(MODEL_FORMAT, *parts)}"

    def fetch(self, context: Context) -> Arrays:
        """The arrays, and `estimate`: whether they are the first estimate."""
        if entry := context.store.get(self.key):
            return entry.arrays | {"estimate": np.array(False)}
        if usable(self.book, self.netting_set, self.networks, context) != self.networks:
            return self.estimate().fetch(context) | {"estimate": np.array(True)}
        waiting = partial(context.progress, f"{self.netting_set}: waiting for another process", 0.0)
        entry = context.store.fetch(self.key, partial(self._compute, context), waiting)
        return entry.arrays | {"estimate": np.array(False)}

    def estimate(self) -> "Result":
        return replace(self, networks=())

    def _compute(self, context: Context) -> Entry:
        from pyxva.desk.building import with_model

        split = 0.0 if all(context.store.has(self.plan.key(name)) for name in self.networks) else TRAINING_SHARE
        function = getattr(importlib.import_module(f"pyxva.{MODULES.get(self.kind, 'adjustments.results')}"), self.kind)
        tick = partial(context.between(split, 1.0).progress, f"{self.netting_set}: fresh paths")
        details = (*self.details, self.book, self.netting_set) if self.with_book else self.details
        arrays = with_model(
            self.book,
            self.netting_set,
            self.networks,
            context.between(0.0, split),
            lambda model: function(replace(model, base=self.base), self.book.settings.evaluation_seed, tick, *details),
        )
        return Entry(arrays)


@dataclass(frozen=True)
class WhatIfResult:
    """The base's `full` result, plus the change from its `paired` one to the what-if's `own`, on the same dates."""

    own: Result
    paired: Result
    full: Result

    @property
    def netting_set(self) -> str:
        return self.own.netting_set

    def fetch(self, context: Context) -> Arrays:
        full, own = self.full.fetch(context.part(0, 3)), self.own.fetch(context.part(1, 3))
        paired = (self.paired.estimate() if own["estimate"] else self.paired).fetch(context.part(2, 3))
        if self.own.kind == "kva":
            return {"values": corrected(own["values"], full["values"], paired["values"])}
        base = dict(zip(self.full.plan.inputs.factors, zip(full["values"], paired["values"], strict=True), strict=True))
        rows = zip(self.own.plan.inputs.factors, own["values"], strict=True)
        values = [corrected(row, *base[name]) if name in base else row for name, row in rows]
        return own | {"values": np.reshape(values, own["values"].shape)}


def xva_result(book: Book, netting_set: str) -> Result | WhatIfResult:
    plan = plan_of(book, netting_set)
    if plan.inputs.portfolio.horizon == 0:
        return Result("xva", book, netting_set, plan.xva_networks, (None,))
    if not (base := comparable_base(book, netting_set)):
        return Result("xva", book, netting_set, plan.xva_networks, (quoting(plan.inputs, book),))
    full = xva_result(base, netting_set)
    assert isinstance(full, Result)
    before, after = full.plan.inputs, plan.inputs
    sampling = full.details[0].after_a_change(before, after)
    own = Result("xva", book, netting_set, plan.xva_networks, (sampling,))
    if cubes := ticket_base(before, after):
        # The base's own result has what its networks add, and a ticket barely changes that.
        paired = replace(full, kind="accrued", networks=full.plan.clean_networks, details=(sampling,))
        return WhatIfResult(replace(own, details=(sampling, True), base=cubes), paired, full)
    return (
        own
        if sampling == full.details[0]
        else WhatIfResult(own, replace(full, kind="accrued", details=(sampling,)), full)
    )


def quoting(inputs: SetInputs, book: Book) -> Sampling:
    seed = book.settings.evaluation_seed
    return POSITIONS.fetch(("sampling", inputs.key, seed), lambda: Sampling.for_quoting(inputs, seed))


def comparable_base(book: Book, netting_set: str) -> Book | None:
    """The base of a what-if that changes the netting set, if its dates and paths suit the what-if too."""
    if not book.base or credit_problems(book.base, netting_set):
        return None
    before, after = (plan_of(each, netting_set).inputs for each in (book.base, book))
    alike = len({(each.effort, each.has_windows, each.terms.initial_margin) for each in (before, after)}) == 1
    return book.base if alike and before.portfolio.horizon and before.key != after.key else None


def ticket_base(before: SetInputs, after: SetInputs) -> Portfolio | None:
    """The positions to whose cubes the change is added. A large one would turn their outcomes, and is valued whole."""
    adds = after.adds_trades_to(before) and not after.portfolio.model.baskets
    return before.portfolio if adds and trade_change(after.portfolio, before.portfolio) <= TRADE_REACH else None


def margin_result(book: Book, netting_set: str) -> Result:
    plan = plan_of(book, netting_set)
    times = book.settings.dates or np.linspace(0.0, plan.inputs.portfolio.horizon, IM_DATES + 1)[:-1]
    return Result("im", book, netting_set, plan.margin_networks, (tuple(np.unique(times).tolist()),))


def prepared_results(book: Book, netting_set: str) -> list[Result]:
    """What training computes at once. The others follow from the networks when they are asked for."""
    if credit_problems(book, netting_set):
        return []
    result = xva_result(book, netting_set)
    return [result] if isinstance(result, Result) else [] if result.own.base else [result.own]


def check_credit(book: Book) -> None:
    if problems := [problem for name in book.traded_sets for problem in credit_problems(book, name)]:
        raise InputError(*dict.fromkeys(problems))


def fetch_all(results: Sequence[Result | WhatIfResult], context: Context) -> Iterator[tuple[str, Arrays]]:
    for index, result in enumerate(results):
        yield result.netting_set, result.fetch(context.part(index, len(results)))
