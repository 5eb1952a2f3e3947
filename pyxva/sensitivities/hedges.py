"""How each adjustment moves with each bump. Bumps that reach different products are made together.

Shapes: A adjustments, R replicates.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from pyxva.adjustments.evaluation import values_today
from pyxva.adjustments.inputs import SetInputs
from pyxva.adjustments.model import Model
from pyxva.adjustments.sampling import FEW_FACTORS, Sampling
from pyxva.book import Book, Floats, VolMove
from pyxva.learning.network import Tick
from pyxva.products.swaps.on_paths import SwapOption
from pyxva.sensitivities.bumps import Bump, first_bumps, further_bumps
from pyxva.sensitivities.linearised import Linearised

WIDER = 5.0  # times the usual bump, and both ways for a spot, where an exercise or a barrier makes a path's value jump
BARELY = 1e-6  # times the usual bump
SPOT_BUMP = 0.002  # for the networks' own deltas


def hedges(
    model: Model, seed: int, tick: Tick, factors: tuple[str, ...], book: Book, netting_set: str
) -> dict[str, Floats]:
    """[factor, adjustment]: by the networks today, and for each replicate of the fresh paths."""
    inputs = model.inputs
    learnt = np.full((len(factors), len(inputs.factors)), np.nan)
    if not inputs.factors:
        return {"fresh": np.zeros((*learnt.shape, inputs.effort.replicates)), "learnt": learnt}
    first = first_bumps(book, netting_set, inputs)
    if model.trained:
        learnt[: len(first)] = learnt_sensitivities(model, first)
    bumps = first + further_bumps(book, netting_set, inputs)
    return {"fresh": _on_fresh_paths(model, seed, book, netting_set, bumps, tick), "learnt": learnt}


def _on_fresh_paths(model: Model, seed: int, book: Book, netting_set: str, bumps: Sequence[Bump], tick: Tick) -> Floats:
    """A first correlation with the counterparty needs paths that the firms move with. The others do better without."""
    inputs, found = model.inputs, np.zeros((len(bumps), len(model.inputs.factors), model.inputs.effort.replicates))
    costly = inputs.terms.initial_margin and len(model.market.names) > FEW_FACTORS
    plain = Sampling.of(inputs, seed).thinned(inputs, 4 if costly else 2)
    stepwise = replace(plain, even=False, stepwise=True)
    starts = np.array([bump.starts_wrong_way or not plain.even for bump in bumps])
    for sampling, chosen, done in ((plain, ~starts, 0), (stepwise, starts, 1)):
        if own := list(compress(bumps, chosen)):
            found[chosen] = sensitivities(model, sampling, book, netting_set, own, partial(_half, tick, done))
    return found


def _half(tick: Tick, halves: int, done: float) -> None:
    tick((halves + done) / 2)


def sensitivities(
    model: Model, sampling: Sampling, book: Book, netting_set: str, bumps: Sequence[Bump], tick: Tick
) -> Floats:
    """[bump, A, R], for one unit of each."""
    book = _as_a_what_if(book, model.inputs)
    inputs = SetInputs.of(book, netting_set) if not model.market.is_gaussian else model.inputs
    linear = Linearised(replace(model, inputs=inputs), sampling, lambda done: tick(0.2 * done))
    rough = any(each.remembers or isinstance(each, SwapOption) for each in inputs.portfolio.products)
    found, groups = {}, list(_together(bumps, inputs))

    def moved(group: Sequence[Bump], times: float) -> Floats:
        given: Any = inputs if group[0].of_credit else book
        for bump in group:
            given = bump.change(given, times * bump.size)
        return linear.moved(given if group[0].of_credit else SetInputs.of(given, netting_set))

    # With any wrong-way risk, however slight, each path counts by its own survival. That change is no sensitivity.
    barely_wrong_way = next((moved(group, BARELY) for group in groups if group[0].starts_wrong_way), linear.base)
    for number, group in enumerate(groups):
        first = group[0]
        times = WIDER if rough and not first.of_credit else 1.0
        if rough and first.impact != 1:  # a spot
            changes = (moved(group, times) - moved(group, -times)) / (2 * times)
        else:
            changes = (moved(group, times) - (barely_wrong_way if first.starts_wrong_way else linear.base)) / times
        for bump in group:
            reached = [len(group) == 1 or bump.underlying in each.drivers for each in inputs.portfolio.products]
            found[bump.factor] = linear.total(changes[[True, True, *reached]].sum(0)) / bump.size
        tick(0.2 + 0.8 * (number + 1) / len(groups))
    return np.array([found[bump.factor] - found.get(bump.less, 0.0) for bump in bumps])


def learnt_sensitivities(model: Model, bumps: Sequence[Bump]) -> Floats:
    """[bump, A]: from the networks' own values today, for the spots and then the whole credit curves in `bumps`."""
    spots = len(model.market.assets)
    values = values_today(model, np.log1p(SPOT_BUMP) * np.eye(len(model.market.motions), spots + 1, 1)).T
    assets = zip(model.market.assets.values(), values[1:], strict=False)
    # Under a smile the networks hold the local vol still, and a hedge holds the implied vols.
    found = [(value - values[0]) / (SPOT_BUMP * (np.nan if asset.smile else asset.spot)) for asset, value in assets]
    for bump in bumps[spots:]:
        moved: Any = bump.change(model.inputs, bump.size)
        found.append((values_today(replace(model, inputs=moved))[:, 0] - values[0]) / bump.size)
    return np.reshape(found, (len(bumps), -1))


def _as_a_what_if(book: Book, inputs: SetInputs) -> Book:
    """The book that bumps start from. It keeps its smiles by strike, and each has been moved by nothing.

    A moved smile has its local vol fitted again. The small gap between the two fits would pass for a sensitivity.
    """
    smiles = [name for name, asset in inputs.portfolio.model.assets.items() if asset.smile]
    moves = {name: (*book.vol_moves.get(name, ()), VolMove(0.0)) for name in smiles}
    return replace(book, base=book.base or book, vol_moves={**book.vol_moves, **moves})


def _together(bumps: Sequence[Bump], inputs: SetInputs) -> Iterator[list[Bump]]:
    """Groups of bumps of one kind, no two of which reach the same product."""
    groups: list[tuple[list[Bump], set[int]]] = []
    for bump in bumps:
        reached = {id(product) for product in inputs.portfolio.products if bump.underlying in product.drivers}
        if not bump.underlying or inputs.schedule:
            yield [bump]
        elif fits := [(group, taken) for group, taken in groups if group[0].unit == bump.unit and not taken & reached]:
            fits[0][0].append(bump)
            fits[0][1].update(reached)
        else:
            groups.append(([bump], reached))
    yield from (group for group, _ in groups)
