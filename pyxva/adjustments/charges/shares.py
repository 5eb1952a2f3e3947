"""Each trade's share of each adjustment. V_i is the trade's value, and it bears C_i = C x V_i / V of the collateral.

ColVA   C_i
CVA     U_i x exposure / U, where U = V[t, d] - C and U_i is the trade's part of it. DVA likewise
MVA     IM x the trade's part of the losses beyond IM; by the schedule, its part of the gross margin
FVA     F_i = V_i - C_i + its shares of the adjustments still to come, at the spread that the netting set pays or earns
KVA     V_i - C_i where there is a replacement cost, and the rest of the EAD by its Euler share of the add-on

A cost at t is funded until t, which adds A(t) = 1 - exp(-integral to t of the mean spread) of it to F's integral.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from torch import Tensor

from pyxva.adjustments.charges.capital import assessments
from pyxva.adjustments.evaluation import Funding, funded_at_means
from pyxva.adjustments.inputs import COUNTERPARTY, OWN
from pyxva.adjustments.layers import LAYERS
from pyxva.adjustments.measures import SIGNS
from pyxva.adjustments.model import Model
from pyxva.adjustments.observation import Observation
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scenario import Scenario
from pyxva.adjustments.weights import weighted_nodes
from pyxva.book import Floats
from pyxva.learning.device import array
from pyxva.learning.network import Tick
from pyxva.margin.schedule import swap_margin
from pyxva.models.state import Values
from pyxva.netting.claims import Claim, totals_by_trade
from pyxva.netting.closeout import owed
from pyxva.netting.ledger import Ledger
from pyxva.netting.notionals import Notionals
from pyxva.products.catalog import products_of
from pyxva.saccr.addons import ratio
from pyxva.saccr.on_paths import Supervision
from pyxva.saccr.parameters import ALPHA

TINY = 1e-20


def shares(
    model: Model, seed: int, tick: Tick, sampling: Sampling, ledger: Ledger, rules: Supervision | None
) -> dict[str, Floats]:
    """[measure, trade]: the model's adjustments, and last KVA for a hurdle rate of 1. They nearly add up."""
    plain = Scenario.from_today(model, sampling)
    terms = list(_terms(model, sampling, lambda done: tick(0.3 * done)))
    spreads, funded = _funding(plain, terms)
    sharing = _Sharing(model, ledger, sampling.draw.paths)
    for name, index, market, weights in terms:
        weights = array(weights * market.discount) * (spreads[index] if name == "fva" else 1.0)
        sharing.add(name, market, weights, funded[index])
    if rules:
        sharing.add_capital(plain, rules)
    return {"shares": sharing.totals(lambda done: tick(0.3 + 0.7 * done))}


class _Term(NamedTuple):
    """One node's part of an adjustment is the mean of weights x D x its source in that market."""

    name: str
    node: int
    market: Observation
    weights: Tensor


def _terms(model: Model, sampling: Sampling, tick: Tick) -> Iterator[_Term]:
    for _, node, weights in weighted_nodes(model, replace(sampling, strands=1), tick):
        yield from (_Term(name, node.index, node.market(LAYERS[name].party), each) for name, each in weights.items())


def _funding(plain: Scenario, terms: list[_Term]) -> tuple[dict[int, Floats], Floats]:
    """At each node: the spread on each path, which follows the sign of the whole netting set's F, and A."""
    inputs, grid = plain.model.inputs, plain.grid
    names, funding = list(inputs.factors), {}
    found = np.zeros((len(grid.nodes), len(names), plain.draw.replicates))
    for name, index, market, weight in terms if "fva" in names else ():
        amounts = market.discount * LAYERS[name].source(market)
        if name == "fva":
            funding[index] = Funding(weight.expand_as(amounts), amounts)
        else:
            found[index, names.index(name)] += float((weight * amounts).mean())
    spreads, accrued = {}, np.zeros(len(grid.nodes))
    for index, need in funded_at_means(inputs, grid, found, funding).items():
        spreads[index] = np.where(array(need) > 0, inputs.borrow_spread, inputs.lend_spread)
        accrued[index] = grid.weights[index] * np.average(spreads[index], weights=array(funding[index].weight) + TINY)
    return spreads, -np.expm1(accrued / 2 - accrued.cumsum())


