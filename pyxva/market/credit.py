"""A party's chance of default over time, from CDS spreads or from a firm value."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr

from pyxva.book import Floats, Party


def passage_probability(distance: Floats | float, drift: Floats | float, time: Floats | float) -> Floats:
    """The chance that distance + drift x t + W(t) touches zero within `time`, by the reflection principle."""
    root = np.sqrt(np.maximum(time, 1e-300))
    reflected = -2 * drift * distance + log_ndtr((drift * time - distance) / root)
    return np.minimum(ndtr(-(distance + drift * time) / root) + np.exp(np.minimum(reflected, 0.0)), 1.0)


@dataclass(frozen=True)
class HazardCredit:
    """`hazards[i]` is the average hazard rate to `tenors[i]`. The rate is flat between tenors and after the last."""

    loss_given_default: float
    tenors: tuple[float, ...]
    hazards: tuple[float, ...]

    def default_probability(self, times: Floats | float) -> Floats:
        tenors = np.array([0.0, *self.tenors])
        totals = tenors * [0.0, *self.hazards]
        rates = np.maximum(np.diff(totals) / np.diff(tenors), 0.0)
        spent = np.clip(np.asarray(times)[..., None] - tenors[:-1], 0.0, [*np.diff(tenors)[:-1], np.inf])
        return -np.expm1(-spent @ rates)

    def scaled(self, factor: float, horizon: float) -> "HazardCredit":
        return replace(self, hazards=tuple(factor * hazard for hazard in self.hazards))


@dataclass(frozen=True)
class FirmCredit:
    """The log of firm value over barrier, and its drift, both in units of the firm's vol."""

    loss_given_default: float
    distance: float
    drift: float

    def default_probability(self, times: Floats | float) -> Floats:
        return passage_probability(self.distance, self.drift, times)

    def scaled(self, factor: float, horizon: float) -> "FirmCredit":
        """With the barrier moved so that the average hazard rate to `horizon` is `factor` times as high."""
        return self if factor == 1 else self._with_hazard(factor * average_hazard(self, horizon), horizon)

    def widened(self, spread: float, horizon: float) -> "FirmCredit":
        return self._with_hazard(average_hazard(self, horizon) + spread / self.loss_given_default, horizon)

    def _with_hazard(self, hazard: float, horizon: float) -> "FirmCredit":
        wanted = float(np.clip(-np.expm1(-hazard * horizon), 1e-200, 1 - 1e-9))
        farthest = 40 * np.sqrt(horizon) + abs(self.drift) * horizon
        distance = brentq(lambda d: passage_probability(d, self.drift, horizon) - wanted, 0.0, farthest)
        return replace(self, distance=distance)


Credit = HazardCredit | FirmCredit


def credit_of(party: Party) -> Credit | None:
    """None if the party has no credit data."""
    if party.recovery is None or not (party.firm or party.cds_spreads):
        return None
    loss = max(1 - party.recovery, 1e-9)
    if firm := party.firm:
        distance = float(np.log(firm.value / firm.barrier)) / firm.vol
        return FirmCredit(loss, distance, firm.drift / firm.vol - firm.vol / 2)
    return HazardCredit(loss, party.tenors or (1.0,), tuple(spread / loss for spread in party.cds_spreads))


def average_hazard(credit: Credit | None, horizon: float) -> float:
    if credit is None or horizon <= 0:
        return 0.0
    return float(-np.log1p(-min(float(credit.default_probability(horizon)), 1 - 1e-15)) / horizon)


def can_default(credit: Credit | None, horizon: float) -> bool:
    return average_hazard(credit, horizon) * horizon > 1e-12
