"""Rounds a fit to whole lots, letting each leg make up for the others."""

import numpy as np

from pyxva.book import Floats
from pyxva.compression.fitting.network import Fit, Network, solve
from pyxva.compression.fitting.search import candidates, polish

ROUNDS = 8


def in_whole_lots(network: Network, fit: Fit, lot: float) -> Fit:
    """Rounding each weight alone leaves a slope error that grows with the spot, so the legs are rounded together."""
    if not len(fit.weights):
        return fit
    most = np.floor(network.limits.gross / lot * (1 + 1e-12))
    starts = (_nearest_plane(network.gram(fit.design), fit.weights / lot), _running_total(fit, lot))
    return min((_settle(network, fit, lots, lot, most) for lots in starts), key=lambda fit: fit.loss)


def _nearest_plane(gram: Floats, lots: Floats) -> Floats:
    """Babai's rounding: fix the smallest leg, refit the others, and repeat."""
    pull, lots = gram @ lots, lots.copy()
    loose = np.ones(len(lots), bool)
    for leg in np.argsort(np.abs(lots)):
        lots[leg], loose[leg] = np.round(lots[leg]), False
        if loose.any():
            lots[loose] = solve(gram[np.ix_(loose, loose)], pull[loose] - gram[np.ix_(loose, ~loose)] @ lots[~loose])
    return lots


def _running_total(fit: Fit, lot: float) -> Floats:
    """Round the running total of each kind, from its far wing in: the slope is never off by more than a lot."""
    lots = np.zeros(len(fit.weights))
    for kind in np.unique(fit.legs.kind):
        rows = np.flatnonzero(fit.legs.kind == kind)
        rows = rows[np.argsort(kind * fit.legs.strike[rows])]
        lots[rows] = np.diff(np.round(np.cumsum(fit.weights[rows] / lot)), prepend=0.0)
    return lots


def _settle(network: Network, fit: Fit, lots: Floats, lot: float, most: float) -> Fit:
    if network.limits.long_only:
        lots = np.maximum(lots, 0.0)
    if np.abs(lots).sum() > most:
        lots = np.trunc(lots * most / np.abs(lots).sum())
    fit = network.fit(fit.legs, lots * lot)
    for _ in range(ROUNDS):
        before = fit.loss
        fit = polish(network, fit, fixed_weights=True)
        fit = _relocate(network, _shift_lots(network, fit, lot, most))
        if fit.loss > 0.99 * before:
            break
    traded = fit.weights != 0
    return network.fit(fit.legs.take(traded), fit.weights[traded])


def _shift_lots(network: Network, fit: Fit, lot: float, most: float) -> Fit:
    """Add or remove one lot on one or two legs, for as long as that helps."""
    count = len(fit.weights)
    single = np.vstack([np.eye(count), -np.eye(count), np.zeros(count)])
    gram, lots = network.gram(fit.design), np.round(fit.weights / lot)
    pull, joint = fit.design @ network.aim / lot, single @ gram @ single.T
    for _ in range(20 * count):
        alone = joint.diagonal() - 2 * single @ (pull - gram @ lots)
        growth = np.abs(lots + single).sum(axis=1) - np.abs(lots).sum()
        if network.limits.long_only:
            alone[(lots + single).min(axis=1) < 0] = np.inf
        change = alone[:, None] + alone + 2 * joint
        change[np.abs(lots).sum() + growth[:, None] + growth > most] = np.inf
        change[single @ single.T != 0] = np.inf  # the two moves are on different legs
        first, second = np.unravel_index(change.argmin(), change.shape)
        if change[first, second] * lot**2 > -1e-6 * fit.loss:
            break
        lots = lots + single[first] + single[second]
    return network.fit(fit.legs, lots * lot)


def _relocate(network: Network, fit: Fit) -> Fit:
    """Move each leg, in the size it has, to the strike and kind where it does most good."""
    pool = candidates(network, fit.legs)
    design = network.design(pool)
    norm = np.einsum("ij,ij->i", design, design)
    legs, residual = fit.legs.take(np.arange(len(fit.weights))), fit.residual
    for leg, weight in enumerate(fit.weights):
        without = residual + weight * fit.design[leg]
        losses = without @ without - 2 * weight * (design @ without) + weight**2 * norm
        best = np.where(pool.life == legs.life[leg], losses, np.inf).argmin()
        if weight and losses[best] < (1 - 1e-6) * (residual @ residual):
            legs.kind[leg], legs.strike[leg] = pool.kind[best], pool.strike[best]
            residual = without - weight * design[best]
    return network.fit(legs, fit.weights)
