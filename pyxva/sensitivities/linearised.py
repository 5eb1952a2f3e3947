"""The adjustments, to first order in a netting set's cubes.

`adjoint` gives the weight of every value on the paths. A moved market then values again only the products that it
reaches, on the same normals: no quantile is fitted and no network runs.

Shapes: N nodes, A adjustments, K outcomes, P paths, R replicates.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments.evaluation import others_of
from pyxva.adjustments.funding import funded_at_means, means
from pyxva.adjustments.inputs import SetInputs
from pyxva.adjustments.layers import LAYERS, source, spreads_of
from pyxva.adjustments.measures import SIGNS
from pyxva.adjustments.model import Model
from pyxva.adjustments.observation import Observation
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scenario import Block
from pyxva.adjustments.weights import weighted_blocks
from pyxva.book import Floats
from pyxva.book.content import digest
from pyxva.cube.cube import Cube
from pyxva.cube.lattice import Aim
from pyxva.cube.legs import legs_of
from pyxva.cube.window import Draws, Window
from pyxva.learning.device import array
from pyxva.models.model import INSTANT
from pyxva.products.baskets import OnBasket
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due, Product
from pyxva.products.valuation import Valuation
from pyxva.sensitivities.adjoint import Adjoint, Gradient
from pyxva.simulation.states import Rows, States, index

WEIGHTS, SCHEDULE, PRODUCTS = 0, 1, 2  # the parts of a change: the last is the first of one for each product


class _Window(NamedTuple):
    aim: Aim | None
    extremes: Tensor | None  # deviations, which follow the outcomes
    slopes: Tensor  # [K, N, P]


class _Term(NamedTuple):
    """One adjustment on one block. It adds mean(weight x discount x source), and the rest are that sum's slopes."""

    source: Tensor
    value: Tensor
    windows: dict[float, _Window]
    margin: Tensor | None


class Claim(NamedTuple):
    """The worth on `states` of what is `due` of each product, which counts with some weights."""

    states: States
    opening: States
    due: Callable[[Product], Due | None]
    weights: Tensor  # [a, K, N, P], in some of the adjustments
    reach: Floats  # [A, N, a]: how much of each of those ends in every adjustment


