"""Reporting times that hold the peaks of a profile."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pyxva.book import Book, Floats
from pyxva.models.model import INSTANT
from pyxva.netting.netting_set import NettingSet

DAY = 1 / 365
EVEN_STEPS = 16
MOST_EXPIRIES = 24
LARGE_SHARE = 0.02  # of gross notional: the profile also shows the step after such an expiry
MOST_SCANNED = 1024  # expiries
PEAKS = 8  # times taken from the scan for PFE, and half as many for EE


def buckets_of(book: Book, netting_set: str) -> tuple[tuple[float, float], ...]:
    """Those of its counterparty's PFE limit."""
    party = book.parties.get(book.terms(netting_set).counterparty or "")
    return party.buckets if party else ()


def bucket_of(times: Floats, buckets: Sequence[tuple[float, float]]) -> np.ndarray:
    """A bucket includes its end."""
    return np.searchsorted([end for end, _ in buckets[:-1]], times - INSTANT)


def default_dates(sets: Sequence[NettingSet], leading: Sequence[NettingSet] = ()) -> Floats:
    """Today, an even grid, both sides of the large expiries, and the peaks that a scan of the others finds.

    A trade counts on its expiry date, so that date holds the peak before the step down. When the trades that leave
    were a liability or a hedge, the step is up, and the day after they have left holds the peak. `leading` has no
    effect, since the scan's scenarios follow from the market alone.
    """
    horizon = max(netting_set.portfolio.horizon for netting_set in sets)
    lags = {netting_set.terms.closeout_period for netting_set in sets}
    expiries, shares = _expiry_shares(sets)
    largest = np.argsort(-shares.round(9), kind="stable")[:MOST_EXPIRIES]
    steps = expiries[largest][(shares[largest] >= LARGE_SHARE) | (len(expiries) <= MOST_EXPIRIES // 2)]

    marked = [0.0, horizon, *expiries[largest], *(lag for lag in lags if lag < horizon)]
    for lag in lags:
        marked += [*(steps + lag), *(steps[steps + DAY < horizon] + lag + DAY)]
    edges = np.array([end for end, _ in buckets_of(sets[0].book, sets[0].terms.name) if end < horizon])
    marked += [*edges, *(edges + DAY)]
    even = np.linspace(0.0, horizon, EVEN_STEPS + 1)
    if horizon > 1:
        # EEPE averages over the first year, however long the trades run.
        marked.append(1.0)
        even = np.append(np.arange(12) / 12, even[even > 1])
    if len(steps) < len(expiries):
        marked += _scanned_peaks(sets, expiries, distinct([*even, min(horizon, 1.0), horizon]))
    apart = np.abs(even[:, None] - marked).min(axis=1) > min(horizon, 1.0) / EVEN_STEPS / 4
    return distinct(np.append(marked, even[apart]))


def distinct(times: Sequence[float] | Floats) -> Floats:
    """In order, each time once."""
    ordered = np.sort(np.asarray(times, dtype=float))
    return ordered[np.diff(ordered, prepend=-np.inf) > INSTANT]


def _scanned_peaks(sets: Sequence[NettingSet], expiries: Floats, grid: Floats) -> list[float]:
    """Size does not tell which expiry matters when bought and sold trades offset each other."""
    from pyxva.exposures.scan import rough_profile  # loads torch

    if len(expiries) > MOST_SCANNED:
        expiries = expiries[np.linspace(0, len(expiries) - 1, MOST_SCANNED).round().astype(int)]
    times = distinct(np.concatenate([grid, expiries, expiries[:-1][np.diff(expiries) > 1.5 * DAY] + DAY]))
    ee, pfe = rough_profile(sets, times, grid)
    chosen = [*np.argsort(-pfe, kind="stable")[:PEAKS], *np.argsort(-ee, kind="stable")[: PEAKS // 2]]
    places = bucket_of(times, buckets_of(sets[0].book, sets[0].terms.name))
    for place in np.unique(places) if places.any() else ():
        chosen += [*np.argsort(-np.where(places == place, pfe, -1.0), kind="stable")[: PEAKS // 2]]
    chosen += _steps_of_effective_ee(times, ee, grid[grid <= 1])
    lags = {netting_set.terms.closeout_period for netting_set in sets}
    return [time + lag for time in times[chosen] for lag in lags]


def _steps_of_effective_ee(times: Floats, ee: Floats, grid: Floats) -> list[int]:
    """In each gap of the grid: a new high, however brief, and the time that stops EEPE from counting it too early."""
    effective, chosen = np.maximum.accumulate(ee), []
    for start, stop in pairwise(times.searchsorted(grid + INSTANT)):
        best = start + int(ee[start:stop].argmax())
        if ee[best] > 1.01 * max(effective[start - 1], ee[stop - 1]):
            chosen.append(best)
        overcounted = (effective[best] - effective[start : best + 1]) * (times[start : best + 1] - times[start - 1])
        if overcounted.max() > 0.002 * effective[stop - 1] * grid[-1]:
            chosen.append(start + int(overcounted.argmax()))
    return chosen


def _expiry_shares(sets: Sequence[NettingSet]) -> tuple[Floats, Floats]:
    dates, sizes = np.concatenate([netting_set.portfolio.schedule for netting_set in sets], axis=1)
    expiries, which = np.unique(dates, return_inverse=True)
    gross = np.bincount(which, sizes, len(expiries))
    return expiries, gross / (gross.sum() or 1.0)
