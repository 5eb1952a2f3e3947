"""Results from a netting set's fresh paths. They are cached beside the networks, for formulas to read at once."""

import importlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pyxva.adjustments.inputs import credit_problems
from pyxva.adjustments.measures import corrected, what_if_grid_errors, with_total
from pyxva.adjustments.plan import MODEL_FORMAT, Plan
from pyxva.adjustments.sampling import TICKET_THINNING, Sampling
from pyxva.book import Book, Floats, InputError
from pyxva.book.content import digest
from pyxva.runtime.cache.store import Entry
from pyxva.runtime.context import Context
from pyxva.runtime.models import plan_of, usable

Arrays = dict[str, Floats]

IM_DATES = 12
TRAINING_SHARE = 0.85  # of the progress, when a result has to train first


@dataclass(frozen=True)
class Result:
    """What the function `kind` of `adjustments.results` gives for one netting set."""

    kind: str
    book: Book
    netting_set: str
    networks: tuple[str, ...]
    details: tuple[Any, ...] = ()
    with_book: bool = False  # whether the function takes the book and the netting set's name last

    @property
    def plan(self) -> Plan:
        return plan_of(self.book, self.netting_set)

    @property
    def key(self) -> str:
        networks, seed = [self.plan.key(name) for name in self.networks], self.book.settings.evaluation_seed
        return f"{self.kind}-{digest(MODEL_FORMAT, self.plan.inputs.key, networks, seed, self._details_key)}"

    @cached_property
    def _details_key(self) -> str:
        return digest(self.details)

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
        from pyxva.runtime.model_building import with_model

        split = 0.0 if all(context.store.has(self.plan.key(name)) for name in self.networks) else TRAINING_SHARE
        function = getattr(importlib.import_module("pyxva.adjustments.results"), self.kind)
        tick = partial(context.between(split, 1.0).progress, f"{self.netting_set}: fresh paths")
        details = (*self.details, self.book, self.netting_set) if self.with_book else self.details
        arrays = with_model(
            self.book,
            self.netting_set,
            self.networks,
            context.between(0.0, split),
            lambda model: function(model, self.book.settings.evaluation_seed, tick, *details),
        )
        return Entry(arrays)


@dataclass(frozen=True)
class WhatIfResult:
    """A what-if's adjustments, and its base's on the same paths and on its own.

    A ticket's paths end with its last trade. What accrues later is the base's.
    """

    own: Result
    paired: Result
    full: Result

    @property
    def netting_set(self) -> str:
        return self.own.netting_set

    @property
    def end(self) -> float:
        return float(self.own.details[0].grid.horizon)

    @property
    def is_ticket(self) -> bool:
        return self.own.details[0].to_come is not None

    def fetch(self, context: Context) -> Arrays:
        full, parts, later = self.full.fetch(context.part(0, 3)), (self.own, self.paired), np.zeros(1)
        if self.is_ticket and (factors := self.full.plan.inputs.factors):
            later = self.full.details[0].grid.after(self.end, full["terms"])
            details = (replace(self.own.details[0], to_come=float(with_total(factors, later)["total"].mean())),)
            parts = replace(self.own, details=details), replace(self.paired, details=details)
        own = parts[0].fetch(context.part(1, 3))
        paired = (parts[1].estimate() if own["estimate"] else parts[1]).fetch(context.part(2, 3))
        own, paired = (each | {"values": each["values"] + later} for each in (own, paired))
        base = dict(zip(self.full.plan.inputs.factors, zip(full["values"], paired["values"], strict=True), strict=True))
        rows = zip(self.own.plan.inputs.factors, own["values"], strict=True)
        values = [corrected(row, *base[name]) if name in base else row for name, row in rows]
        grid_errors = what_if_grid_errors(self.own.plan.inputs.factors, own, list(base), full, paired)
        return own | {"values": np.reshape(values, own["values"].shape), "grid_errors": np.array(grid_errors)}


def adjustment_result(kind: str, book: Book, netting_set: str) -> Result | WhatIfResult:
    plan, seed = plan_of(book, netting_set), book.settings.evaluation_seed
    if kind != "xva":
        return Result(kind, book, netting_set, plan.xva_networks)
    if plan.inputs.portfolio.horizon == 0:
        return Result(kind, book, netting_set, plan.xva_networks, (None,))
    base = book.base and not credit_problems(book.base, netting_set) and plan_of(book.base, netting_set).inputs
    if not base or not base.portfolio.horizon or base.key == plan.inputs.key or base.effort != plan.inputs.effort:
        return Result(kind, book, netting_set, plan.xva_networks, (Sampling.for_quoting(plan.inputs, seed),))
    assert book.base
    full = adjustment_result(kind, book.base, netting_set)
    assert isinstance(full, Result)
    thinning = plan.thinning(base)
    if thinning == TICKET_THINNING and (end := plan.inputs.last_change(base)):
        sampling = Sampling.of_a_ticket(base, plan.inputs, seed, end)
        paired = replace(full, kind="accrued", networks=full.plan.clean_networks, details=(sampling,))
    else:
        sampling = Sampling.of_both(base, plan.inputs, seed, thinning)
        alike = replace(sampling, is_paired=False) == full.details[0]
        paired = full if alike else replace(full, kind="accrued", details=(sampling,))
    return WhatIfResult(Result(kind, book, netting_set, plan.xva_networks, paired.details), paired, full)


def margin_result(book: Book, netting_set: str) -> Result:
    plan = plan_of(book, netting_set)
    times = book.settings.dates or np.linspace(0.0, plan.inputs.portfolio.horizon, IM_DATES + 1)[:-1]
    return Result("im", book, netting_set, plan.margin_networks, (tuple(np.unique(times).tolist()),))


def prepared_results(book: Book, netting_set: str) -> list[Result]:
    """What training computes at once. The others follow from the networks when they are asked for."""
    if credit_problems(book, netting_set):
        return []
    result = adjustment_result("xva", book, netting_set)
    return [result] if isinstance(result, Result) else [] if result.is_ticket else [result.own]


def check_credit(book: Book) -> None:
    if problems := [problem for name in book.traded_sets for problem in credit_problems(book, name)]:
        raise InputError(*dict.fromkeys(problems))


def fetch_all(results: Sequence[Result | WhatIfResult], context: Context) -> Iterator[tuple[str, Arrays]]:
    for index, result in enumerate(results):
        yield result.netting_set, result.fetch(context.part(index, len(results)))
