"""Payoffs on the mean spot of some weekdays; and on a commodity that reverts, any that is decided at expiry.

With reversion k, x = y - v / 2, where v is the variance of y so far. The forward to T is then

    F(t, T) = F(0, T) exp(b y - b^2 v / 2),        b = exp(-k (T - t))

The days still to come have their exact mean F, and move with their mean b. Their sum is a shifted lognormal,

    F (1 - 1 / g) + a lognormal of mean F / g and deviation g s,        s^2 = sum of w c,    g = sum of w c^2 / s^4

where w is a day's weight and c its covariance with the weighted sum of y. That gives its variance and its skew, to
leading order. The days that a path has passed are a few runs: each the exponential of its mean x, scaled to its exact
mean.

Shapes: N rows, D days.
"""

from collections.abc import Iterator
from functools import cached_property, reduce
from operator import add
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtr

from pyxva.book import FORWARD, Book, Floats, Trades
from pyxva.book.trades import DIGITAL_CALL, FUTURE
from pyxva.market import black
from pyxva.market.assets import Asset
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.market import market_of
from pyxva.models.model import INSTANT
from pyxva.products.due import Due
from pyxva.products.product import Flags, Greeks, OnStates, SaccrTerms, TradeProduct
from pyxva.products.valuation import Valuation, Valuer, black_on_paths, looked_up

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import States

GRID_POINTS = 512
MOST_PIECES = 16  # times at which a path's past is read, for one average
RUNS = 4  # of those pieces. One geometric mean of them all has too low a tail on either side
MOST_STOPS = 48  # starts of averages on which the paths have a state
BUMP = 1e-4  # relative, of the forward and of the deviation


class Days(NamedTuple):
    """One trade's days from today on, and what each adds to its average at today's forwards."""

    times: Floats
    delivery: Floats  # of the contract that is read on each: a later one for an option on a future
    amounts: Floats
    known: float  # what the past has added
    is_estimated: bool


class _Rest(NamedTuple):
    """The days still to come, seen from each of N times: they add mean x exp(slope x x)."""

    mean: Floats
    slope: Floats
    deviation: Floats
    skew: Floats  # g


