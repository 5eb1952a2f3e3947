"""How a product is asked for its values at many times, and the table that serves any product of one factor.

Torch is reached through the states' own tensors, so that today's values need not load it. Shapes: N rows, P paths.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pyxva.book import Floats
from pyxva.models.local_vol import LocalVol
from pyxva.models.model import INSTANT
from pyxva.products.due import Due

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import Rows, States

Valuer = Callable[["States"], "Tensor"]  # [..., N, P], in the product's currency
Table = Callable[[float, Due, float, float], tuple[Floats, Floats]]  # see `Product.table`

REACH = 6.5  # deviations beyond the opening paths
PADDING = 1e-3  # gives a table some width when every path is the same
NOTHING = np.array([0.0, 1.0]), np.zeros(2)  # the table of a row in which nothing is due


@dataclass(frozen=True, eq=False)
class Valuation:
    """Of what is `due`, on states at `times` that follow from `opening`, with factors up to `wider` [N] further out."""

    opening: "States"
    times: Floats
    due: Due
    wider: Mapping[str, Floats] = field(default_factory=dict)

    def rows(self, rows: "Rows") -> "Valuation":
        wider = {name: each[rows] for name, each in self.wider.items()}
        return Valuation(self.opening.rows(rows), self.times[rows], self.due[rows], wider)

    def span(self, name: str) -> tuple[Floats, Floats]:
        """[N] each: the lowest and the highest that a factor will be."""
        model, start, x = self.opening.model, self.opening.times, self.opening.factor(name).detach()
        ends, sides = np.array([x.amin(-1).tolist(), x.amax(-1).tolist()]), np.array([[-1.0], [1.0]])
        later = np.flatnonzero(self.times > start + INSTANT)
        if isinstance(spot := model.factors.get(name), LocalVol):
            for row in later.tolist():
                ends[:, row] = spot.step(ends[:, row], REACH * sides[:, 0], float(start[row]), float(self.times[row]))
        elif spot and len(later):
            ends = model.lognormal(name).step(ends, REACH * sides, start, self.times)
        elif name in model.vol_motions:
            ends += REACH * sides * model.hestons[model.vol_motions[name]].vol_deviation(self.times - start)
        elif len(later):
            ends += REACH * sides * np.sqrt(model.rates.models[model.components[name][0]].variance(self.times, start))
        low, high = ends + sides * (PADDING + self.wider.get(name, 0.0))
        return low, high

    def bound(self, name: str) -> Floats:
        """[N]: the most that a factor will be from zero."""
        return np.abs(self.span(name)).max(0)


def looked_up(table: Table, name: str, asked: Valuation, low: Floats, high: Floats) -> Valuer:
    """Each row has an even grid of the factor. The value is straight between its points, and beyond its ends."""
    lines, axes, offset = [], [], 0
    for row, time in enumerate(asked.times.tolist()):
        due = asked.due[row]
        grid, values = table(time, due, float(low[row]), float(high[row])) if due.first < np.inf else NOTHING
        density = (len(grid) - 1) / (grid[-1] - grid[0])
        slopes = np.diff(values) * density
        lines.append([values[:-1] - slopes * grid[:-1], slopes])
        axes.append([density, -density * grid[0], len(slopes) - 1, offset])
        offset += len(slopes)
    levels, slopes = asked.opening.tensor(np.hstack(lines))
    density, origin, last, first = asked.opening.column(np.transpose(axes))
    last, first = last.int(), first.int()

    def value(states: "States") -> "Tensor":
        x = states.factor(name)
        cells = origin.addcmul(density, x.detach()).int().clamp_(min=0).minimum(last).add_(first).flatten()
        return levels.index_select(0, cells).view_as(x).addcmul_(slopes.index_select(0, cells).view_as(x), x)

    return value


def black_on_paths(kind: "Tensor", forward: "Tensor", strike: "Tensor", deviation: "Tensor") -> "Tensor":
    """As `black.price`, for a kind of 1 or -1. A strike below zero is sure to be passed."""
    forward, floored, deviation = forward.clamp(min=1e-15), strike.clamp(min=1e-15), deviation.clamp(min=1e-9)
    upper = (forward / floored).log() / deviation + deviation / 2
    first, second = ((kind * d / -(2**0.5)).erfc() / 2 for d in (upper, upper - deviation))
    return kind * (forward * first - floored * second) + (kind > 0) * (floored - strike)


def slots(rows: "Rows") -> list["Rows"]:
    """Items whose rows rise, in groups that hold at most one of each row."""
    place = np.arange(len(rows)) - rows.searchsorted(rows)
    return [np.flatnonzero(place == slot) for slot in range(place.max(initial=-1) + 1)]