class Linearised:
    def __init__(self, model: Model, sampling: Sampling, desk_spreads: Tensor | None = None) -> None:
        """With the spreads [N, P] that a desk pays on its net need, FVA is at those, and is the only adjustment."""
        self._model, self._sampling = model, sampling
        self._names = list(model.inputs.factors) if desk_spreads is None else ["fva"]
        grid, self._spreads = sampling.grid, spreads_of(model.inputs)
        blocks = list(self._blocks_of(model))
        found = np.zeros((len(grid.nodes), len(self._names), sampling.draw.replicates))
        need = torch.zeros((len(found), sampling.draw.paths), device=model.device)
        for block, weights in blocks:
            for name, weight in weights.items():
                found[block.rows, self._names.index(name)] += means(
                    weight[block.rows], source(name, block), found.shape[2]
                )
                if name == "fva":
                    need[index(block.rows)] = source(name, block)
        self._alive, self._to_come = blocks[0][1].get("fva", need), 0 * need[:, :1]
        if "fva" in self._names and desk_spreads is None:
            funded = funded_at_means(self._spreads, grid, self._alive, need, others_of(self._names, found), 1)
            self._to_come = need.new_tensor(funded.to_come)[:, None]
        self._paid = self._spreads.paid(need + self._to_come) if desk_spreads is None else desk_spreads
        self._blocks, self.replicates = blocks, sampling.draw.replicates
        self._terms = [dict(self._terms_of(*each)) for each in blocks]
        self._keys, self._products = _keys(model.portfolio), model.portfolio.products
        self._weights_key = _weights_key(model.inputs)
        self._parts = [
            np.zeros((PRODUCTS + len(self._products), len(block.rows), *found.shape[1:])) for block, _ in blocks
        ]
        for parts, terms, (block, weights) in zip(self._parts, self._terms, blocks, strict=True):
            self._reweigh(parts, terms, block, weights)
            self._revalue(parts, terms, block, self._products, [True] * len(self._products))
        self.base = self._summed(self._parts, [block.rows for block, _ in blocks])

    def moved(self, inputs: SetInputs) -> Floats:
        """[part, N, A, R]: the linear terms under other inputs. Only differences between two mean anything."""
        model, found, rows = replace(self._model, inputs=inputs), [each.copy() for each in self._parts], []
        keys = list(zip(_keys(model.portfolio), self._keys, strict=True))
        # The base's own product has done its sweeps and lattices already.
        pairs = zip(model.portfolio.products, self._products, keys, strict=True)
        products, reached = [old if a[0] == b[0] else new for new, old, (a, b) in pairs], [a != b for a, b in keys]
        same_weights = _weights_key(inputs) == self._weights_key != ""
        for parts, terms, (block, weights) in zip(found, self._terms, self._blocks_of(model), strict=True):
            if not same_weights:
                self._reweigh(parts, terms, block, weights)
            self._revalue(parts, terms, block, products, reached)
            rows.append(block.rows)
        return self._summed(found, rows)

    def of_products(self, model: Model, groups: Sequence[Sequence[Product]]) -> Floats:
        """[group, N, A, R]: the linear terms of any products of a model, at its discounts and chances of default."""
        found = np.zeros((len(groups), len(self._paid), len(self._names), self.replicates))
        for terms, (old, before), (block, after) in zip(self._terms, self._blocks, self._blocks_of(model), strict=True):
            markets, growth = dict[Observation, dict[str, _Term]](), {}
            for name, term in terms.items():
                market, earlier = (each.market(LAYERS[name].party) for each in (block, old))
                markets.setdefault(market, {})[name] = term
                new, base = (
                    after[name][block.rows] * market.cube.discount,
                    before[name][old.rows] * earlier.cube.discount,
                )
                growth[name] = (new / base).where(base != 0, 1.0)
            for (market, own), (place, products) in itertools.product(markets.items(), enumerate(groups)):
                for _, rows, name, total in _weighted(market.cube, products, own):
                    found[place, block.rows[rows], self._names.index(name)] += means(
                        growth[name][index(rows)], total, self.replicates
                    )
        return found

    def total(self, changes: Floats) -> Floats:
        """[A, R], from [N, A, R]. FVA funds the changes in what is still to come."""
        changes, signs = changes.copy(), [SIGNS[name] for name in self._names]
        rates = self._sampling.grid.weights * array(self._paid.mean(1))
        for node in reversed(range(1, len(changes)) if "fva" in self._names else ()):
            changes[node, -1] += rates[node] * (signs @ (changes[node:].sum(0) - changes[node] / 2))
        return changes.sum(0)

    def claims(self) -> Iterator[Claim]:
        """All the values on the paths that `moved` would weigh."""
        for terms, (block, _) in zip(self._terms, self._blocks, strict=True):
            markets: dict[Observation, list[str]] = {}
            for name in terms:
                markets.setdefault(block.market(LAYERS[name].party), []).append(name)
            for market, names in markets.items():
                reach = {name: self._reach[:, block.rows, self._names.index(name)] for name in names}
                yield from _claims(market.cube, {name: terms[name] for name in names}, reach)

    def in_discount(self) -> tuple[Floats, Floats]:
        """Each node's time, and [N, A, R]: the slopes in the log of its discount factor, with the values held."""
        found = np.zeros((len(self._paid), len(self._names), self.replicates))
        for terms, (block, weights) in zip(self._terms, self._blocks, strict=True):
            for name, weight in weights.items():
                amounts = block.market(LAYERS[name].party).cube.discount * terms[name].source
                amounts = self._paid[block.rows] * amounts if name == "fva" else amounts
                found[block.rows, self._names.index(name)] += means(weight[block.rows], amounts, self.replicates)
        return self._sampling.grid.nodes, np.einsum("bna,nar->nbr", self._reach, found)

    @cached_property
    def _reach(self) -> Floats:
        """[A, N, A]: `total` as a matrix."""
        shape = len(self._paid), len(self._names)
        return self.total(np.eye(shape[0] * shape[1]).reshape(*shape, -1)).reshape(-1, *shape)

    def _blocks_of(self, model: Model) -> Iterator[tuple[Block, dict[str, Tensor]]]:
        for block, weights in weighted_blocks(model, self._sampling, lambda done: None):
            yield block, {name: weight for name, weight in weights.items() if name in self._names}

    def _summed(self, parts: list[Floats], rows: list[Rows]) -> Floats:
        found = np.zeros((len(parts[0]), len(self._paid), *parts[0].shape[2:]))
        for own, each in zip(rows, parts, strict=True):
            found[:, own] += each
        return found

    def _terms_of(self, block: Block, weights: dict[str, Tensor]) -> Iterator[tuple[str, _Term]]:
        adjoints: dict[Observation, Adjoint] = {}
        for name, weight in weights.items():
            market = block.market(LAYERS[name].party)
            adjoint = adjoints.setdefault(market, Adjoint(market))
            scale = weight[block.rows] * market.cube.discount * (self._paid[block.rows] if name == "fva" else 1.0)
            slope = adjoint.gradient(name)
            margin = None if slope.margin is None else scale * slope.margin
            yield (
                name,
                _Term(
                    LAYERS[name].source(market),
                    scale * slope.value,
                    dict(_windows(market, adjoint, slope, scale)),
                    margin,
                ),
            )

    def _reweigh(self, found: Floats, terms: dict[str, _Term], block: Block, weights: dict[str, Tensor]) -> None:
        """Writes into `found` [part, row, A, R] the base's amounts, at the block's discounts and chances of default."""
        for name, weight in weights.items():
            own, amounts = weight[block.rows], block.market(LAYERS[name].party).cube.discount * terms[name].source
            if name == "fva":
                # What is still to come is a mean over all paths, and is funded on those that survive.
                share = self._alive[block.rows].mean(1, True) / own.mean(1, True)
                amounts = self._paid[block.rows] * (amounts + self._to_come[block.rows] * share)
            found[WEIGHTS, :, self._names.index(name)] = means(own, amounts, found.shape[-1])

    def _revalue(
        self, found: Floats, terms: dict[str, _Term], block: Block, products: Sequence[Product], reached: Sequence[bool]
    ) -> None:
        """Writes into `found` the other parts that the block's market may have changed."""
        model, replicates = block.model, found.shape[-1]
        markets = dict[tuple[Observation, tuple[int, ...]], list[str]]()
        for name in terms:
            party = LAYERS[name].party
            parties = () if party is None else (0, 1) if model.inputs.party_correlation else (party,)
            pulled = _pulled(model.inputs, parties) | _pulled(self._model.inputs, parties)
            places = [n for n, each in enumerate(products) if reached[n] or pulled & _motions(each)]
            markets.setdefault((block.market(party), tuple(places)), []).append(name)
        for (market, chosen), names in markets.items():
            columns, rows = [self._names.index(name) for name in names], {id(products[n]): PRODUCTS + n for n in chosen}
            found[np.ix_(list(rows.values()), range(len(block.rows)), columns)] = 0.0
            for product, own_rows, name, total in _weighted(
                market.cube, [products[n] for n in chosen], {n: terms[n] for n in names}
            ):
                found[rows[id(product)], own_rows, self._names.index(name)] += array(
                    total.unflatten(1, (replicates, -1)).mean(-1)
                )
            for name, column in zip(names, columns, strict=True) if chosen else ():
                if (slope := terms[name].margin) is not None and market.initial_margin is not None:
                    found[SCHEDULE, :, column] = array(
                        (slope * market.initial_margin).sum(0).unflatten(1, (replicates, -1)).mean(-1)
                    )


