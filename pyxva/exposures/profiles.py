"""The profile of one netting set, of several together, and of one before and after a change."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyxva.book import Book, Floats, Trades
from pyxva.book.content import digest
from pyxva.exposures.dates import default_dates, distinct
from pyxva.exposures.quadrature import Quadrature, allows_quadrature
from pyxva.exposures.results import Profile, standard_error
from pyxva.exposures.sample import REPLICATES, Sample, Sets, draw_for, joint_model, may_be_even, totals
from pyxva.netting.netting_set import InitialMargin, NettingSet
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import BasketPricer

Dates = Sequence[float] | Floats | None
Sampler = Callable[[Floats], Iterator[Sample]]  # its samples cover the times, in order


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
    return profile_beside(sets, sets, dates)


def peak_pfe_change(
    before: Book,
    after: Book,
    netting_set: str,
    *,
    baskets: Sequence[BasketPricer | None] = (None, None),
    initial_margin: Sequence[InitialMargin | None] = (None, None),
) -> PeakChange:
    """Peak PFE in two books, on the same random numbers so that the change is far more exact than either."""
    first, second = (
        NettingSet(book, netting_set, baskets=pricer, initial_margin=margin)
        for book, pricer, margin in zip((before, after), baskets, initial_margin, strict=True)
    )
    old = profile_beside([first], [first, second])
    new = profile_after(first, second, old)
    changes = new.peak_pfe_replicates - old.peak_pfe_replicates
    return PeakChange(old.peak_pfe, new.peak_pfe, new.peak_pfe - old.peak_pfe, float(standard_error(changes)), changes)


def profile_beside(sets: Sets, every: Sets, dates: Dates = None) -> Profile:
    """Of sets that share a book, on paths that suit `every` set of a comparison."""
    times, sampler = reporting_times(sets, dates), sampler_for(sets, every)
    return _profile(sets, times, _figures(sampler, np.append(0.0, times[times > 0]), sets))


def profile_after(before: NettingSet, after: NettingSet, known: Profile) -> Profile:
    """Of `after`, on the paths of the profile that is `known` of `before`.

    If only trades have changed, they are added to the cubes of `before`, whose figures stand once they have ended.
    """
    if not (ticket := ticket_between(before, after)):
        return profile_beside([after], [before, after])
    times, sampler = reporting_times([after]), sampler_for([after], [before, after])
    rows = dict(zip(known.times.tolist(), known.figures, strict=True))
    ended = after.holding(ticket).has_ended
    for sample in sampler(known.times[known.times > 0]):
        if (lasts := ~ended(sample.times)).any():
            found = _measured(sample, [after.holding(before.portfolio)], ticket)
            rows |= zip(sample.times[lasts].tolist(), found[lasts], strict=True)
    every = np.append(0.0, times[times > 0])
    others = every[(every == 0) | ~np.isin(every, known.times)]
    rows |= zip(others.tolist(), _figures(sampler, others, [after]), strict=True)
    figures = np.array([rows[time] for time in every.tolist()])
    return _profile([after], times, figures)


def ticket_between(before: NettingSet, after: NettingSet) -> Portfolio | None:
    """What `after` holds beyond `before`, if nothing else that its exposure depends on has changed."""
    old, new = before.portfolio, after.portfolio
    if before.initial_margin or after.initial_margin or new.model.baskets or not (old.horizon and new.horizon):
        return None
    rules = [
        (each.terms, each.book.settings, [each.book.market.get(n) for n in old.model.assets])
        for each in (before, after)
    ]
    alike = rules[0] == rules[1] and new.model.extends(old.model)
    return new.added_to(old) if alike and new.horizon >= old.horizon else None


def sampler_for(sets: Sets, every: Sets) -> Sampler:
    settings, model = sets[0].book.settings, joint_model(sets[0].book, every)

    def exactly(times: Floats) -> Iterator[Sample]:
        return (Quadrature(sets, model, settings.pfe_level, time) for time in times.tolist())

    def on_paths(times: Floats) -> Iterator[Sample]:
        from pyxva.exposures.on_paths import samples  # loads torch

        yield from exactly(times[times == 0])
        yield from samples(sets, every, model, times[times > 0])

    return exactly if allows_quadrature(every, model) else on_paths


def paths_key(every: Sets) -> str:
    """Of all that the sets of a comparison ask of the paths that they share, beyond what the first does."""
    model, portfolios = joint_model(every[0].book, every), [each.portfolio for each in every]
    observations = np.unique(np.concatenate([each.observations for each in portfolios]))
    horizon = np.ceil(np.log2(max(1.0, *(each.portfolio.horizon + each.terms.closeout_period for each in every))))
    return digest(
        allows_quadrature(every, model)
        or (may_be_even(every, model), observations, horizon, draw_for(every[0].book.settings, model, every))
    )


def reporting_times(sets: Sets, dates: Dates = None) -> Floats:
    chosen = sets[0].book.settings.dates if dates is None else dates
    return distinct(chosen) if chosen is not None and len(chosen) else default_dates(sets)


def _figures(sampler: Sampler, times: Floats, sets: Sets) -> Floats:
    return np.concatenate([_measured(sample, sets) for sample in sampler(times)])


def _measured(sample: Sample, sets: Sets, ticket: Portfolio | None = None) -> Floats:
    if not (sides := totals(sample, sets, ticket)):
        return np.zeros((len(sample.times), 4, 1 + REPLICATES))
    figures = sample.figures(*sides)
    if forward := sample.forward:
        figures[:, -1] = forward.figures(*totals(forward, sets, ticket))[:, -1]
    return figures


def _profile(sets: Sets, times: Floats, figures: Floats) -> Profile:
    """`figures` begin with today's."""
    own, horizon = figures[len(figures) - len(times) :], max(each.portfolio.horizon for each in sets)
    fit_errors = np.zeros((len(times), 2))
    for each in (each for each in sets if each.portfolio.payoffs):
        last = max(float(payoff.dates.max(initial=0.0)) for payoff in each.portfolio.payoffs)
        fit_errors += np.outer((times > 0) & (each.last_calls(times) < last), each.portfolio.fit_errors[:2])
    return Profile.of(times, own, float(figures[0, 0, 0]), horizon, fit_errors)
