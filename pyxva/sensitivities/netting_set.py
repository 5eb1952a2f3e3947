"""How a netting set's adjustments move with each bump. Bumps that reach different products are made together.

Shapes: A adjustments, R replicates.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from pyxva.adjustments.evaluation import contributions, values_today
from pyxva.adjustments.inputs import SetInputs
from pyxva.adjustments.model import Model
from pyxva.adjustments.sampling import Sampling
from pyxva.book import BANK, Book, Floats, InputError
from pyxva.book.proxies import proxy_of, with_spreads
from pyxva.learning.network import Tick
from pyxva.market.credit import credit_of
from pyxva.market.market import market_of
from pyxva.products.portfolio import Portfolio
from pyxva.products.swaps.on_paths import SwapFlows
from pyxva.products.swaps.options_on_paths import SwapOption
from pyxva.sensitivities.bumps import (
    NEARLY_SINGULAR,
    NORMAL_VOL,
    POINT,
    RATE,
    RELATIVE_VOL,
    SPOT,
    SPREAD,
    VOL,
    Bump,
    is_nearly_singular,
    unbumped,
)
from pyxva.sensitivities.ladder import Ladder, Today, suits
from pyxva.sensitivities.linearised import Linearised
from pyxva.sensitivities.quotes import vol_bumps
from pyxva.simulation.motions import Motions, motions_of

WIDER = 5.0  # times the usual bump, where an exercise or a barrier makes a path's value jump, and for a sigma
NARROWER = 0.125  # for a rate under a cap, whose forwards may move several times as far as the quote
FURTHER, LEAST_MOVE = 8.0, 1e-4  # for a rate that would move no discount factor of the trades by that share
SPOT_WIDTH, VOL_WIDTH = 0.08, 0.04  # of a deviation and of the vol: a central difference is then off by about 0.2%
PAYOFF_RATE_WIDTH = 25.0  # bp: a payoff's fit has paths of its own that cross its barriers
BARRIER_PATHS = 4  # times the usual
BARELY = 1e-6  # times the usual bump
SPOT_BUMP = 0.002  # for the networks' own deltas
SHRINKING = 0.005  # of all correlations, which leaves room to move one both ways

Slopes = Iterator[tuple[Bump, Floats]]  # [A, R], for one unit
Method = Callable[[Model, Sampling, Book, str, Sequence[Bump]], Slopes]


def hedges(
    model: Model, seed: int, tick: Tick, bumps: tuple[Bump, ...], quotes: str, book: Book, netting_set: str
) -> dict[str, Floats]:
    """[bump, A]: by the networks today, and for each replicate of the fresh paths. `quotes` is for the cache alone."""
    inputs, book = model.inputs, unbumped(book)
    fresh = np.zeros((len(bumps), len(inputs.factors), inputs.effort.replicates))
    if not inputs.factors:
        return {"fresh": fresh, "learnt": np.full(fresh.shape[:2], np.nan)}
    model = unbumped_model(model, book, netting_set)
    plain = Sampling.for_hedges(inputs, seed)
    ways: dict[tuple[Method, Sampling], list[Bump]] = {}
    for bump in bumps:
        method: Method = _near_the_edge if bump.pairs and is_nearly_singular(book) else _to_first_order
        method = _in_full if method is _to_first_order and meets_jumps(bump, inputs) else method
        # A first correlation with a party needs paths that the firms move with. The others do better without.
        starts = starts_wrong_way(bump, book, netting_set, inputs)
        ways.setdefault((method, replace(plain, even=False, stepwise=True) if starts else plain), []).append(bump)
    found: dict[str, Floats] = {}
    for (method, sampling), own in ways.items():
        for bump, each in method(model, sampling, book, netting_set, own):
            found[bump.factor] = each
            tick(len(found) / len(bumps))
    fresh[:] = [found[bump.factor] - found.get(bump.less, 0.0) for bump in bumps]
    return {"fresh": fresh, "learnt": _learnt(model, book, netting_set, bumps)}


def unbumped_model(model: Model, book: Book, netting_set: str) -> Model:
    """On the book that bumps start from, whose smiles have been fitted as theirs will be."""
    return model if model.market.is_gaussian else replace(model, inputs=SetInputs.of(unbumped(book), netting_set))


def _to_first_order(model: Model, sampling: Sampling, book: Book, netting_set: str, bumps: Sequence[Bump]) -> Slopes:
    return first_order(Linearised(model, sampling), model.inputs, book, netting_set, bumps)


def first_order(linear: Linearised, inputs: SetInputs, book: Book, netting_set: str, bumps: Sequence[Bump]) -> Slopes:
    own, ladder = [bump for bump in bumps if bump.unit in (RATE, SPOT)], None
    if own and not inputs.schedule and suits(book, netting_set, inputs.portfolio, sum(b.unit == RATE for b in own)):
        ladder = Ladder(linear, book, netting_set, inputs.portfolio)

    @cache
    def changes(group: tuple[Bump, ...], times: float) -> list[Floats]:
        """[A, R] for each of the group."""
        moved = moved_inputs(group, times, book, netting_set, inputs)
        parts, convexity = linear.change(moved, taped=bool(ladder)), ladder.convexity(moved.portfolio) if ladder else 0
        reached = ([len(group) == 1 or b.name in each.drivers for each in inputs.portfolio.products] for b in group)
        return [linear.total(parts[[True, True, *each]].sum(0)) + convexity for each in reached]

    if ladder:
        yield from _by_ladder(ladder, lambda bump: changes((bump,), 1.0)[0], inputs, book, own)
        bumps = [bump for bump in bumps if bump.unit not in (RATE, SPOT)]
    # With any wrong-way risk, however slight, each path counts by its own survival. That change is no sensitivity.
    bases: dict[int, Floats | float] = {0: 0.0}
    for group in _together(bumps, inputs):
        if (party := starts_wrong_way(group[0], book, netting_set, inputs)) not in bases:
            bases[party] = changes(tuple(group), BARELY)[0]
        times = 1.0 if ladder else one_sided_width(group[0], book, inputs.portfolio)
        for bump, change in zip(group, changes(tuple(group), times), strict=True):
            yield bump, (change - bases[party]) / (times * bump.size)


def _by_ladder(
    ladder: Ladder, vega: Callable[[Bump], Floats], inputs: SetInputs, book: Book, bumps: Sequence[Bump]
) -> Slopes:
    """A curve also moves the sigmas that are fitted to swaptions. Some mixture of the vols' bumps moves them alike."""
    sigmas = Today.of(book).sigmas
    fitted = [name for name in inputs.portfolio.model.rates.models if name in sigmas]
    vols = [bump for name in fitted for bump in vol_bumps(book, name)]
    vegas = [*map(vega, vols)]

    def in_sigmas(bump: Bump) -> Floats:
        return np.concatenate([Today.of(book, bump).sigmas[name] - sigmas[name] for name in fitted])

    for bump in bumps:
        change = ladder.change(bump)
        if vols:
            change += np.tensordot(np.linalg.pinv(np.transpose([*map(in_sigmas, vols)])) @ in_sigmas(bump), vegas, 1)
        yield bump, change / bump.size


