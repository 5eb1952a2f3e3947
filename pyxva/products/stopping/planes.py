"""Americans and knock-outs under a stochastic vol. Each is stepped back alone, on the plane of x and the variance.

After each step an American is worth at least its exercise. A barrier takes the place of the node nearest to it.
Shapes: V nodes of the variance, X nodes of x.
"""

from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pyxva.book import Floats
from pyxva.market import black
from pyxva.models.model import INSTANT
from pyxva.products.stopping.options import around_dividends

if TYPE_CHECKING:
    from pyxva.products.stopping.rule import Stopping

STEPS, STRIDE = 96, 4  # the paths keep every fourth
NEAREST = 0.3  # of a gap: a node that is nearer than this to the barrier moves onto it
NEVER = 1e3  # the boundary of an option that is held at any x


def today(option: "Stopping") -> Floats:
    """Value, delta and gamma, as `Stopping.on_lattice`. The European option shares the scheme's errors."""
    scheme, asset, trade = option.asset.heston_scheme, option.asset, option.trades
    values, y = deque(_sweep(option), maxlen=1)[0][1:]
    european = deque(_sweep(option, stops=False), maxlen=1)[0][1]
    own, plain = _at_spot(option, values[scheme.today], y), _at_spot(option, european[scheme.today], scheme.nodes.y)
    if option.PAYS:
        return own - plain if own[0] > option.exercise_value(0.0, 0.0)[0] * (1 + 1e-9) else np.full(3, np.nan)
    strike = trade.strike * asset.forward(trade.expiry) / option.forward
    deviation = asset.implied_vols(strike, trade.expiry) * np.sqrt(trade.expiry)
    exact = asset.curve.discount(trade.expiry) * black.price(trade.kind, option.forward, trade.strike, deviation)
    return own * (exact / plain[0] if plain[0] > 1e-6 * option.forward[0] else 1.0)


class OptionPlanes:
    """As `Tables`: each option's value less what stopping would pay, at some times. It is linear between them."""

    def __init__(self, options: "Stopping") -> None:
        self._options, self._scheme, self._kept = options, options.asset.heston_scheme, []
        dividends, y = around_dividends(options.asset, np.inf), self._scheme.nodes.y
        for option in (options[row : row + 1] for row in range(len(options))):
            times, planes = [], []
            for step, (time, values, _) in enumerate(_sweep(option)):
                if step % STRIDE == 0 or time == 0 or time in dividends:
                    shares, cash = option.payment(time)
                    times.append(time)
                    planes.append((values - (shares * y + cash)).astype(np.float32))
            self._kept.append((np.array(times[::-1]), planes[::-1]))

    def values(self, time: float, x: Floats, vol: Floats, rows: slice) -> Floats:
        """[path, option], discounted to today, where the option has not ended. Once expired, its payoff."""
        options, held = self._options[rows], self._held(time, rows)
        shares, cash = options.payment(time).astype(np.float32)
        found = self._scheme.weights(x, vol) @ held.reshape(-1, len(options))
        found = np.maximum(found, 0.0) + (np.exp(x, dtype=np.float32)[:, None] * shares + cash if options.PAYS else 0)
        if (expired := options.trades.expiry < time + INSTANT).any():
            found[:, expired] = options[expired].european(x[:, None], 0.0)
        return found

    def boundary(self, time: float, rows: slice) -> Floats:
        """[V, option]: side x the x beyond which an American is exercised."""
        options, x = self._options[rows], self._scheme.nodes.x[:, None]
        ends = (self._held(time, rows) <= 0) & (options.exercise_value(time, x) > 0)
        ends &= time < options.trades.expiry - INSTANT
        return np.where(ends, options.side * x - np.gradient(x, axis=0) / 2, NEVER).min(1)

    def _held(self, time: float, rows: slice) -> Floats:
        """[V, X, option]."""
        found = []
        for times, planes in self._kept[rows]:
            row = min(int(times.searchsorted(time, "right")), len(times) - 1) - 1
            share = min(float((time - times[row]) / max(times[row + 1] - times[row], 1e-30)), 1.0) if row >= 0 else 1.0
            found.append((1 - share) * planes[row] + share * planes[row + 1])
        return np.stack(found, -1)


def _sweep(option: "Stopping", stops: bool = True) -> Iterator[tuple[float, Floats, Floats]]:
    """From expiry to today: the time, the values in today's money, and the y of their nodes."""
    scheme, expiry = option.asset.heston_scheme, float(option.trades.expiry[0])
    # Steps are short beside the payoff's kink, and beside today, where the boundary must be exact.
    times = np.union1d(
        expiry * np.sin(np.linspace(0, np.pi / 2, STEPS + 1)) ** 2, around_dividends(option.asset, expiry)
    )
    y, floors = np.tile(scheme.nodes.y, (len(times), 1)), np.full((len(times), 1), -np.inf)
    inside = np.ones(y.shape, bool)
    if stops and option.PAYS:
        floors = option.exercise_value(times[:, None], scheme.nodes.x)
    elif stops:
        middles = np.where(np.diff(times) > INSTANT, times[:-1] + np.diff(times) / 2, times[:-1])
        y, inside = _up_to_barrier(scheme.nodes.y, option.barrier(np.append(middles, expiry)[:, None]), option.side[0])  # type: ignore[attr-defined]
    bands = scheme.x_bands(times, None if inside.all() else y[:-1]) * inside[:-1, None, None]
    values = np.maximum(scheme.on_nodes(_payoff(option) * inside[-1]), floors[-1])
    yield expiry, values, y[-1]
    for step in reversed(range(len(times) - 1)):
        values = values * inside[step]
        scheme.step_back(values, times[step + 1] - times[step], bands[step])
        yield float(times[step]), np.maximum(values, floors[step], out=values), y[step]


def _payoff(option: "Stopping") -> Floats:
    """[X]: as four options that are struck at nodes, so that the value is smooth in the strike."""
    nodes, trade = option.asset.heston_scheme.nodes, option.trades
    near, shares = nodes.cubic(np.log(np.maximum(trade.strike / option.forward, 1e-100)))
    payoffs = np.maximum(trade.kind * (nodes.y - nodes.y[near[0], None]), 0.0)
    return option.asset.curve.discount(trade.expiry) * option.forward * (shares[0] @ payoffs)


def _up_to_barrier(y: Floats, barriers: Floats, side: int) -> tuple[Floats, np.ndarray]:
    """[time, X] each: the nodes with one of them on the barrier [time, 1], and which are inside it."""
    levels = np.exp(barriers)
    inside = side * (levels - y) > NEAREST * np.gradient(y)
    return np.where(~inside & np.roll(inside, side, 1), np.clip(levels, y[0] / 2, 2 * y[-1]), y), inside


def _at_spot(option: "Stopping", values: Floats, y: Floats) -> Floats:
    """By the parabola through three nodes, none of which is beyond a barrier."""
    nodes = option.asset.heston_scheme.nodes
    side = int(option.side[0])
    centre = nodes.count - side * (y[nodes.count] != 1)
    bend, slope, value = np.polyfit(y[centre - 1 : centre + 2] - 1, values[centre - 1 : centre + 2], 2)
    return np.array([value, slope * option.x_per_spot[0], 2 * bend * option.x_per_spot[0] ** 2])
