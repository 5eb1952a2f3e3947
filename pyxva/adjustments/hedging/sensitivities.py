"""How each adjustment moves with the market, from one backward pass.

`adjoint` gives the weight of every value on the paths. A bump then values again only the products that it reaches, on
the same shocks: no quantile is fitted and no network runs. Bumps that reach different products are made together.
Shapes: N nodes, A adjustments, P paths, R replicates.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from pyxva.adjustments.evaluation import Funding, carriers, funded_at_means
from pyxva.adjustments.hedging.adjoint import Adjoint, Gradient
from pyxva.adjustments.hedging.bumps import Bump
from pyxva.adjustments.hedging.replay import Draws, Replay, last_factors, market_keys, read_by
from pyxva.adjustments.inputs import SetInputs
from pyxva.adjustments.layers import LAYERS
from pyxva.adjustments.measures import SIGNS
from pyxva.adjustments.model import Model
from pyxva.adjustments.observation import Node, Observation
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scaling import network_values
from pyxva.adjustments.scenario import Scenario
from pyxva.adjustments.weights import Weighted, weighted_nodes, weighted_scenarios
from pyxva.book import Book, Floats, VolMove
from pyxva.learning.device import array
from pyxva.learning.network import Tick
from pyxva.models.brownian import Draw, Singles
from pyxva.models.state import Values
from pyxva.netting.legs import keeping_tables
from pyxva.netting.window import Outcomes
from pyxva.products.product import Product
from pyxva.products.stopping.product import EndsEarly
from pyxva.products.swaps.on_paths import SwapOption

WIDER = 5.0  # times the usual bump, and both ways for a spot, where an exercise or a barrier makes a path's value jump
BARELY = 1e-6  # times the usual bump
SPOT_BUMP = 0.002  # for the networks' own deltas


class Term(NamedTuple):
    """One adjustment at one node. It adds mean(weight x discount x source)."""

    weight: Floats
    discount: Floats
    source: Floats
    gradient: Gradient
    outcomes: dict[float, Outcomes]
    extremes: Outcomes | None


class Linearised:
    @keeping_tables()
    def __init__(self, model: Model, sampling: Sampling, tick: Tick) -> None:
        self._model, self._sampling, self._names = model, sampling, list(model.inputs.factors)
        self._grid, self._terms = sampling.grid.until(model.horizon), dict[tuple[int, int, str], Term]()
        nodes, funding = len(self._grid.nodes), dict[int, Funding]()
        found = np.zeros((nodes, len(self._names), sampling.draw.replicates))
        for part, node, weights in weighted_nodes(model, sampling, tick):
            index, adjoints = node.index, dict[Observation, Adjoint]()
            for name, weight in weights.items():
                market = node.market(LAYERS[name].party)
                adjoint = adjoints.setdefault(market, Adjoint(market, sampling.draw, nodes + index))
                source, slope = LAYERS[name].source(market), adjoint.gradient(name)
                extremes = None if slope.extremes is None else adjoint.extremes
                outcomes = {period: market.outcomes(period) for period in slope.outcomes}
                self._terms[part, index, name] = Term(
                    array(weight), array(market.discount), array(source), slope, outcomes, extremes
                )
                if name == "fva":
                    funding[index] = Funding(weight, market.discount * source)
                else:
                    found[index, self._names.index(name)] += float((weight * market.discount * source).mean())
        funded = funded_at_means(model.inputs, self._grid, found, funding)
        self._needs = {index: array(need) for index, need in funded.items()}
        self._keys, self._ends = market_keys(model.valuer.portfolio), list[Mapping[str, Values]]()
        products, self._rows = dict(enumerate(model.valuer.portfolio.products)), list[Floats]()
        for part, (paths, indices, weights) in enumerate(weighted_scenarios(model, sampling)):
            self._ends.append(last_factors(paths))
            self._rows.append(np.zeros((2 + len(products), *found.shape)))
            for party, alike in _by_market(weights, model.inputs).items():
                self._revalue(self._rows[part], Weighted(paths, indices, alike), part, party, products)
        self.base = np.sum(self._rows, 0)

    def moved(self, inputs: SetInputs) -> Floats:
        """[2 + product, N, A, R]: the linear terms under other inputs. Only differences between two mean anything.

        The first row is from the weights and the discounting, the next from a scheduled IM, and the others from each
        product's values.
        """
        model, found = replace(self._model, inputs=inputs), np.array(self._rows)
        new, old = model.valuer.portfolio, self._model.valuer.portfolio
        repriced = [after != before for after, before in zip(market_keys(new), self._keys, strict=True)]
        # The base's own product has done its sweeps and lattices already.
        products = [(new if is_new else old).products[place] for place, is_new in enumerate(repriced)]
        for part, (paths, indices, weights) in enumerate(weighted_scenarios(model, self._sampling)):
            ends = {} if new.model is old.model else last_factors(paths)
            moved = {name for name, x in ends.items() if not np.array_equal(x, self._ends[part][name])}
            for party, alike in _by_market(weights, inputs).items():
                factors = moved | _pulled(inputs, party) | _pulled(self._model.inputs, party)
                reached = {n: each for n, each in enumerate(products) if repriced[n] or factors & read_by(each)}
                with keeping_tables(not any(repriced)):  # a moved product's tables would never be read again
                    self._revalue(found[part], Weighted(paths, indices, alike), part, party, reached)
        return found.sum(0)

    def total(self, changes: Floats) -> Floats:
        """[A, R], from [N, A, R]. FVA funds the changes in what is still to come."""
        changes, signs = changes.copy(), [SIGNS[name] for name in self._names]
        for index in reversed(self._needs):
            to_come = signs @ (changes[index:].sum(0) - changes[index] / 2)
            changes[index, -1] += self._grid.weights[index] * self._spreads(index).mean() * to_come
        return changes.sum(0) * self._model.unit

    def _weighted(self, name: str, index: int, term: Term, weight: Floats, discount: Any) -> Floats:
        amounts = discount * term.source
        if name == "fva":
            # What is still to come is a mean over all paths, and is funded on those that survive.
            to_come = (self._needs[index] - term.discount * term.source) * term.weight.mean() / weight.mean()
            amounts = self._spreads(index) * (amounts + to_come)
        return self._means(weight * amounts)

    def _means(self, terms: Floats) -> Floats:
        return terms.reshape(*terms.shape[:-1], self._sampling.draw.replicates, -1).mean(-1)

    def _spreads(self, index: int) -> Floats:
        return np.where(self._needs[index] > 0, self._model.inputs.borrow_spread, self._model.inputs.lend_spread)

    def _revalue(
        self, found: Floats, weighted: Weighted, part: int, party: int | None, products: dict[int, Product]
    ) -> None:
        """Writes into `found` the `weighted` adjustments, which read one market, for products by their places."""
        paths, indices, weights = weighted
        model, replay = paths.model, Replay(paths, list(products.values()))
        rows, columns = [[2 + place] for place in products], [self._names.index(name) for name in weights]
        for index in indices:
            terms = {name: self._terms[part, index, name] for name in weights}
            state, moment = replay.paths.state(index, party), paths.moment(index)
            found[0, index, columns] = [
                self._weighted(name, index, terms[name], array(weight[index]), state.discount)
                for name, weight in weights.items()
            ]
            if products:
                in_value, windows, in_margin = self._slopes(index, terms)
                found[rows, index, columns] = replay.weighted_values(moment, state, in_value, windows)
                if model.inputs.schedule:
                    margin = np.array(model.schedule_margin(moment.time, state, moment.alive)) / model.unit
                    found[1, index, columns] = self._means((in_margin * margin).sum(1))

    def _slopes(self, index: int, terms: dict[str, Term]) -> tuple[Floats, list[list[Draws]], Floats]:
        """The weight in each adjustment of the value, of each window's draws, and of a scheduled IM."""
        paths, slopes = self._sampling.draw.paths, [term.gradient for term in terms.values()]
        scales = [t.weight * t.discount * (self._spreads(index) if n == "fva" else 1.0) for n, t in terms.items()]

        def stacked(parts: list[Singles | None], *shape: int) -> Floats:
            found = np.zeros((len(parts), *shape, paths))
            for row, scale, part in zip(found, scales, parts, strict=True):
                if part is not None:
                    np.multiply(scale, part, out=row)
            return found

        windows = {
            period: [Draws(outcomes, stacked([slope.outcomes.get(period) for slope in slopes], len(outcomes.values)))]
            for period, outcomes in {p: each for term in terms.values() for p, each in term.outcomes.items()}.items()
        }
        if extremes := next((term.extremes for term in terms.values() if term.extremes), None):
            draws = Draws(extremes, stacked([slope.extremes for slope in slopes], 2))
            windows[self._model.inputs.terms.margin_period].append(draws)
        in_value, in_margin = stacked([slope.value for slope in slopes]), stacked([slope.margin for slope in slopes], 2)
        return in_value, list(windows.values()), in_margin


