"""Cross rates. Each is the ratio of its two legs, which are the pairs of its currencies with the reporting one:

    cross = first^p x second^q            vol dW = p vol_1 dW_1 + q vol_2 dW_2

The powers are 1 or -1. So the cross's vol sets its legs' correlation, and their correlations set all of its own.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyxva.book.market import Underlying, VolMove, VolQuotes, pair_currencies

Pair = tuple[str, str]  # in order of name
Legs = tuple[tuple[str, int], ...]  # two pairs, each with its power

SPOT_ROUNDING = 0.005  # of the cross rate: what quotes with few digits can explain
CORRELATION_ROUNDING = 0.02
EXPIRY = 1.0  # years: of the vols that are compared


@dataclass(frozen=True, eq=False)
class Triangles:
    market: Mapping[str, Underlying]
    curves: Collection[str]
    home: str | None
    vols: Mapping[str, VolQuotes]
    vol_moves: Mapping[str, tuple[VolMove, ...]]
    stated: Mapping[Pair, float]

    @cached_property
    def legs(self) -> dict[str, Legs]:
        """By cross rate. A pair that lacks a leg or a curve is no cross, but a factor of its own."""
        home, converts = (self.home or "").upper(), dict[str, tuple[str, int]]()
        named = ((name, pair_currencies(name)) for name, asset in self.market.items() if asset.asset_class == "fx")
        pairs = {name: pair for name, pair in named if pair}
        for name, (first, second) in pairs.items():
            if home in (first, second) and (foreign := first if second == home else second) in self.curves:
                converts.setdefault(foreign, (name, 1 if second == home else -1))
        crosses = ((name, a, b) for name, (a, b) in pairs.items() if a != b and {a, b} <= converts.keys())
        return {name: (converts[a], (converts[b][0], -converts[b][1])) for name, a, b in crosses}

    def spot(self, name: str) -> float:
        """Of any underlying."""
        return math.prod(self.market[leg].spot ** power for leg, power in self.legs.get(name, ((name, 1),)))

    @cached_property
    def correlations(self) -> Mapping[Pair, float]:
        """Those stated, with all that the crosses imply."""
        if not self.legs:
            return self.stated
        found = dict(self.stated)
        for name, ((first, _), (second, _)) in self.legs.items():
            if not math.isnan(implied := self._between_legs(name)):
                found[_pair(first, second)] = float(np.clip(implied, -1.0, 1.0))
        loadings = {name: self._loadings(name, found) for name in self.legs}
        for pair, value in self.stated.items():
            for name, other in (pair, pair[::-1]):
                if name in self.legs and other not in (*self.legs, *loadings[name]):
                    found |= self._passed_to_legs(loadings[name], other, value, found)
        names = {*(name for pair in found for name in pair), *(leg for each in loadings.values() for leg in each)}
        for name, weights in loadings.items():
            for other in (names | loadings.keys()) - {name}:
                theirs = loadings.get(other, {other: 1.0})
                found[_pair(name, other)] = sum(
                    a * b * _of(found, x, y) for x, a in weights.items() for y, b in theirs.items()
                )
        return dict(sorted(found.items()))

    def spot_faults(self) -> Iterator[tuple[str, str]]:
        for name, ((first, _), (second, _)) in self.legs.items():
            if abs(self.market[name].spot / self.spot(name) - 1) > SPOT_ROUNDING:
                yield name, f"contradicts {first} and {second}, which give {self.spot(name):.6g}"

    def vol_faults(self) -> Iterator[tuple[str, str]]:
        for name, ((first, _), (second, _)) in self.legs.items():
            if abs(self._between_legs(name)) > 1 + CORRELATION_ROUNDING:
                a, b = self._vol(first), self._vol(second)
                yield name, f"contradicts {first} and {second}, which allow {abs(a - b):.2%} to {a + b:.2%}"

    def correlation_faults(self) -> Iterator[tuple[Pair, str]]:
        for pair, value in self.stated.items() if self.legs else ():
            if abs((implied := self.correlations[pair]) - value) > CORRELATION_ROUNDING:
                crosses = [name for name in self.legs if name in pair or set(pair) == dict(self.legs[name]).keys()]
                yield pair, f"contradicts the triangle of {crosses[0]}, which gives {implied:.3f}: leave it out"

    def _between_legs(self, name: str) -> float:
        """The correlation that the cross's vol implies. NaN if it has none."""
        (first, p), (second, q) = self.legs[name]
        a, b = self._vol(first), self._vol(second)
        return (self._vol(name) ** 2 - a**2 - b**2) / (2 * p * q * a * b) if a * b else math.nan

    def _loadings(self, name: str, found: Mapping[Pair, float]) -> dict[str, float]:
        """The cross's Brownian motion, as so much of each leg's."""
        (first, p), (second, q) = self.legs[name]
        a, b = (p * self._vol(first), q * self._vol(second))
        a, b = (p, q) if math.isnan(a * b) or not (a or b) else (a, b)
        size = math.sqrt(max(a**2 + b**2 + 2 * a * b * _of(found, first, second), 0.0))
        return {first: a / size, second: b / size} if size else {first: 0.0, second: 0.0}

    def _passed_to_legs(
        self, weights: dict[str, float], other: str, value: float, found: Mapping[Pair, float]
    ) -> dict[Pair, float]:
        """A correlation with the cross is met by those of its legs that have none of their own."""
        free = [leg for leg in weights if _pair(leg, other) not in found]
        shares = {leg: sum(weight * _of(found, leg, each) for each, weight in weights.items()) for leg in free}
        total = sum(weights[leg] * share for leg, share in shares.items())
        rest = value - sum(weight * _of(found, leg, other) for leg, weight in weights.items())
        return {_pair(leg, other): rest * share / total for leg, share in shares.items() if total}

    def _vol(self, name: str) -> float:
        """Near the money. NaN if there is none, or only option prices."""
        vol, expiry = np.array([self.market[name].vol]), np.array([EXPIRY])
        if quotes := self.vols.get(name):
            away = np.nan_to_num(np.abs(np.log(quotes.strike / self.market[name].spot)))
            away += 0.0 if quotes.delta is None else np.nan_to_num(quotes.delta) != 0
            order = np.lexsort([away, quotes.expiry])
            expiry, nearest = np.unique(quotes.expiry[order], return_index=True)
            vol = quotes.vol[order[nearest]]
        for move in self.vol_moves.get(name, ()):
            vol = move.applied(vol, expiry)
        at = np.clip(EXPIRY, expiry[0], expiry[-1])
        return float(np.sqrt(np.interp(at, expiry, vol**2 * expiry) / at))


def _pair(a: str, b: str) -> Pair:
    return min(a, b), max(a, b)


def _of(correlations: Mapping[Pair, float], a: str, b: str) -> float:
    return 1.0 if a == b else correlations.get(_pair(a, b), 0.0)
