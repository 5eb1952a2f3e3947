"""The joint model of the market, in the bank-account measure of the reporting currency.

Each underlying and each currency's rates has one process, and one Brownian motion of the same name. A stochastic vol
has a motion of its own. Shapes: M motions.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pyxva.book import Basket, Book, Floats, InputError, Problem
from pyxva.book.content import digest
from pyxva.book.market import pair_currencies
from pyxva.book.triangles import Legs
from pyxva.market.assets import Asset
from pyxva.market.curves import Curve, VolCurve
from pyxva.market.market import Exchange, market_of
from pyxva.models.factors import Factor, Lognormal, Process, RealWorld, Transition
from pyxva.models.heston import EARLY_DATES, HestonProcess, vol_factor
from pyxva.models.hull_white import rate_factors
from pyxva.models.joint_rates import JointRates
from pyxva.models.local_vol import LocalVol
from pyxva.models.term_sheet import TermSheet, currencies_of

INSTANT = 1e-9  # years: times closer than this are the same time
LEAST_SPREAD = 1e-12  # a factor with no vol can still be divided by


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
    crosses: Mapping[str, Legs] = field(default_factory=dict)  # on the paths, each is the ratio of its legs
    payoffs: Mapping[str, TermSheet] = field(default_factory=dict)

    @classmethod
    def of(
        cls, book: Book, underlyings: Iterable[str], measure: str = "risk_neutral", swapped: Sequence[str] = ()
    ) -> Self:
        """The model that moves the named underlyings, baskets and payoffs, and swaps in the `swapped` currencies.

        Any other name is a party's. Its firm value moves as an underlying with a vol of 1.
        """
        market, named = market_of(book), sorted(set(underlyings))
        if payoffs := {name: book.payoffs[name] for name in named if name in book.payoffs}:
            read = [name for payoff in payoffs.values() for name in payoff.underlyings]
            swapped = sorted({*swapped, *(each for payoff in payoffs.values() for each in currencies_of(book, payoff))})
            model = cls.of(book, {*named, *read} - payoffs.keys(), measure, swapped)
            return replace(model, payoffs={name: term_sheet(book, name) for name in payoffs})
        held = [name for name in named if name in book.market or name in book.baskets]
        currencies = {market.currency_of(name) for name in book.drivers(held)}
        crosses = {name: book.triangles.legs[name] for name in book.drivers(held) if name in book.triangles.legs}
        currencies.update(currency for name in crosses for currency in pair_currencies(name) or ())
        currencies = {*currencies, *JointRates.of(book, book.drivers(held), swapped).models} - {
            "",
            market.reporting_currency,
        }
        exchanges = {currency: market.exchange(currency) for currency in sorted(currencies)}
        names = book.drivers([*held, *(exchange.pair for exchange in exchanges.values())])
        assets = {name: market.asset(name) for name in names}
        rates = JointRates.of(book, names, swapped) if names or swapped else JointRates()
        assets |= {name: rates.with_spot_vols(assets[name]) for name in rates.links if _has_term_vols(book, name)}
        still = Curve.flat(0.0)
        firms = {name: Asset(name, 1.0, VolCurve.flat(1.0), still, still) for name in named if name not in held}
        model = cls(
            assets | firms,
            {name: _in_order(book.baskets[name], assets) for name in held if name in book.baskets},
            market.curve() if names or swapped else Curve.flat(0.0),
            exchanges,
            np.eye(0),
            _real_world(book, assets) if measure == "real" else {},
            rates,
            crosses,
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
            crosses={**other.crosses, **self.crosses},
            payoffs={**other.payoffs, **self.payoffs},
        )
        return replace(joint, correlations=np.eye(len(joint.motions)))

    def extends(self, other: "MarketModel") -> bool:
        """Whether this is `other`, perhaps with more factors."""
        if self.key == other.key:
            return True
        if not set(self.motions) >= set(other.motions):
            return False

        def shared(model: MarketModel) -> str:
            assets = [(model.assets[name], model.real_world.get(name)) for name in other.assets]
            baskets = [model.baskets.get(name) for name in other.baskets], [*map(model.payoffs.get, other.payoffs)]
            return digest(assets, baskets, model.curve, [model.rates.models[name] for name in other.rates.models])

        return shared(self) == shared(other) and np.array_equal(self.correlations_of(other.motions), other.correlations)

    @cached_property
    def key(self) -> str:
        return digest(self)

    @cached_property
    def factors(self) -> dict[str, Factor | HestonProcess]:
        """Of the underlyings."""
        return {name: self._factor(name) for name in self.assets}

    @cached_property
    def vol_motions(self) -> dict[str, str]:
        """Those of the stochastic vols, each with its underlying. Each moves the factor of its own name."""
        return {vol_factor(name): name for name, asset in self.assets.items() if asset.stochastic_vol}

    @cached_property
    def hestons(self) -> dict[str, HestonProcess]:
        """By underlying."""
        return {name: each for name, each in self.factors.items() if isinstance(each, HestonProcess)}

    @property
    def early_dates(self) -> Floats:
        """Those that its paths need, besides the simulation's own."""
        return EARLY_DATES if any(each.scheme for each in self.hestons.values()) else np.zeros(0)

    def with_vols(self, names: Sequence[str]) -> tuple[str, ...]:
        """Some factors, and then the stochastic vols of those that have one."""
        return (*names, *(motion for motion, owner in self.vol_motions.items() if owner in names))

    @cached_property
    def motions(self) -> tuple[str, ...]:
        return (*self.quoted_motions, *self.vol_motions)

    @cached_property
    def quoted_motions(self) -> tuple[str, ...]:
        """Those that the book's tables name."""
        return (*self.assets, *self.rates.models)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """For each motion, the factor that it moves first: an underlying's x, a short rate, or a vol."""
        return (*self.assets, *(rate_factors(currency)[0] for currency in self.rates.models), *self.vol_motions)

    @cached_property
    def components(self) -> dict[str, tuple[str, int]]:
        """For every factor, its motion and its place in the state of that process."""
        rates = {name: (c, place) for c in self.rates.models for place, name in enumerate(rate_factors(c))}
        return {name: (name, 0) for name in (*self.assets, *self.vol_motions)} | rates

    @cached_property
    def is_gaussian(self) -> bool:
        """Whether every factor is linear in the Brownian motions."""
        return all(isinstance(factor, Lognormal) for factor in self.factors.values())

    def process(self, motion: str) -> Process:
        motion = self.vol_motions.get(motion, motion)
        return self.factors[motion] if motion in self.assets else self.rates.models[motion]

    @cached_property
    def process_keys(self) -> dict[str, str]:
        """For each motion, a digest of all that turns its normals into a path."""
        quantos = {motion: self.quanto(motion) for motion in self.motions}
        drifts = {motion: each and (self.lognormal(each[0]).vol, each[1]) for motion, each in quantos.items()}
        return {motion: digest(self.process(motion), drifts[motion]) for motion in self.motions}

    @cached_property
    def market_keys(self) -> dict[str, str]:
        """For each motion, a digest of today's market in it."""
        found = {name: digest(each) for name, each in {**self.assets, **self.rates.models}.items()}
        return found | {motion: found[owner] for motion, owner in self.vol_motions.items()}

    def accruals(self, name: str) -> list[tuple[str, int]]:
        """The integrals of short rates at which a spot grows, each with its sign."""
        link = None if self.real_world else self.rates.links.get(name)
        return [(rate_factors(currency)[1], sign) for currency, sign in link.signs] if link else []

    def lognormal(self, name: str) -> Lognormal:
        """An underlying at its at-the-money vols."""
        asset = self.assets[name]
        return self.real_world.get(name) or Lognormal(asset.spot_vol, reversion=asset.mean_reversion)

    def _factor(self, name: str) -> Factor | HestonProcess:
        asset, lognormal = self.assets[name], self.lognormal(name)
        is_steady = lognormal.vol is not asset.vol  # a real_vol replaces the smile
        power = -1 if Exchange(name, -1) in self.exchanges.values() and not self.real_world else 1
        if asset.stochastic_vol:
            scheme = asset.heston_scheme if asset.stochastic_vol.is_local else None
            return HestonProcess(asset.stochastic_vol.heston, lognormal, scheme, power, is_steady)
        return lognormal if asset.smile is None or is_steady else LocalVol(asset.scheme(), lognormal, power)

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

    def transition(self, motion: str, start: Floats, end: Floats) -> Transition:
        own = self.process(motion).transition(start, end)
        if not self.quanto(motion):
            return own
        return own._replace(mean=own.mean + (own.loadings * self.quanto_shifts(motion, start, end)[:, None]).sum(-1))

    def quanto(self, motion: str) -> tuple[str, float] | None:
        """A foreign process is stated in its own currency's measure. In ours its motion drifts by -Cov(dW, d log FX).

        This is the pair, and the multiple of that pair's vol.
        """
        owner = self.vol_motions.get(motion, motion)
        currency = self.assets[owner].currency if owner in self.assets else motion
        if currency not in self.exchanges or self.real_world:
            return None
        pair, power = self.exchanges[currency]
        if pair == owner and not isinstance(self.factors[pair], Lognormal):  # whose steps have that change of measure
            return None
        correlation = float(self.correlations[self.motions.index(motion), self.motions.index(pair)])
        return (pair, -power * correlation) if correlation else None

    def quanto_shifts(self, motion: str, start: Floats, end: Floats) -> Floats:
        """[N, 2]: what that drift adds to each step's normals."""
        if not (quanto := self.quanto(motion)):
            return np.zeros((len(start), 2))
        return quanto[1] * self.factors[quanto[0]].transition(start, end).loadings[:, 0]

    def spreads(self, start: Any, end: Any) -> Floats:
        """[M, ...]: the standard deviation of each of `names`, over steps of any length."""
        spots = [self.lognormal(name).vol.deviation(start, end) for name in self.assets]
        rates = [np.sqrt(model.variance(end, start)) for model in self.rates.models.values()]
        vols = [each.vol_deviation(end - start) for each in self.hestons.values()]
        return np.maximum([*spots, *rates, *vols], LEAST_SPREAD)

    def correlations_of(self, motions: Sequence[str]) -> Floats:
        places = [self.motions.index(name) for name in motions]
        return self.correlations[np.ix_(places, places)]

    def spot_correlations(self, names: Sequence[str], start: float, end: float) -> Floats:
        """Of underlyings' moves over a step. Vols that change at different times bring them nearer to zero."""
        spots = [self.lognormal(name) for name in names]
        edges = np.unique(np.clip([start, end, *(knot for spot in spots for knot in spot.knots)], start, end))
        moves = np.maximum([spot.vol.deviation(edges[:-1], edges[1:]) for spot in spots], LEAST_SPREAD)
        moves /= np.linalg.norm(moves, axis=1, keepdims=True)
        return self.correlations_of(names) * (moves @ moves.T)


