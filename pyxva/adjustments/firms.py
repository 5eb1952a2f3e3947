"""One party's distance to default along the paths. Shapes: N steps, P paths."""

from collections.abc import Callable
from functools import cached_property
from operator import attrgetter

import numpy as np
import torch
from torch import Tensor

from pyxva.book import Floats
from pyxva.learning.device import tensor
from pyxva.market.credit import Credit, average_hazard
from pyxva.simulation.barrier import ROOTS, Barrier, calibrate
from pyxva.simulation.grid import TimeGrid
from pyxva.simulation.states import Rows

LEAST_EXPONENT = -40.0  # smaller numbers turn denormal, which processors handle slowly


class FirmPaths:
    """`factors` multiply each path's hazard rate, and take few distinct values. A credit of None never defaults."""

    def __init__(
        self, credit: Credit | None, trained: Credit | None, factors: Floats, grid: TimeGrid, motion: Tensor
    ) -> None:
        self.grid, self.motion, self._device = grid, motion, motion.device
        self.barrier = calibrate(credit, grid) if credit else None
        distinct, which = np.unique(factors, return_inverse=True)
        self._barriers = [calibrate(credit.scaled(float(f), grid.horizon), grid) for f in distinct] if credit else []
        self._chosen = torch.as_tensor(which, device=self._device)
        ratio = (
            average_hazard(credit, grid.horizon) / average_hazard(trained or credit, grid.horizon) if credit else 1.0
        )
        self._widening = tensor(np.log(ratio * factors) * bool(credit), self._device)

    @cached_property
    def distance(self) -> Tensor:
        """[N + 1, P]."""
        return self._stacked(attrgetter("levels"))[:, self._chosen] + self.motion

    @cached_property
    def touch(self) -> Tensor:
        """[N, P]: the chance of default within each step, given both its ends."""
        if not self.barrier:
            return torch.zeros_like(self.motion[1:])
        above = self.distance.relu()
        return (-2 * above[:-1] * above[1:] / self._column(self.grid.steps)).clamp(min=LEAST_EXPONENT).exp()

    @cached_property
    def log_default(self) -> Tensor:
        """[N + 1, P]: of the chance of default before the horizon."""
        if not self.barrier:
            return torch.full_like(self.motion, LEAST_EXPONENT)
        return self._looked_up("log_default").clamp(LEAST_EXPONENT, 0.0)

    @cached_property
    def lifetime(self) -> Tensor:
        """[N + 1, P]: expected years to default or the horizon."""
        if not self.barrier:
            return self._column(self.grid.horizon - self.grid.times).expand_as(self.motion)
        return self._looked_up("lifetime")

    @cached_property
    def default(self) -> Tensor:
        return self.log_default.exp()

    @cached_property
    def alive(self) -> Tensor:
        """[N + 1, P]: the chance of no default so far, given the path."""
        return torch.cat([torch.ones_like(self.touch[:1]), (1 - self.touch).cumprod(0)])

    @property
    def default_weights(self) -> Tensor:
        """[N, P]: the chance of default that each node stands for, seen from the start."""
        return self._stacked(attrgetter("default_weights"))[:, self._chosen]

    @property
    def default_increment(self) -> Tensor:
        """[N, P]: the martingale part of each step's change in `default`."""
        return self.touch + (1 - self.touch) * self.default[1:] - self.default[:-1]

    @property
    def lifetime_increment(self) -> Tensor:
        steps, early = self._column(self.grid.steps), self._column(self.grid.early)
        lived = steps * (1 - self.touch * (1 - early))
        return lived + (1 - self.touch) * self.lifetime[1:] - self.lifetime[:-1]

    @property
    def surprise(self) -> Tensor:
        """[N, P]: each step's default, less its chance at the step's start."""
        return self.touch - self._looked_up("imminence")[:-1] * self.default[:-1]

    def default_noise(self) -> Tensor:
        """[N, P, 3]: increments of mean zero, over `default`: a default now, one later, and the move towards it.

        Near the barrier one step is too long for Z dW to be linear in dW. These span what the step does instead.
        """
        now, approach = self._looked_up("imminence")[:-1], self._looked_up("approach")[:-1]
        later, left = (1 - self.touch) * self.default[1:] / self.default[:-1], self.grid.horizon - self.grid.nodes
        columns = [
            self.touch / self.default[:-1] - now,
            (later - (1 - now)) * self._column(np.sqrt(self.grid.steps / left)),
            (later * self.motion.diff(dim=0) - approach) / self._column(np.sqrt(left)),
        ]
        return torch.stack(columns, -1) * float(np.sqrt(self.grid.horizon))

    def features(self, nodes: Rows) -> Tensor:
        """[3, node, P]: how remote default is, how much of the time left the party should live, and its spread."""
        life = self.lifetime[nodes] / self._column(self.grid.horizon - self.grid.times[nodes])
        remoteness = (-2 * self.log_default[nodes]).clamp(max=36.0).add(0.01).sqrt()
        return torch.stack([remoteness, life, self._widening.expand_as(life)])

    def _column(self, values: Floats) -> Tensor:
        return tensor(values, self._device)[:, None]

    def _stacked(self, part: Callable[[Barrier], Floats]) -> Tensor:
        return tensor(np.stack([part(barrier) for barrier in self._barriers], 1), self._device)

    @cached_property
    def _places(self) -> tuple[Tensor, Tensor]:
        share = self.distance.relu() / self._stacked(attrgetter("ahead.reach"))[:, self._chosen]
        position = share.clamp(max=1.0).sqrt() * (len(ROOTS) - 1)
        cell = position.floor().clamp(max=len(ROOTS) - 2)
        return cell.long() + self._chosen * len(ROOTS), position - cell

    def _looked_up(self, name: str) -> Tensor:
        table, (index, beyond) = self._stacked(attrgetter(f"ahead.{name}")).flatten(1), self._places
        return torch.lerp(table.gather(1, index), table.gather(1, index + 1), beyond)
