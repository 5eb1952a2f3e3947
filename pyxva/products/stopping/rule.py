"""What Americans and knock-outs have in common: a boundary in x at which they end, and a value until then."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

from pyxva.book import Floats, limits
from pyxva.products.stopping import planes
from pyxva.products.stopping.lattice import Grid, Lattice, blocks, lattice_times
from pyxva.products.stopping.options import Options

VOL_BUMP = 1e-4
STEEP_DRIFTS = (0.75, 2.0)  # in deviations to expiry. Each that is passed takes four times the steps


class Stopping(Options, ABC):
    """The lattice holds the value less what stopping would pay."""

    PAYS: ClassVar[bool]  # whether stopping pays anything
    STEPS: ClassVar[int]
    BY_FORMULA: ClassVar[int] = 1  # how many of them, before expiry, are left to `last_step`

    @property
    @abstractmethod
    def side(self) -> Any:
        """1 where the option ends above its boundary, and -1 where below."""

    @abstractmethod
    def payment(self, time: Any) -> Floats:
        """Stopping pays shares x exp(x) + cash."""

    @abstractmethod
    def last_step(self, time: Any, x: Floats, variance: Floats) -> Floats:
        """The value close to expiry, by a formula, with `variance` still to come."""

    @abstractmethod
    def sweep(self, lattice: Lattice) -> Iterator[tuple[int, Floats]]:
        """Each row of the lattice's times, from the last before expiry to today, with what its nodes hold."""

    @abstractmethod
    def boundary(self, time: float, grid: Grid, at_nodes: Callable[[], Any]) -> Floats:
        """The x at which each option ends, given what the nodes hold then. Infinite if there is none."""

    @abstractmethod
    def is_straight(self, start: float, end: float, before: Floats, after: Floats) -> Any:
        """Whether the boundary runs straight from `before` to `after`. If not, it is watched at `end` alone."""

    @abstractmethod
    def on_lattice(self, grid: Grid, times: Floats) -> Floats:
        """[3, option]: the lattice's part of today's value, delta and gamma."""

    @property
    def is_on_planes(self) -> bool:
        """Whether a stochastic vol values them."""
        return bool(self.asset.stochastic_vol and np.isnan(self.trades.vol).all())

    def lattice_part(self, vega: bool) -> Floats:
        """[4, option]: `on_lattice`, and its vega. That is a difference on the same nodes, and so is smooth."""
        trades, found = self.trades, np.zeros((4, len(self)))
        raised = self.with_vols_raised(VOL_BUMP) if vega and len(self) else None
        contracts: list[Any] = [
            trades.expiry,
            trades.kind,
            trades.strike,
            trades.vols(-1.0),
            trades.future_expiry,
            trades.barrier,
        ]
        _, distinct, alike = np.unique(np.stack(contracts), axis=1, return_index=True, return_inverse=True)
        if self.is_on_planes:
            limits.HESTON_PLANES_TODAY.check(len(distinct), f"trades on {self.asset.name}")
            for row in distinct.tolist():
                found[:3, row] = planes.today(self[row : row + 1])
                if raised is not None:
                    found[3, row] = (planes.today(raised[row : row + 1])[0] - found[0, row]) / VOL_BUMP
        for steps, group in () if self.is_on_planes else self._by_steps(distinct):
            for rows in (group[block] for block in blocks(len(group))):
                grid, times = Grid.of(self[rows], steps), lattice_times(self[rows], steps, self.BY_FORMULA)
                found[:3, rows] = self[rows].on_lattice(grid, times)
                if raised is not None:
                    found[3, rows] = (raised[rows].on_lattice(grid, times)[0] - found[0, rows]) / VOL_BUMP
        return found[:, distinct[alike.ravel()]]

    def held_today(self, lattice: Lattice) -> Floats:
        return deque(self.sweep(lattice), maxlen=1)[0][1]

    def _by_steps(self, rows: Any) -> Iterator[tuple[int, Any]]:
        """Where the drift outweighs the vol, all that matters is close to the boundary, and needs finer nodes."""
        expiry = self.trades.expiry
        drift, deviation = np.abs(np.log(self.level(expiry) / self.level(0.0))), np.sqrt(self.variance(expiry))
        fourfolds = (drift > np.outer(STEEP_DRIFTS, deviation)).sum(axis=0)[rows]
        return ((self.STEPS * 4**count, rows[fourfolds == count]) for count in np.unique(fourfolds).tolist())
