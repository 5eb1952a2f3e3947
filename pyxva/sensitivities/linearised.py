"""The adjustments, to first order in a netting set's cubes.

`adjoint` gives the weight of every value on the paths. A moved market then changes only the products that it
reaches, on the same normals: by their `tape`, or valued again. No quantile is fitted and no network runs.

Shapes: N nodes, A adjustments, K outcomes, P paths, R replicates.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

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
from pyxva.learning.device import array
from pyxva.products.baskets import OnBasket
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Product
from pyxva.sensitivities.adjoint import Adjoint, Gradient
from pyxva.sensitivities.claims import Claim, Claims, Term, WindowSlopes, claims_of
from pyxva.simulation.states import index

WEIGHTS, SCHEDULE, PRODUCTS = 0, 1, 2  # the parts of a change: the last is the first of one for each product


class _Amounts:
    """[N, P]. Weights that are the same on every path, as most chances of default are, then cost no paths."""

    def __init__(self, values: Tensor, replicates: int) -> None:
        self._values, self._means = values, means(values.new_ones(1), values, replicates)

    def means(self, weights: Tensor) -> Floats:
        """[N, R]."""
        if weights.shape[-1] == 1:
            return self._means * array(weights)
        return means(weights, self._values, self._means.shape[1])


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
        self._alive, self._to_come = blocks[0][1].get("fva", need), np.zeros((len(found), 1))
        if "fva" in self._names and desk_spreads is None:
            funded = funded_at_means(self._spreads, grid, self._alive, need, others_of(self._names, found), 1)
            self._to_come = funded.to_come[:, None]
        self._paid = self._spreads.paid(need + need.new_tensor(self._to_come)) if desk_spreads is None else desk_spreads
        self._blocks, self.replicates = blocks, sampling.draw.replicates
        self._terms = [dict(self._terms_of(*each)) for each in blocks]
        self._keys, self._products = _keys(model.portfolio), model.portfolio.products
        self._discounts_key = _discounts_key(model.inputs)
        self._discounted = [self._amounts(terms, block) for terms, (block, _) in zip(self._terms, blocks, strict=True)]
        self._spreads_paid = [_Amounts(self._paid[block.rows], self.replicates) for block, _ in blocks]
        self._base = [self._weighed(n, self._discounted[n], weights) for n, (_, weights) in enumerate(blocks)]
        self._kept: dict[tuple[Observation, tuple[str, ...]], Claims] = {}

    def change(self, inputs: SetInputs, taped: bool = False) -> Floats:
        """[part, N, A, R]: under other inputs. If `taped`, linear products change through their states alone."""
        model, base = replace(self._model, inputs=inputs), self._model.inputs
        found = np.zeros((PRODUCTS + len(self._products), len(self._paid), len(self._names), self.replicates))
        keys = list(zip(_keys(model.portfolio), self._keys, strict=True))
        # The base's own product has done its sweeps and lattices already.
        pairs = zip(model.portfolio.products, self._products, keys, strict=True)
        products, reached = [old if a[0] == b[0] else new for new, old, (a, b) in pairs], [a != b for a, b in keys]
        same_discounts = _discounts_key(inputs) == self._discounts_key != ""
        for place, (block, weights) in enumerate(self._blocks_of(model)):
            terms, old = self._terms[place], self._blocks[place][0]
            amounts = self._discounted[place] if same_discounts else self._amounts(terms, block)
            found[WEIGHTS, block.rows] += self._weighed(place, amounts, weights) - self._base[place]
            markets = dict[tuple[Observation, Observation, tuple[int, ...]], list[str]]()
            for name in terms:
                party = LAYERS[name].party
                pulled = _pulled(inputs, party) | _pulled(base, party)
                if chosen := tuple(n for n, each in enumerate(products) if reached[n] or pulled & _motions(each)):
                    markets.setdefault((old.market(party), block.market(party), chosen), []).append(name)
            for (before, after, chosen), names in markets.items():
                claims, columns = self._claims(before, terms, names), [self._names.index(name) for name in names]
                for part, change in self._changes(claims, before, after, {n: products[n] for n in chosen}, taped):
                    found[part, block.rows[:, None], columns] += change
        return found

    def of_products(self, model: Model, groups: Sequence[Sequence[Product]]) -> Floats:
        """[group, N, A, R]: the linear terms of any products of a model, at its discounts and chances of default."""
        found = np.zeros((len(groups), len(self._paid), len(self._names), self.replicates))
        for terms, (old, before), (block, after) in zip(self._terms, self._blocks, self._blocks_of(model), strict=True):
            markets, growth = dict[Observation, dict[str, Term]](), {}
            for name, term in terms.items():
                market, earlier = (each.market(LAYERS[name].party) for each in (block, old))
                markets.setdefault(market, {})[name] = term
                new, base = (
                    after[name][block.rows] * market.cube.discount,
                    before[name][old.rows] * earlier.cube.discount,
                )
                growth[name] = (new / base).where(base != 0, 1.0)
            claims = (claim for market, own in markets.items() for claim in claims_of(market.cube, own))
            for claim, (place, products) in ((claim, each) for claim in claims for each in enumerate(groups)):
                for leg in filter(None, map(claim.leg, products)):
                    rows, values = claim.rows[leg.rows], leg.value(claim.states)
                    for name, slope in claim.slopes.items():
                        total = claim.sign * (slope[:, index(rows)] * values).sum(0)
                        own = means(growth[name][index(rows)], total, self.replicates)
                        found[place, block.rows[rows], self._names.index(name)] += own
        return found

    def total(self, changes: Floats) -> Floats:
        """[A, R], from [N, A, R]."""
        return np.tensordot(self._reach, changes, 2)

    def claims(self) -> Iterator[tuple[Claim, Floats]]:
        """All the values on the paths that count, with [A, N, a]: how much of their a ends in every adjustment."""
        for terms, (block, _) in zip(self._terms, self._blocks, strict=True):
            markets: dict[Observation, list[str]] = {}
            for name in terms:
                markets.setdefault(block.market(LAYERS[name].party), []).append(name)
            for market, names in markets.items():
                for claim in self._claims(market, terms, names).claims:
                    yield claim, self._reach[:, block.rows[claim.rows]][..., [*map(self._names.index, claim.slopes)]]

    def in_discount(self) -> tuple[Floats, Floats]:
        """Each node's time, and [N, A, R]: the slopes in the log of its discount factor, with the values held."""
        found = np.zeros((len(self._paid), len(self._names), self.replicates))
        for amounts, (block, weights) in zip(self._discounted, self._blocks, strict=True):
            for name, weight in weights.items():
                found[block.rows, self._names.index(name)] += amounts[name].means(weight[block.rows])
        return self._sampling.grid.nodes, np.einsum("bna,nar->nbr", self._reach, found)

    @cached_property
    def _reach(self) -> Floats:
        """[A, N, A]: how much of a change at each node ends in every adjustment. FVA funds what is still to come."""
        nodes, count = len(self._paid), len(self._names)
        changes, signs = np.eye(nodes * count).reshape(nodes, count, -1), [SIGNS[name] for name in self._names]
        rates, later = self._sampling.grid.weights * array(self._paid.mean(1)), 0.0
        for node in reversed(range(1, nodes) if "fva" in self._names else ()):
            changes[node, -1] += rates[node] * (later + signs @ changes[node] / 2)
            later += signs @ changes[node]
        return changes.sum(0).reshape(count, nodes, count)

    def _blocks_of(self, model: Model) -> Iterator[tuple[Block, dict[str, Tensor]]]:
        for block, weights in weighted_blocks(model, self._sampling, lambda done: None):
            yield block, {name: weight for name, weight in weights.items() if name in self._names}

    def _claims(self, market: Observation, terms: dict[str, Term], names: list[str]) -> Claims:
        if (key := (market, tuple(names))) not in self._kept:
            self._kept[key] = Claims(market.cube, {name: terms[name] for name in names})
        return self._kept[key]

    def _terms_of(self, block: Block, weights: dict[str, Tensor]) -> Iterator[tuple[str, Term]]:
        adjoints: dict[Observation, Adjoint] = {}
        for name, weight in weights.items():
            market = block.market(LAYERS[name].party)
            adjoint = adjoints.setdefault(market, Adjoint(market))
            scale = weight[block.rows] * market.cube.discount * (self._paid[block.rows] if name == "fva" else 1.0)
            slope = adjoint.gradient(name)
            margin = None if slope.margin is None else scale * slope.margin
            yield (
                name,
                Term(
                    LAYERS[name].source(market),
                    scale * slope.value,
                    dict(_windows(market, adjoint, slope, scale)),
                    margin,
                ),
            )

    def _amounts(self, terms: dict[str, Term], block: Block) -> dict[str, _Amounts]:
        """The base's, at the block's discounts."""
        found = {}
        for name, term in terms.items():
            amounts = block.market(LAYERS[name].party).cube.discount * term.source
            found[name] = _Amounts(self._paid[block.rows] * amounts if name == "fva" else amounts, self.replicates)
        return found

    def _weighed(self, place: int, amounts: dict[str, _Amounts], weights: dict[str, Tensor]) -> Floats:
        """[row, A, R]: a block's amounts, at some chances of default."""
        rows = self._blocks[place][0].rows
        found = np.zeros((len(rows), len(self._names), self.replicates))
        for name, weight in weights.items():
            own = weight[rows]
            found[:, self._names.index(name)] = amounts[name].means(own)
            if name == "fva":
                # What is still to come is a mean over all paths, and is funded on those that survive.
                share = array(self._alive[rows].mean(1, True)) / array(own.mean(1, True))
                found[:, -1] += self._spreads_paid[place].means(own) * self._to_come[rows] * share
        return found

    def _changes(
        self, claims: Claims, before: Observation, after: Observation, products: dict[int, Product], taped: bool
    ) -> Iterator[tuple[int, Floats]]:
        """Each part that a moved market changes, as [row, a, R]."""
        if linear := [n for n, each in products.items() if taped and each.is_linear]:
            found = claims.by_tapes([self._products[n] for n in linear], after.cube, _moving(before, after))
            yield from zip(np.add(PRODUCTS, linear), found, strict=True)
        if others := [n for n in products if n not in linear]:
            found = claims.revalued([self._products[n] for n in others], after.cube, [products[n] for n in others])
            yield from zip(np.add(PRODUCTS, others), found, strict=True)
        if after.model.inputs.schedule:
            assert after.initial_margin is not None and before.initial_margin is not None
            change, one = after.initial_margin - before.initial_margin, before.cube.value.new_ones(1)
            slopes = (0.0 if term.margin is None else term.margin for term in claims.terms.values())
            yield SCHEDULE, np.stack([means(one, (each * change).sum(0), self.replicates) for each in slopes], 1)


