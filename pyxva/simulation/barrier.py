"""Default as first passage: a party defaults when its distance, level(t) + W(t), first touches zero.

The level is linear between the grid's times, so a Brownian bridge gives the exact chance of a touch within a step.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PPoly
from scipy.optimize import brentq
from scipy.special import ndtri, roots_legendre

from pyxva.book import Floats
from pyxva.market.credit import Credit, FirmCredit, passage_probability
from pyxva.simulation.grid import TimeGrid

# Distances are tabulated at reach x ROOTS**2, which crowds them towards the barrier.
ROOTS = np.linspace(0.0, 1.0, 129)
POINTS, MASSES = roots_legendre(32)
SMALLEST = 1e-30


class LookAhead(NamedTuple):
    """What the networks see of a party, by the grid's time and its distance, reach x ROOTS^2."""

    reach: Floats
    log_default: Floats  # of the chance of default before the horizon
    lifetime: Floats  # expected years to default or the horizon
    imminence: Floats  # the share of that chance of default which falls in the next step
    approach: Floats  # E[the next step's dW, if default comes later] over that chance


@dataclass(frozen=True)
class Barrier:
    """Each part is worked out when first read: with no correlation and no network, the curve is all that is needed."""

    credit: Credit
    grid: TimeGrid

    @cached_property
    def survival(self) -> Floats:
        """At the grid's times."""
        return 1 - self.credit.default_probability(self.grid.times)

    @cached_property
    def default_weights(self) -> Floats:
        """The chance of default that each node stands for."""
        return _default_weights(self.credit, self.grid)

    @cached_property
    def levels(self) -> Floats:
        credit, times = self.credit, self.grid.times
        if isinstance(credit, FirmCredit):
            return credit.distance + credit.drift * times
        return fit_levels(credit.default_probability(times), times)

    @cached_property
    def ahead(self) -> LookAhead:
        return LookAhead(*_look_ahead(self.levels, self.grid))


@lru_cache(maxsize=64)
def calibrate(credit: Credit, grid: TimeGrid) -> Barrier:
    return Barrier(credit, grid)


def _default_weights(credit: Credit, grid: TimeGrid) -> Floats:
    cells = np.diff(credit.default_probability(grid.edges), prepend=0.0)
    if not isinstance(credit, FirmCredit):
        return cells
    # A firm's default density is steep within a cell, where the Gauss rule does better than the cell's own total.
    times = grid.nodes[1:]
    log_density = -((credit.distance + credit.drift * times) ** 2) / (2 * times) - 1.5 * np.log(times)
    gauss = np.append(0.0, credit.distance * np.exp(log_density) / np.sqrt(2 * np.pi)) * grid.weights
    resolved = abs(gauss.sum() - cells.sum()) < 0.01 * cells.sum()
    return gauss * cells.sum() / gauss.sum() if resolved else cells


def fit_levels(default: Floats, times: Floats) -> Floats:
    """Step by step, the level at which the paths still alive default as often as the curve says."""
    conditional = np.clip(np.diff(default) / np.maximum(1 - default[:-1], SMALLEST), 1e-18, 1 - 1e-6)
    start = -np.sqrt(times[1]) * ndtri(conditional[0] / 2)
    # Half the flat level today lets the first step rise as the later ones do, which keeps them from zigzagging.
    levels = [0.5 * start]
    distances, mass = np.array(levels), np.ones(1)
    survived = None  # the chance of no touch so far, given the distance now
    for before, after, wanted in zip(times, times[1:], conditional, strict=False):
        step = after - before
        levels.append(levels[-1] + _rise(distances, mass, step, wanted))
        reach = max(levels[-1], 0.0) + 6 * np.sqrt(after)
        ahead = reach * ROOTS**2
        if survived is None:
            chance = -np.expm1(-2 * levels[0] * ahead / step)
        else:
            centre = levels[-2] + (ahead - levels[-1]) * before / after
            earlier, weights = positive_normal(centre, np.sqrt(step * before / after))
            untouched = -np.expm1(-2 * earlier * ahead[:, None] / step)
            chance = (weights * untouched * survived(np.sqrt(np.minimum(earlier / distances[-1], 1.0)))).sum(1)
        survived, distances = spline(chance), ahead
        mass = ROOTS * chance * np.exp(-((ahead - levels[-1]) ** 2) / (2 * after))
        mass /= mass.sum()
    return np.array(levels)


def _rise(distances: Floats, mass: Floats, step: float, wanted: float) -> float:
    def excess(rise: float) -> float:
        return float(np.log(max(float(mass @ passage_probability(distances, rise / step, step)), SMALLEST) / wanted))

    lowest, highest = -distances[-1] - 8 * np.sqrt(step), 200 * np.sqrt(step)
    return highest if excess(highest) > 0 else brentq(excess, lowest, highest, xtol=1e-6 * np.sqrt(step))


def _look_ahead(levels: Floats, grid: TimeGrid) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    times, steps, early = grid.times, grid.steps, grid.early
    lowest = np.minimum.accumulate(levels[::-1])[::-1]
    reach = 7 * np.sqrt(np.maximum(grid.horizon - times, steps[-1])) + levels - lowest
    log_default = np.full((len(times), len(ROOTS)), np.log(SMALLEST))
    lifetime, imminence, approach = np.zeros((3, *log_default.shape))
    for now in reversed(range(len(steps))):
        step, rise, distances = steps[now], levels[now + 1] - levels[now], reach[now] * ROOTS**2
        touch = passage_probability(distances, rise / step, step)
        later, weights = positive_normal(distances + rise, np.sqrt(step))
        weights = weights * -np.expm1(-2 * distances[:, None] * later / step)
        tables = spline(np.stack([log_default[now + 1], lifetime[now + 1]], -1))
        ahead = tables(np.sqrt(np.minimum(later / reach[now + 1], 1.0)))
        afterwards = weights * np.exp(ahead[..., 0])
        default = np.clip(touch + afterwards.sum(1), SMALLEST, 1.0)
        log_default[now], imminence[now] = np.log(default), touch / default
        approach[now] = (afterwards * (later - distances[:, None] - rise)).sum(1) / default
        lifetime[now] = step * (1 - touch * (1 - early[now])) + (weights * ahead[..., 1]).sum(1)
    return reach, log_default, lifetime, imminence, approach


def spline(values: Floats) -> PPoly:
    """The cubic spline through values at ROOTS. It is linear in them, so its equations are solved only once."""
    return PPoly.construct_fast(_unit_splines() @ values, ROOTS)


@cache
def _unit_splines() -> Floats:
    return CubicSpline(ROOTS, np.eye(len(ROOTS))).c


def positive_normal(centres: Floats, deviation: float) -> tuple[Floats, Floats]:
    """Points and weights that integrate over the positive part of a normal around each centre."""
    low = np.maximum(centres - 6.5 * deviation, 0.0)[:, None]
    half = np.maximum(centres[:, None] + 6.5 * deviation - low, 0.0) / 2
    points = low + half * (POINTS + 1)
    density = np.exp(-0.5 * ((points - centres[:, None]) / deviation) ** 2) / (deviation * np.sqrt(2 * np.pi))
    return points, half * MASSES * density
