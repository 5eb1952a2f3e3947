"""Each trade's share of each adjustment. V_i is the trade's value, and it bears C_i = C x V_i / V of the collateral.

ColVA   C_i
CVA     U_i x exposure / U, where U = V[t, d] - C and U_i is the trade's part of it. DVA likewise
MVA     IM x the trade's part of the losses beyond IM; by the schedule, its part of the gross margin
FVA     F_i = V_i - C_i + its shares of the adjustments still to come, at the spread that the netting set pays or earns
KVA     V_i - C_i where there is a replacement cost, and the rest of the EAD by its Euler share of the add-on

A cost at t is funded until t, which adds A(t) = 1 - exp(-integral to t of the mean spread) of it to F's integral.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments.charges.capital import assessments
from pyxva.adjustments.evaluation import others_of
from pyxva.adjustments.funding import funded_at_means, means
from pyxva.adjustments.inputs import COUNTERPARTY, OWN
from pyxva.adjustments.layers import LAYERS, source, spreads_of
from pyxva.adjustments.measures import SIGNS
from pyxva.adjustments.model import Model
from pyxva.adjustments.observation import Observation
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scenario import Block, Scenario
from pyxva.adjustments.weights import weighted_blocks
from pyxva.book import Floats
from pyxva.cube.claims import Claim, totals_by_trade
from pyxva.learning.device import array
from pyxva.learning.network import Tick
from pyxva.margin.payoffs import payoffs_on_the_schedule
from pyxva.margin.schedule import swap_margin
from pyxva.netting.notionals import Notionals
from pyxva.products.catalog import products_of
from pyxva.products.ledger import Ledger
from pyxva.saccr.addons import ratio
from pyxva.saccr.on_paths import Supervision, exchange_growth
from pyxva.saccr.parameters import ALPHA
from pyxva.simulation.states import index

TINY = 1e-20


def shares(
    model: Model, seed: int, tick: Tick, sampling: Sampling, ledger: Ledger, rules: Supervision | None
) -> dict[str, Floats]:
    """[measure, trade]: the model's adjustments, and last KVA for a hurdle rate of 1. They nearly add up."""
    blocks = weighted_blocks(model, sampling, lambda done: tick(0.3 * done))
    terms = [_Term(name, block, each[block.rows]) for block, weights in blocks for name, each in weights.items()]
    spreads, funded = _funding(model, sampling, terms)
    sharing = _Sharing(model, ledger, sampling.draw.paths)
    for name, block, weights in terms:
        market = block.market(LAYERS[name].party)
        weights = (weights * market.cube.discount).expand_as(market.cube.value)
        sharing.add(name, market, weights * spreads[block.rows] if name == "fva" else weights, funded[block.rows])
    if rules:
        sharing.add_capital(Scenario.from_today(model, sampling), rules)
    return {"shares": sharing.totals(lambda done: tick(0.3 + 0.7 * done))}


class _Term(NamedTuple):
    """A block's part of an adjustment is the mean of weights x its discounted source."""

    name: str
    block: Block
    weights: Tensor


def _funding(model: Model, sampling: Sampling, terms: list[_Term]) -> tuple[Tensor, Floats]:
    """At each node: the spread on each path, which follows the sign of the whole netting set's F, and A."""
    names, grid, spreads = list(model.inputs.factors), sampling.grid, spreads_of(model.inputs)
    found = np.zeros((len(grid.nodes), len(names), 1))
    weight, need = torch.zeros((2, len(grid.nodes), sampling.draw.paths), device=model.device)
    for name, block, weights in terms if "fva" in names else ():
        found[block.rows, names.index(name)] += means(weights, source(name, block), 1)
        if name == "fva":
            weight[index(block.rows)], need[index(block.rows)] = weights, source(name, block)
    to_come = funded_at_means(spreads, grid, weight, need, others_of(names, found), 1).to_come
    paid = spreads.paid(need + need.new_tensor(to_come)[:, None])
    accrued = grid.weights * array((paid * (weight + TINY)).sum(1) / (weight + TINY).sum(1))
    return paid, -np.expm1(accrued / 2 - accrued.cumsum())