class Average(OnStates, TradeProduct):
    @staticmethod
    def takes(trades: Trades) -> Flags:
        return trades.averaged

    @property
    def is_linear(self) -> bool:
        return bool(np.isin(self.trades.kind, (FORWARD, FUTURE)).all())

    @property
    def observations(self) -> Floats:
        starts = np.unique(np.maximum(self.trades.average_start[self.trades.averaged], INSTANT))
        return starts[:: len(starts) // MOST_STOPS + 1]

    def greeks(self) -> Greeks:
        trades, asset, forward = self.trades, self.asset, self._today[0]
        units = trades.units * self._discounts(np.zeros(1))[0]
        growth = np.array(
            [days.amounts @ (asset.growth(days.delivery) / asset.forward(days.delivery)) for days in self._days]
        )
        step = BUMP * forward / np.maximum(growth, 1e-300) + 1e-150  # in the spot
        pv, up, down = (units * self.prices(forwards) for forwards in (1.0, 1 + BUMP, 1 - BUMP))
        is_option = ~np.isin(trades.kind, (FORWARD, FUTURE))
        return Greeks(pv, (up - down) / (2 * step), is_option * (up - 2 * pv + down) / step**2, units * self.vegas())

    def prices(self, forwards: float = 1.0) -> Floats:
        """Today, of one unit and undiscounted, with the forwards scaled."""
        forward, _, deviation, skew = self._today
        return _price(self.trades.kind, forwards * forward, self._strikes, deviation, skew)

    def vegas(self) -> Floats:
        """Of those."""
        trades, asset, (forward, _, deviation, skew) = self.trades, self.asset, self._today
        up, down = (_price(trades.kind, forward, self._strikes, (1 + by) * deviation, skew) for by in (BUMP, -BUMP))
        quoted = trades.vols(asset.vol.vol(trades.expiry) if asset.mean_reversion else self._implied)
        return (up - down) / (2 * BUMP * np.maximum(quoted, 1e-300))

    def saccr_terms(self) -> SaccrTerms:
        """An option has the current value of its average against its strike (CRE52.42)."""
        trades, levels = self.trades, np.array([days.known + days.amounts.sum() for days in self._days])
        strikes = np.where(
            trades.averaged | (trades.future_expiry > 0), trades.strike * self.asset.spot / levels, trades.strike
        )
        kinds = np.where(trades.kind == FUTURE, FORWARD, trades.kind).astype(np.int8)
        strikes = np.where(kinds == FORWARD, trades.strike, strikes)
        return SaccrTerms(kinds, trades.units, strikes, trades.expiry, np.maximum(trades.expiry, trades.future_expiry))

    def valuer(self, asked: Valuation) -> Valuer:
        trades, name, times = self.trades, self.underlying, asked.times
        mean, slope, deviation, skew = rests = self._rests(times)
        units = (asked.due.shares(trades.expiry) * self._discounts(times) * trades.units).T
        firsts = np.array([days.times.min(initial=np.inf) for days in self._days])
        begun = trades.averaged[:, None] & (firsts[:, None] < times - INSTANT) & (units != 0)

        def table(time: float, due: Due, low: float, high: float) -> tuple[Floats, Floats]:
            grid, row = np.linspace(low, high, GRID_POINTS), int(np.abs(times - time).argmin())
            amounts = due.shares(trades.expiry)[0] * self._discounts(times[row : row + 1])[0] * trades.units
            own = np.flatnonzero(amounts * ~(trades.averaged & (firsts < time - INSTANT)))
            forwards = mean[own, row] * np.exp(slope[own, row] * grid[:, None])
            prices = _price(trades.kind[own], forwards, self._strikes[own], deviation[own, row], skew[own, row])
            return grid, prices @ amounts[own]

        to_come = looked_up(table, name, asked, *asked.span(name))
        parts = [
            self._begun(at, _Rest(*rests[:, at]), units[at] * begun[at], asked)
            for at in np.flatnonzero(begun.any(1)).tolist()
        ]
        return lambda states: sum((part(states) for part in parts), to_come(states))

    def _begun(self, at: int, rest: _Rest, units: Floats, asked: Valuation) -> Valuer:
        kind, rows = int(self.trades.kind[at]), np.flatnonzero(units)
        mean, slope, deviation, skew, amount = asked.opening.column(np.array([each[rows] for each in (*rest, units)]))
        side, place = asked.opening.tensor(kind), asked.opening.tensor(rows).long()
        so_far = self._so_far(at, rows, asked)

        def value(states: "States") -> "Tensor":
            own = states.rows(rows)
            forward = mean * (slope * own.factor(self.underlying)).exp()
            gap = forward - (float(self._strikes[at]) - so_far(own))
            found = amount * (
                black_on_paths(side, forward / skew, forward / skew - gap, skew * deviation) if kind else gap
            )
            return found.new_zeros((*found.shape[:-2], len(states), found.shape[-1])).index_add_(-2, place, found)

        return value

    def _so_far(self, at: int, rows: np.ndarray, asked: Valuation) -> Valuer:
        """What one trade's days since today have added, on states that are those `rows` alone."""
        from pyxva.simulation.states import Terms

        days = self._days[at]
        passed = days.amounts * (days.times < asked.times[rows, None] - INSTANT)
        if not passed.any():
            return lambda own: own.tensor(0.0)
        edges = np.unique(np.linspace(0, len(days.times), MOST_PIECES, endpoint=False).astype(np.intp))
        pieces = np.add.reduceat(passed, edges, 1)
        times = np.maximum.accumulate(np.add.reduceat(passed * days.times, edges, 1) / (pieces + 1e-300), 1)

        def run(amounts: Floats, times: Floats) -> Valuer:
            total = amounts.sum(1)
            weights, variances = amounts / (total[:, None] + 1e-300), self._variance(0.0, times)
            convexity = (weights * (variances - self._covariances(weights, times, variances))).sum(1) / 2
            terms = Terms(np.repeat(np.arange(len(rows)), times.shape[1]), times.ravel(), weights.ravel())
            terms, scale = terms.where(terms.weights > 0), asked.opening.column(total * np.exp(convexity))
            return lambda own: scale * own.past(self.underlying, terms).exp()

        count = MOST_PIECES if self.asset.stochastic_vol else RUNS  # whose paths each have their own convexity
        splits = zip(np.array_split(pieces, count, 1), np.array_split(times, count, 1), strict=True)
        runs = [run(amounts, times) for amounts, times in splits if amounts.any()]
        return lambda own: reduce(add, (each(own) for each in runs))

    @cached_property
    def _today(self) -> Floats:
        return self._rests(np.zeros(1))[..., 0]

    def _rests(self, times: Floats) -> Floats:
        """[the columns of `_Rest`, trade, N]."""
        found, reversion, now = np.zeros((4, len(self.trades), len(times))), self.asset.mean_reversion, times[:, None]
        so_far = self._variance(0.0, times)
        for at, days in enumerate(self._days):
            amounts = days.amounts * ((days.times >= now - INSTANT) | ~self.trades.averaged[at])
            read, total = np.maximum(days.times, now), amounts.sum(1)
            weights = amounts / (total[:, None] + 1e-300) * np.exp(-reversion * np.maximum(days.delivery - read, 0.0))
            slope = (weights * np.exp(-reversion * (read - now))).sum(1)
            shared = self._covariances(weights, read, self._variance(now, read))
            variance = (weights * shared).sum(1)
            skew = np.maximum(weights.sum(1) * (weights * shared**2).sum(1) / (variance**2 + 1e-300), 1.0)
            mean = total * np.exp(slope * (1 - slope) * so_far / 2)
            found[:, at] = mean, slope, self._scales[at] * np.sqrt(variance), skew
        return found

    def _covariances(self, weights: Floats, times: Floats, variances: Floats) -> Floats:
        """Of y at each of some rising times with their weighted sum, given the variance of each."""
        decay = np.exp(-np.minimum(self.asset.mean_reversion * (times - times[:, :1]), 300.0))
        later = np.cumsum((weights * decay)[:, ::-1], 1)[:, ::-1] / decay
        own = weights * variances / decay
        return variances * later + (np.cumsum(own, 1) - own) * decay

    def _variance(self, start: Floats | float, end: Floats) -> Floats:
        return self.asset.spot_vol.reverting(self.asset.mean_reversion, start, end)

    def _discounts(self, times: Floats) -> Floats:
        """[N, trade]. A future is not discounted."""
        curve, now = self.asset.curve, times[:, None]
        discounts = curve.discount(np.maximum(self.trades.expiry, now)) / curve.discount(now)
        return np.where(self.trades.kind == FUTURE, 1.0, discounts)

    @cached_property
    def _days(self) -> list[Days]:
        return list(days_of(self.trades, self.asset))

    @cached_property
    def _strikes(self) -> Floats:
        """What the days from today on must add."""
        return self.trades.strike - [days.known for days in self._days]

    @cached_property
    def _implied(self) -> Floats:
        return self.trades.vols(self.asset.implied_vols(self.trades.strike, self.trades.expiry))

    @cached_property
    def _scales(self) -> Floats:
        """Of the deviations: a trade's own vol, or the smile's at its strike, over the model's."""
        expiry = np.maximum(self.trades.expiry, INSTANT)
        if not self.asset.has_skew and np.isnan(self.trades.vol).all():
            return np.ones(len(expiry))
        return self._implied * np.sqrt(expiry / np.maximum(self._variance(0.0, expiry), 1e-300))


def days_of(trades: Trades, asset: Asset) -> Iterator[Days]:
    """With no valuation date every day counts. A missing fixing is interpolated, up to today's spot."""
    published, levels = np.transpose([*(each for each in asset.fixings if each[0] < 0), (0.0, asset.spot)])
    for averaged, start, expiry, later in zip(
        trades.averaged, trades.average_start, trades.expiry, trades.future_expiry, strict=True
    ):
        days = np.arange(np.ceil(start * DAYS_A_YEAR - 1e-6), expiry * DAYS_A_YEAR + 1e-6) if averaged else np.zeros(0)
        days = days if asset.weekday is None else days[(days + asset.weekday) % 7 < 5]
        every = np.minimum(days / DAYS_A_YEAR, expiry) if len(days) else np.array([expiry])
        past, times = every[every < 0], every[every >= 0]
        delivery, known = np.maximum(times, later), float(np.interp(past, published, levels).sum()) / len(every)
        yield Days(times, delivery, asset.forward(delivery) / len(every), known, not np.isin(past, published).all())


def average_notes(book: Book) -> Iterator[str]:
    if not book.trades.uses("averaged"):
        return
    for name, trades in book.trades[book.trades.averaged].by("underlying"):
        asset = market_of(book).asset(name)
        begun = trades[trades.average_start < 0]
        if count := sum(days.is_estimated for days in days_of(begun, asset)):
            yield (
                f"{name} fixings are missing for averages that have begun: {count:,}. They are estimated from today's "
                "spot and any fixings given: add them to the fixings table."
            )
        if asset.smile and not asset.stochastic_vol and (trades.kind != FORWARD).any():
            yield f"Options on an average of {name} take the smile's vol at their strike and expiry, on every path."


def _price(kind: np.ndarray, forward: Floats, strike: Floats, deviation: Floats, skew: Floats) -> Floats:
    forward, strike, deviation = forward / skew, strike - forward * (1 - 1 / skew), skew * deviation
    side, forward = np.where(kind == FUTURE, FORWARD, np.sign(kind)), np.maximum(forward, 1e-300)
    digital = ndtr(side * (black.d1(forward, strike, deviation) - deviation))
    return np.where(np.abs(kind) == DIGITAL_CALL, digital, black.price(side, forward, strike, deviation))


PRODUCT = Average
