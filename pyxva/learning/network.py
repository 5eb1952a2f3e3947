"""The one network shape that both solvers use."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pyxva.book.content import digest
from pyxva.learning.device import tensor

HIDDEN_LAYERS = 3

# Called with the fraction that is done. It may raise to stop the training.
Tick = Callable[[float], None]


class Stage(IntEnum):
    """The ways to train, cheapest first. Each draws one in so many of the paths."""

    REFIT = 4  # an earlier network keeps its hidden layers
    SHORT = 2  # an earlier network is the start
    FULL = 1  # from nothing


@dataclass(frozen=True)
class Training:
    """How hard to train. `paths` are drawn once, and each step takes `batch` of them."""

    paths: int
    steps: int
    batch: int = 128
    width: int = 48
    learning_rate: float = 1e-2
    seed: int = 0

    def warm(self) -> Self:
        """For a network that starts near its answer."""
        return replace(self, steps=max(self.steps // 4, min(self.steps, 100)), learning_rate=self.learning_rate / 2)

    def at(self, stage: Stage) -> Self:
        return {Stage.REFIT: replace(self, steps=0), Stage.SHORT: self.warm(), Stage.FULL: self}[stage]


class Network:
    """Standardised inputs, SiLU layers, and a linear head that sees the last layer and the inputs."""

    def __init__(self, arrays: Mapping[str, np.ndarray], device: torch.device | str) -> None:
        self.weights = {name: tensor(values, device).clone() for name, values in arrays.items()}

    @classmethod
    def untrained(cls, inputs: Tensor, outputs: int, width: int, rng: np.random.Generator) -> Self:
        """A network that returns zero, standardised on a sample of `inputs`."""
        sample = inputs.flatten(0, -2)
        spread = sample.std(0).cpu().numpy()
        varies = spread > 1e-5
        arrays = {"centre": sample.mean(0).cpu().numpy(), "spread": np.where(varies, spread, 1.0)}
        fan_in = len(spread)
        for layer in range(HIDDEN_LAYERS):
            arrays[f"weight{layer}"] = rng.normal(size=(width, fan_in)) / np.sqrt(fan_in if layer else varies.sum() + 1)
            arrays[f"bias{layer}"] = rng.normal(size=width) * 0.3
            fan_in = width
        # An input that never varied must not disturb a later warm start in which it does.
        arrays["weight0"] *= varies
        arrays["head"] = np.zeros((outputs, width + len(spread) + 1))
        return cls(arrays, inputs.device)

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: values.detach().cpu().numpy().copy() for name, values in self.weights.items()}

    @cached_property
    def key(self) -> str:
        """Of a network that is trained no further."""
        return digest(self.arrays())

    def part(self, name: str, device: torch.device | str) -> Self | None:
        """Of several networks that are held as one, each with its name and a point before those of its weights."""
        own = {key.partition(".")[2]: each for key, each in self.weights.items() if key.partition(".")[0] == name}
        return type(self)({key: each.cpu().numpy() for key, each in own.items()}, device) if own else None

    def copy(self) -> Self:
        return type(self)(self.arrays(), self.head.device)

    @property
    def head(self) -> Tensor:
        return self.weights["head"]

    def basis(self, inputs: Tensor) -> Tensor:
        """What the head is linear in."""
        return torch.cat([*self._layers(inputs), torch.ones_like(inputs[..., :1])], -1)

    def __call__(self, inputs: Tensor) -> Tensor:
        hidden, standard = self._layers(inputs)
        width = hidden.shape[-1]
        direct = functional.linear(standard, self.head[:, width:-1], self.head[:, -1])
        return direct + functional.linear(hidden, self.head[:, :width])

    def _layers(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        hidden = standard = (inputs - self.weights["centre"]) / self.weights["spread"]
        for layer in range(HIDDEN_LAYERS):
            linear = functional.linear(hidden, self.weights[f"weight{layer}"], self.weights[f"bias{layer}"])
            hidden = functional.silu(linear)
        return hidden, standard


class Adam:
    """Adam with clipped gradients, a short warm-up and a cosine decay, on one flat tensor.

    torch.optim is not used because its first call imports the compiler stack, which outlasts a warm start.
    """

    def __init__(self, network: Network, training: Training) -> None:
        self._network, self._training, self._step = network, training, 0
        self._names = [name for name in network.weights if name not in ("centre", "spread")]
        self._flat = torch.cat([network.weights[name].flatten() for name in self._names])
        self._mean, self._square = torch.zeros_like(self._flat), torch.zeros_like(self._flat)

    def descend(self, loss: Callable[[], Tensor]) -> None:
        with torch.enable_grad():
            self._share(self._flat.requires_grad_())
            (gradient,) = torch.autograd.grad(loss(), self._flat)
        gradient = gradient / gradient.norm().clamp(min=1.0)
        self._step += 1
        self._mean.lerp_(gradient, 0.1)
        self._square.lerp_(gradient.square(), 0.01)
        done = self._step / self._training.steps
        rate = self._training.learning_rate * min(1.0, 20 * done) * (0.505 + 0.495 * np.cos(np.pi * done))
        rate *= np.sqrt(1 - 0.99**self._step) / (1 - 0.9**self._step)
        self._flat = self._flat.detach() - float(rate) * self._mean / (self._square.sqrt() + 1e-10)
        self._share(self._flat)

    def _share(self, flat: Tensor) -> None:
        weights = self._network.weights
        for name, part in zip(self._names, flat.split([weights[name].numel() for name in self._names]), strict=True):
            weights[name] = part.view(weights[name].shape)
