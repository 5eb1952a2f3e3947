"""The joint model of the market, in the bank-account measure of the reporting currency. Shapes: F factors."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import roots_legendre

from pyxva.book import Basket, Book, Floats, InputError, Problem
from pyxva.book.content import digest
from pyxva.market.assets import Asset
from pyxva.market.curves import Curve, VolCurve
from pyxva.market.market import Exchange, market_of
from pyxva.models.brownian import lower_root
from pyxva.models.factors import Factor, Lognormal, RealWorld
from pyxva.models.joint_rates import JointRates
from pyxva.models.local_vol import LocalVol

INSTANT = 1e-9  # years: times closer than this are the same time
LEAST_KERNEL = 1e-12  # a factor with no vol still has correlations
MOST_STEPS = 4096  # that a model keeps
POINTS, MASSES = roots_legendre(4)


class Step(NamedTuple):
    """How the factors' Gaussians move between two times."""

    deviations: Floats  # [F]
    correlations: Floats  # [F, F]
    root: Floats  # of the correlations
    drifts: Floats  # [F], in deviations: the quanto terms
    evenness: Floats  # [F]: the correlation of each Gaussian with its own Brownian motion


@dataclass(frozen=True, eq=False)
class MarketModel:
    """Some underlyings and rates, and the FX pairs that convert them. `correlations` follow `motions`."""

    assets: Mapping[str, Asset]
    baskets: Mapping[str, Basket]
    curve: Curve  # of the reporting currency
    exchanges: Mapping[str, Exchange]  # by foreign currency
    correlations: Floats
    real_world: Mapping[str, RealWorld] = field(default_factory=dict)
    rates: JointRates = field(default_factory=JointRates)

    @classmethod
    def of(
        cls, book: Book, underlyings: Iterable[str], measure: str = "risk_neutral", swapped: Sequence[str] = ()
    ) -> Self:
        """The model that moves the named underlyings and baskets, and swaps in the `swapped` currencies."""
        market, held = market_of(book), sorted(set(underlyings))
        currencies = {market.currency_of(name) for name in book.drivers(held)}
        currencies = {*currencies, *JointRates.of(book, book.drivers(held), swapped).models} - {
            "",
            market.reporting_currency,
        }
        exchanges = {currency: market.exchange(currency) for currency in sorted(currencies)}
        names = book.drivers([*held, *(exchange.pair for exchange in exchanges.values())])
        assets = {name: market.asset(name) for name in names}
        rates = JointRates.of(book, names, swapped) if names or swapped else JointRates()
        assets |= {name: rates.with_spot_vols(assets[name]) for name in rates.links if _has_term_vols(book, name)}
        model = cls(
            assets,
            {name: _in_order(book.baskets[name], assets) for name in held if name in book.baskets},
            market.curve() if names or swapped else Curve.flat(0.0),
            exchanges,
            np.eye(0),
            _real_world(book, assets) if measure == "real" else {},
            rates,
        )
        return replace(model, correlations=correlations_among(book, model.motions))

    def joined(self, other: "MarketModel") -> "MarketModel":
        """With the factors that only `other` has, and no correlations."""
        joint = replace(
            self,
            assets={**other.assets, **self.assets},
            baskets={**other.baskets, **self.baskets},
            exchanges={**other.exchanges, **self.exchanges},
            rates=self.rates.joined(other.rates),
        )
        return replace(joint, correlations=np.eye(len(joint.names)))

    def extends(self, other: "MarketModel") -> bool:
        """Whether this is `other`, perhaps with more factors."""
        if self.key == other.key:
            return True
        if not set(self.names) >= set(other.names):
            return False
        places = [self.names.index(name) for name in other.names]

        def shared(model: MarketModel) -> str:
            assets = [(model.assets[name], model.real_world.get(name)) for name in other.assets]
            baskets = [model.baskets.get(name) for name in other.baskets]
            return digest(assets, baskets, model.curve, [model.rates.models[name] for name in other.rates.models])

        return shared(self) == shared(other) and np.array_equal(
            self.correlations[np.ix_(places, places)], other.correlations
        )

    @cached_property
    def key(self) -> str:
        return digest(self)

    @cached_property
    def factors(self) -> dict[str, Factor]:
        return {name: self._factor(name) for name in self.assets} | self.rates.factors

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the factors."""
        return tuple(self.factors)

    @property
    def motions(self) -> tuple[str, ...]:
        """For each factor, the name of its Brownian motion in the table of correlations."""
        return (*self.assets, *self.rates.motions)

    @cached_property
    def needs_steps(self) -> bool:
        """Whether a factor depends on its Gaussian's path, and not on its end alone."""
        return not all(isinstance(self.factors[name], Lognormal) for name in self.assets)

    def lognormal(self, name: str) -> Lognormal:
        """An underlying at its at-the-money vols."""
        return self.real_world.get(name) or Lognormal(self.assets[name].vol)

    def _factor(self, name: str) -> Factor:
        asset, lognormal = self.assets[name], self.lognormal(name)
        if asset.smile is None or lognormal.vol is not asset.vol:  # a real_vol replaces the smile
            return lognormal
        inverted = Exchange(name, -1) in self.exchanges.values() and not self.real_world
        return LocalVol(asset.scheme(), lognormal, -1 if inverted else 1)

    def exchange_factors(self, currency: str) -> tuple[str, ...]:
        """The factors that move a currency's worth in the reporting one."""
        return (self.exchanges[currency].pair,) if currency else ()

    def exchange_rate(self, currency: str) -> float:
        """Today's worth of one unit, in the reporting currency."""
        if not currency:
            return 1.0
        pair, power = self.exchanges[currency]
        return float(self.assets[pair].spot ** power)

    def basket_amounts(self, name: str) -> Floats:
        """What each member adds to the basket's level today."""
        basket = self.baskets[name]
        return np.multiply(basket.weights, [self.assets[member].spot for member in basket.underlyings])

    def step(self, start: float, end: float) -> Step:
        """Cov(G_i, G_j) = the correlation of their Brownian motions x the integral of kernel_i x kernel_j."""
        if (found := self._steps.get((start, end))) is None:
            if len(self._steps) >= MOST_STEPS:
                self._steps.clear()
            found = self._steps[start, end] = self._step(start, max(end, start + INSTANT))
        return found

    def spreads(self, start: float, end: float) -> Floats:
        """How far each factor moves, as a deviation. A short rate reverts, so it moves less than its Gaussian."""
        own = dict(zip(self.names, self.step(start, end).deviations, strict=True)) | self.rates.spreads(start, end)
        return np.maximum(list(own.values()), LEAST_KERNEL)

    def _step(self, start: float, end: float) -> Step:
        if not len(self._knots):
            deviations = self._flat_kernels * np.sqrt(end - start)
            correlations, root, evenness = self.correlations, self._flat_root, np.ones(len(deviations))
        else:
            edges = np.array([start, *self._knots[(self._knots > start) & (self._knots < end)], end])
            halves = np.diff(edges)[:, None] / 2
            kernels, masses = (
                self._kernels((edges[:-1, None] + halves * (POINTS + 1)).ravel()),
                (halves * MASSES).ravel(),
            )
            deviations = np.sqrt(kernels**2 @ masses)
            shapes = kernels / deviations[:, None]
            correlations = self.correlations * (shapes * masses @ shapes.T)
            root, evenness = lower_root(correlations), shapes @ masses / np.sqrt(end - start)
        return Step(deviations, correlations, root, self._quanto_drifts(deviations, correlations), evenness)

    def _quanto_drifts(self, deviations: Floats, correlations: Floats) -> Floats:
        """A foreign factor is a martingale in its own currency's measure. In ours it drifts by -Cov(G, log FX)."""
        drifts = np.zeros(len(deviations))
        for row, currency in enumerate(self._currencies if self.exchanges and not self.real_world else ()):
            if currency:
                pair, power = self.exchanges[currency]
                column = self.names.index(pair)
                # A local vol has its own pair's change of measure in its steps.
                if row != column or not isinstance(self.factors[pair], LocalVol):
                    drifts[row] = -power * correlations[row, column] * deviations[column]
        return drifts

    @cached_property
    def _currencies(self) -> list[str]:
        """For each factor, the currency in whose measure it is stated."""
        rates = [name * (name != self.rates.home) for name in self.rates.motions]
        return [*(asset.currency for asset in self.assets.values()), *rates]

    def _kernels(self, times: Floats) -> Floats:
        kernels = np.reshape([factor.kernel(times) for factor in self.factors.values()], (-1, len(times)))
        return np.where(np.abs(kernels) < LEAST_KERNEL, LEAST_KERNEL, kernels)

    @cached_property
    def _knots(self) -> Floats:
        return np.unique([knot for factor in self.factors.values() for knot in factor.knots])

    @cached_property
    def _flat_kernels(self) -> Floats:
        return self._kernels(np.zeros(1))[:, 0]

    @cached_property
    def _flat_root(self) -> Floats:
        return lower_root(self.correlations)

    @cached_property
    def _steps(self) -> dict[tuple[float, float], Step]:
        return {}


