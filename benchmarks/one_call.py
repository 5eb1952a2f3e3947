"""The CVA of one bought call, today and along the paths, worked out with none of the product's estimators."""

from dataclasses import replace

import numpy as np
import torch
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import norm

from pyxva.adjustments.model import Model
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scaling import carriers, network_values
from pyxva.adjustments.scenario import Scenario, likelihood_ratios
from pyxva.adjustments.tilts import mixed_tilts
from pyxva.book import BANK, CALL, Book, Firm, Floats, Party, Settings, Terms, Trades, Underlying
from pyxva.desk.building import with_model
from pyxva.learning.device import array
from pyxva.runtime.context import Context

SPOT, VOL, RATE, LOSS = 100.0, 0.3, 0.05, 0.6
FIRM_VOL = 0.2  # with a drift of half its square, the firm's log value has none
DISTANCES = np.linspace(0.0, 9.0, 1201)


def call_book(*parties: Party) -> Book:
    call = Trades.of(underlying="A", kind=CALL, strike=SPOT, expiry=1.0, quantity=1.0, netting_set="NS")
    market, terms = {"A": Underlying("A", SPOT, VOL)}, {"NS": Terms("NS", "CPTY")}
    return Book(call, market, Settings(rate=RATE), terms, {party.name: party for party in parties})


def spread_book() -> Book:
    """The counterparty at 120 bp and the bank at 60 bp."""
    return call_book(Party("CPTY", 1 - LOSS, (0.012,)), Party(BANK, 1 - LOSS, (0.006,)))


def distance_for(default_probability: float) -> float:
    return brentq(lambda distance: 2 * ndtr(-distance) - default_probability, 0.0, 10.0)


def firm_book(default_probability: float) -> Book:
    barrier = float(np.exp(-FIRM_VOL * distance_for(default_probability)))
    return call_book(Party("CPTY", 1 - LOSS, firm=Firm(1.0, barrier, FIRM_VOL, FIRM_VOL**2 / 2)))


def discounted_call(spots: Floats | float, time: Floats | float) -> Floats:
    held, cash = spots * np.exp(-RATE * time), SPOT * np.exp(-RATE)
    deviation = VOL * np.sqrt(np.maximum(1 - time, 1e-14))
    upper = np.log(held / cash) / deviation + deviation / 2
    return held * ndtr(upper) - cash * ndtr(upper - deviation)


def pathwise_error(book: Book) -> float:
    """The CVA network's RMS error over all times and surviving paths, relative to the RMS of the exact CVA."""
    return with_model(book, "NS", ("cva",), Context(), _pathwise_error)


def _pathwise_error(model: Model) -> float:
    # The few paths near default carry most of the CVA, so they are sampled more often and weighted back.
    plain = Scenario.from_today(model, replace(Sampling.of(model.inputs, seed=1), stepwise=True))
    grid, mixture = plain.grid, mixed_tilts(model.inputs, plain.grid)
    chosen = mixture[np.random.default_rng(0).integers(len(mixture), size=plain.draw.paths)]
    paths = plain.tilted(chosen)
    ratios = likelihood_ratios(model, grid, torch.stack([firm.motion for firm in paths.firms], -1), mixture)
    weights = array(ratios * paths.firms[0].alive * paths.firms[1].alive)
    tables = [_default_tables(firm.barrier.levels, grid.times) if firm.barrier else [] for firm in paths.firms]
    carried, sums = carriers(paths), np.zeros(2)
    blocks = list(paths.blocks(first=0))
    spots = np.vstack([array(block.market().cube.states.spot("A")) for block in blocks])
    learnt = np.vstack([array(network_values(block, carried)["cva"]) for block in blocks])
    for node, time in enumerate(grid.nodes):
        curves = [
            np.array([np.interp(array(firm.distance[node]), DISTANCES, row) for row in table[node]]) if table else None
            for firm, table in zip(paths.firms, tables, strict=True)
        ]
        own, other = curves
        assert own is not None
        first = (np.diff(own, axis=0) * (1 if other is None else 1 - (other[1:] + other[:-1]) / 2)).sum(0)
        exact = LOSS * first * discounted_call(spots[node], time)
        sums += grid.weights[node] * np.array([(learnt[node] - exact) ** 2, exact**2]) @ weights[node]
    return float(np.sqrt(sums[0] / sums[1]))


def _default_tables(levels: Floats, times: Floats) -> list[Floats]:
    """For each time, [later time, DISTANCES]: the chance of default by then, by a recursion on a fine grid."""
    tables = [np.zeros((1, len(DISTANCES)))]
    for step, rise in zip(np.diff(times)[::-1], np.diff(levels)[::-1], strict=True):
        start, root = DISTANCES[:, None], np.sqrt(step)
        moves = norm.pdf(DISTANCES, start + rise, root) * -np.expm1(-2 * start * DISTANCES / step) * DISTANCES[1]
        mirrored = np.exp(-2 * rise * DISTANCES / step + norm.logcdf((rise - DISTANCES) / root))
        by_then = ndtr(-(DISTANCES + rise) / root) + mirrored + tables[0] @ moves.T
        tables.insert(0, np.vstack([np.zeros(len(DISTANCES)), by_then]))
    return tables