class _Sharing:
    """What follows from the trades' values is gathered as claims, and what follows from their notionals at once.

    `measures` [measure, N, 1] is what a unit of an amount adds to each.
    """

    def __init__(self, model: Model, ledger: Ledger, paths: int) -> None:
        self._model, self._ledger, self._paths = model, ledger, paths
        self._names = np.array([*model.inputs.factors, "kva"])
        self._weights: dict[tuple[Observation, float], Tensor] = {}  # [measure, K, N, P], of V[t, period]
        self._direct = np.zeros((len(self._names), len(ledger.ids)))

    def totals(self, tick: Tick) -> Floats:
        claims = [claim for key, weights in self._weights.items() for claim in _claims(*key, weights)]
        by_value = totals_by_trade(self._ledger, self._model.portfolio, claims, tick) if claims else 0.0
        return (self._direct + by_value) / self._paths

    def add(self, name: str, market: Observation, weights: Tensor, funded: Floats) -> None:
        """`funded` is A at the market's times."""
        terms, value, covered, margin = market.terms, market.cube.value, _covered(market), market.initial_margin
        measures = market.cube.states.column(
            (self._names == name)[:, None] + np.outer(self._names == "fva", SIGNS[name] * funded)
        )
        if name in ("colva", "fva"):
            self._claim(measures, market, 0.0, weights * (covered if name == "colva" else 1 - covered))
        elif name == "mva" and margin is not None and self._model.inputs.schedule:
            self._on_gross_margin(array(measures), market, array(weights * margin[OWN]))
        elif name == "mva" and margin is not None:
            outcomes = market.outcomes(terms.margin_period)
            losses = value - outcomes.values
            tail = outcomes.chances * (losses >= margin[OWN].minimum(losses.amax(0))) * (losses > 0)
            tail = weights * margin[OWN] * _ratio(tail, (tail * losses).sum(0))
            self._claim(measures, market, terms.margin_period, -tail)
            self._claim(measures, market, 0.0, tail.sum(0))
        else:
            party, outcomes = COUNTERPARTY if name == "cva" else OWN, market.outcomes(terms.closeout_period)
            # What the trades do not explain, such as an independent amount at risk, is left to the caller.
            sign, lost = 1 if party == COUNTERPARTY else -1, market.owing(party, outcomes).relu()
            scale = sign * weights * outcomes.chances * _ratio(lost, sign * (outcomes.values - market.held)).clamp(0, 1)
            self._claim(measures, market, terms.closeout_period, scale)
            self._claim(measures, market, 0.0, -scale.sum(0) * covered)

    def add_capital(self, scenario: Scenario, rules: Supervision) -> None:
        places = {name: place for place, name in enumerate(self._ledger.ids)}
        for block, weights, found in assessments(scenario, rules):
            market, alive, addons = block.market(), block.cells.alive, np.zeros((len(weights), len(self._ledger.ids)))
            states, uncovered = market.cube.states, array(market.cube.value - market.held)
            scale = ALPHA * np.clip(ratio(found.replacement_cost, uncovered), 0.0, 1.0)
            measures = states.column((self._names == "kva")[:, None])
            self._claim(measures, market, 0.0, states.tensor(weights * scale) * (1 - _covered(market)))
            for own, each in self._notionals:
                slopes = weights * found.slopes(rules.references[each.product.underlying])
                for row in np.flatnonzero(alive.any_of(each.product.dates)).tolist():
                    state = states.state(row)
                    addons[row, own] += each.by_trade(rules.rule(each, state), state, alive[row], slopes[:, row])
            weighted = cache(lambda item, currency: weights * found.slopes(item) * exchange_growth(states, currency))  # noqa: B023
            for name, reference, currency, amounts in rules.of_swaps(states, alive):
                addons[:, places[name]] += (weighted(reference, currency) * amounts).sum((0, 2))
            # Beside the PFE, the rest holds any threshold that SA-CCR counts as a replacement cost.
            self._direct[-1] += (
                ratio((weights * (found.ead - scale * uncovered)).sum(1), addons.sum(1).clip(0)) @ addons
            )

    def _on_gross_margin(self, measures: Floats, market: Observation, posted: Floats) -> None:
        margin, trades, cube = self._model.schedule_margin, self._ledger.trades, market.cube
        held = payoffs_on_the_schedule(trades, margin.schedule.rates, margin.portfolio, cube.states, cube.cells.alive)
        payoffs = {each.place: array(each.gross) for each in held}
        for row in range(len(posted)):
            state, alive = market.cube.states.state(row), market.cube.cells.alive[row]
            gross = margin.gross(state, alive) + sum(each[row] for each in payoffs.values())
            weights, parts = ratio(posted[row], gross), np.zeros(len(self._ledger.ids))
            parts[list(payoffs)] = [weights @ each[row] for each in payoffs.values()]
            for own, each in self._notionals:
                parts[own] = each.by_trade(margin.schedule.gross_rule(each.product), state, alive, weights[None])
            for place, swap in enumerate(self._ledger.swaps, len(self._ledger.trades)):
                parts[place] = weights @ swap_margin(swap, state, alive) if swap.is_in(state.model) else 0.0
            self._direct += measures[:, row] * parts

    @cached_property
    def _notionals(self) -> list[tuple[np.ndarray, Notionals]]:
        portfolio, trades = self._model.portfolio, self._ledger.trades
        known = np.flatnonzero(np.isin(trades.underlying, [*portfolio.model.assets, *portfolio.model.baskets]))
        products = products_of(trades[known], lambda name: portfolio.model, portfolio.pricer)
        return [(known[rows], Notionals(product)) for rows, product in products]

    def _claim(self, measures: Tensor, market: Observation, period: float, weights: Tensor) -> None:
        if weights.any():
            self._weights[market, period] = measures[:, None] * weights + self._weights.get((market, period), 0.0)


def _claims(market: Observation, period: float, weights: Tensor) -> Iterator[Claim]:
    """The parts of which V[t, period] is the sum."""
    cube, opening = market.cube, market.cube.states
    if period == 0:
        yield Claim(opening, opening, cube.cells.alive, weights[:, 0])
        return
    window, draws = cube.window(period), cube.draws(market.outcomes(period).aim)
    yield from (Claim(opening, opening, due, sign * weights.sum(1)) for sign, due in cube.cells.unmoved)
    for fixing in window.fixings:
        yield Claim(window.states(fixing, draws), opening.rows(fixing.rows), fixing.due, weights[:, :, fixing.rows])


def _covered(market: Observation) -> Tensor:
    """C / V, and its limit from above where the trades cancel."""
    value = market.cube.value.where(market.cube.value != 0, TINY)
    return market.collateral(value) / value


def _ratio(above: Tensor, below: Tensor) -> Tensor:
    return (above / below).where(below > TINY, 0.0)
