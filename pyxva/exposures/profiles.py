"""The profile of one netting set, of several together, and of one before and after a change."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pyxva.book import Book, Floats, Trades
from pyxva.exposures.dates import default_dates, distinct
from pyxva.exposures.estimators import (
    allows_quadrature,
    by_quadrature,
    draw_paths,
    joint_model,
    on_paths,
    sensitivities,
)
from pyxva.exposures.results import Profile, standard_error
from pyxva.netting.netting_set import InitialMargin, NettingSet
from pyxva.products.product import BasketPricer

Dates = Sequence[float] | Floats | None
Sets = Sequence[NettingSet]


class PeakChange(NamedTuple):
    before: float
    after: float
    change: float
    std_error: float
    replicates: Floats  # of the change: add them over netting sets for the error of a total


def profile(
    book: Book,
    netting_set: str,
    dates: Dates = None,
    *,
    trades: Trades | None = None,
    baskets: BasketPricer | None = None,
    initial_margin: InitialMargin | None = None,
) -> Profile:
    """One netting set's exposure, under the book's terms and settings. `trades` replaces the set's own.

    The times are `dates`, else the book's, else the default ones: in order, each once.

    >>> from pyxva.book import CALL, Settings, Underlying
    >>> call = Trades.of(underlying="A", kind=CALL, strike=40, expiry=0.5, quantity=1)
    >>> book = Book(call, {"A": Underlying("A", spot=42, vol=0.2)}, Settings(rate=0.1))
    >>> profile(book, "default", [0, 0.5, 0.6]).discounted_ee.round(2).tolist()
    [4.76, 4.76, 0.0]
    """
    only = NettingSet(book, netting_set, trades=trades, baskets=baskets, initial_margin=initial_margin)
    return joint_profile([only], dates)


def joint_profile(sets: Sets, dates: Dates = None) -> Profile:
    """The total exposure of netting sets of one book, on joint paths."""
    return profile_beside(sets, sets, sets, dates)


def peak_pfe_change(
    before: Book,
    after: Book,
    netting_set: str,
    *,
    baskets: Sequence[BasketPricer | None] = (None, None),
    initial_margin: Sequence[InitialMargin | None] = (None, None),
) -> PeakChange:
    """Peak PFE in two books, on the same random numbers so that the change is far more exact than either."""
    sides = [
        [NettingSet(book, netting_set, baskets=pricer, initial_margin=margin)]
        for book, pricer, margin in zip((before, after), baskets, initial_margin, strict=True)
    ]
    old, new = (profile_beside(side, sides[0], [*sides[0], *sides[1]]) for side in sides)
    changes = new.peak_pfe_replicates - old.peak_pfe_replicates
    return PeakChange(old.peak_pfe, new.peak_pfe, new.peak_pfe - old.peak_pfe, float(standard_error(changes)), changes)


def profile_beside(sets: Sets, leading: Sets, every: Sets, dates: Dates = None) -> Profile:
    """Of sets that share a book, on paths that suit `every` set of a comparison and are turned to the `leading`."""
    estimate, times = estimator(sets, leading, every), reporting_times(sets, leading, dates)
    today = estimate(0.0)
    figures = np.array([estimate(float(time)) if time > 0 else today for time in times])
    (ee, ene, pfe, discounted_ee), horizon = figures[..., 0].T, max(each.portfolio.horizon for each in sets)
    return Profile(times, ee, ene, pfe, discounted_ee, figures[:, :3, 1:], float(today[0, 0]), horizon)


def estimator(sets: Sets, leading: Sets, every: Sets) -> Callable[[float], Floats]:
    """The figures at any time, for the sets of `profile_beside`."""
    settings, model = sets[0].book.settings, joint_model(sets[0].book, every)
    exactly = partial(by_quadrature, sets, model, settings.pfe_level)
    if allows_quadrature(every, model):
        return exactly
    direction = sensitivities(leading, model if sets is leading else joint_model(leading[0].book, every))
    paths = draw_paths(every, model, direction, settings)
    return lambda time: on_paths(sets, paths, settings.pfe_level, time) if time > 0 else exactly(0.0)


def reporting_times(sets: Sets, leading: Sets, dates: Dates = None) -> Floats:
    chosen = sets[0].book.settings.dates if dates is None else dates
    return distinct(chosen) if chosen is not None and len(chosen) else default_dates(sets, leading)