def correlations_among(book: Book, motions: Sequence[str]) -> Floats:
    """Of named Brownian motions. A name may come more than once."""
    distinct = list(dict.fromkeys(motions))
    places = [distinct.index(name) for name in motions]
    return (book.correlation_matrix(distinct) if len(distinct) > 1 else np.eye(1))[np.ix_(places, places)]


def _has_term_vols(book: Book, name: str) -> bool:
    return name in book.vols and market_of(book).asset(name).smile is None


def _in_order(basket: Basket, assets: Mapping[str, Asset]) -> Basket:
    if len({assets[member].currency for member in basket.underlyings}) > 1:
        raise InputError(Problem("baskets", "has members in more than one currency", None, "basket", basket.name))
    parts = sorted(zip(basket.underlyings, basket.weights, strict=True))
    return Basket(basket.name, tuple(name for name, _ in parts), tuple(weight for _, weight in parts))


def _real_world(book: Book, assets: Mapping[str, Asset]) -> dict[str, RealWorld]:
    found, problems = {}, []
    for name, asset in assets.items():
        drift, vol = book.market[name].real_drift, book.market[name].real_vol
        if drift is None:
            message = "needs a real_drift, such as 0.07, for measure=real"
            problems.append(Problem("market", message, None, "real_drift", name))
        else:
            found[name] = RealWorld(asset.vol if vol is None else VolCurve.flat(vol), asset, drift)
    if problems:
        raise InputError(*problems)
    return found
