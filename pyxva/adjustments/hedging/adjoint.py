"""The backward pass: what each path's value and each close-out outcome adds to each adjustment, to first order.

    d loss = sum over outcomes O of weight x 1{something is owed} x (dO - dC - d IM)
    d IM   = d quantile - dV,    d quantile = E[dO | O = quantile]

A path has one draw of the window's other directions, and that draw should count by its density at the quantile. Its
tail beyond the quantile gives the density only roughly, so the weight is put on nothing but what the draw adds:

    d quantile = dO* + density ratio x (E[dO | O = quantile, the draw] - dO*)

O* is the extreme outcome along the main direction, as far as the quantile's deviations, with no other shock.

Shapes: P paths, K outcomes.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri

from pyxva.adjustments.observation import Observation
from pyxva.book import Terms
from pyxva.learning.device import array
from pyxva.margin.guess import PROBES
from pyxva.models.brownian import Draw, Singles
from pyxva.netting.closeout import owed
from pyxva.netting.window import OUTCOMES, Outcomes

FINER = 4  # points for each step of the lattice, among which a quantile is placed
SPLINE = CubicSpline(np.arange(OUTCOMES), np.eye(OUTCOMES))(np.arange(FINER * (OUTCOMES - 1) + 1) / FINER).astype("f4")


@dataclass
class Gradient:
    """Of a layer's source on each path."""

    value: Singles  # [P]
    outcomes: dict[float, Singles] = field(default_factory=dict)  # [K, P], by the window's period
    extremes: Singles | None = None  # [2, P]: in `Adjoint.extremes`
    margin: Singles | None = None  # [2, P]: in a scheduled IM, received and posted


class Adjoint:
    """Of one observed market. `draw` and `stream` give a second draw of its windows, apart from the market's own."""

    def __init__(self, market: Observation, draw: Draw, stream: int) -> None:
        self._market, self._terms, self._draw, self._stream = market, market.terms, draw, stream
        self._value = array(market.value).astype(np.float32)

    def gradient(self, name: str) -> Gradient:
        terms, value = self._terms, self._value
        collateral = _collateral_slope(terms, value, self._market.model.unit)
        if name in ("colva", "fva"):
            return Gradient(collateral if name == "colva" else 1 - collateral)
        if name == "mva":
            return self._through_margin(Gradient(0 * value), 1, np.ones_like(value), np.ones_like(value))

        side, period = int(name == "dva"), terms.closeout_period
        sign, live = 1 - 2 * side, self._live(side, self._market.outcomes(period) if period else None)
        chance = apart = live.sum(0)
        if not period:
            return self._through_margin(Gradient(sign * chance * (1 - collateral)), side, -chance, -apart)
        if terms.initial_margin and not self._market.model.inputs.schedule:
            apart = self._live(side, self._second_outcomes).sum(0)
        return self._through_margin(Gradient(-sign * chance * collateral, {period: sign * live}), side, -chance, -apart)

    @cached_property
    def extremes(self) -> Outcomes:
        """O*, upper and then lower. Its weights and values mean nothing."""
        period = self._terms.margin_period
        window, outcomes = self._market.window(period), self._market.outcomes(period)
        z = ndtri(self._market.model.inputs.im_level)
        places, finer = (z * np.linspace(-1.0, 1.0, count) for count in (PROBES, 2 * FINER * (PROBES - 1) + 1))
        probes = window.along(places.astype(np.float32)[:, None]) - window.middle
        curves = CubicSpline(places, np.eye(PROBES))(finer) @ probes
        deviations = finer[[curves.argmax(0), curves.argmin(0)]].astype(np.float32)
        return outcomes._replace(lattice=deviations, others=np.broadcast_to(np.float32(0), outcomes.others.shape))

    @cached_property
    def _second_outcomes(self) -> Outcomes:
        return self._market.window(self._terms.closeout_period).outcomes(self._draw, self._stream)

    def _live(self, side: int, outcomes: Outcomes | None) -> Singles:
        """[K, P]: the weights of the outcomes in which a side owes something."""
        market, (received, posted) = self._market, array(self._market.initial_margin).T
        values, weights = (outcomes.values, outcomes.weights) if outcomes else (self._value[None], 1)
        owing = owed(self._terms, values, array(market.collateral(market.value)), received, posted, market.model.unit)
        return (weights * (owing[side] > 0)).astype(np.float32)

    def _through_margin(self, found: Gradient, side: int, weight: Singles, apart: Singles) -> Gradient:
        """Adds `weight` x the change in the margin received (side 0) or posted.

        `apart` has the mean of `weight`, and is independent of the market's draw, as a factor of its density must be.
        """
        market, sides = self._market, np.eye(2, dtype=np.float32)[side]
        if not self._terms.initial_margin:
            return found
        if market.model.inputs.schedule:
            found.margin = np.outer(sides, weight)
            return found
        sign, period, margin = 1 - 2 * side, self._terms.margin_period, array(market.initial_margin[:, side])
        outcomes, quantile = market.outcomes(period), (self._value + sign * margin).astype(np.float32)
        drawn = apart * _density_ratios(outcomes, quantile, sign, market.model.inputs.im_level)
        weight, drawn = sign * weight * (margin > 0), sign * drawn * (margin > 0)
        found.value = found.value - weight
        found.outcomes[period] = found.outcomes.get(period, 0) + drawn * _at_level(outcomes, quantile)
        found.extremes = np.outer(sides, weight - drawn)
        return found


def _density_ratios(outcomes: Outcomes, quantile: Singles, sign: int, level: float) -> Singles:
    """[P]: the normal density at the tail that each path's draw leaves beyond the quantile, over that at the level."""
    gaps, places = SPLINE @ (sign * (outcomes.values - quantile)), SPLINE @ outcomes.lattice
    beyond = np.clip(np.maximum(gaps[:-1], gaps[1:]) / (np.abs(np.diff(gaps, axis=0)) + 1e-20), 0.0, 1.0)
    tails = (beyond * np.diff(ndtr(places), axis=0)).sum(0)
    return np.exp((ndtri(level) ** 2 - ndtri(np.clip(tails, 0.0, 1.0)) ** 2) / 2).astype(np.float32)


def _collateral_slope(terms: Terms, value: Singles, unit: float) -> Singles:
    called = (value > terms.band_received / unit) | (value < -terms.band_posted / unit)
    return np.float32(terms.collateral_fraction) * called


def _at_level(outcomes: Outcomes, level: Singles) -> Singles:
    """[K, P]: weights that read E[. | O = level] from the outcomes. Each crossing counts by its density."""
    gaps, density = SPLINE @ (outcomes.values - level), np.exp(-np.square(SPLINE @ outcomes.lattice) / 2)
    rises = np.abs(np.diff(gaps, axis=0)) + 1e-20
    masses = (gaps[:-1] * gaps[1:] < 0) * (density[:-1] + density[1:]) / rises
    shares = np.zeros_like(gaps)
    shares[:-1] += masses * np.minimum(np.abs(gaps[1:]) / rises, 1.0)
    shares[1:] += masses * np.minimum(np.abs(gaps[:-1]) / rises, 1.0)
    # At a turning point the level may be missed by a hair.
    missed = np.flatnonzero(~shares.any(0))
    shares[np.abs(gaps[:, missed]).argmin(0), missed] = 1.0
    return SPLINE.T @ (shares / shares.sum(0))
