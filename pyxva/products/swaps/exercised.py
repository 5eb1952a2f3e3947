"""The swaps that European swaptions have left on the paths where they were exercised, valued together.

A swap is bonds, and coupons that have begun. Each of those is what the path has fixed, times what is still to move:

    bond:                 1                      x  P(t, T)
    term coupon:          1 / P(s, e)            x  P(t, e)
    overnight coupon:     exp(-I(s))             x  exp(I(t)),      or exp(I(e) - I(s)) once it has ended

P(t, T) is a short power series in x(t): see `bonds`. So one matrix product adds up the swaps that a path holds, power
by power. What was fixed before the opening is added up once, however often the rows are valued.

Shapes: N rows, J flows, P paths, H holdings (a row with one swaption), M powers of x and then exp(I).
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyxva.book import Floats
from pyxva.models.hull_white import HullWhite, rate_factors
from pyxva.models.model import INSTANT
from pyxva.products.swaps.bonds import TOLERANCE_ON_PATHS, terms_needed
from pyxva.products.swaps.europeans import Europeans
from pyxva.products.swaps.flows import TERM
from pyxva.products.valuation import Valuation, Valuer

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import Rows, States

BLOCK = 2_000_000  # holdings x paths that are read at once


class _Coupons(NamedTuple):
    """Those that have begun. The path has fixed exp(loading x x(start) + ended x I(end) - is_overnight x I(start))."""

    holding: "Rows"
    start: Floats
    end: Floats
    loading: Floats
    is_overnight: np.ndarray
    ended: np.ndarray
    moments: Floats  # [coupon, M]

    def where(self, kept: np.ndarray) -> "_Coupons":
        return _Coupons._make(column[kept] for column in self)


class ExercisedSwaps:
    """Each of the options' flows counts for its share [N, J], on the paths that have exercised."""

    def __init__(self, currency: str, model: HullWhite, options: Europeans, shares: Floats, asked: Valuation) -> None:
        (self._rate, self._integral), self._options, self._asked = rate_factors(currency), options, asked
        row, place = np.nonzero(shares)
        flows, time = options.flows[place].scaled(shares[row, place]), asked.times[row]
        opens = (np.diff(row, prepend=-1) != 0) | (np.diff(flows.row, prepend=-1) != 0)
        self._rows, self._owners, holding = row[opens], flows.row[opens], opens.cumsum() - 1

        # The series is taken around half of each row's longest duration.
        self._middle = np.zeros(len(asked.times))
        np.maximum.at(self._middle, row, model.duration(np.maximum(flows.end - time, 0.0)) / 2)
        count = terms_needed(float((self._middle * asked.bound(self._rate)).max()), TOLERANCE_ON_PATHS)

        def bonds(amounts: Floats, dates: Floats) -> Floats:
            """[flow, M]."""
            dates, terms = np.maximum(dates, time), np.zeros((count + 1, len(row)))
            rates, terms[0] = self._middle[row] - model.duration(dates - time), amounts * model.bond(time, dates, 0.0)
            for power in range(1, count):
                terms[power] = terms[power - 1] * rates / power
            return terms.T

        start, end, is_term = flows.start, flows.end, flows.kind == TERM
        begun, ended = (start < time) & (flows.floating != 0), ~is_term & (end <= time)
        certain = bonds(flows.cash, end) + bonds(flows.floating * ~begun, start)
        self._moments = np.add.reduceat(certain, np.flatnonzero(opens))
        accrued = np.exp(model.curve.accrued(np.minimum(end, time)) - model.curve.accrued(start))
        amounts = flows.floating * np.where(is_term, 1 / model.bond(start, end, 0.0), accrued)
        moments = bonds(amounts * (is_term | ended), end)
        moments[:, -1] = amounts * ~(is_term | ended)
        loading = is_term * model.duration(end - start)
        self._coupons = _Coupons(holding, start, end, loading, ~is_term, ended, moments).where(begun)

    def valuer(self) -> Valuer:
        opening, coupons = self._asked.opening, self._coupons
        last_read = self._options.expiries[self._owners]
        np.maximum.at(last_read, coupons.holding, np.where(coupons.ended, coupons.end, coupons.start))
        is_late = last_read > opening.times[self._rows] - INSTANT
        early, centre = self._sums(opening, np.flatnonzero(~is_late)), opening.column(-self._middle)

        def value(states: "States") -> "Tensor":
            sums = self._sums(states, np.flatnonzero(is_late)) + early if is_late.any() else early
            x, (*lower, total, accruing) = states.factor(self._rate), sums.unbind(-2)
            for moment in reversed(lower):
                total = moment.addcmul(total, x)
            total = total * (centre * x).exp_()
            return total.addcmul(accruing, states.factor(self._integral).exp()) if coupons.is_overnight.any() else total

        return value

    def _sums(self, states: "States", holdings: "Rows") -> "Tensor":
        """[..., N, M, P]."""
        x = states.factor(self._rate)
        total = x.new_zeros((*x.shape[:-1], self._moments.shape[1], x.shape[-1]))
        size = max(BLOCK * len(states) // x.numel(), 1)
        for first in range(0, len(holdings), size):
            for rows, moments, fixed in self._fixed(states, holdings[first : first + size]):
                distinct, starts, counts = np.unique(rows, return_index=True, return_counts=True)
                weights = states.tensor(moments).split(counts.tolist())
                for row, start, own in zip(distinct.tolist(), starts.tolist(), weights, strict=True):
                    total[..., row, :, :] += own.T @ fixed[..., start : start + len(own), :]
        return total

    def _fixed(self, states: "States", holdings: "Rows") -> Iterator[tuple["Rows", Floats, "Tensor"]]:
        """For the bonds and then the coupons: the row of each, its moments, and what the paths have fixed [..., P]."""
        from pyxva.simulation.states import Terms

        options, rows, owners = self._options, self._rows[holdings], self._owners[holdings]
        expiries, directions = np.minimum(options.expiries[owners], states.times[rows]), options.directions[owners]
        signed = states.repeated(rows).past(self._rate, Terms(np.arange(len(rows)), expiries, directions))
        taken = signed.detach().gt_(states.column(directions * options.boundaries[owners]))
        yield rows, self._moments[holdings], taken

        own = self._coupons.where(np.isin(self._coupons.holding, holdings))
        if len(places := holdings.searchsorted(own.holding)):
            each, every, ones = states.repeated(rows[places]), np.arange(len(places)), np.ones(len(places))
            fixings = Terms(every, own.start, own.loading).where(~own.is_overnight)
            accrual = Terms(every, own.start, -ones).where(own.is_overnight)
            accrual = accrual.joined(Terms(every, own.end, ones).where(own.ended))
            read = ((self._rate, fixings), (self._integral, accrual))
            logs = [each.past(name, terms) for name, terms in read if len(terms.rows)]
            yield rows[places], own.moments, sum(logs[1:], logs[0]).exp_() * taken[..., places, :]
