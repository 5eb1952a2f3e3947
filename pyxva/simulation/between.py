"""The states on a market's paths at any times, by a Brownian bridge between the simulation's dates.

A time that lies a share s into a step is reached from the step's start, on the step's own two normals, rotated:

    (z0, z1)  ->  (sqrt(s) z0 - sqrt(1 - s) z1,  sqrt(1 - s) z0 + sqrt(s) z1)

That is the bridge between the step's ends. It needs no more random numbers, and so disturbs nothing. Two times in one
step are then closer than they should be: `Paths.through` makes dates of times whose joint law matters.

Shapes: G steps, N times, P paths, S components of a state.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from pyxva.book import Floats
from pyxva.models.heston import HestonProcess, vol_factor
from pyxva.models.local_vol import LocalVol
from pyxva.models.model import INSTANT
from pyxva.models.state import State
from pyxva.simulation.normals import TURNS
from pyxva.simulation.states import Rows, States, Terms, in_halves, local_vol_shocks, ratio, stepped

if TYPE_CHECKING:
    from pyxva.simulation.paths import Paths


class _Bridge(NamedTuple):
    """Times as parts of steps."""

    step: Rows
    start: Floats
    rotation: Floats  # [N, 2, 2]

    @classmethod
    def to(cls, times: Floats, dates: Floats) -> Self:
        step = dates[1:-1].searchsorted(times - INSTANT)
        share = np.minimum(np.maximum((times - dates[step]) / (dates[step + 1] - dates[step]), 0.0), 1.0)
        near, far = np.sqrt(share), np.sqrt(1 - share)
        return cls(step, dates[step], np.array([[near, -far], [far, near]]).transpose(2, 0, 1))


class Between(States):
    _nests = False  # whether an earlier time in a row's own step is bridged to the row's time

    def __init__(self, paths: "Paths", times: Floats, turns: Rows | None, drifts: Mapping[str, Tensor]) -> None:
        super().__init__(paths.model, times, paths.normals.draw.paths, paths.device, paths.numeraire)
        self._paths, self._turns, self._drifts = paths, turns, drifts
        self._bridge, self._own = _Bridge.to(times, paths.dates), dict[str, Tensor]()

    def origin(self) -> tuple["Paths", Floats]:
        return self._paths, self.times

    def past(self, name: str, terms: Terms) -> Tensor:
        motion, place = self.model.components[name]
        times, which = np.unique(terms.times, return_inverse=True)
        if legs := self.model.crosses.get(name):
            return ratio(legs, lambda leg: self.past(leg, terms))
        if isinstance(self.model.process(motion), LocalVol | HestonProcess):
            cells = np.bincount(terms.rows * len(times) + which, terms.weights, len(self) * len(times))
            return self.tensor(cells.reshape(len(self), -1)) @ self._paths.at(times).factor(name)
        bridge = _Bridge.to(times, self._paths.dates)
        weights = self._weights(motion, times, bridge)[which, place : place + 1] * terms.weights[:, None, None]
        if self._nests:
            weights[..., -4:-2] = weights[..., -4:-2] @ self._nesting(terms, bridge, which)
        own = self._sum(motion, terms.rows, bridge.step[which], weights)[:, 0]
        return sum((sign * self.past(integral, terms) for integral, sign in self.model.accruals(name)), own)

    def repeated(self, rows: Rows) -> States:
        drifts = {motion: each[rows] for motion, each in self._drifts.items()}
        found = Between(self._paths, self.times[rows], None if self._turns is None else self._turns[rows], drifts)
        found._nests = True
        return found

    def _nesting(self, terms: Terms, bridge: _Bridge, which: Rows) -> Floats:
        """[term, 2, 2]: what turns a term's own rotation into the row's, followed by that of its share of the row's.

        The term and the row then have their true joint law, as an exercise and the swap that it left must.
        """
        step, start, rotation = (each[terms.rows] for each in self._bridge)
        share = (terms.times - start) / np.maximum(self.times[terms.rows] - start, INSTANT)
        nested = bridge.rotation[which].swapaxes(1, 2) @ _Bridge.to(share, np.arange(2.0)).rotation @ rotation
        return np.where((step == bridge.step[which])[:, None, None], nested, np.eye(2))

    def _factor(self, name: str) -> Tensor:
        model, paths, (step, start, rotation) = self.model, self._paths, self._bridge
        motion, place = model.components[name]
        if not (self.times.any() or paths.start):
            return self.zeros()
        if isinstance(process := model.process(motion), HestonProcess):
            if motion in model.vol_motions:
                self.factor(model.vol_motions[motion])  # which finds both
                return self._factors[name]
            both = name, vol_factor(name)
            pairs = [self.tensor(rotation) @ paths.by_step(each)[step, -2:] for each in both]
            x, vol = (paths.on_dates(each)[step] for each in both)
            found, self._factors[both[1]] = in_halves(model, name, x, vol, pairs, start, self.times)
            for integral, sign in model.accruals(name):
                found = found - sign * paths.on_dates(integral)[step]
        elif isinstance(process, LocalVol) and self._turns is not None:
            normals = paths.normals.even(motion)[self._turns]
            found = stepped(process, 0 * normals, normals, 0 * start, self.times)
        elif isinstance(process, LocalVol):
            normals = self.tensor(rotation) @ paths.by_step(motion)[step, -2:]
            shocks = local_vol_shocks(model, motion, normals, start, self.times)
            found = stepped(process, paths.on_dates(name)[step], shocks, start, self.times)
            for integral, sign in model.accruals(name):
                found = found - sign * paths.on_dates(integral)[step]
        else:
            if motion not in self._own:
                weights = self._weights(motion, self.times, self._bridge)
                self._own[motion] = self._sum(motion, np.arange(len(self)), step, weights)
            found = self._own[motion][:, place]
        for integral, sign in model.accruals(name):
            found.add_(self.factor(integral), alpha=sign)
        return found

    def _state(self, row: int) -> State:
        previous = self._paths.state(int(self._bridge.step[row])) if self.times[row] > 0 else None
        return self._row(row, previous, self._paths.normals.draw.seed)

    def _weights(self, motion: str, times: Floats, bridge: _Bridge) -> Floats:
        """[N, S, S + 5]: of the state at each time, on its step's rows of the table, on 1, and on a drift."""
        mean, matrix, loadings = self.model.transition(motion, bridge.start, times)
        response = matrix @ self._paths.track(motion).response[bridge.step, :, None]
        response += loadings[..., :1] * np.sqrt(times - bridge.start)[:, None, None]
        return np.concatenate([matrix, 0 * response, loadings @ bridge.rotation, mean[..., None], response], -1)

    def _sum(self, motion: str, rows: Rows, steps: Rows, weights: Floats) -> Tensor:
        """[N, S, P]: for each row the total of its terms, whose `weights` are [term, S, :]. It is a sparse product."""
        table, count, (parts, width) = self._paths.track(motion).table, len(self), weights.shape[1:]
        size, width = len(table) + 1, width - 2
        columns = steps[:, None] * width + np.arange(width + 2)
        columns[:, -2:] = size - 2, size - 1
        cells = (rows[:, None] * parts + np.arange(parts))[..., None] * size + columns[:, None]
        whole: Any = np.bincount(cells.ravel(), weights.ravel(), count * parts * size).reshape(count, parts, size)
        matrix, response = whole[..., :-1], whole[..., -1:]
        if self._turns is not None:
            columns = np.column_stack([(self._bridge.step[:, None] + 1) * width - [3, 2, 1], self._turns - TURNS - 2])
            matrix[np.arange(count)[:, None], :, columns] += self._evening[..., None] * response.swapaxes(1, 2)
        kept = matrix != 0
        bags, places = np.divmod(np.flatnonzero(kept), size - 1)
        indices = places, bags.searchsorted(np.arange(count * parts))
        columns, firsts = (torch.from_numpy(each).to(self.device) for each in indices)
        found = embedding_bag(columns, table, firsts, mode="sum", per_sample_weights=self.tensor(matrix[kept]))
        found = found.view(count, parts, -1)
        return found.addcmul_(self.tensor(response), self._drifts[motion][:, None]) if motion in self._drifts else found

    @cached_property
    def _evening(self) -> Floats:
        """[N, 4]: the drift (sqrt(t) z - W(t)) / t, on W at the step's start, on the step's two normals, and on z."""
        (_, start, rotation), times = self._bridge, self.times
        weights = [-np.ones(len(self)), -np.sqrt(times - start)[:, None] * rotation[:, 0], np.sqrt(times)]
        return np.column_stack(weights) / np.maximum(times, INSTANT)[:, None]
