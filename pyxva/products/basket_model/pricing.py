"""The basket model, as the jobs use it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pyxva.book import FORWARD, Floats, Trades
from pyxva.learning.device import array, tensor
from pyxva.learning.network import Network
from pyxva.models.model import MarketModel
from pyxva.models.state import Values
from pyxva.products.basket_model.formula import DAY, BasketTrades, member_vols
from pyxva.products.product import Greeks
from pyxva.simulation.motions import Motions, lower_root
from pyxva.simulation.normals import Normals
from pyxva.simulation.paths import Paths

YEAR = np.array([0.0, 1.0])  # one step, which is exact for Gaussians however long it is
VOL_BUMP = 0.005
SPOT_BUMP = 0.1  # of the basket's deviation to the trade's expiry


class NetworkPricer:
    """Prices any trade on the model's baskets, in the members' currency. With no network there is no correction.

    It also holds the networks of the `payoffs`.
    """

    def __init__(self, model: MarketModel, network: Network | None, payoffs: Network | None = None) -> None:
        self._model, self._network, self._payoffs, self._parts = model, network, payoffs, dict[str, Network | None]()

    def of_payoff(self, name: str) -> Network | None:
        if self._payoffs and name not in self._parts:
            self._parts[name] = self._payoffs.part(name, "cpu")
        return self._parts.get(name)

    def value_at(self, trades: Trades, time: float, spots: Mapping[str, Values]) -> Values:
        total = np.zeros(())
        for name, held in trades.by("underlying"):
            levels = np.stack([spots[member] for member in self._model.baskets[name].underlyings], -1)
            for alike in self._with_the_same_vols(held):
                priced = BasketTrades(self._model, alike, time, self._network)
                total = total + priced.total(tensor(levels, priced.device))
        return total

    def greeks(self, trades: Trades) -> Greeks:
        columns = np.zeros((4, len(trades)))
        for name, rows in trades.rows_by("underlying").items():
            for expiry in np.unique(trades.expiry[rows]):
                same = rows[trades.expiry[rows] == expiry]
                columns[:, same] = self._greeks(trades[same], name, expiry)
        return Greeks(*columns)

    def fresh_values(self, trades: Trades, normals: Normals) -> Floats:
        """[replicate]: the trades' value in the reporting currency, from their payoffs on fresh paths."""
        model, replicates = self._model, normals.draw.replicates
        values = np.zeros(replicates)
        for name, held in trades.by("underlying"):
            basket, exact = model.baskets[name], ~np.isnan(held.vol) | (held.kind == FORWARD)
            currency = model.assets[basket.underlyings[0]].currency
            values += self.greeks(held[exact]).pv.sum() * model.exchange_rate(currency)
            own, held = replace(normals, motions=self._along(name)), held[~exact]
            stepped, one_step = Paths.of(model, own, held.expiry.max(initial=0.0)), partial(own.between, dates=YEAR)
            for expiry in np.unique(held.expiry):
                paths = Paths(model, own, max(expiry, DAY) * YEAR, one_step) if model.is_gaussian else stepped
                states = paths.at(np.array([expiry]))
                level = np.array(basket.weights) @ np.vstack([array(states.spot(each)) for each in basket.underlyings])
                discount = array(states.discount * (states.exchange_rate(currency) if currency else 1.0))
                for row in np.flatnonzero(held.expiry == expiry):
                    payoffs = discount * np.maximum(held.kind[row] * (level - held.strike[row]), 0.0)
                    values += held.units[row] * payoffs.reshape(replicates, -1).mean(1)
        return values

    def _along(self, name: str) -> Motions:
        """Reflected so that the first independent motion, which has the most even points, moves the basket most."""
        model, root = self._model, lower_root(self._model.correlations)
        members = [model.motions.index(member) for member in model.baskets[name].underlyings]
        direction = (model.basket_amounts(name) * model.spreads(0.0, 1.0)[members]) @ root[members]
        direction[0] += np.copysign(np.linalg.norm(direction) + 1e-30, direction[0])
        return Motions.of(model.motions, root - 2 * np.outer(root @ direction, direction) / (direction @ direction))

    def _with_the_same_vols(self, trades: Trades) -> Iterator[Trades]:
        if not any(self._model.lognormal(name).knots for name in self._model.assets):
            yield trades
        else:
            yield from (trades[trades.expiry == expiry] for expiry in np.unique(trades.expiry))

    def _greeks(self, trades: Trades, name: str, expiry: float) -> list[Floats]:
        model = self._model
        amounts, (vols, correlations) = model.basket_amounts(name), member_vols(model, name, 0.0, max(expiry, DAY))
        moves, gross = amounts * vols, np.abs(amounts).sum()
        deviation = np.sqrt(max(float(moves @ correlations @ moves), 0.0) * expiry)
        bump = float(np.clip(SPOT_BUMP * deviation / gross, 1e-3, 0.05))
        # Each part moves the way that raises the level, so that a spread has a delta too.
        spots = [model.assets[member].spot for member in model.baskets[name].underlyings]
        moved = spots * (1 + np.outer([0.0, bump, -bump], np.sign(amounts)))
        middle, up, down = self._each(trades, moved, 0.0)
        high, low = (self._each(trades, moved[0], shift) for shift in (VOL_BUMP, -VOL_BUMP))
        step = bump * gross
        return [middle, (up - down) / (2 * step), (up + down - 2 * middle) / step**2, (high - low) / (2 * VOL_BUMP)]

    def _each(self, trades: Trades, spots: Floats, vol_shift: float) -> Floats:
        priced = BasketTrades(self._model, trades, 0.0, self._network, vol_shift)
        return priced.each(tensor(spots, priced.device))
