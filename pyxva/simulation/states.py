"""The market on all paths at several times at once. Each factor is worked out when it is first read.

Shapes: N rows, one for each time, and P paths. After a step with several outcomes, a factor is [outcome, N, P].
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from pyxva.book import Floats
from pyxva.book.triangles import Legs
from pyxva.learning.device import tensor
from pyxva.models.heston import HestonProcess, vol_factor
from pyxva.models.hull_white import rate_factors
from pyxva.models.local_vol import LocalVol
from pyxva.models.model import INSTANT, MarketModel
from pyxva.models.state import State, Values

if TYPE_CHECKING:
    from pyxva.simulation.paths import Paths

Rows = NDArray[np.intp]
Read = Callable[[str], Tensor]  # a factor, by its name
Shocks = Callable[[str], Tensor]  # by motion: its move over a step, in standard deviations


class Terms(NamedTuple):
    """A weighted sum for each row: each term is a factor at a time, which is not after its row's."""

    rows: Rows
    times: Floats
    weights: Floats

    def where(self, kept: NDArray[np.bool_]) -> "Terms":
        return Terms(self.rows[kept], self.times[kept], self.weights[kept])

    def joined(self, other: "Terms") -> "Terms":
        return Terms._make(map(np.append, self, other))


class States(ABC):
    """The paths are in the measure of the bond that matures at `numeraire`, rolled on in the bank account."""

    _keeps_crosses = False  # as another's states have them, even where a leg is moved

    def __init__(self, model: MarketModel, times: Floats, paths: int, device: str, numeraire: float = 0.0) -> None:
        self.model, self.times, self.paths, self.device, self.numeraire = model, times, paths, device, numeraire
        self._factors: dict[str, Tensor] = {}
        self._states: dict[int, State] = {}

    def __len__(self) -> int:
        return len(self.times)

    def factor(self, name: str) -> Tensor:
        if name not in self._factors:
            legs = None if self._keeps_crosses else self.model.crosses.get(name)
            self._factors[name] = ratio(legs, self.factor) if legs else self._factor(name)
        return self._factors[name]

    def state(self, row: int) -> State:
        """One row, with the states before it, for a product that goes date by date."""
        if row not in self._states:
            self._states[row] = self._state(row)
        return self._states[row]

    @abstractmethod
    def past(self, name: str, terms: Terms) -> Tensor:
        """Of any factor, along each row's paths."""

    @abstractmethod
    def repeated(self, rows: Rows) -> "States":
        """Rows that may come many times, for a product that reads the `past` of each in many ways."""

    @abstractmethod
    def _factor(self, name: str) -> Tensor: ...

    @abstractmethod
    def _state(self, row: int) -> State: ...

    def origin(self) -> tuple["Paths | None", Floats]:
        """The paths that all rows share a past on, if any, and the time at which each row leaves them."""
        return None, np.zeros(len(self))

    def on_the_way(self, times: Floats) -> Read:
        """The factors at one time for each row, since it left the paths. A step with a bridge is not straight here."""
        return lambda name: self.past_at(name, times)

    def past_at(self, name: str, times: Floats) -> Tensor:
        """At one time for each row."""
        return self.past(name, Terms(np.arange(len(self)), times, np.ones(len(self))))

    def spot(self, name: str) -> Tensor:
        return self.factor(name).add(self.column(np.log(self.model.assets[name].forward(self.times)))).exp_()

    def exchange_rate(self, currency: str) -> Tensor:
        """The worth of one unit of a foreign currency, in the reporting one."""
        if currency not in self._exchange_rates:
            pair, power = self.model.exchanges[currency]
            self._exchange_rates[currency] = self.spot(pair) if power > 0 else self.spot(pair).reciprocal()
        return self._exchange_rates[currency]

    @cached_property
    def discount(self) -> Tensor:
        """[N, P] or [N, 1]. The mean of this x an amount is its worth today. With no `numeraire` it is D."""
        rates, accrued = self.model.rates, self.column(-self.model.curve.accrued(self.times))
        if rates.home not in rates.models:
            return accrued.exp()
        integral = rate_factors(rates.home)[1]
        if self.numeraire:
            accrued = accrued + self.past_at(integral, np.full(len(self), self.numeraire))
        return (accrued - self.factor(integral)).exp_()

    def tensor(self, values: Any) -> Tensor:
        return tensor(values, self.device)

    def column(self, values: Any) -> Tensor:
        return self.tensor(np.asarray(values)[..., None])

    def zeros(self) -> Tensor:
        return torch.zeros((len(self), self.paths), device=self.device)

    def by_row(self, value: Callable[[int], Values]) -> Tensor:
        """From a NumPy function of each row."""
        return self.tensor(np.stack(np.broadcast_arrays(*map(value, range(len(self)))), -2))

    def rows(self, rows: Rows) -> "States":
        """Some of the rows, which rise."""
        return self if len(rows) == len(self) else _Rows(self, rows)

    def advanced(self, times: Floats, shocks: Shocks, bridge: Callable[[Floats], Shocks] | None = None) -> "States":
        """One step on, off the paths. A `bridge` gives the shocks up to any times within it."""
        return _Advanced(self, times, shocks, bridge)

    def moved(self, factors: Mapping[str, Tensor]) -> "States":
        """With other values of some factors now, and the same past."""
        return _Moved(self, factors)

    def under(self, model: MarketModel) -> "States":
        """The same states, from which `advanced` goes on under another model."""
        found = _Moved(self, {})
        found.model = model
        return found

    def _row(self, row: int, previous: State | None, seed: tuple[int, ...]) -> State:
        factors = Lazy(self, lambda name: self.factor(name)[..., row, :])
        return State(self.model, float(self.times[row]), factors, previous, seed)

    @cached_property
    def _exchange_rates(self) -> dict[str, Tensor]:
        return {}