def _in_full(model: Model, sampling: Sampling, book: Book, netting_set: str, bumps: Sequence[Bump]) -> Slopes:
    """A path that a bump takes over a barrier or an exercise boundary jumps in value, which no slope describes.

    The adjustments are valued again instead. Few paths cross, so the noise falls as the bump widens.
    """
    inputs = model.inputs
    if inputs.portfolio.trades.uses("barrier") or inputs.portfolio.trades.has_payoffs:
        sampling = replace(sampling, draw=replace(sampling.draw, points=BARRIER_PATHS * sampling.draw.points))

    def value(bump: Bump, times: float) -> Floats:
        return _adjustments(model, sampling, moved_inputs([bump], times, book, netting_set, inputs))

    return ((bump, wide_slope(value, bump, inputs.portfolio)) for bump in bumps)


def wide_slope(value: Callable[[Bump, float], Floats], bump: Bump, portfolio: Portfolio) -> Floats:
    """For one unit, by a central difference of the `value` at so many times a bump."""
    width = _width(bump, portfolio)
    up = value(bump, width)
    try:
        return (up - value(bump, -width)) / (2 * width * bump.size)
    except InputError:  # a later vol cannot always fall so far
        return (up - value(bump, 0.0)) / (width * bump.size)


def one_sided_width(bump: Bump, book: Book, portfolio: Portfolio) -> float:
    """Times its size. A move that barely reaches the trades is widened, or single precision would round it away.

    That rounding is much the same on every path, so the replicates understate it.
    """
    if bump.unit != RATE:
        return WIDER if bump.unit == NORMAL_VOL else 1.0
    if portfolio.model.is_gaussian and any(isinstance(p, SwapFlows) and not p.is_linear for p in portfolio.products):
        return NARROWER
    after, before = (market_of(each).curve(bump.name).accrued(portfolio.dates) for each in (bump.book(book), book))
    return FURTHER if np.abs(after - before).max() < LEAST_MOVE else 1.0