def _windows(market: Observation, adjoint: Adjoint, slope: Gradient, scale: Tensor) -> Iterator[tuple[float, _Window]]:
    for period, slopes in slope.outcomes.items():
        level = market.model.inputs.im_level if market.terms.initial_margin else None
        window = _Window(market.cube.outcomes(period, level).aim, None, scale * slopes)
        if slope.extremes is not None and period == market.terms.margin_period:
            window = _Window(window.aim, adjoint.extremes, scale * torch.cat([slopes, slope.extremes]))
        yield period, window


def _weighted(
    cube: Cube, products: Sequence[Product], terms: dict[str, _Term]
) -> Iterator[tuple[Product, Rows, str, Tensor]]:
    """Each product's values on some rows, times their slopes in each adjustment."""
    for leg in legs_of(products, Valuation(cube.states, cube.cells.times, cube.cells.alive)):
        values = leg.value(cube.states)
        yield from ((leg.product, leg.rows, name, term.value[index(leg.rows)] * values) for name, term in terms.items())
    for window, draws, slopes in _drawn(cube, products, terms):
        for product, rows, values in (*window.unmoved_parts(), *window.moved(draws)):
            yield from ((product, rows, name, (each[:, index(rows)] * values).sum(0)) for name, each in slopes.items())


def _claims(cube: Cube, terms: dict[str, _Term], reach: dict[str, Floats]) -> Iterator[Claim]:
    def claim(states: States, rows: Rows, slopes: dict[str, Tensor], due: Due | None, unsettled: Due | None) -> Claim:
        weights = torch.stack([each[:, index(rows)] for each in slopes.values()])
        reached = np.stack([reach[name][:, rows] for name in slopes], -1)
        return Claim(
            states, cube.states.rows(rows), lambda p: due if len(p.settlements) else unsettled, weights, reached
        )

    every, alive = np.arange(len(cube.states)), cube.cells.alive
    yield claim(cube.states, every, {name: term.value[None] for name, term in terms.items()}, alive, alive)
    for window, draws, slopes in _drawn(cube, cube.portfolio.products, terms):
        for sign, due in cube.cells.unmoved:
            yield claim(cube.states, every, {name: sign * each.sum(0, True) for name, each in slopes.items()}, due, due)
        for fixing in window.fixings:
            at_the_end = Due(cube.cells.times + 2 * INSTANT) if fixing is window.fixings[-1] else None
            yield claim(window.states(fixing, draws), fixing.rows, slopes, fixing.due, at_the_end)


