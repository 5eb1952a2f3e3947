"""How much of a new trade fits under a counterparty's limit on PFE."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from pyxva.exposures.dates import default_dates, distinct
from pyxva.exposures.estimators import (
    PFE,
    allows_quadrature,
    by_quadrature,
    draw_paths,
    joint_model,
    on_paths,
    sensitivities,
)
from pyxva.models.state import State, Values
from pyxva.netting.netting_set import NettingSet
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due, Product

MOST_TIMES = 1e9  # a trade that fits this many times over is taken to fit at any size


class Room(NamedTuple):
    peak_pfe: float  # of the counterparty, with the trade
    times: float  # the largest multiple of the trade that keeps it within the limit: 0 if none, and perhaps infinite


def room_under(limit: float, before: NettingSet, after: NettingSet, others: Sequence[NettingSet]) -> Room:
    """`others` are the counterparty's other netting sets. Each date is valued once, whatever the sizes tried."""
    added = replace(after.portfolio.less(before.portfolio), pricer=after.portfolio.pricer)
    nothing, settings = replace(added, trades=added.trades[:0], swaps=type(added.swaps)()), after.book.settings
    model, memory = joint_model(after.book, [before, after, *others]), dict[tuple[object, ...], Values]()

    def sized(times: float) -> list[NettingSet]:
        pairs = [(after, before.portfolio, added), *((each, each.portfolio, nothing) for each in others)]
        return [
            own.holding(_Sum(nothing.trades, model, parts=(old, new), times=times, memory=memory))
            for own, old, new in pairs
        ]

    sets = sized(1.0)
    paths = None if allows_quadrature(sets, model) else draw_paths(sets, model, sensitivities(sets, model), settings)

    def excess(time: float, times: float) -> float:
        if paths is None or time == 0:
            return float(by_quadrature(sized(times), model, settings.pfe_level, time)[PFE, 0]) - limit
        return float(on_paths(sized(times), paths, settings.pfe_level, time)[PFE, 0]) - limit

    # At its largest size the trade may be most of the exposure, so its own dates count too.
    dates = settings.dates or [*default_dates([after, *others]), *default_dates([after.holding(added)])]
    worst, most = -limit, MOST_TIMES
    for time in distinct(dates).tolist():
        memory.clear()
        worst, most = max(worst, excess(time, 1.0)), _largest(partial(excess, time), most)
    return Room(worst + limit, np.inf if most == MOST_TIMES else most)


def _largest(excess: Callable[[float], float], most: float) -> float:
    """PFE is about convex in the size, so the sizes that fit are one stretch. A trade may bring it under the limit."""
    if not most or excess(most) <= 0:
        return most
    fitting = next((size for size in (min(1.0, most), 0.0) if excess(size) <= 0), None)
    return 0.0 if fitting is None else brentq(excess, fitting, most, xtol=1e-12, rtol=1e-5)


@dataclass(frozen=True, eq=False)
class _Sum(Portfolio):
    """One portfolio plus so many times another. `memory` holds their values on the states of one date.

    It has no trades of its own, so that nothing tabulates its products and leaves `times` out.
    """

    parts: tuple[Portfolio, ...] = ()
    times: float = 1.0
    memory: dict[tuple[object, ...], Values] = field(default_factory=dict)

    @cached_property
    def products(self) -> list[Product]:
        return [product for part in self.parts for product in part.products]

    def value(self, state: State, opening: State, due: Due) -> Values:
        key = id(self.parts[0]), state.time, opening.time, due.first, due.last, state.zeros().shape
        if key not in self.memory:
            self.memory[key] = np.array([part.value(state, opening, due) for part in self.parts])
        return self.memory[key][0] + self.times * self.memory[key][1]