def _near_the_edge(model: Model, sampling: Sampling, book: Book, netting_set: str, bumps: Sequence[Bump]) -> Slopes:
    """A path goes with the root of 1 - correlation, so the first order of the paths misses half the change.

    The adjustments are valued again instead, with all correlations shrunk by h and this one moved by h each way.
    That slope g(h) is off by a multiple of h, so the hedge is 2 g(h) - g(2 h). Each is also valued with the motions
    that the shrinking brings in turned round, which cancels their noise to first order.
    """
    sampling = replace(sampling, draw=replace(sampling.draw, points=model.inputs.effort.points))
    mixtures = motions_of(book).mixtures.values()
    strong = {place for mixture in mixtures for place, weight in mixture if weight**2 > 2 * NEARLY_SINGULAR}

    def value(moved: Book) -> Floats:
        own = SetInputs.of(moved, netting_set)
        mixed = own.portfolio.motions.mixtures
        turned = Motions({name: tuple((p, w if p in strong else -w) for p, w in mixed[name]) for name in mixed})
        both = own, replace(own, portfolio=replace(own.portfolio, motions=turned))
        return np.mean([_adjustments(model, sampling, each) for each in both], 0)

    def slope(bump: Bump, h: float) -> Floats:
        shrunk = replace(book, correlations={pair: (1 - h) * level for pair, level in book.correlations.items()})
        units = h / POINT / len(bump.pairs)
        up, down = (value(bump.applied(shrunk, sign * units / bump.size)) for sign in (1, -1))
        return (up - down) / (2 * units)

    return ((bump, 2 * slope(bump, SHRINKING) - slope(bump, 2 * SHRINKING)) for bump in bumps)


def _adjustments(model: Model, sampling: Sampling, inputs: SetInputs) -> Floats:
    return contributions(replace(model, inputs=inputs), sampling, lambda done: None).sum(0)


def meets_jumps(bump: Bump, inputs: SetInputs) -> bool:
    """Whether it moves the paths of a product that can end early."""
    ending = [each for each in inputs.portfolio.products if each.remembers or isinstance(each, SwapOption)]
    if is_of_one_asset(bump, inputs):
        return any(bump.name in each.drivers for each in ending)
    return bool(ending) and (bump.unit != SPREAD or bool(inputs.wrong_way.any()))


def is_of_one_asset(bump: Bump, inputs: SetInputs) -> bool:
    """Whether it reaches no product but those that its name drives."""
    if inputs.portfolio.model.crosses:
        return False  # a leg also reaches the products on its cross rate
    return bump.unit in (SPOT, VOL, RELATIVE_VOL) and bump.name in inputs.portfolio.model.assets


