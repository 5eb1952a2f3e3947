"""How a netting set's adjustments move with each bump. Bumps that reach different products are made together.

Shapes: A adjustments, R replicates.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from pyxva.adjustments.evaluation import contributions, values_today
from pyxva.adjustments.inputs import SetInputs
from pyxva.adjustments.model import Model
from pyxva.adjustments.sampling import FEW_FACTORS, Sampling
from pyxva.book import BANK, Book, Floats
from pyxva.book.proxies import proxy_of, with_spreads
from pyxva.learning.network import Tick
from pyxva.market.credit import credit_of
from pyxva.products.swaps.on_paths import SwapOption
from pyxva.sensitivities.bumps import CORRELATION, POINT, RELATIVE_VOL, SPOT, SPREAD, VOL, Bump, unbumped
from pyxva.sensitivities.linearised import Linearised

WIDER = 5.0  # times the usual bump, and both ways for a spot, where an exercise or a barrier makes a path's value jump
BARELY = 1e-6  # times the usual bump
SPOT_BUMP = 0.002  # for the networks' own deltas
NEARLY_SINGULAR = 0.05  # the least eigenvalue of the correlations, below which a path is too curved in them
SHRINKING = 0.005  # of all correlations, which leaves room to move one both ways


def hedges(
    model: Model, seed: int, tick: Tick, bumps: tuple[Bump, ...], quotes: str, book: Book, netting_set: str
) -> dict[str, Floats]:
    """[bump, A]: by the networks today, and for each replicate of the fresh paths. `quotes` is for the cache alone."""
    inputs, book = model.inputs, unbumped(book)
    fresh = np.zeros((len(bumps), len(inputs.factors), inputs.effort.replicates))
    if not inputs.factors:
        return {"fresh": fresh, "learnt": np.full(fresh.shape[:2], np.nan)}
    costly = inputs.terms.initial_margin and len(model.market.names) > FEW_FACTORS
    plain = Sampling.of(inputs, seed).thinned(inputs, 4 if costly else 2)
    stepwise = replace(plain, even=False, stepwise=True)
    # A first correlation with a party needs paths that the firms move with. The others do better without.
    starts = np.array([_starts_wrong_way(bump, book, netting_set, inputs) or not plain.even for bump in bumps], bool)
    curved = np.array([bump.unit == CORRELATION and _is_nearly_singular(book) for bump in bumps], bool)
    for sampling, chosen, done in ((plain, ~starts & ~curved, 0), (stepwise, starts & ~curved, 1)):
        if own := list(compress(bumps, chosen)):
            fresh[chosen] = sensitivities(model, sampling, book, netting_set, own, partial(_half, tick, done))
    for place in np.flatnonzero(curved):
        fresh[place] = _near_the_edge(model, seed, book, netting_set, bumps[place])
    return {"fresh": fresh, "learnt": _learnt(model, book, netting_set, bumps)}


def sensitivities(
    model: Model, sampling: Sampling, book: Book, netting_set: str, bumps: Sequence[Bump], tick: Tick
) -> Floats:
    """[bump, A, R], for one unit of each."""
    inputs = SetInputs.of(book, netting_set) if not model.market.is_gaussian else model.inputs
    linear = Linearised(replace(model, inputs=inputs), sampling, lambda done: tick(0.2 * done))
    rough = any(each.remembers or isinstance(each, SwapOption) for each in inputs.portfolio.products)
    found, groups = {}, list(_together(bumps, inputs))

    def moved(group: Sequence[Bump], times: float) -> Floats:
        return linear.moved(_moved(group, times, book, netting_set, inputs))

    # With any wrong-way risk, however slight, each path counts by its own survival. That change is no sensitivity.
    barely: dict[int, Floats] = {}
    for number, group in enumerate(groups):
        first, base = group[0], linear.base
        if parties := _starts_wrong_way(first, book, netting_set, inputs):
            base = barely[parties] = barely[parties] if parties in barely else moved(group, BARELY)
        times = WIDER if rough and first.unit != SPREAD else 1.0
        if rough and first.unit == SPOT:
            changes = (moved(group, times) - moved(group, -times)) / (2 * times)
        else:
            changes = (moved(group, times) - base) / times
        for bump in group:
            reached = [len(group) == 1 or bump.name in each.drivers for each in inputs.portfolio.products]
            found[bump.factor] = linear.total(changes[[True, True, *reached]].sum(0)) / bump.size
        tick(0.2 + 0.8 * (number + 1) / len(groups))
    return np.array([found[bump.factor] - found.get(bump.less, 0.0) for bump in bumps])


def _half(tick: Tick, halves: int, done: float) -> None:
    tick((halves + done) / 2)


def _moved(group: Sequence[Bump], times: float, book: Book, netting_set: str, inputs: SetInputs) -> SetInputs:
    """A party's spreads and correlations change nothing in the portfolio, which is then kept."""
    (first, *others), names = group, (book.terms(netting_set).counterparty or "", BANK)
    if first.unit == SPREAD and first.name not in inputs.portfolio.model.motions:
        parties = {**book.parties, first.name: first.party(book.parties[first.name], times, inputs.portfolio.horizon)}
        own, bank = (old and credit_of(with_spreads(parties, n)) for old, n in zip(inputs.credits, names, strict=True))
        return replace(inputs, credits=(own, bank))
    moved = first.book(book, times)
    for bump in others:
        moved = bump.applied(moved, times)
    return SetInputs.of(moved, netting_set)