class _Sharing:
    """What follows from the trades' values is gathered as claims, and what follows from their notionals at once.

    `rows` is what a unit of an amount adds to each measure.
    """

    def __init__(self, model: Model, ledger: Ledger, paths: int) -> None:
        self._model, self._ledger, self._paths = model, ledger, paths
        self._names = np.array([*model.inputs.factors, "kva"])
        self._claims: dict[tuple[object, ...], Claim] = {}
        self._direct = np.zeros((len(self._names), len(ledger.ids)))
        self._windows: dict[tuple[int, float], list[Claim]] = {}

    def totals(self, tick: Tick) -> Floats:
        claims, portfolio = list(self._claims.values()), self._model.valuer.portfolio
        by_value = totals_by_trade(self._ledger, portfolio, claims, tick) if claims else 0.0
        return (self._direct + by_value) / self._paths

    def add(self, name: str, market: Observation, weights: Floats, funded: float) -> None:
        """`funded` is A at the market's time."""
        inputs, covered = self._model.inputs, _covered(market)
        rows = (self._names == name) + SIGNS[name] * funded * (self._names == "fva")
        if name in ("colva", "fva"):
            self._on_value(rows, market, weights * (covered if name == "colva" else 1 - covered))
        elif name == "mva" and inputs.schedule:
            self._on_gross_margin(rows, market, weights * array(market.initial_margin[:, OWN]) * self._model.unit)
        elif name == "mva":
            outcomes, chances, claims = self._window(market, inputs.terms.margin_period)
            losses, posted = array(market.value) - outcomes, array(market.initial_margin[:, OWN])
            tail = chances * (losses >= np.minimum(posted, losses.max(0))) * (losses > 0)
            tail = weights * posted * ratio(tail, (tail * losses).sum(0) + 0 * tail)
            self._on_outcomes(rows, claims, -tail)
            self._on_value(rows, market, tail.sum(0))
        else:
            outcomes, chances, claims = self._window(market, inputs.terms.closeout_period)
            held, party = array(market.collateral(market.value)), COUNTERPARTY if name == "cva" else OWN
            received, posted = array(market.initial_margin).T
            lost = owed(inputs.terms, outcomes, held, received, posted, self._model.unit)[party]
            # What the trades do not explain, such as an independent amount at risk, is left to the caller.
            sign = 1 if party == COUNTERPARTY else -1
            scale = sign * weights * chances * np.clip(ratio(lost.clip(min=0.0), sign * (outcomes - held)), 0.0, 1.0)
            self._on_outcomes(rows, claims, scale)
            self._on_value(rows, market, -scale.sum(0) * covered)

    def add_capital(self, scenario: Scenario, rules: Supervision) -> None:
        places = {name: place for place, name in enumerate(self._ledger.swap_ids, len(self._ledger.trades))}
        for market, weights, found in assessments(scenario, rules):
            state, alive, addons = market.state, market.moment.alive, np.zeros(len(self._ledger.ids))
            uncovered = array(market.value - market.collateral(market.value)) * self._model.unit
            scale = ALPHA * np.clip(ratio(found.replacement_cost, uncovered), 0.0, 1.0)
            self._on_value(1.0 * (self._names == "kva"), market, weights * scale * (1 - _covered(market)))
            for own, each in self._notionals:
                if (slope := found.slopes.get(rules.references[each.product.underlying])) is not None:
                    addons[own] += each.by_trade(rules.rule(each, state), state, alive, weights * slope)
            for name, reference, amounts in rules.of_swaps(state, alive):
                addons[places[name]] += (weights * found.slopes[reference] * amounts).sum()
            # Beside the PFE, the rest holds any threshold that SA-CCR counts as a replacement cost.
            if addons.sum() > 0:
                self._direct[-1] += weights @ (found.ead - scale * uncovered) * addons / addons.sum()

    def _on_gross_margin(self, rows: Floats, market: Observation, posted: Floats) -> None:
        margin, state, alive = self._model.schedule_margin, market.state, market.moment.alive
        weights, parts = ratio(posted, margin.gross(state, alive)), np.zeros(len(self._ledger.ids))
        for own, each in self._notionals:
            parts[own] = each.by_trade(margin.schedule.gross_rule(each.product), state, alive, weights[None])
        for place, swap in enumerate(self._ledger.swaps, len(self._ledger.trades)):
            parts[place] = weights @ swap_margin(swap, state, alive) if swap.is_in(state.model) else 0.0
        self._direct += np.outer(rows, parts)

    @cached_property
    def _notionals(self) -> list[tuple[np.ndarray, Notionals]]:
        portfolio, trades = self._model.valuer.portfolio, self._ledger.trades
        known = np.flatnonzero(np.isin(trades.underlying, [*portfolio.model.assets, *portfolio.model.baskets]))
        products = products_of(trades[known], lambda name: portfolio.model, portfolio.pricer)
        return [(known[rows], Notionals(product)) for rows, product in products]

    def _window(self, market: Observation, period: float) -> tuple[Values, Values, list[Claim]]:
        """V[t, d] and its chances, [K, P] each, and the parts of which it is the sum."""
        state, key, none = market.state, (id(market.state), period), np.zeros(0)
        if period == 0:
            return array(market.value)[None], np.ones((1, 1)), [Claim(state, state, market.moment.alive, none)]
        outcomes = market.outcomes(period)
        if key not in self._windows:
            parts = [*outcomes.states(state), (state, outcomes.unmoved)]
            self._windows[key] = [Claim(later, state, due, none) for later, due in parts]
        return outcomes.values, outcomes.weights, self._windows[key]

    def _on_outcomes(self, rows: Floats, parts: list[Claim], weights: Floats) -> None:
        for part in parts:
            self._claim(rows, part._replace(weights=weights.sum(0) if part.state is part.opening else weights))

    def _on_value(self, rows: Floats, market: Observation, weights: Floats) -> None:
        self._claim(rows, Claim(market.state, market.state, market.moment.alive, weights))

    def _claim(self, rows: Floats, claim: Claim) -> None:
        if claim.weights.any():
            empty = claim._replace(weights=np.zeros((len(rows), *claim.weights.shape), np.float32))
            key = id(claim.state), replace(claim.due, weight=None)
            self._claims.setdefault(key, empty).weights[:] += np.multiply.outer(rows, claim.weights)


def _covered(market: Observation) -> Floats:
    """C / V, and its limit from above where the trades cancel."""
    value = market.value.where(market.value != 0, TINY)
    return array(market.collateral(value) / value)