class Lazy(Mapping[str, Values]):
    """Factors as arrays, each fetched when it is read."""

    def __init__(self, states: States, read: Callable[[str], Tensor]) -> None:
        self._states, self._read = states, read

    def __getitem__(self, name: str) -> Values:
        return self._read(name).detach().cpu().numpy()

    def __iter__(self) -> Iterator[str]:
        return iter({**self._states._factors, **self._states.model.components})  # the first costs nothing more

    def __len__(self) -> int:
        return len(self._states.model.components)


def index(rows: Rows) -> Rows | slice:
    """Rising rows that have no gap are a view, and not a copy."""
    return slice(int(rows[0]), int(rows[-1]) + 1) if len(rows) and rows[-1] - rows[0] == len(rows) - 1 else rows


def ratio(legs: Legs, factor: Callable[[str], Tensor]) -> Tensor:
    """A cross rate's x, from those of its legs."""
    (first, p), (second, q) = legs
    return (p * factor(first)).add(factor(second), alpha=q)


def stepped(spot: LocalVol, x: Tensor, normals: Tensor, start: Floats, end: Floats) -> Tensor:
    """x after a step under a local vol, whose tables of quantiles are on the host."""
    xs, zs = (
        each.detach().cpu().numpy().swapaxes(0, -2) for each in (x, normals.expand(*normals.shape[:-2], len(x), -1))
    )
    rows = zip(xs, zs, start.tolist(), end.tolist(), strict=True)
    found = [spot.step(x, z, first, last) if last > first + INSTANT else x + 0 * z for x, z, first, last in rows]
    return tensor(np.stack(found, -2), x.device)


def local_vol_shocks(model: MarketModel, motion: str, normals: Tensor, start: Floats, end: Floats) -> Tensor:
    """[N, P]: the move of the Gaussian that drives a local vol, in standard deviations, from normals [N, 2, P]."""
    loadings = model.process(motion).transition(start, end).loadings
    loadings = loadings / (np.linalg.norm(loadings, axis=-1, keepdims=True) + 1e-300)
    drift = loadings @ model.quanto_shifts(motion, start, end)[..., None]
    return tensor(drift, normals.device).baddbmm(tensor(loadings, normals.device), normals)[:, 0]