def _drawn(
    cube: Cube, products: Sequence[Product], terms: dict[str, _Term]
) -> Iterator[tuple[Window, Draws, dict[str, Tensor]]]:
    """Each window, with its outcomes and their slopes in each adjustment."""
    for period, (aim, extremes, _) in {p: each for term in terms.values() for p, each in term.windows.items()}.items():
        slopes = {name: term.windows[period].slopes for name, term in terms.items() if period in term.windows}
        draws = cube.draws(aim)
        if extremes is not None:  # which have no random part
            (along, direction), (_, random) = draws.terms
            drawn = along.new_tensor([1.0] * len(along) + [0.0] * len(extremes))[:, None, None]
            draws = Draws([(torch.cat([along, extremes]), direction), (drawn, random)])
        yield cube.window(period, products), draws, slopes


def _keys(portfolio: Portfolio) -> list[tuple[object, object]]:
    """For each product, all in today's market that its values can depend on, and all that its paths do."""
    model = portfolio.model

    def keys(product: Product) -> tuple[object, object]:
        motions = sorted(_motions(product))
        market: object = [model.market_keys[name] for name in motions], model.correlations_of(motions).tobytes()
        terms = getattr(product, "product", product).terms_held
        paths = [(model.process_keys[name], portfolio.motions[name]) for name in motions]
        return (model.key if isinstance(product, OnBasket) else market, terms), paths

    return [keys(each) for each in portfolio.products]


def _weights_key(inputs: SetInputs) -> str:
    """Of all that the discounts and the chances of default depend on. Empty if the parties move with anything."""
    model, home = inputs.portfolio.model, inputs.portfolio.model.rates.home
    if inputs.wrong_way.any() or inputs.party_correlation:
        return ""
    return digest(inputs.credits, model.process_keys.get(home) or model.curve, np.array(inputs.portfolio.motions[home]))


def _motions(product: Product) -> set[str]:
    """Those whose paths decide its values. The reporting currency's rates set the measure of the later dates."""
    model = product.model
    own = {model.components[name][0] for name in product.drivers}
    own |= {leg for name in own for leg, _ in model.crosses.get(name, ())}
    own |= {currency for name in own & model.rates.links.keys() for currency, _ in model.rates.links[name].signs}
    return own | ({model.rates.home} & model.rates.models.keys())


def _pulled(inputs: SetInputs, parties: Sequence[int]) -> set[str]:
    """The motions that some parties take with them as they default."""
    pulls = zip(inputs.portfolio.model.motions, np.abs(inputs.wrong_way[list(parties)]).sum(0), strict=True)
    return {name for name, is_pulled in pulls if is_pulled}
