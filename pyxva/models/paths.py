"""The market at any few times, on randomised Sobol points."""

from bisect import bisect_right
from collections.abc import Iterable

import numpy as np

from pyxva.book import Floats
from pyxva.models.brownian import Draw, layer_normals, motions, reflection_onto
from pyxva.models.model import INSTANT, MarketModel
from pyxva.models.state import State


class MarketPaths:
    """Each call of `at` goes on from the paths' last state before it among `history`, or in one step from today.

    The first Sobol coordinate is the most even, so it is turned to move the market along `sensitivities`: what a rise
    in each factor is worth. That lowers the error of what is measured, and biases nothing.
    """

    def __init__(self, model: MarketModel, sensitivities: Floats, draw: Draw, history: Iterable[float] = ()) -> None:
        self.model, self._draw = model, draw
        direction = sensitivities @ model.step(0.0, 1.0).root
        self._layers = {0: reflection_onto(direction) @ layer_normals(len(direction), 0, draw)}
        self._history = [State.today(model, np.zeros((len(direction), draw.paths)), draw.seed)]
        if times := sorted(time for time in set(history) if time > INSTANT):
            steps = np.diff(motions(tuple(times), tuple(direction), 0, draw), axis=0, prepend=np.float32(0))
            for time, moves in zip(times, steps, strict=True):
                last = self._history[-1]
                shocks = model.step(last.time, time).root @ moves / np.sqrt(time - last.time)
                self._history.append(last.advanced(time, shocks))

    def at(self, times: Iterable[float]) -> dict[float, State]:
        """The states at the times, on the same paths."""
        wanted, found = sorted(set(times)), {}
        known = [state.time for state in self._history]
        state = self._history[bisect_right(known, wanted[0] + INSTANT) - 1]
        if wanted[0] <= state.time + INSTANT:
            found[wanted.pop(0)] = state
        if not wanted:
            return found
        later = sorted({*wanted, *(t for t in known if state.time < t < wanted[-1] and _apart(t, wanted))})
        normals = self._shuffled if state.time else self.normals
        shocks = self.model.step(state.time, later[-1]).root @ normals(0)
        return found | dict(zip(later, state.through(later, shocks, lambda n: normals(n + 1)), strict=True))

    def normals(self, layer: int) -> Floats:
        """Independent normals as [factor, path], and from layer to layer."""
        if layer not in self._layers:
            self._layers[layer] = layer_normals(len(self.model.names), layer, self._draw)
        return self._layers[layer]

    def _shuffled(self, layer: int) -> Floats:
        """Sobol points that went on from the history would otherwise line up with its own, row by row."""
        normals, order = self.normals(layer), self._draw.rng(13).permutation(self._draw.points)
        return normals.reshape(len(normals), -1, len(order)).take(order, -1).reshape(normals.shape)


def _apart(time: float, others: list[float]) -> bool:
    return all(abs(time - other) > INSTANT for other in others)
