"""Americans and knock-outs on the paths of a stochastic vol, where values and exercise depend on the variance too.

An exercise boundary moves with the variance, so no bridge says whether a path crossed it. It is tested at each state
instead, and nearer by Broadie, Glasserman and Kou's (1997) shift, which makes up for the crossings between them.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pyxva.book import Floats, limits
from pyxva.models.state import State, Values
from pyxva.products.stopping.bits import Bits
from pyxva.products.stopping.options import around_dividends
from pyxva.products.stopping.planes import OptionPlanes
from pyxva.products.stopping.rule import Stopping
from pyxva.products.stopping.survivors import Stop, Survivors

SHIFT = 0.5826  # deviations of a step
BLOCK = 32  # options whose values on all paths are held at once


def survivors_of(options: Stopping, units: Floats) -> Survivors:
    return (SurvivorsUnderHeston if options.is_on_planes else Survivors)(options, units)


class SurvivorsUnderHeston(Survivors):
    def __init__(self, options: Stopping, units: Floats) -> None:
        limits.HESTON_PLANES.check(len(options), f"trades on {options.asset.name}")
        super().__init__(options, units)

    @cached_property
    def _planes(self) -> OptionPlanes:
        return OptionPlanes(self._options)

    def _held(self, time: float, state: State, alive: Bits | None, rows: slice, units: Floats) -> Floats:
        x, vol = (each.ravel() for each in np.broadcast_arrays(state.factors[self._name], self._vol(state)))
        flags = np.ones((1, len(units))) if alive is None else np.unpackbits(alive.reshape(len(x), -1), 1, len(units))
        total = np.zeros(len(x))
        for first in range(0, len(units), BLOCK):
            own, block = (
                slice(rows.start + first, min(rows.start + first + BLOCK, rows.stop)),
                slice(first, first + BLOCK),
            )
            total += (self._planes.values(time, x, vol, own) * flags[:, block]) @ units[block]
        return total

    def _boundary_at(self, time: float, span: range) -> Floats:
        options = self._options[span.start : span.stop]
        return options.barrier(np.minimum(time, options.trades.expiry))  # type: ignore[attr-defined]

    def _tested(self, start: Stop, stop: Stop, span: range, extreme: Callable[..., Values] | None = None) -> Stop:
        if not self._options.PAYS:
            return super()._tested(start, stop, span, extreme)
        rows = slice(span.start, span.stop)
        options, asset = self._options[rows], self._options.asset
        scheme, (x, vol) = asset.heston_scheme, np.broadcast_arrays(stop.x, stop.vol)
        levels, (below, share) = self._planes.boundary(stop.time, rows).astype(np.float32), scheme.vol_cells(vol)
        levels = levels[below] + share[..., None] * np.diff(levels, axis=0)[below]
        if stop.time not in around_dividends(asset, np.inf):  # where the boundary jumps, there was none to cross
            levels -= (SHIFT * np.sqrt(stop.time - start.time) * vol * scheme.leverage_at(x, stop.time))[..., None]
        stop.spared = np.packbits(options.side * x[..., None] < levels, -1)
        stop.payments = options.payment(stop.time) / asset.curve.discount(stop.time)
        return stop
