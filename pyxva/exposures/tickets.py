"""Peak PFE after a few trades change. Only the dates that can hold the new peak are valued.

Were the ticket and the netting set to rise together on every path, their PFEs would add. So a date is left out if the
set's PFE there, plus the ticket's own at a far higher level, is below the peak.
"""

from dataclasses import replace

import numpy as np

from pyxva.book import Floats, Terms
from pyxva.exposures.dates import distinct
from pyxva.exposures.estimators import PFE, draw_paths, joint_model, on_paths, sensitivities
from pyxva.exposures.profiles import estimator, reporting_times
from pyxva.models.model import INSTANT, MarketModel
from pyxva.netting.netting_set import NettingSet
from pyxva.products.sharing import shared_model

TAIL_SHARE = 0.1  # of the PFE's own tail, for the ticket's
SHARES_OF_LIFE = np.array([0.1, 0.4, 1.0])  # at which the ticket's own PFE is found, and at its largest dates
LARGEST_DATES = 2
SEEN_MULTIPLE = 1.5  # of the largest rise that is seen at a date, which any other date is allowed too


def peak_after(before: NettingSet, after: NettingSet, known: Floats, until: float) -> Floats:
    """The peak's row: its time, PFE and replicates. `known` has such rows of `before`, which hold beyond `until`."""
    later = known[known[:, 0] > until]
    rows, reach = list(later), _most_added(before, after)
    best = later[:, 1].max(initial=-np.inf)
    if known[: len(known) - len(later), 1].max(initial=-np.inf) + reach >= best:
        estimate, times = estimator([after], [before], [before, after]), reporting_times([after], [before])
        times = times[times <= until]
        same = np.abs(times[:, None] - known[:, 0]) <= INSTANT
        earlier = np.where(same.any(1), same @ known[:, 1], np.inf)
        for place in np.argsort(-earlier, kind="stable"):
            if earlier[place] + reach < best:
                break
            rows.append(np.append(times[place], estimate(float(times[place]))[PFE]))
            best, reach = max(best, rows[-1][1]), max(reach, SEEN_MULTIPLE * (rows[-1][1] - earlier[place]))
    return max(rows, key=lambda row: (row[1], -row[0]))


def _most_added(before: NettingSet, after: NettingSet) -> float:
    """The ticket's own highest PFE, with collateral on all of it, and with none wherever that can happen."""
    ticket, terms = replace(after.portfolio.less(before.portfolio), pricer=after.portfolio.pricer), after.terms
    if not ticket.model.baskets:  # whose network reads the whole market
        alone = MarketModel.of(after.book, ticket.trades.underlying, swapped=ticket.swaps.currencies)
        ticket = replace(ticket, model=shared_model(alone))
    plain = Terms(terms.name, margined=terms.margined, mpor_days=terms.mpor_days, closeout_days=terms.closeout_days)
    uncovered = terms.margined and (terms.band_received or terms.band_posted or terms.collateral_held is not None)
    fractions = [terms.collateral_fraction, 0.0] if uncovered else [terms.collateral_fraction]
    sets = [after.holding(ticket, replace(plain, collateral_fraction=fraction)) for fraction in fractions]
    model, settings, (dates, sizes) = joint_model(after.book, sets), after.book.settings, ticket.schedule
    paths = draw_paths(sets, model, sensitivities(sets[:1], model), replace(settings, quality="draft", pfe_level=0.99))
    times = distinct([*ticket.horizon * SHARES_OF_LIFE, *dates[np.argsort(-sizes, kind="stable")[:LARGEST_DATES]]])
    level = 1 - TAIL_SHARE * (1 - settings.pfe_level)
    return max(float(on_paths([each], paths, level, time)[PFE, 0]) for each in sets for time in times.tolist())
