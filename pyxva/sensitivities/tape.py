"""The backward pass through a product, to the states that it reads: torch differentiates the product's own valuer.

    d value = sum over what it reads of d value / d read x d read

A vol or a correlation moves the states, so it costs their change and no valuation. Shapes: K outcomes, N rows, P paths.
"""

from collections.abc import Container, Iterator
from typing import NamedTuple, NoReturn

import numpy as np
import torch
from torch import Tensor

from pyxva.cube.legs import Leg
from pyxva.simulation.states import Rows, States, Terms


class _Read(NamedTuple):
    """A factor now, or with `terms` a sum along its past."""

    name: str
    terms: Terms | None

    def of(self, states: States) -> Tensor:
        return states.factor(self.name) if self.terms is None else states.past(self.name, self.terms)


class _Recording(States):
    def __init__(self, source: States) -> None:
        super().__init__(source.model, source.times, source.paths, source.device, source.numeraire)
        self._source, self.reads, self.leaves = source, list[_Read](), list[Tensor]()

    def past(self, name: str, terms: Terms) -> Tensor:
        return self._leaf(_Read(name, terms))

    def _factor(self, name: str) -> Tensor:
        return self._leaf(_Read(name, None))

    def _leaf(self, read: _Read) -> Tensor:
        self.reads.append(read)
        self.leaves.append(read.of(self._source).detach().requires_grad_())
        return self.leaves[-1]

    def repeated(self, rows: Rows) -> NoReturn:
        raise TypeError("A product that follows each path has no tape.")

    def _state(self, row: int) -> NoReturn:
        raise TypeError("A product that is valued in NumPy has no tape.")


class Tape:
    """Of one leg. A path's value reads that path alone, so one pass gives the slopes on all of them."""

    def __init__(self, leg: Leg, states: States) -> None:
        self.rows, self._states = leg.rows, states.rows(leg.rows)
        recording = _Recording(self._states)
        value = leg._replace(rows=np.arange(len(leg.rows))).value(recording)
        self._slopes = torch.autograd.grad(value.sum(), recording.leaves, materialize_grads=True)
        self.value = value.detach()
        self._reads, self._values = recording.reads, [leaf.detach() for leaf in recording.leaves]

    def change(self, moved: States, moving: Container[str]) -> Tensor | None:
        """[K, its own rows, P], on states in which some motions are `moving`. None if it reads none of those."""
        total, moved = None, moved.rows(self.rows)
        for read, value, slope in zip(self._reads, self._values, self._slopes, strict=True):
            for change in self._changes(read, value, moved, moving):
                total = change.mul_(slope) if total is None else total.addcmul_(slope, change)
        return total

    def _changes(self, read: _Read, value: Tensor, moved: States, moving: Container[str]) -> Iterator[Tensor]:
        """A spot whose own motion is still moves with the rates at which it grows."""
        model = moved.model
        if model.components[read.name][0] in moving:
            yield read.of(moved) - value
            return
        for name, sign in model.accruals(read.name):
            if model.components[name][0] in moving:
                after, before = (read._replace(name=name).of(each) for each in (moved, self._states))
                yield after - before if sign > 0 else before - after