def _by_market(weights: dict[str, Tensor], inputs: SetInputs) -> dict[int | None, dict[str, Tensor]]:
    """The adjustments that read the market at each party's default, and those that read the plain one."""
    alike: dict[int | None, dict[str, Tensor]] = {}
    for name, weight in weights.items():
        alike.setdefault(inputs.if_wrong_way(LAYERS[name].party), {})[name] = weight
    return alike


def _pulled(inputs: SetInputs, party: int | None) -> set[str]:
    """The factors that a party takes with it as it defaults."""
    return set() if party is None else set(compress(inputs.portfolio.model.names, inputs.wrong_way[party]))


def sensitivities(
    model: Model, sampling: Sampling, book: Book, netting_set: str, bumps: Sequence[Bump], tick: Tick
) -> Floats:
    """[bump, A, R], for one unit of each."""
    book = _as_a_what_if(book, model.inputs)
    inputs = SetInputs.of(book, netting_set) if model.market.needs_steps else model.inputs
    linear = Linearised(replace(model, inputs=inputs), sampling, lambda done: tick(0.2 * done))
    rough = any(isinstance(each, EndsEarly | SwapOption) and each.remembers for each in inputs.portfolio.products)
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


def learnt_sensitivities(model: Model, sampling: Sampling, bumps: Sequence[Bump]) -> Floats:
    """[bump, A]: from the networks' own values today, for the spots and then the whole credit curves in `bumps`."""
    spots = len(model.market.assets)
    sampling = replace(sampling, draw=Draw(1, 2 ** spots.bit_length(), sampling.draw.seed))

    def today(inputs: Any) -> Floats:
        scenario = Scenario.from_today(replace(model, inputs=inputs), sampling)
        scenario.start[range(spots), range(1, spots + 1)] = np.log1p(SPOT_BUMP)
        return np.array([array(value) for value in network_values(Node(scenario, 0), carriers(scenario))[0].values()]).T

    values = today(model.inputs)
    assets = zip(model.market.assets.values(), values[1:], strict=False)
    # Under a smile the networks hold the local vol still, and a hedge holds the implied vols.
    found = [(value - values[0]) / (SPOT_BUMP * (np.nan if asset.smile else asset.spot)) for asset, value in assets]
    found += [(today(bump.change(model.inputs, bump.size))[0] - values[0]) / bump.size for bump in bumps[spots:]]
    return np.reshape(found, (len(bumps), -1)) * model.unit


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
