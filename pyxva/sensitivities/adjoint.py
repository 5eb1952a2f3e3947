"""The backward pass: what each path's value and each close-out outcome adds to each adjustment, to first order.

    d loss = sum over outcomes O of weight x 1{something is owed} x (dO - dC - d IM)
    d IM   = d quantile - dV,    d quantile = E[dO | O = quantile]

A path has one draw of the window's other directions, and that draw should count by its density at the quantile. Its
tail beyond the quantile gives the density only roughly, so the weight is put on nothing but what the draw adds:

    d quantile = dO* + density ratio x (E[dO | O = quantile, the draw] - dO*)

O* is the extreme outcome along the main direction, as far as the quantile's deviations, with no other shock.

Shapes: N rows, P paths, K outcomes.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from scipy.special import ndtri
from torch import Tensor

from pyxva.adjustments.observation import Observation
from pyxva.book import Terms
from pyxva.cube.cube import Outcomes
from pyxva.cube.lattice import OUTCOMES, PROBES

FINER = 4  # points for each step of the lattice, among which a quantile is placed
SPLINE = CubicSpline(np.arange(OUTCOMES), np.eye(OUTCOMES))(np.arange(FINER * (OUTCOMES - 1) + 1) / FINER)


@dataclass
class Gradient:
    """Of a layer's source on each path."""

    value: Tensor  # [N, P]
    outcomes: dict[float, Tensor] = field(default_factory=dict)  # [K, N, P], by the window's period
    extremes: Tensor | None = None  # [2, N, P]: in the values at `Adjoint.extremes`
    margin: Tensor | None = None  # [2, N, P]: in a scheduled IM, received and posted


class Adjoint:
    """Of one observed market."""

    def __init__(self, market: Observation) -> None:
        self._market, self._terms, self._value = market, market.terms, market.cube.value
        self._spline = market.cube.states.tensor(SPLINE)

    def gradient(self, name: str) -> Gradient:
        market, terms, value = self._market, self._terms, self._value
        collateral = _collateral_slope(terms, value)
        if name in ("colva", "fva"):
            return Gradient(collateral if name == "colva" else 1 - collateral)
        if name == "mva":
            return self._through_margin(Gradient(0 * value), 1, torch.ones_like(value), torch.ones_like(value))

        side, period = int(name == "dva"), terms.closeout_period
        sign, live = 1 - 2 * side, self._live(side, market.outcomes(period))
        chance = apart = live.sum(0)
        if not period:
            return self._through_margin(Gradient(sign * chance * (1 - collateral)), side, -chance, -apart)
        if terms.initial_margin and not market.model.inputs.schedule:
            apart = self._live(side, self._second_outcomes).sum(0)
        return self._through_margin(Gradient(-sign * chance * collateral, {period: sign * live}), side, -chance, -apart)

    @cached_property
    def extremes(self) -> Tensor:
        """[2, N, P]: the deviations of O*, upper and then lower."""
        shape, z = self._margin_outcomes.shape, ndtri(self._market.model.inputs.im_level)
        assert shape
        # The probes' highest and lowest point is at an end, or where they turn.
        places = torch.cat([shape.turns.new_tensor([-z, z])[:, None, None].expand_as(shape.turns), shape.turns])
        probes = shape.probes[[0, PROBES - 1, PROBES, PROBES + 1]].movedim(0, -1).contiguous()
        return places.gather(0, torch.stack([probes.argmax(-1), probes.argmin(-1)]))

    @property
    def _margin_outcomes(self) -> Outcomes:
        return self._market.cube.outcomes(self._terms.margin_period, self._market.model.inputs.im_level)

    @cached_property
    def _second_outcomes(self) -> Outcomes:
        aim = self._market.outcomes(self._terms.closeout_period).aim
        assert aim
        return self._market.cube.other_outcomes(self._terms.closeout_period, aim)

    def _live(self, side: int, outcomes: Outcomes) -> Tensor:
        """[K, N, P]: the chances of the outcomes in which a side owes something."""
        return outcomes.chances * (self._market.owing(side, outcomes) > 0)

    def _through_margin(self, found: Gradient, side: int, weight: Tensor, apart: Tensor) -> Gradient:
        """Adds `weight` x the change in the margin received (side 0) or posted.

        `apart` has the mean of `weight`, and is independent of the market's draw, as a factor of its density must be.
        """
        market, sides = self._market, weight.new_tensor(np.eye(2)[side])[:, None, None]
        if market.initial_margin is None:
            return found
        if market.model.inputs.schedule:
            found.margin = sides * weight
            return found
        sign, period, margin, outcomes = (
            1 - 2 * side,
            self._terms.margin_period,
            market.initial_margin[side],
            self._margin_outcomes,
        )
        assert outcomes.aim
        gaps = torch.tensordot(self._spline, sign * (outcomes.values - self._value) - margin, 1)
        places = torch.tensordot(self._spline, outcomes.aim.lattice, 1)
        drawn = apart * _density_ratios(gaps, places, market.model.inputs.im_level)
        weight, drawn = sign * weight * (margin > 0), sign * drawn * (margin > 0)
        found.value = found.value - weight
        found.outcomes[period] = found.outcomes.get(period, 0) + drawn * torch.tensordot(
            self._spline.T, _at_level(gaps, places), 1
        )
        found.extremes = sides * (weight - drawn)
        return found


def _density_ratios(gaps: Tensor, places: Tensor, level: float) -> Tensor:
    """The normal density at the tail that each path's draw leaves beyond the quantile, over that at the level.

    `gaps` are how far the value is beyond the quantile, at `places` along the lattice.
    """
    beyond = (gaps[:-1].maximum(gaps[1:]) / (gaps.diff(dim=0).abs() + 1e-20)).clamp(0.0, 1.0)
    tails = (beyond * torch.special.ndtr(places).diff(dim=0)).sum(0).clamp(0.0, 1.0)
    return (float(ndtri(level)) ** 2 / 2 - (2 * tails - 1).erfinv().square()).exp()


def _collateral_slope(terms: Terms, value: Tensor) -> Tensor:
    return terms.collateral_fraction * ((value > terms.band_received) | (value < -terms.band_posted)).to(value.dtype)


def _at_level(gaps: Tensor, places: Tensor) -> Tensor:
    """Weights on the places that read E[. | O = quantile]. Each crossing counts by its density."""
    gaps = gaps / (gaps.abs().amax(0) + 1e-30)
    density, rises, distance = (places.square() / -2).exp(), gaps.diff(dim=0).abs() + 1e-15, gaps.abs()
    masses = (gaps[:-1] * gaps[1:] < 0) * (density[:-1] + density[1:]) / rises.square()
    shares = torch.zeros_like(gaps)
    shares[:-1] += masses * distance[1:]
    shares[1:] += masses * distance[:-1]
    # At a turning point the level may be missed by a hair.
    shares += (shares.sum(0) == 0) & (distance == distance.amin(0))
    return shares / shares.sum(0)
