"""A counterparty's PFE against its limits, and how much of a new trade fits under them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from pyxva.book import Floats
from pyxva.exposures.dates import bucket_of, buckets_of, default_dates, distinct
from pyxva.exposures.profiles import sampler_for
from pyxva.exposures.results import Profile
from pyxva.exposures.sample import Sample, totals
from pyxva.netting.netting_set import Closeout, NettingSet

MOST_TIMES = 1e9  # a trade that fits this many times over is taken to fit at any size

Buckets = Sequence[tuple[float, float]]  # as `Party.buckets`


class Peak(NamedTuple):
    bucket: str
    pfe: float
    time: float
    error: float
    limit: float  # NaN if there is none


def peaks_by_bucket(profile: Profile, buckets: Buckets) -> Iterator[Peak]:
    """Of a profile on its default dates. A bucket that begins after the last expiry has no peak."""
    buckets = buckets or [(np.inf, np.nan)]
    places, start = bucket_of(profile.times, buckets), 0.0
    for place, (end, limit) in enumerate(buckets):
        if (places == place).any():
            at = int(np.argmax(np.where(places == place, profile.pfe, -1.0)))
            span = f"{start:.3g} to {end:.3g}" if np.isfinite(end) else f"over {start:.3g}" if place else "all"
            yield Peak(span, float(profile.pfe[at]), float(profile.times[at]), float(profile.pfe_error[at]), limit)
        start = end


def largest_multiple(before: NettingSet, after: NettingSet, others: Sequence[NettingSet], dates: Floats) -> float:
    """Of the ticket, that keeps the counterparty within its limits: 0 if none does, and perhaps infinite.

    `others` are its other netting sets, and `dates` those of its profile. Each is valued once, for all the sizes tried.
    """
    ticket, buckets = after.portfolio.less(before.portfolio), buckets_of(after.book, after.terms.name)
    held, added = after.holding(before.portfolio), after.holding(replace(ticket, pricer=after.portfolio.pricer))
    added.initial_margin = None

    def excess(sample: Sample, old: Closeout, new: Closeout, rest: Any, times: float) -> float:
        owed = after.exposures(old.plus(new, times))[0].clip(min=0.0)
        return float((sample.pfe(owed + rest) - np.array(buckets)[bucket_of(sample.times, buckets), 1]).max())

    # At its largest size the trade may be most of the exposure, so its own dates count too.
    sets, fitting = [after, held, added, *others], (0.0, MOST_TIMES)
    for sample in sampler_for(sets, sets)(distinct([*dates, *default_dates([added])])):
        rest = next(iter(totals(sample, others)), 0.0)
        found = _fitting(partial(excess, sample, sample.closeout(held), sample.closeout(added), rest), *fitting)
        if found is None:
            return 0.0
        fitting = found
    return np.inf if fitting[1] == MOST_TIMES else fitting[1]


def _fitting(excess: Callable[[float], float], low: float, high: float) -> tuple[float, float] | None:
    """The sizes from `low` to `high` that have no excess. PFE is about convex in the size, so they are one stretch."""
    fits = [size for size in (low, high) if excess(size) <= 0]
    if not fits:
        # A trade may cure a breach at some sizes only. The best lies before the excess starts to rise.
        far = min(max(2 * low, 1.0), high)
        while far < high and excess(far) < excess((low + far) / 2):
            far = min(2 * far, high)
        best = minimize_scalar(excess, bounds=(low, far), options={"xatol": 1e-4 * far})
        if best.fun > 0:
            return None
        fits = [best.x]
    first, last = (end if end in fits else brentq(excess, fits[0], end, xtol=1e-12, rtol=1e-5) for end in (low, high))
    return first, last