def term_sheet(book: Book, name: str) -> TermSheet:
    payoff = book.payoffs[name]
    needs = payoff.underlyings, tuple(currencies_of(book, payoff))
    model = book.derived(("own model", needs), lambda: MarketModel.of(book, needs[0], swapped=needs[1]))
    return book.derived(("term sheet", name), lambda: TermSheet.of(book, name, model))


def correlations_among(book: Book, motions: Sequence[str]) -> Floats:
    """Of named Brownian motions. A name may come more than once. A vol moves with others through its spot alone."""
    vols = {vol_factor(name): name for name in motions if name in book.market and book.market[name].is_heston}
    owners = [vols.get(name, name) for name in motions]
    distinct = list(dict.fromkeys(owners))
    places = [distinct.index(name) for name in owners]
    found = (book.correlation_matrix(distinct) if len(distinct) > 1 else np.eye(1))[np.ix_(places, places)]
    if not vols:
        return found
    shares = [market_of(book).vol_correlation(vols[name]) if name in vols else 1.0 for name in motions]
    return np.where([[a == b for a in motions] for b in motions], 1.0, found * np.outer(shares, shares))


def _has_term_vols(book: Book, name: str) -> bool:
    return name in book.vols and not market_of(book).asset(name).has_skew


def _in_order(basket: Basket, assets: Mapping[str, Asset]) -> Basket:
    if len({assets[member].currency for member in basket.underlyings}) > 1:
        raise InputError(Problem("baskets", "has members in more than one currency", None, "basket", basket.name))
    parts = sorted(zip(basket.underlyings, basket.weights, strict=True))
    return Basket(basket.name, tuple(name for name, _ in parts), tuple(weight for _, weight in parts))


def _real_world(book: Book, assets: Mapping[str, Asset]) -> dict[str, RealWorld]:
    found, problems = {}, []
    for name, asset in assets.items():
        drift, vol = book.market[name].real_drift, book.market[name].real_vol
        if name in book.triangles.legs or book.market[name].asset_class == "inflation":
            drift = float(np.log(asset.growth(1.0)))  # a cross follows its legs, and an index its forward
        if drift is None:
            message = "needs a real_drift, such as 0.07, for measure=real"
            problems.append(Problem("market", message, None, "real_drift", name))
        else:
            found[name] = RealWorld(
                asset.spot_vol if vol is None else VolCurve.flat(vol), asset, drift, reversion=asset.mean_reversion
            )
    if problems:
        raise InputError(*problems)
    return found