def in_halves(
    model: MarketModel, name: str, x: Tensor, vol: Tensor, normals: Sequence[Tensor], start: Floats, end: Floats
) -> tuple[Tensor, Tensor]:
    """x and the vol after a step under Heston. Each motion's two normals [N, 2, P] make it two half steps."""
    shifts = (model.quanto_shifts(motion, start, end) for motion in (name, vol_factor(name)))
    normals = [each + tensor(shift[..., None], x.device) for each, shift in zip(normals, shifts, strict=True)]
    for side, first, last in ((-1, start, (start + end) / 2), (1, (start + end) / 2, end)):
        halves = [each[:, 0].add(each[:, 1], alpha=side) * 0.5**0.5 for each in normals]
        x, vol = model.hestons[name].stepped(torch, x, vol, halves, first, last)
    return x, vol


class _Derived(States):
    def __init__(self, source: States, times: Floats) -> None:
        super().__init__(source.model, times, source.paths, source.device, source.numeraire)
        self._source = source

    def origin(self) -> tuple["Paths | None", Floats]:
        return self._source.origin()

    def _sums(self, terms: Terms) -> Tensor:
        """[N, 1]: the weights of each row."""
        return self.column(np.bincount(terms.rows, terms.weights, len(self)))


class _Rows(_Derived):
    _keeps_crosses = True

    def __init__(self, source: States, rows: Rows) -> None:
        super().__init__(source, source.times[rows])
        self._rows, self._index = rows, index(rows)

    def origin(self) -> tuple["Paths | None", Floats]:
        paths, times = self._source.origin()
        return paths, times[self._rows]

    def on_the_way(self, times: Floats) -> Read:
        every = self._source.times.copy()
        every[self._rows] = times
        read = self._source.on_the_way(every)
        return lambda name: read(name)[..., self._index, :]

    def past(self, name: str, terms: Terms) -> Tensor:
        return self._source.past(name, terms._replace(rows=self._rows[terms.rows]))[..., self._index, :]

    def repeated(self, rows: Rows) -> States:
        return self._source.repeated(self._rows[rows])

    def _factor(self, name: str) -> Tensor:
        return self._source.factor(name)[..., self._index, :]

    def _state(self, row: int) -> State:
        return self._source.state(int(self._rows[row]))


class _Moved(_Derived):
    _keeps_crosses = True

    def __init__(self, source: States, factors: Mapping[str, Tensor]) -> None:
        super().__init__(source, source.times)
        self._factors, self._moved = dict(factors), set(factors)

    def on_the_way(self, times: Floats) -> Read:
        """The move builds up evenly."""
        read, left = self._source.on_the_way(times), self.origin()[1]
        shares = self.column(np.clip((times - left) / np.maximum(self.times - left, INSTANT), 0.0, 1.0))

        def moved(name: str) -> Tensor:
            return read(name).addcmul(shares, self.factor(name) - self._source.factor(name))

        return lambda name: moved(name) if name in self._moved else read(name)

    def past(self, name: str, terms: Terms) -> Tensor:
        past = self._source.past(name, terms)
        if name not in self._moved:
            return past
        is_now = terms.times > self.times[terms.rows] - INSTANT
        now = terms.where(is_now)
        if isinstance(self._source, _Advanced):  # a price or a coupon may have fixed within the step
            now = terms._replace(weights=np.where(is_now, terms.weights, self._source.on_end(terms)))
        return past.addcmul(self._sums(now), self.factor(name) - self._source.factor(name))

    def repeated(self, rows: Rows) -> States:
        moved = {name: self._factors[name][..., rows, :] for name in self._moved}
        return self._source.repeated(rows).under(self.model).moved(moved)

    def _factor(self, name: str) -> Tensor:
        return self._source.factor(name)

    def _state(self, row: int) -> State:
        source = self._source.state(row)
        return self._row(row, source.previous, source.seed)