def _windows(
    market: Observation, adjoint: Adjoint, slope: Gradient, scale: Tensor
) -> Iterator[tuple[float, WindowSlopes]]:
    for period, slopes in slope.outcomes.items():
        level = market.model.inputs.im_level if market.terms.initial_margin else None
        window = WindowSlopes(market.cube.outcomes(period, level).aim, None, scale * slopes)
        if slope.extremes is not None and period == market.terms.margin_period:
            window = WindowSlopes(window.aim, adjoint.extremes, scale * torch.cat([slopes, slope.extremes]))
        yield period, window


def _moving(before: Observation, after: Observation) -> set[str]:
    """The motions whose paths differ. A party that pulls the market may pull any."""
    (old, _), (new, _) = (each.cube.states.origin() for each in (before, after))
    assert old and new
    pulls = any(each.model.inputs.wrong_way.any() for each in (before, after))
    return {name for name in new.model.motions if pulls or not new.name or old.key([name]) != new.key([name])}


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


def _discounts_key(inputs: SetInputs) -> str:
    """Of all that the discounts depend on. Empty if the parties move with anything."""
    model, home = inputs.portfolio.model, inputs.portfolio.model.rates.home
    if inputs.wrong_way.any() or inputs.party_correlation:
        return ""
    return digest(model.process_keys.get(home) or model.curve, np.array(inputs.portfolio.motions[home]))


def _motions(product: Product) -> set[str]:
    """Those whose paths decide its values. The reporting currency's rates set the measure of the later dates."""
    model = product.model
    own = {model.components[name][0] for name in product.drivers}
    own |= {leg for name in own for leg, _ in model.crosses.get(name, ())}
    own |= {currency for name in own & model.rates.links.keys() for currency, _ in model.rates.links[name].signs}
    return own | ({model.rates.home} & model.rates.models.keys())


def _pulled(inputs: SetInputs, party: int | None) -> set[str]:
    """The motions that move with a party's default."""
    parties = [] if party is None else [0, 1] if inputs.party_correlation else [party]
    pulls = zip(inputs.portfolio.model.motions, np.abs(inputs.wrong_way[parties]).sum(0), strict=True)
    return {name for name, is_pulled in pulls if is_pulled}
