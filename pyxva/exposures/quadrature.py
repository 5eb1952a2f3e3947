"""Exposure with no sampling error: today, and wherever a single spot at a single time decides it."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from pyxva.book import Floats
from pyxva.exposures.sample import REPLICATES, Sets
from pyxva.models.heston import HestonProcess
from pyxva.models.model import MarketModel
from pyxva.models.state import State
from pyxva.netting.netting_set import Closeout, NettingSet
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due

NODES = 4097
MOST_KINKS = 1024
TAIL = 7.5  # standard deviations


def allows_quadrature(sets: Sets, model: MarketModel) -> bool:
    lagged = any(s.terms.closeout_period > 0 or s.portfolio.remembers or len(s.portfolio.observations) for s in sets)
    return not model.motions or (len(model.motions) == len(model.assets) == 1 and not lagged)


class Quadrature:
    """A `Sample` of one time. Exposure is taken as straight between the nodes. Today has one, and serves any model."""

    forward = None

    def __init__(self, sets: Sets, model: MarketModel, level: float, time: float) -> None:
        self.times, self._level, self._normals = np.array([time]), level, np.zeros(1)
        self._state = State(model, time, State.today(model).factors)
        for name, spot in model.factors.items() if time > 0 else ():
            assert not isinstance(spot, HestonProcess)  # which has two motions
            deviation = float(model.spreads(0.0, time)[0])
            drift = (model.quanto(name) or (name, 0.0))[1] * deviation
            # A call's value lies further up than the probability does, by the deviation.
            normals = np.linspace(-TAIL, TAIL + deviation, NODES)
            kinks = np.interp(_kinks(sets, time), spot.step(np.zeros(1), normals + drift, 0.0, time), normals)
            self._normals = np.union1d(normals, kinks)
            x = spot.step(np.zeros(1), self._normals + drift, 0.0, time)
            self._state = State(model, time, {name: x}, State.today(model))

    def closeout(self, netting_set: NettingSet, ticket: Portfolio | None = None) -> Closeout:
        state, margin = self._state, netting_set.initial_margin
        value = netting_set.value(state) + (ticket.value(state, state, Due(state.time)) if ticket else 0.0)
        return Closeout(value, value, margin(state.time, state) if margin else None, state.time == 0)

    def figures(self, owed: Floats, owing: Floats) -> Floats:
        ee, ene = (self._masses @ (side[1:] + side[:-1]) / 2 if np.ptp(side) else side[0] for side in (owed, owing))
        found = np.array([ee, ene, self.pfe(owed)[0], ee * self._state.model.curve.discount(self.times[0])])
        return np.repeat(found[None, :, None], 1 + REPLICATES, axis=2)

    def pfe(self, owed: Floats) -> Floats:
        return np.array([_quantile_of_lines(owed, self._masses, self._level) if np.ptp(owed) else owed[0]])

    @property
    def _masses(self) -> Floats:
        """They come from the nearer tail, where they keep their digits."""
        return np.where(self._normals[1:] > 0, -np.diff(ndtr(-self._normals)), np.diff(ndtr(self._normals)))


def _kinks(sets: Sets, time: float) -> Floats:
    each = [product.kinks(time) for netting_set in sets for product in netting_set.portfolio.products]
    levels, sizes = np.concatenate([np.zeros((2, 0)), *each], axis=1)
    distinct, which = np.unique(levels, return_inverse=True)
    return distinct[np.argsort(-np.bincount(which, sizes), kind="stable")[:MOST_KINKS]]


def _quantile_of_lines(values: Floats, masses: Floats, level: float) -> float:
    """The quantile when each mass is spread evenly between two neighbouring values, none negative."""
    high = np.maximum(values[1:], values[:-1])
    spread = np.maximum(np.abs(np.diff(values)), 1e-200)

    def excess(amount: float) -> float:
        return float(masses @ np.clip((high - amount) / spread, 0.0, 1.0)) - (1 - level)

    if excess(0.0) <= 0:
        return 0.0
    # By Markov's inequality the quantile is below this.
    ceiling = min(high.max(), 2 * masses @ high / (1 - level))
    return brentq(excess, 0.0, ceiling, xtol=1e-14 * ceiling, maxiter=500)
