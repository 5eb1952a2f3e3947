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
from torch.special import ndtr

from pyxva.adjustments.observation import Observation
from pyxva.book import Terms
from pyxva.cube.cube import Outcomes
from pyxva.cube.lattice import OUTCOMES, PROBES, SPACING

FINER = 4  # points for each step of the lattice, among which a quantile is placed
STEP = SPACING / FINER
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
        self._quantiles: dict[int, tuple[Tensor, Tensor]] = {}  # by side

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
        sign, period = 1 - 2 * side, self._terms.margin_period
        if side not in self._quantiles:
            self._quantiles[side] = self._quantile(side, market.initial_margin[side])
        (ratios, shares), is_called = self._quantiles[side], market.initial_margin[side] > 0
        weight, drawn = sign * weight * is_called, sign * apart * ratios * is_called
        found.value = found.value - weight
        found.outcomes[period] = found.outcomes.get(period, 0) + drawn * shares
        found.extremes = sides * (weight - drawn)
        return found

    def _quantile(self, side: int, margin: Tensor) -> tuple[Tensor, Tensor]:
        """The density ratios [N, P], and the weights [K, N, P] on the outcomes that read E[. | O = quantile].

        Both rest on where the value crosses the quantile along the lattice, which most paths do once.
        """
        outcomes, spline = self._margin_outcomes, self._spline
        assert outcomes.aim
        gaps = ((1 - 2 * side) * (outcomes.values - self._value) - margin).flatten(1).T @ spline.T
        first, beyond = outcomes.aim.lattice[0].flatten(), gaps > 0
        path, step = (beyond[:, 1:] != beyond[:, :-1]).nonzero(as_tuple=True)
        before, after = gaps[path, step], gaps[path, step + 1]
        share, places = before / (before - after), first[path] + STEP * torch.stack([step, step + 1])

        # The tail that the path's draw leaves beyond the quantile.
        tails = beyond[:, -1] * ndtr(first + SPACING * (OUTCOMES - 1)) - beyond[:, 0] * ndtr(first)
        below = ndtr(places[0]).lerp(ndtr(places[1]), share)
        tails = tails.index_add_(0, path, (before - after).sign() * below).clamp_(0.0, 1.0)
        ratios = (float(ndtri(self._market.model.inputs.im_level)) ** 2 / 2 - (2 * tails - 1).erfinv().square()).exp()

        # Each crossing counts by its density.
        masses = (places.square() / -2).exp().sum(0) / (before - after).abs().clamp(min=1e-30)
        totals = torch.zeros_like(first).index_add_(0, path, masses)
        readings = spline[step].lerp(spline[step + 1], share[:, None]) * (masses / totals[path])[:, None]
        shares = first.new_zeros((len(first), OUTCOMES)).index_add_(0, path, readings)
        return (ratios * (totals > 0)).view_as(margin), shares.T.contiguous().view_as(outcomes.values)


def _collateral_slope(terms: Terms, value: Tensor) -> Tensor:
    return terms.collateral_fraction * ((value > terms.band_received) | (value < -terms.band_posted)).to(value.dtype)