def _starts_wrong_way(bump: Bump, book: Book, netting_set: str, inputs: SetInputs) -> int:
    """If it gives a party its first correlation with the market: 1 for the counterparty, and 2 for the bank."""
    names = (book.terms(netting_set).counterparty, BANK)
    places = [place for place, name in enumerate(names) if bump.pairs and name in bump.pairs[0]]
    return 1 + places[0] if len(places) == 1 and not inputs.wrong_way[places[0]].any() else 0


def _is_nearly_singular(book: Book) -> bool:
    def least() -> float:
        names = sorted({name for pair in book.correlations for name in pair})
        return float(np.linalg.eigvalsh(book.correlation_matrix(names)).min(initial=1.0))

    return book.derived("least eigenvalue", least) < NEARLY_SINGULAR


def _near_the_edge(model: Model, seed: int, book: Book, netting_set: str, bump: Bump) -> Floats:
    """[A, R]. A path goes with the root of 1 - correlation, so the first order of the paths misses half the change.

    The adjustments are valued in full instead, with all correlations shrunk by h and this one moved by h each way.
    That slope g(h) is off by a multiple of h, so the hedge is 2 g(h) - g(2 h).
    """

    def moved(h: float, sign: int) -> SetInputs:
        shrunk = replace(book, correlations={pair: (1 - h) * level for pair, level in book.correlations.items()})
        return SetInputs.of(bump.applied(shrunk, sign * h / POINT / bump.size / len(bump.pairs)), netting_set)

    sampling = Sampling.of(moved(SHRINKING, 1), seed, model.inputs.grid)
    sampling = replace(sampling, draw=replace(sampling.draw, points=2 * model.inputs.effort.points))

    def slope(h: float) -> Floats:
        up, down = (contributions(replace(model, inputs=moved(h, s)), sampling, lambda done: None) for s in (1, -1))
        return (up - down).sum(0) * POINT * len(bump.pairs) / (2 * h)

    return 2 * slope(SHRINKING) - slope(2 * SHRINKING)


def _learnt(model: Model, book: Book, netting_set: str, bumps: Sequence[Bump]) -> Floats:
    """[bump, A]: from the networks' own values today, for spots and whole credit curves. The rest are NaN."""
    found, assets = np.full((len(bumps), len(model.inputs.factors)), np.nan), model.market.assets
    if not model.trained:
        return found
    starts = np.log1p(SPOT_BUMP) * np.eye(len(model.market.motions), len(assets) + 1, 1)
    today, *moved = values_today(model, starts).T
    parties = (book.terms(netting_set).counterparty or "", BANK)
    quoted = {proxy.name if (proxy := proxy_of(book.parties, name)) else name for name in parties}
    for place, bump in enumerate(bumps):
        # Under a smile the networks hold the local vol still, and a hedge holds the implied vols.
        if bump.unit == SPOT and not assets[bump.name].smile:
            found[place] = (moved[list(assets).index(bump.name)] - today) / (SPOT_BUMP * assets[bump.name].spot)
        elif bump.unit == SPREAD and not bump.tenors and bump.name in quoted:
            wider = _moved([bump], 1.0, book, netting_set, model.inputs)
            found[place] = (values_today(replace(model, inputs=wider))[:, 0] - today) / bump.size
    return found


def _together(bumps: Sequence[Bump], inputs: SetInputs) -> Iterator[list[Bump]]:
    """Groups of bumps of one kind, no two of which reach the same product."""
    groups: list[tuple[list[Bump], set[int]]] = []
    for bump in bumps:
        reached = {id(product) for product in inputs.portfolio.products if bump.name in product.drivers}
        if (
            bump.unit not in (SPOT, VOL, RELATIVE_VOL)
            or bump.name not in inputs.portfolio.model.assets
            or inputs.schedule
        ):
            yield [bump]
        elif fits := [(group, taken) for group, taken in groups if group[0].unit == bump.unit and not taken & reached]:
            fits[0][0].append(bump)
            fits[0][1].update(reached)
        else:
            groups.append(([bump], reached))
    yield from (group for group, _ in groups)
