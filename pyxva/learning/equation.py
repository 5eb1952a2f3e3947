"""A BSDE on a sample of paths, and what a network leaves over of it.

Shapes: P paths, N steps, F features, D Brownian motions. Values belong to the start of each step.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor

TODAYS_SHARE = 0.25  # the first node's weight, beside that of all the others: today's value is the one that is quoted


@dataclass(frozen=True)
class Paths:
    """A sample of the forward process, and the form Y = carrier x size x network.

    The carrier is a known factor that makes Y steep, such as the chance of ever being stopped. Its martingale
    increments integrate its share of Z dW, and of the tilt's term, exactly over each step. The size evens out the rest.
    """

    features: Tensor  # [P, N, F]
    noise: Tensor  # [P, N, D]: dW, or any other increments whose mean is zero on plain paths
    tilt: Tensor  # [P, N, D]: q / sigma, times the step's length
    size: Tensor  # [P, N]
    carrier: Tensor  # [P, N]
    carrier_increment: Tensor  # [P, N]
    data: Mapping[str, Tensor] = field(default_factory=dict)  # [P, ...] each: whatever the driver and the ends read

    def __len__(self) -> int:
        return len(self.features)

    def __getitem__(self, rows: Tensor | slice) -> Self:
        def some(values: Tensor) -> Tensor:
            return values[rows] if isinstance(rows, slice) else values.index_select(0, rows)  # which is quicker

        columns: list[Any] = [some(getattr(self, column.name)) for column in fields(self)[:-1]]
        columns.append({name: some(values) for name, values in self.data.items()})
        return type(self)(*columns)

    def to(self, device: str) -> Self:
        columns: list[Any] = [getattr(self, column.name).to(device) for column in fields(self)[:-1]]
        return type(self)(*columns, {name: values.to(device) for name, values in self.data.items()})  # type: ignore[call-arg]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        columns: list[Any] = [torch.cat([getattr(part, column.name) for part in parts]) for column in fields(cls)[:-1]]
        columns.append({name: torch.cat([part.data[name] for part in parts]) for name in parts[0].data})
        return cls(*columns)


@dataclass(frozen=True)
class Equation:
    """`forward(count, tilt)` draws paths; a tilt of None means plain ones.

    `stopping` gives each step's chance that the path is stopped within it, and the value of Y if it is.
    The driver at a step's start counts for the share `early` of the step, and the driver at its end for the rest.
    `jumps(paths, Y / carrier)` is a known part of each step's Z dW, with mean zero, that Z then need not learn.
    `opening(paths, Y)` gives each path a weight and an unbiased estimate of Y at its start. It is for an equation
    that has one with less noise than the sum of the residuals.
    """

    forward: Callable[[int, Any], Paths]
    steps: Tensor  # [N]: lengths
    driver: Callable[[Paths, Tensor, Tensor], Tensor]
    terminal: Callable[[Paths], Tensor] | None = None
    stopping: Callable[[Paths], tuple[Tensor, Tensor]] | None = None
    tilts: Sequence[Any] = (None,)
    early: Tensor | float = 0.5
    jumps: Callable[[Paths, Tensor], Tensor] | None = None
    opening: Callable[[Paths, Tensor], tuple[Tensor, Tensor]] | None = None


class Residuals(NamedTuple):
    step: Tensor  # [P, N]: what the equation leaves over in each step
    carried: Tensor  # [P, N]: the chance of getting through each step

    def alive(self) -> Tensor:
        return torch.cat([torch.ones_like(self.carried[:, :1]), self.carried[:, :-1]], 1).cumprod(1)


def residuals(equation: Equation, paths: Paths, outputs: Tensor) -> Residuals:
    """Differentiable in Z's integral alone: the rest is a target."""
    inner = outputs[..., 0].detach() * paths.size
    y = inner * paths.carrier
    z = outputs[..., 1:] * (paths.size * paths.carrier / equation.steps.sum().sqrt())[..., None]
    stopped, stopped_value = equation.stopping(paths) if equation.stopping else (torch.zeros_like(y), 0.0)
    last = equation.terminal(paths) if equation.terminal else torch.zeros_like(y[:, 0])
    rate = equation.driver(paths, y, z.detach())
    later_rate = torch.cat([rate[:, 1:], rate[:, -1:]], 1)
    later = torch.cat([y[:, 1:], last[:, None]], 1) + (1 - equation.early) * equation.steps * later_rate
    step = equation.early * equation.steps * rate + stopped * stopped_value + (1 - stopped) * later - y
    step = step - inner * paths.carrier_increment + (z * (paths.tilt - paths.noise)).sum(-1)
    return Residuals(step - equation.jumps(paths, inner) if equation.jumps else step, 1 - stopped)


def sum_ahead(step: Tensor, carried: Tensor) -> Tensor:
    steps, factors = step.T.contiguous().unbind(), carried.T.contiguous().unbind()
    totals = [steps[-1]]
    for own, factor in zip(steps[-2::-1], factors[-2::-1], strict=True):
        totals.append(torch.addcmul(own, factor, totals[-1]))
    return torch.stack(totals[::-1], 1)


def damping(paths: Paths, floor: float) -> Tensor:
    """Where the carrier grows, later errors would swamp this state's. Damping them moves no fixed point."""
    level = paths.carrier + floor
    return (level / torch.cat([level[:, 1:], level[:, -1:]], 1)).clamp(max=1.0)


def tempering(paths: Paths, floor: float) -> Tensor:
    """Errors are relative to the larger of the carrier's two ends, or one leap would outweigh many steps."""
    level = paths.carrier + floor
    return level / (level + paths.carrier_increment.relu())
