"""One underlying's quotes by strike, fitted: its forwards, its surface, and how each quote came out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pyxva.book import Floats, InputError, Problem
from pyxva.book.market import VolQuotes
from pyxva.market.assets import Asset
from pyxva.market.curves import Curve, VolCurve
from pyxva.market.heston.fitting import Given
from pyxva.market.heston.stochastic_vol import StochasticVol
from pyxva.market.smile.surface import Smile
from pyxva.market.smile.targets import MISSED, REASONS, USED, Targets, parity_forwards, targets_of

NEAR_ENOUGH, STALE = 0.005, 5.0  # a quote is let go if it is missed by more than this vol and this many tolerances
FAR_OFF, MOST_FAR_OFF = 0.02, 1 / 3  # the fit fails if it misses more than this share of the quotes by this vol
WIDEST_BASIS = 0.25  # of the log of a parity forward from the market's, for each year and at least once
MOST_EXPIRIES, MOST_TARGETS = 120, 20_000  # a larger table is thinned, to bound the time


@dataclass(frozen=True, eq=False)
class SmileFit:
    """`flat` is the underlying as it was when quoted. `ids` name the rows, if they are trades.

    With `given` parameters the surface is Heston's, which follows the quotes only as far as it can.
    """

    quotes: VolQuotes
    flat: Asset
    ids: NDArray[np.object_] | None = None
    given: Given | None = None

    def apply(self, now: Asset) -> Asset:
        """`now` is `flat` after any what-ifs. Its forwards move in proportion, and vols stay with their strikes."""
        asset = self._with_basis(now)
        if isinstance(self._surface, StochasticVol):
            return replace(asset, vol=self._surface.at_the_money())
        self._check()
        if isinstance(self._surface, VolCurve):
            return replace(asset, vol=self._surface)
        times = np.append(0.0, self._surface.targets.expiries)
        slide = np.log(now.forward(times) / self.flat.forward(times))
        smile = replace(self._surface, slide=tuple(slide.tolist())) if slide.any() else self._surface
        return replace(asset, vol=smile.at_the_money(), smile=smile)

    @cached_property
    def forward(self) -> Floats:
        return self._with_basis(self.flat).forward(self.quotes.expiry)

    @cached_property
    def discount(self) -> Floats:
        return self.flat.curve.discount(self.quotes.expiry)

    @property
    def targets(self) -> Targets:
        return self._screened[0]

    @cached_property
    def vols(self) -> Floats:
        """The fitted vol of each row."""
        if isinstance(self._surface, VolCurve):
            return self._surface.vol(self.targets.expiry)
        surface = self._surface.heston if isinstance(self._surface, StochasticVol) else self._surface
        return surface.vols(self.targets.k, self.targets.expiry)

    @cached_property
    def reasons(self) -> NDArray[np.intp]:
        """Why each row was left out, as a place in REASONS."""
        reasons, targets = self._screened[1], self.targets
        missed = np.abs(self.vols - targets.vol) > np.maximum(NEAR_ENOUGH, STALE * targets.tolerance)
        return np.where((reasons == USED) & missed & (self.given is None), MISSED, reasons)

    @cached_property
    def _screened(self) -> tuple[Targets, NDArray[np.intp]]:
        return targets_of(self.quotes, self.forward, self.discount)

    @cached_property
    def used(self) -> Targets:
        """What the fit aims at, in order of expiry and strike."""
        return _thinned(self._usable)

    @cached_property
    def _surface(self) -> Smile | VolCurve | StochasticVol:
        if self.given:
            return StochasticVol(self.given, self.used if None in self.given else None)
        return _without_skew(self._usable) or Smile(self.used)

    @cached_property
    def _usable(self) -> Targets:
        targets, reasons = self._screened
        if not (reasons == USED).any():
            message = f"has no quote that can be fitted. This one is left out: {REASONS[reasons[0]]}"
            raise InputError(self._problem(0, message, self.flat.name))
        return targets[reasons == USED]

    @cached_property
    def _basis(self) -> Curve | None:
        """The carry that takes the market's forwards to those of parity. Its last zero rate goes on."""
        expiries, forwards = parity_forwards(self.quotes, self.discount)
        if not len(expiries):
            return None
        logs = np.log(self.flat.forward(expiries) / np.maximum(forwards, 1e-300))
        for wrong in np.flatnonzero(np.abs(logs) > WIDEST_BASIS * np.maximum(expiries, 1.0)):
            message = (
                f"has calls and puts that give a forward of {forwards[wrong]:.6g} at this expiry, and a spot of "
                f"{self.flat.spot:.6g}: check the spot, and that prices are for one unit"
            )
            raise InputError(
                self._problem(int(np.argmax(self.quotes.expiry == expiries[wrong])), message, self.flat.name)
            )
        rates = (logs / expiries).tolist()
        return Curve((*expiries.tolist(), 2 * float(expiries[-1])), (*rates, rates[-1]))

    def _with_basis(self, asset: Asset) -> Asset:
        if self._basis is None:
            return asset
        tenors = np.union1d(self._basis.tenors, asset.carry.tenors)
        tenors = np.append(tenors, 2 * tenors[-1])
        rates = asset.carry.zero_rate(tenors) + self._basis.zero_rate(tenors)
        return replace(asset, carry=Curve(tuple(tenors.tolist()), tuple(rates.tolist())))

    def _check(self) -> None:
        used = self._screened[1] == USED
        beyond = np.where(used, np.abs(self.vols - self.targets.vol) - self.targets.tolerance, 0.0)
        count = int((beyond > FAR_OFF).sum())
        if count > MOST_FAR_OFF * used.sum():
            message = (
                f"cannot be fitted: {count} of its {used.sum()} quotes are in arbitrage with the others. "
                "This one has a vol of {:.2%}, and the nearest surface gives {:.2%}"
            )
            worst = np.argsort(-beyond)[: min(count, 5)]
            messages = {row: message.format(self.targets.vol[row], self.vols[row]) for row in sorted(worst)}
            raise InputError(*(self._problem(row, text, self.flat.name) for row, text in messages.items()))

    def _problem(self, row: int, message: str, value: str) -> Problem:
        if self.ids is not None:
            return Problem("trades", f"{message} (trade {self.ids[row]}, with smile=trades)", None, "vol", value)
        column = "bid" if np.isnan(self.quotes.vol[row]) else "vol"
        return Problem("vols", message, int(self.quotes.row[row]), column, value)


