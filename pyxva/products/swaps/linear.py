"""One currency's flows on the paths, at a cost that barely grows with their number.

A fixed amount is a bond, and so is a floating one that has not begun: it matures at the period's start s. Once begun,
a floating amount that is paid at e is worth

    term rate:   floating x P(t, e) / P(s, e)           overnight:   floating x D(s) / D(t)

Either is c exp(r x(t) + d). The exponent d is what the path did since s that x(t) does not tell, and it is small:

    term rate:   d = B(s, e) (x(s) - x(t))              overnight:   d = I(t) - I(s) - (t - s) x(t)

So it is taken as c exp(r x) (1 + Var(d) / 2 + (r - m) Cov(d, x)) + c d (1 + m x), where m is the mean r of the coupons.
They are then more bonds, and one weighted sum along the path. A period of over a year has too large a d, and is valued
alone. Shapes: N rows, J flows, P paths.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyxva.book import Floats
from pyxva.models.hull_white import HullWhite, rate_factors
from pyxva.products.swaps.bonds import bonds_on_paths
from pyxva.products.swaps.flows import TERM, Flows
from pyxva.products.valuation import Valuation, Valuer

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import Rows, States

LONGEST_PERIOD = 1.1  # years


class _Coupons(NamedTuple):
    """Those that have begun, one for each row that holds it: amount x exp(slope x(t) + d)."""

    row: "Rows"
    flow: "Rows"
    is_term: np.ndarray
    start: Floats
    until: Floats  # as far as an overnight rate has accrued
    amount: Floats
    slope: Floats
    loading: Floats  # of -x(t) in d

    def where(self, kept: np.ndarray) -> "_Coupons":
        return _Coupons(*(column[kept] for column in self))


def flows_valuer(currency: str, model: HullWhite, flows: Flows, shares: Floats, asked: Valuation) -> Valuer:
    """Each flow counts for its share [N, J]. What has been paid already counts at its amount."""
    rate, times, starts = rate_factors(currency)[0], asked.times[:, None], flows.floats_from
    floating = shares * flows.floating
    begun = starts < times
    coupons = _begun(model, flows, floating * begun, asked.times)
    is_long = (flows.end - starts)[coupons.flow] > LONGEST_PERIOD
    short, long = coupons.where(~is_long), coupons.where(is_long)

    dates, places = np.unique(np.append(flows.end, starts), return_inverse=True)
    cells = np.arange(len(times))[:, None] * len(dates) + places
    amounts = np.bincount(
        cells.ravel(), np.hstack([shares * flows.cash, floating * ~begun]).ravel(), len(times) * len(dates)
    )
    ends = np.maximum(dates, times)
    weights, durations = amounts.reshape(ends.shape) * model.bond(times, ends, 0.0), model.duration(ends - times)

    # The short coupons join each row's bonds, in as many more columns as the fullest row needs.
    slots = np.arange(len(short.row)) - short.row.searchsorted(short.row)
    more = np.zeros((2, len(times), slots.max(initial=-1) + 1))
    sizes, now = np.abs(short.amount), asked.times[short.row]
    mean_slope = np.bincount(short.row, sizes * short.slope, len(times)) / (
        np.bincount(short.row, sizes, len(times)) + 1e-300
    )
    since, whole = model.variance(now, short.start), model.variance(now)
    variance = short.loading**2 * since / np.where(short.is_term, 1, 3)
    covariance = (
        short.loading
        * (np.exp(model.mean_reversion * (now - short.start)) * (whole - since) - whole)
        / np.where(short.is_term, 1, 2)
    )
    more[:, short.row, slots] = (
        short.amount * (1 + variance / 2 + (short.slope - mean_slope[short.row]) * covariance),
        -short.slope,
    )
    bonds = bonds_on_paths(
        np.hstack([weights, more[0]]), np.hstack([durations, more[1]]), asked.bound(rate), asked.opening
    )
    one, shared_slope = asked.opening.tensor(1.0), asked.opening.column(mean_slope)

    def value(states: "States") -> "Tensor":
        x = states.factor(rate)
        total = bonds(x)
        if len(short.row):
            total = total.addcmul(_surprises(currency, short, short.amount, states), one.addcmul(shared_slope, x))
        for flow in np.unique(long.flow):
            own = long.where(long.flow == flow)
            amount, slope = (states.column(np.bincount(own.row, each, len(states))) for each in (own.amount, own.slope))
            total = total.addcmul(
                amount, _surprises(currency, own, np.ones(len(own.row)), states).addcmul(slope, x).exp()
            )
        return total

    return value


def _begun(model: HullWhite, flows: Flows, floating: Floats, times: Floats) -> _Coupons:
    row, flow = np.nonzero(floating)
    time, start, end, is_term = times[row], flows.floats_from[flow], flows.end[flow], flows.kind[flow] == TERM
    until, later = np.minimum(end, time), np.maximum(end, time)
    term = model.bond(time, later, 0.0) / model.bond(start, end, 0.0)
    overnight = np.exp(model.curve.accrued(until) - model.curve.accrued(start))
    loading = np.where(is_term, model.duration(end - start), until - start)
    slope = loading - is_term * model.duration(later - time)
    return _Coupons(
        row, flow, is_term, start, until, floating[row, flow] * np.where(is_term, term, overnight), slope, loading
    )


def _surprises(currency: str, coupons: _Coupons, weights: Floats, states: "States") -> "Tensor":
    """The weighted sum of d, in each row."""
    from pyxva.simulation.states import Terms

    (rate, integral), term, overnight = rate_factors(currency), coupons.is_term, ~coupons.is_term
    loaded, every = weights * coupons.loading, np.arange(len(states))
    now = Terms(every, states.times, np.bincount(coupons.row, -loaded, len(states)).astype(float))
    fixings = Terms(coupons.row, coupons.start, loaded).where(term)
    total = states.past(rate, now.joined(fixings))
    if overnight.any():
        ends, starts = (Terms(coupons.row, coupons.until, weights), Terms(coupons.row, coupons.start, -weights))
        total = total + states.past(integral, ends.where(overnight).joined(starts.where(overnight)))
    return total