def _width(bump: Bump, portfolio: Portfolio) -> float:
    """Times its size. A spot stays short of halfway to any barrier."""
    if bump.unit == RATE and portfolio.payoffs:
        return max(PAYOFF_RATE_WIDTH / bump.size, 1.0)
    trades, reading = portfolio.trades, [each.name for each in portfolio.payoffs if bump.name in each.drivers]
    ending = (trades.underlying == bump.name) & (trades.american | (trades.barrier_type != 0))
    own = trades[ending | np.isin(trades.underlying, reading)]
    if not len(own) or bump.unit not in (SPOT, VOL, RELATIVE_VOL):
        return 1.0 if bump.unit == SPREAD else WIDER
    asset = portfolio.model.assets[bump.name]
    vol, gap = float(np.min(asset.vol.vol(own.expiry))), np.abs(own.barrier - asset.spot)[own.barrier_type != 0]
    room = min(SPOT_WIDTH * vol * np.sqrt(own.expiry.min()) * asset.spot, gap.min(initial=np.inf) / 2)
    return max({SPOT: room, VOL: VOL_WIDTH * vol / POINT, RELATIVE_VOL: VOL_WIDTH / POINT}[bump.unit] / bump.size, 1.0)


def moved_inputs(group: Sequence[Bump], times: float, book: Book, netting_set: str, inputs: SetInputs) -> SetInputs:
    """A party's spreads and correlations change nothing in the portfolio, which is then kept."""
    (first, *others), names = group, (book.terms(netting_set).counterparty or "", BANK)
    if first.unit == SPREAD and not inputs.portfolio.swaps.credits:
        parties = {**book.parties, first.name: first.party(book.parties[first.name], times, inputs.portfolio.horizon)}
        own, bank = (old and credit_of(with_spreads(parties, n)) for old, n in zip(inputs.credits, names, strict=True))
        return replace(inputs, credits=(own, bank))
    moved = first.book(book, times)
    for bump in others:
        moved = bump.applied(moved, times)
    return SetInputs.of(moved, netting_set)


def starts_wrong_way(bump: Bump, book: Book, netting_set: str, inputs: SetInputs) -> int:
    """If it gives a party its first correlation with the market: 1 for the counterparty, and 2 for the bank."""
    names = (book.terms(netting_set).counterparty, BANK)
    places = [place for place, name in enumerate(names) if bump.pairs and name in bump.pairs[0]]
    return 1 + places[0] if len(places) == 1 and not inputs.wrong_way[places[0]].any() else 0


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
        if bump.unit == SPOT and not assets[bump.name].smile and not model.market.crosses:
            found[place] = (moved[list(assets).index(bump.name)] - today) / (SPOT_BUMP * assets[bump.name].spot)
        elif bump.unit == SPREAD and not bump.tenors and bump.name in quoted and not model.portfolio.swaps.credits:
            wider = moved_inputs([bump], 1.0, book, netting_set, model.inputs)
            found[place] = (values_today(replace(model, inputs=wider))[:, 0] - today) / bump.size
    return found


def _together(bumps: Sequence[Bump], inputs: SetInputs) -> Iterator[list[Bump]]:
    """Groups of bumps of one kind, no two of which reach the same product."""
    groups: list[tuple[list[Bump], set[int]]] = []
    for bump in bumps:
        reached = {id(product) for product in inputs.portfolio.products if bump.name in product.drivers}
        if inputs.schedule or not is_of_one_asset(bump, inputs):
            yield [bump]
        elif fits := [(group, taken) for group, taken in groups if group[0].unit == bump.unit and not taken & reached]:
            fits[0][0].append(bump)
            fits[0][1].update(reached)
        else:
            groups.append(([bump], reached))
    yield from (group for group, _ in groups)
