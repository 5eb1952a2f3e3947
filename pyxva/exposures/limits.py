"""How much of a new trade fits under a counterparty's limit on PFE."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from pyxva.exposures.dates import default_dates, distinct
from pyxva.exposures.profiles import sampler_for
from pyxva.exposures.sample import Sample, totals
from pyxva.netting.netting_set import Closeout, NettingSet

MOST_TIMES = 1e9  # a trade that fits this many times over is taken to fit at any size


class Room(NamedTuple):
    peak_pfe: float  # of the counterparty, with the trade
    times: float  # the largest multiple of the trade that keeps it within the limit: 0 if none, and perhaps infinite


def room_under(limit: float, before: NettingSet, after: NettingSet, others: Sequence[NettingSet]) -> Room:
    """`others` are the counterparty's other netting sets. Each date is valued once, whatever the sizes tried."""
    ticket = after.portfolio.less(before.portfolio)
    held, added = after.holding(before.portfolio), after.holding(replace(ticket, pricer=after.portfolio.pricer))
    added.initial_margin = None

    def excess(sample: Sample, old: Closeout, new: Closeout, rest: Any, times: float) -> float:
        owed = after.exposures(old.plus(new, times))[0].clip(min=0.0)
        return float(sample.pfe(owed + rest).max()) - limit

    # At its largest size the trade may be most of the exposure, so its own dates count too.
    sets, worst, most = [held, added, *others], -limit, MOST_TIMES
    dates = distinct(after.book.settings.dates or [*default_dates([after, *others]), *default_dates([added])])
    for sample in sampler_for([after, *sets], [after, *sets])(dates):
        rest = next(iter(totals(sample, others)), 0.0)
        at = partial(excess, sample, sample.closeout(held), sample.closeout(added), rest)
        worst, most = max(worst, at(1.0)), _largest(at, most)
    return Room(worst + limit, np.inf if most == MOST_TIMES else most)


def _largest(excess: Callable[[float], float], most: float) -> float:
    """PFE is about convex in the size, so the sizes that fit are one stretch. A trade may bring it under the limit."""
    if not most or excess(most) <= 0:
        return most
    fitting = next((size for size in (min(1.0, most), 0.0) if excess(size) <= 0), None)
    return 0.0 if fitting is None else brentq(excess, fitting, most, xtol=1e-12, rtol=1e-5)
