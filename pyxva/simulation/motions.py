"""A market's Brownian motions, as mixtures of independent ones. They follow from the market, never from the trades."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Self
from zlib import crc32

import numpy as np

from pyxva.book import Book, Floats
from pyxva.book.content import digest
from pyxva.market.market import market_of
from pyxva.models.heston import vol_factor

Mixture = tuple[tuple[int, float], ...]  # the places of independent motions, each with its weight

PARTIES = ("\0counterparty", "\0bank")  # the motions of firm values: no underlying has these names
LEAST_PIVOT = 1e-10  # a motion with less variance of its own has none
REFERENCE_SPACING = 2**16  # of their places: beyond any market's, and each the first of a group of Sobol points


@dataclass(frozen=True)
class Motions:
    """By name. A currency whose rates are fixed has none."""

    mixtures: Mapping[str, Mixture]

    @classmethod
    def of(cls, names: Sequence[str], root: Floats) -> Self:
        """From a root of their correlations, for paths that no netting set shares."""
        return cls({name: _mixture(range(len(names)), row) for name, row in zip(names, root, strict=True)})

    def __getitem__(self, name: str) -> Mixture:
        return self.mixtures.get(name, ())

    @cached_property
    def key(self) -> str:
        return digest({name: np.array(mixture) for name, mixture in self.mixtures.items()})

    def only(self, names: Iterable[str]) -> Self:
        return type(self)({name: self[name] for name in (*names, *PARTIES)})

    def covariances(self, names: Sequence[str], other: "Motions", others: Sequence[str]) -> Floats:
        """A year's, of some of these motions with some of another mixture of the same independent ones."""
        places = sorted({place for name in others for place, _ in other[name]})
        return self._weights(names, places) @ other._weights(others, places).T

    def with_parties(self, names: Sequence[str], wrong_way: Floats, between: float) -> Self:
        """With firm values that have the correlations [party, name] with these motions, and `between` them.

        Each is its regression on those motions, and a residual of its own.
        """
        if not (wrong_way.any() or between):
            return self
        places = sorted({place for name in names for place, _ in self[name]})
        weights = wrong_way @ np.linalg.pinv(self._weights(names, places), 1e-7).T
        residuals = lower_root(np.array([[1.0, between], [between, 1.0]]) - weights @ weights.T)
        places += [self[party][0][0] for party in PARTIES]
        rows = zip(PARTIES, np.hstack([weights, residuals]).round(12), strict=True)
        return type(self)({**self.mixtures, **{party: _mixture(places, row) for party, row in rows}})

    def _weights(self, names: Sequence[str], places: Sequence[int]) -> Floats:
        rows = [dict(self[name]) for name in names]
        return np.reshape([[row.get(place, 0.0) for place in places] for row in rows], (len(names), len(places)))


def motions_of(book: Book) -> Motions:
    """By Cholesky's factor. Names that a what-if adds to its base come last, and so move no other."""
    return book.derived("motions", lambda: _motions(book))


def _motions(book: Book) -> Motions:
    names = list(dict.fromkeys([*_names(book.base or book), *PARTIES, *_names(book)]))
    named = {name for pair in book.triangles.correlations for name in pair}
    places = {name: place for place, name in enumerate(names)} | _references(book, named)
    linked = {name: place for name, place in places.items() if name in named}
    root = lower_root(book.correlation_matrix(list(linked)))
    mixed = {name: _mixture(list(linked.values()), row) for name, row in zip(linked, root, strict=True)}
    found = {name: mixed.get(name, ((place, 1.0),)) for name, place in places.items()}
    for name in (name for name, row in book.market.items() if row.is_heston):
        rho, own = market_of(book).vol_correlation(name), found[vol_factor(name)][0][0]
        found[vol_factor(name)] = (
            *((place, rho * weight) for place, weight in found[name]),
            (own, (1 - rho**2) ** 0.5),
        )
    return Motions(found)


def lower_root(correlations: Floats) -> Floats:
    """Cholesky's factor, for singular matrices too. A name added at the end leaves the others' rows as they were."""
    with suppress(np.linalg.LinAlgError):
        root = np.linalg.cholesky(correlations).astype(float, copy=False)
        if (root.diagonal() ** 2 > LEAST_PIVOT).all():
            return root
    root = np.zeros_like(correlations)
    for column in range(len(root)):
        rest = correlations[column:, column] - root[column:, :column] @ root[column, :column]
        if rest[0] > LEAST_PIVOT:
            root[column:, column] = rest / np.sqrt(rest[0])
    return root


def _names(book: Book) -> list[str]:
    """The first have the most even Sobol points, so the reporting currency's rates lead."""
    currencies, home = {*book.rates, *book.vols} - book.market.keys(), market_of(book).reporting_currency
    vols = [vol_factor(name) for name in sorted(book.market) if book.market[name].is_heston]
    return [*sorted(currencies, key=lambda name: (name != home, name)), *sorted(book.market), *vols]


def _references(book: Book, correlated: set[str]) -> dict[str, int]:
    """The places of the firm values under CDS. Each follows from its name, so that no set's CDS moves another's paths.

    For the same reason, Cholesky's factor takes in every party that has a correlation, whether or not it is traded.
    """
    traded = set(book.swaps.reference) - {""}
    names = sorted(traded | (correlated & book.parties.keys())) if traded else []
    return {name: REFERENCE_SPACING * (1 + crc32(name.encode("utf-8", "surrogatepass"))) for name in names}


def _mixture(places: Sequence[int], weights: Floats) -> Mixture:
    return tuple((place, weight) for place, weight in zip(places, weights.tolist(), strict=True) if weight)