def _without_skew(targets: Targets) -> VolCurve | None:
    """Vols by expiry, if they say all that the quotes say. Black's formula then holds on the paths too."""
    expiries, first, group = np.unique(targets.expiry, return_index=True, return_inverse=True)
    vols = targets.vol[first]
    if (targets.vol != vols[group]).any():
        return None
    if (vols == vols[0]).all():
        return VolCurve.flat(float(vols[0]))
    several_strikes = np.bincount(group, targets.k != targets.k[first][group]).all()
    rises = (np.diff(vols**2 * expiries) >= 0).all()
    return VolCurve(tuple(expiries.tolist()), tuple(vols.tolist())) if several_strikes and rises else None


def _thinned(targets: Targets) -> Targets:
    """In order, with no repeats, so that the fit depends neither on the order of the rows nor on their number."""
    columns = np.array([targets.tolerance, targets.vol, targets.k, targets.expiry])
    order = np.lexsort(columns)
    order = order[np.append(True, np.diff(columns[:, order]).any(axis=0))]
    targets = targets[order[:: -(-len(order) // MOST_TARGETS)]]
    if len(targets.expiries) <= MOST_EXPIRIES:
        return targets
    logs = np.log(targets.expiry / targets.expiries[0])
    group = np.unique(np.round(logs / logs.max() * (MOST_EXPIRIES - 1)), return_inverse=True)[1]
    return replace(targets, expiry=(np.bincount(group, targets.expiry) / np.bincount(group))[group])
