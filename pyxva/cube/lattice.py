"""Outcomes of V[t, d] that reach both tails of every state, as initial margin and what it leaves need.

Each state gets a lattice along the direction in which its value moves most, with normal weights and a random offset,
and one random draw of all other directions. That is unbiased, whatever the direction.

Shapes: N rows, P paths, K outcomes, M motions, Q waves, J fixings.
"""

from typing import NamedTuple

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor

from pyxva.cube.legs import added, differences
from pyxva.cube.window import Draws, Waves, Window
from pyxva.simulation.motions import Motions

OUTCOMES = 8
SPACING = 1.2  # deviations between outcomes
PROBES = 7  # along the direction, as far as the quantiles' own deviations


class Aim(NamedTuple):
    """Where each state's outcomes lie. A ticket is valued on its netting set's, so that the two add."""

    names: tuple[str, ...]  # of the motions that the value moves with
    motions: Motions
    gradient: Tensor  # [M, Q, N, P]: of the value in each wave, scaled so that the move along it is a standard normal
    drawn: Tensor  # [N, P]: that normal in the random draw, which the lattice replaces
    lattice: Tensor  # [K, N, P], in deviations

    def direction(self, motions: Motions) -> Waves:
        """The waves of each motion for one deviation. Under other correlations, the independent motions move alike."""
        found: dict[str, Tensor] = {}

        def waves(motion: str, count: int) -> Tensor:
            if motion not in found:
                covariances = self.gradient.new_tensor(motions.covariances([motion], self.motions, self.names)[0])
                found[motion] = torch.tensordot(covariances, self.gradient, 1)
            return found[motion][:count]

        return waves

    def draws(self, direction: Waves, random: Waves) -> Draws:
        return Draws([(self.lattice - self.drawn, direction), (self.drawn.new_ones((1, 1, 1)), random)])

    def redrawn(self, random: Waves, offsets: Tensor) -> "Aim":
        """For another random draw. `offsets` [N, P] are uniform."""
        drawn = [(own * random(name, len(own))).sum(0) for name, own in zip(self.names, self.gradient, strict=True)]
        steps = torch.arange(OUTCOMES, device=offsets.device)[:, None, None] - OUTCOMES // 2
        return self._replace(drawn=sum(drawn[1:], drawn[0]), lattice=SPACING * (steps + offsets))

    @property
    def chances(self) -> Tensor:
        return (self.lattice.square() / -2).softmax(0)


class Shape(NamedTuple):
    """How the value moves over the window: what a first guess at its quantiles reads. All but `turns` add."""

    middle: Tensor  # [N, P]: with no shock
    probes: Tensor  # [PROBES + 2, N, P]: less that, evenly along the direction and then at the `turns`
    others: Tensor  # [3, N, P]: see `_other_directions`, in units
    turns: Tensor  # [2, N, P]: the deviations at which it is highest and lowest between the outer probes

    def plus(self, other: "Shape") -> "Shape":
        return Shape(self.middle + other.middle, self.probes + other.probes, self.others + other.others, self.turns)