class _Advanced(_Derived):
    """One normal moves each process, and the path within the step is straight: the step is short, or rough will do."""

    def __init__(
        self, source: States, times: Floats, shocks: Shocks, bridge: Callable[[Floats], Shocks] | None
    ) -> None:
        super().__init__(source, np.maximum(times, source.times))
        self._shocks, self._bridge, self._given = shocks, bridge, dict[str, Tensor]()

    def on_the_way(self, times: Floats) -> Read:
        source, is_early = self._source, times < self._source.times - INSTANT
        if self._bridge is None:
            return super().on_the_way(times)
        within, before = source.advanced(times, self._bridge(times)), source.on_the_way(np.minimum(times, source.times))
        return (
            (lambda name: within.factor(name).lerp(before(name), self.column(is_early)))
            if is_early.any()
            else within.factor
        )

    def past(self, name: str, terms: Terms) -> Tensor:
        late = self.on_end(terms)
        early = Terms(terms.rows, np.minimum(terms.times, self._source.times[terms.rows]), terms.weights - late)
        return self._source.past(name, early).addcmul(self._sums(terms._replace(weights=late)), self.factor(name))

    def on_end(self, terms: Terms) -> Floats:
        """The part of each term's weight that falls on the factor at the end of the step."""
        start = self._source.times[terms.rows]
        shares = (terms.times - start) / np.maximum(self.times[terms.rows] - start, INSTANT)
        return terms.weights * np.clip(shares, 0, 1)

    def repeated(self, rows: Rows) -> States:
        def shocks(motion: str) -> Tensor:
            own = self._given[motion] if motion in self._given else self._shocks(motion)
            return own[..., rows, :] if own.ndim > 1 and own.shape[-2] > 1 else own

        return self._source.repeated(rows).advanced(self.times[rows], shocks)

    def _factor(self, name: str) -> Tensor:
        source, model = self._source, self.model
        motion, place = model.components[name]
        if motion in model.vol_motions:
            self.factor(model.vol_motions[motion])  # which finds both
            return self._factors[name]
        if motion not in self._given:
            self._given[motion] = self._shocks(motion)
        shocks, ends = self._given[motion], (source.times, self.times)
        if isinstance(process := model.process(motion), HestonProcess):
            vol = vol_factor(name)
            pair = [
                each + self.column(model.quanto_shifts(own, *ends)[:, 0])
                for own, each in ((name, shocks), (vol, self._shocks(vol)))
            ]
            found, self._factors[vol] = process.stepped(torch, source.factor(name), source.factor(vol), pair, *ends)
        elif isinstance(process, LocalVol):
            drift = self.column(model.quanto_shifts(motion, *ends)[:, 0])
            found = stepped(process, source.factor(name), shocks + drift, *ends)
        else:
            mean, matrix, loadings = (part[:, place] for part in model.transition(motion, *ends))
            found = self.column(mean)
            for other, weights in zip((name,) if motion == name else rate_factors(motion), matrix.T, strict=True):
                found = found.addcmul(self.column(weights), source.factor(other)) if weights.any() else found
            found = found.addcmul(self.column(np.linalg.norm(loadings, axis=-1)), shocks)
        for integral, sign in model.accruals(name):
            found = found.add(self.factor(integral) - source.factor(integral), alpha=sign)
        return found

    def _state(self, row: int) -> State:
        source = self._source.state(row)
        return self._row(row, source, source.seed)


class OneState(States):
    """A `State` as one row. Between the states that led to it, its path is straight."""

    _keeps_crosses = True

    def __init__(self, state: State, device: str = "cpu", count: int = 1) -> None:
        super().__init__(state.model, np.full(count, state.time), state.zeros().shape[-1], device)
        self._states[0] = state

    def past(self, name: str, terms: Terms) -> Tensor:
        history, total = [self.state(0)], np.zeros((len(self), self.paths))
        while history[0].previous is not None:
            history.insert(0, history[0].previous)
        for state, unit in zip(history, np.eye(len(history)), strict=True):
            if (weights := terms.weights * np.interp(terms.times, [each.time for each in history], unit)).any():
                total = total + np.bincount(terms.rows, weights, len(self))[:, None] * state.factors[name][..., None, :]
        return self.tensor(total)

    def repeated(self, rows: Rows) -> States:
        return OneState(self.state(0), self.device, len(rows))

    def _factor(self, name: str) -> Tensor:
        return self.tensor(self.state(0).factors[name][..., None, :])

    def _state(self, row: int) -> State:
        raise IndexError(row)
