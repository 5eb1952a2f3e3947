"""Many options on many paths, each path remembering which of them have not yet ended.

A path's highest and lowest points between two states are drawn from its bridge. So a boundary is watched continuously,
and results do not depend on the times at which the paths have a state.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from weakref import ref

import numpy as np

from pyxva.book import Floats, Trades
from pyxva.models.heston import vol_factor
from pyxva.models.model import INSTANT
from pyxva.models.state import State, Values
from pyxva.products.product import Due
from pyxva.products.stopping.bits import Bits, clear_reached, sum_of_cleared, sum_of_curves
from pyxva.products.stopping.bridge import bridge_of
from pyxva.products.stopping.lattice import blocks
from pyxva.products.stopping.options import around_dividends
from pyxva.products.stopping.rule import Stopping
from pyxva.products.stopping.tables import Tables

STEPS_IN_A_LIFE = 12  # a boundary is taken as straight for at most this share of an option's life
STEPS_IN_ALL = 48  # unless that is less than this share of the longest life
FEWEST_CELLS, MOST_CELLS, CELLS_BY_OPTIONS = 256, 1024, 2**18  # more options average out the error within a cell
CURVE_KNOTS = 4096
FEWEST_KEPT, KEPT_BYTES = 3, 32_000_000  # of the stops' bits. Older ones are worked out again if they are needed


@dataclass(eq=False)
class Stop:
    """The paths at one time, and the step that led there."""

    time: float
    x: Values
    vol: Values | float  # sqrt(v), under a stochastic vol
    previous: "Stop | None" = None
    tests: list[tuple[Floats, Values]] = field(default_factory=list)  # each option's level, and each path's highest
    payments: Floats | None = None  # [2, option]: an option that ended in the step paid shares x exp(x) + cash
    spared: Bits | None = None  # where a test has a level for each path, those that pass it
    alive: Bits | None = None

    def surviving(self, before: Bits) -> Bits:
        """The states of a close-out have several outcomes for each earlier path."""
        bits = np.broadcast_to(before, (*self.x.shape, before.shape[-1])).copy()
        for levels, highest in self.tests:
            clear_reached(bits.reshape(self.x.size, -1), levels, highest.ravel())
        return bits if self.spared is None else bits & self.spared


class Survivors:
    """`units` of `options`, which are in order of expiry."""

    def __init__(self, options: Stopping, units: Floats) -> None:
        self._options, self._units, self._name = options, units, options.asset.name
        self.observations = _observations(options.trades.expiry)
        horizon = options.trades.expiry[-1]
        self._own_times = np.union1d(self.observations, around_dividends(options.asset, horizon))
        self._kept: tuple[deque[ref[Stop]], ...] = deque(), deque()
        self._boundary = lru_cache(256)(self._boundary_at)

    def value(self, state: State, opening: State, due: Due) -> Values:
        """See `Product.value`. After `opening` only the options that are due are followed, straight to `state`."""
        expiry, curve, shape = self._options.trades.expiry, self._options.asset.curve, state.factors[self._name].shape
        rows, weights = due.among(expiry)
        if rows.start >= rows.stop:
            return np.zeros(shape)
        span, units = range(rows.start // 8 * 8, rows.stop), np.zeros(len(expiry))  # from the start of a byte
        units[rows] = self._units[rows] * weights
        units, own = units[span], slice(span.start, span.stop)
        worth = units / curve.discount(np.minimum(expiry[own], state.time))
        moved = state.time > opening.time + INSTANT
        stop = (opening if moved else state).remembered(self, self._fold)
        if stop.previous is None and not moved:
            return self._held(stop.time, state, None, own, worth).reshape(shape)

        alive, paid = self._alive(stop)[..., span.start // 8 : (span.stop + 7) // 8], np.zeros(shape)
        for step in self._steps(stop, state, span) if moved else ():
            stop, before, alive = step, alive, step.surviving(alive)
            if stop.payments is not None:
                shares, cash = sum_of_cleared(before, alive, stop.payments * units)
                paid += shares * np.exp(stop.x) + cash
        return paid + self._held(stop.time, state, alive, own, worth).reshape(shape)

    @property
    def trades(self) -> Trades:
        return self._options.trades

    def ended(self, state: State, rows: slice, knots: Floats, curves: Floats) -> Values:
        """On each path, the total of `curves` [knot, option] over those of `rows` that have ended. The knots span x."""
        stop = state.remembered(self, self._fold)
        gone = ~self._alive(stop)[:, rows.start // 8 : (rows.stop + 7) // 8]
        padded = np.pad(curves.astype(np.float32), ((0, 0), (rows.start % 8, 0)))
        return sum_of_curves(gone, knots, padded, stop.x.astype(float))

    def which_ended(self, state: State) -> Values:
        """[path, option]: 1 if it has ended, else 0."""
        return np.unpackbits(~self._alive(state.remembered(self, self._fold)), axis=1, count=len(self._options))

    def _held(self, time: float, state: State, alive: Bits | None, rows: slice, units: Floats) -> Floats:
        """On each path, the total of those that are `alive`. With None, all are."""
        x = state.factors[self._name].ravel().astype(float)
        if alive is None:
            return self._all_held(time, x, rows, units)
        cells = min(int(np.clip(CELLS_BY_OPTIONS // len(units), FEWEST_CELLS, MOST_CELLS)), 16 * len(x))
        knots = np.linspace(x.min(), x.max() + 1e-6, cells + 1)
        values = self._tables.values(time, knots, rows) * units.astype(np.float32)
        return sum_of_curves(alive.reshape(len(x), -1), knots, values, x)

    def _all_held(self, time: float, x: Floats, rows: slice, units: Floats) -> Floats:
        """With no past, the total is one curve of x."""
        knots = np.unique(x) if len(x) <= CURVE_KNOTS else np.linspace(x.min(), x.max(), CURVE_KNOTS)
        total = np.zeros(len(knots))
        for block in blocks(len(units)):
            own = slice(rows.start + block.start, min(rows.start + block.stop, rows.stop))
            total += self._tables.values(time, knots, own) @ units[block]
        return np.interp(x, knots, total)

    @cached_property
    def _tables(self) -> Tables:
        return Tables(self._options)

    def _boundary_at(self, time: float, span: range) -> Floats:
        return self._tables.boundary(time, slice(span.start, span.stop))

    def _vol(self, state: State) -> Values | float:
        process = state.model.hestons.get(self._name)
        return process.vol(state.factors[vol_factor(self._name)]) if process else 0.0

    def _fold(self, stop: Stop | None, state: State) -> Stop:
        everything = range(len(self._options))
        if stop is not None:
            return list(self._steps(stop, state, everything))[-1]
        # A barrier that is already touched is past. An exercise is still to come.
        stop = Stop(state.time, state.factors[self._name], self._vol(state))
        return stop if self._options.PAYS else self._tested(stop, Stop(stop.time, stop.x, stop.vol, stop), everything)

    def _steps(self, stop: Stop, state: State, span: range) -> Iterator[Stop]:
        """To a later state, by way of any ex-dates and observations between."""
        if stop.time == 0 and self._options.PAYS:
            yield (stop := self._tested(stop, Stop(2 * INSTANT, stop.x, stop.vol, stop), span))
        times, end, random = self._own_times, state.factors[self._name], state.generator(self._name)
        between = times[(times > stop.time + INSTANT) & (times < state.time + INSTANT)].tolist()
        for time in between if between and between[-1] > state.time - INSTANT else [*between, state.time]:
            x, vol = end, self._vol(state)
            if time < state.time - INSTANT:
                whole = bridge_of(state.model, self._name, stop.time, state.time, stop.vol, vol)
                x = whole.at(time, stop.x, end, random.standard_normal(end.shape))
                vol = stop.vol + (vol - stop.vol) * (time - stop.time) / (state.time - stop.time)
            bridge = bridge_of(state.model, self._name, stop.time, time, stop.vol, vol)
            extreme = partial(bridge.extreme, exponential=random.standard_exponential(end.shape))
            yield (stop := self._tested(stop, Stop(time, x, vol, stop), span, extreme))

    def _tested(self, start: Stop, stop: Stop, span: range, extreme: Callable[..., Values] | None = None) -> Stop:
        """For the options of `span`. Where a boundary jumps, only the end of the step is tested."""
        options, time, x = self._options[span.start : span.stop], stop.time, stop.x
        before, after = self._boundary(start.time, span), self._boundary(time, span)
        straight = options.is_straight(start.time, time, before, after) & (extreme is not None)
        levels = (np.where(straight, before, after) + after) / 2
        for side in (1, -1):
            watched = (options.side == side) & np.isfinite(levels)
            if extreme and (rows := watched & straight).any():
                # The bridge is tilted by the boundaries' usual rise. The rest of each one's is a second-order error.
                rise = float(np.median(after[rows] - before[rows]))
                highest = side * extreme(side, start.x + rise / 2, x - rise / 2)
                stop.tests.append((np.where(rows, side * levels, np.inf), highest.astype(np.float32)))
            if (rows := watched & ~straight).any():
                stop.tests.append((np.where(rows, side * levels, np.inf), (side * x).astype(np.float32)))
        if options.PAYS and stop.tests:
            when = np.where(straight, (start.time + time) / 2, time)
            shares, cash = options.payment(when) / options.asset.curve.discount(when)
            at_level = shares * np.exp(np.where(straight, levels, 0.0)) + cash
            stop.payments = np.where(straight, [0 * shares, at_level], [shares, cash])
        return stop

    def _alive(self, stop: Stop) -> Bits:
        pending = []
        while (bits := stop.alive) is None and stop.previous is not None:  # read once: another thread may forget them
            pending.append(stop)
            stop = stop.previous
        shape = (*stop.x.shape, (len(self._options) + 7) // 8)
        bits = np.broadcast_to(np.uint8(255), shape) if bits is None else bits
        for each in reversed(pending):
            bits = each.surviving(bits)
            self._keep(each, bits)
        return bits

    def _keep(self, stop: Stop, bits: Bits) -> None:
        """Observations queue apart, since later states go on from them."""
        stop.alive, kept = bits, self._kept[stop.time in self.observations]
        kept.append(ref(stop))
        while len(kept) > max(FEWEST_KEPT, KEPT_BYTES // bits.nbytes):  # an earlier run may have had fewer paths
            if (oldest := kept.popleft()()) is not None:
                oldest.alive = None


def _observations(expiries: Floats) -> Floats:
    """Times between which the boundaries are about straight. Steps are powers of two, so that products share them."""
    times = [0.0]
    while times[-1] < expiries[-1] - INSTANT:
        shortest = expiries[expiries.searchsorted(times[-1], "right")]
        step = 2.0 ** np.floor(np.log2(max(shortest / STEPS_IN_A_LIFE, expiries[-1] / STEPS_IN_ALL)))
        times.append((times[-1] // step + 1) * step)
    return np.array(times[1:-1])