class Slopes:
    """First and second differences of the value, [J, M, N, P] each, for one deviation of a motion up to a fixing."""

    def __init__(self, window: Window, unit: float) -> None:
        opening, model, self._unit = window.opening, window.opening.model, unit
        self.middle, found = window.unmoved.clone(), []
        for fixing, legs in zip(window.fixings, window.legs, strict=True):
            own, shocks = opening.rows(fixing.rows), opening.tensor([0.0, 1.0, -1.0])
            middle, changes = differences(legs, *(own.advanced(fixing.times, lambda motion, z=z: z) for z in shocks))  # type: ignore[misc]
            added(self.middle, [(fixing.rows, middle)])
            found.append({model.components[name][0]: each for name, each in changes.items()})
        self.names = tuple(name for name in model.motions if any(name in each for each in found)) or model.motions[:1]
        both = self.middle.new_zeros((len(found), len(self.names), 2, *self.middle.shape))
        waves = np.zeros((len(found), max(len(fixing.waves) for fixing in window.fixings), len(opening)))
        for place, (fixing, changes) in enumerate(zip(window.fixings, found, strict=True)):
            waves[place][: len(fixing.waves), fixing.rows] = fixing.waves
            for name, each in changes.items():
                added(both[place, self.names.index(name)], [(fixing.rows, each / unit)])
        self._first, self._second = both.unbind(2)
        self._waves, self._correlations = opening.column(waves), opening.tensor(model.correlations_of(self.names))

    def aim(self, motions: Motions, random: Waves, offsets: Tensor) -> Aim:
        gradient = ((self._first[:, :, None] + 1e-12) * self._waves[:, None]).sum(0)
        gradient /= gradient.abs().amax((0, 1)) + 1e-30
        variance = (gradient * torch.tensordot(self._correlations, gradient, 1)).sum((0, 1))
        gradient /= (variance.relu() + 1e-6).sqrt()
        return Aim(self.names, motions, gradient, offsets, offsets).redrawn(random, offsets)

    def shape(self, window: Window, direction: Waves, level: float, turns: Tensor | None = None) -> Shape:
        places = window.opening.tensor(ndtri(level) * np.linspace(-1.0, 1.0, PROBES))
        probes = window.value(Draws([(places[:, None, None], direction)])) - self.middle
        if turns is None:
            best, (before, at, after) = around_best(probes)
            turns = places[best] + vertex(before, at, after) * (places[1] - places[0])
        probes = torch.cat([probes, window.value(Draws([(turns, direction)])) - self.middle])
        return Shape(self.middle, probes, self._other_directions(direction), turns)

    def _other_directions(self, direction: Waves) -> Tensor:
        """What they add to the value, to second order: a mean, a variance, and u^2 x another variance.

        The value has the terms g y + c y^2, for each motion's move y up to each fixing. At u deviations along the main
        direction, y = a u + r, where Cov(r) = S - a a'. They add g r + c r^2 + 2 u c a r.
        """
        along = torch.stack([direction(name, self._waves.shape[1]) for name in self.names])
        g, c, a = self._first, self._second, (along * self._waves[:, None, : along.shape[1]]).sum(2)
        in_time = (self._waves[:, None] * self._waves).sum(2)

        def form(w: Tensor, power: int) -> Tensor:
            """w' S^power w, with the power taken element by element."""
            mixed = (self._correlations**power @ w.flatten(2)).view_as(w)
            return ((w[:, None] * mixed).sum(2) * in_time**power).sum((0, 1))

        bent, mixed = (c * a * a).sum((0, 1)), form(c * a, 1)
        straight = form(g, 1) - (g * a).sum((0, 1)).square()
        variances = straight.relu() + 2 * (form(c, 2) - 2 * mixed + bent**2).relu(), 4 * (mixed - bent**2).relu()
        return torch.stack([c.sum((0, 1)) - bent, *variances])


def around_best(probes: Tensor) -> tuple[Tensor, list[Tensor]]:
    """[2, N, P] each, for gains and for losses: the place of the largest inner probe, and it between its neighbours."""
    sides = torch.stack([probes[:PROBES], -probes[:PROBES]], 1)
    largest, best = sides[1], torch.ones_like(sides[1], dtype=torch.long)
    for place in range(2, PROBES - 1):  # far quicker than an argmax over the leading axis
        best, largest = best.where(sides[place] <= largest, place), largest.maximum(sides[place])
    return best, [sides.gather(0, best[None] - 1)[0], largest, sides.gather(0, best[None] + 1)[0]]


def vertex(before: Tensor, at: Tensor, after: Tensor) -> Tensor:
    """Of the parabola through three values, in steps from the middle one."""
    return ((after - before) / (2 * (2 * at - before - after)).clamp(min=1e-30)).clamp(-1.0, 1.0)
