"""Chooses the legs: variable projection moves the strikes, and exchanges get it out of local minima."""

from dataclasses import replace

import numpy as np

from pyxva.book import CALL, FORWARD, PUT, Floats
from pyxva.compression.fitting.legs import Legs
from pyxva.compression.fitting.network import Fit, Limits, Network, held, solve
from pyxva.compression.fitting.start import LINE, best_breaks, split_kinks

EXACT = 1e-5  # an error this small beside the target is not worth another leg
CANDIDATES = 96
TRIES = 6
FEW = 8  # up to this many legs, local minima differ enough to be worth several starts


def search(network: Network) -> Fit:
    """The best legs found within every limit but whole lots."""
    free = network.within(step=None, listed=None)
    spares = range(3 if network.limits.size <= FEW else 1)
    fit = min((_improve(free, _pruned_start(free, spare)) for spare in spares), key=lambda fit: fit.loss)
    if network.limits.free_strikes:
        return fit
    # Rounded strikes are a good start on a fine list, and no start is better on a coarse one.
    rounded = fit.legs._replace(strike=network.limits.snap(fit.legs.strike))
    starts = (Legs(*np.unique(np.array(rounded), axis=1)), rounded.take(rounded.life > 0))
    return min((_improve(network, network.fit(legs)) for legs in starts), key=lambda fit: fit.loss)


def polish(network: Network, fit: Fit, steps: int = 30, fixed_weights: bool = False) -> Fit:
    """Levenberg-Marquardt on the strikes, with the weights solved afresh at each step unless they are fixed."""
    if not network.limits.free_strikes or not len(fit.weights):
        return fit
    spots, damping, count = network.target.spots, 1e-3, len(fit.weights)
    for _ in range(steps):
        nudge = 1e-6 * network.target.deviation * fit.legs.strike
        moved = network.design(fit.legs._replace(strike=fit.legs.strike + nudge))
        slopes = (moved - fit.design) * (fit.weights / nudge)[:, None]
        curvature, pull = slopes @ slopes.T, slopes @ fit.residual
        active = held(fit)
        if not fixed_weights and active.any():
            cross = fit.design[active] @ slopes.T
            curvature = curvature - cross.T @ _reaction(network, fit, active, cross)
        scale = np.abs(curvature.diagonal()) + 1e-9 * np.abs(curvature).max() + 1e-300
        for _ in range(6):
            step = solve(curvature + damping * scale * np.eye(count), pull)
            strikes = np.clip(fit.legs.strike + step, fit.legs.strike / 2, fit.legs.strike * 2)
            legs = fit.legs._replace(strike=np.clip(strikes, min(spots[0], 0.01), max(spots[-1], 100)))
            trial = network.fit(legs, fit.weights if fixed_weights else None)
            if trial.loss < fit.loss:
                break
            damping *= 8
        else:
            break
        settled = trial.loss > 0.995 * fit.loss and damping < 0.1
        fit, damping = trial, damping / 5
        if settled:
            break
    return fit


def candidates(network: Network, legs: Legs) -> Legs:
    """Legs that might come in: spread over the grid, and next to those that are held."""
    limits, spots = network.limits, network.target.spots
    strikes = limits.snap(spots[:: max(1, len(spots) // max(CANDIDATES, 3 * limits.size))])
    near = [limits.snap(legs.strike, shift) for shift in (-1, 0, 1)]
    strikes = np.unique(np.concatenate([strikes, *near]))
    found = Legs.of(CALL, strikes).plus(Legs.of(PUT, strikes))
    if limits.forwards:
        found = found.plus(Legs.of(FORWARD, strikes))
    for life in network.later.life:
        around = np.unique(np.concatenate([strikes[::4], *(strike[legs.life == life] for strike in near)]))
        found = found.plus(Legs.of(CALL, around, life)).plus(Legs.of(PUT, around, life))
    return found


def _reaction(network: Network, fit: Fit, active: np.ndarray, cross: Floats) -> Floats:
    """How the best weights answer a change in the fit, staying on the gross cap if they are on it."""
    gram = network.gram(fit.design[active])
    reaction = solve(gram, cross)
    if network.capped(fit):
        signs = np.sign(fit.weights[active])
        along = solve(gram, signs)
        reaction = reaction - np.outer(along, signs @ reaction) / (signs @ along)
    return reaction


def _pruned_start(network: Network, spare: int) -> Fit:
    """A start with `spare` legs too many, from which the least useful are taken one by one."""
    size = network.limits.size
    fit = polish(network, network.fit(_start(network.within(size=size + spare))))
    while len(fit.weights) > size:
        rows = np.arange(len(fit.weights))
        trials = (polish(network, network.fit(fit.legs.take(rows != row)), steps=3) for row in rows[fit.legs.life == 0])
        fit = polish(network, min(trials, key=lambda trial: trial.loss))
    return fit


def _start(network: Network) -> Legs:
    limits, target = network.limits, network.target
    seeds = network.later
    knots = limits.size - len(seeds.kind) - 2
    if knots < 1 or (target.levels and len(seeds.kind)):  # each leg then goes to the expiry where it does most good
        return seeds
    target = replace(target, levels=None)
    if network.vega:
        # The short legs are left with what the long ones do not pay.
        weights = network.vega.shares / np.maximum(network.dynamics.vegas(seeds), 1e-12)
        target = replace(target, values=target.values - weights @ network.dynamics.values(seeds, target))
    loose = Network(target, network.dynamics, Limits(limits.size))
    breaks = best_breaks(target.coarsened(max(100, 5 * knots)), knots)
    line = polish(loose, loose.fit(Legs.of(CALL, breaks).plus(LINE)), steps=6)
    strikes, kinks = line.legs.strike[:-2], line.weights[:-2]
    slope, level = line.weights[-2:].sum(), line.weights[-2:] @ line.legs.strike[-2:]
    weights = np.linalg.solve([np.ones(2), LINE.strike], [slope, level])
    return split_kinks(strikes, kinks, weights, limits.forwards).plus(seeds)


def _improve(network: Network, fit: Fit) -> Fit:
    """Add legs while there is room and exchange them while that pays, then drop those that do nothing."""
    free = network.limits.free_strikes
    negligible = (EXACT * network.target.size) ** 2
    for _ in range(8 + (2 if free else 6) * network.limits.size):
        if not held(fit).all():
            fit = network.fit(fit.legs.take(held(fit)))
        if fit.loss <= negligible:
            break
        room = len(fit.weights) < network.limits.size
        trials = (network.fit(legs) for legs in _moves(network, fit, room))
        best = min(trials, key=lambda trial: trial.loss, default=fit)
        best = polish(network, best, steps=10)
        gain = 1 - best.loss / fit.loss
        fit = best if gain > 1e-6 else fit
        if gain < (0.03 if free and not room else 1e-3):
            break
    return _without_idle_legs(network, _with_one_forward(network, fit), negligible)


def _moves(network: Network, fit: Fit, room: bool) -> list[Legs]:
    """The most promising additions, or exchanges of one leg. All are ranked at once, by updates of the Gram matrix."""
    pool = candidates(network, fit.legs)
    design = network.design(pool)
    pull, norm = design @ fit.residual, np.einsum("ij,ij->i", design, design)
    if network.capped(fit):
        toll = np.abs(fit.design @ fit.residual).max()  # what the cap charges for a unit of gross
        pull = np.sign(pull) * np.maximum(np.abs(pull) - toll, 0.0)
    if network.limits.long_only:
        pull = np.maximum(pull, 0.0)
    inverse = np.linalg.inv(network.gram(fit.design))
    cross = fit.design @ design.T
    overlap = inverse @ cross
    novelty = np.maximum(norm - np.einsum("ij,ij->j", cross, overlap), 1e-12 * norm) + network.ridge
    weight = pull / novelty
    # Without this, a leg that could help only in a size beyond the cap would rank first.
    reach = min(network.limits.gross, 1e6)
    allowed = np.clip(weight, -reach, reach)
    gain = allowed * (2 * pull - allowed * novelty)
    is_bound = network.target.levels is None  # for vega alone, each longer expiry keeps one leg
    taken = np.isin(pool.life, fit.legs.life[fit.legs.life > 0]) & is_bound
    if room:
        best = np.argsort(-np.where(taken, -np.inf, gain))[:TRIES]
        return [fit.legs.plus(pool.take([new])) for new in best if gain[new] > 0 and not taken[new]]
    left = fit.weights[:, None] - overlap * weight
    net = gain - left**2 / (inverse.diagonal()[:, None] + overlap**2 / novelty)
    alike = fit.legs.life[:, None] == pool.life
    net[(~alike & is_bound) | (gain <= 0)] = -np.inf
    if network.limits.free_strikes:  # polishing has tried the small moves
        beside = np.abs(np.log(fit.legs.strike[:, None] / pool.strike)) < 2 * network.target.deviation / len(left)
        net[beside & alike & (fit.legs.kind[:, None] == pool.kind)] = -np.inf
    rows = np.arange(len(left))
    choice = net.argmax(axis=1)
    best = np.argsort(-net[rows, choice])[: TRIES if network.limits.free_strikes else None]
    return [fit.legs.take(rows != old).plus(pool.take([choice[old]])) for old in best if net[old].max() > -np.inf]


def _with_one_forward(network: Network, fit: Fit) -> Fit:
    """Forwards add up to one at their mean strike, if that is positive."""
    rows = fit.legs.kind == FORWARD
    total, cash = fit.weights[rows].sum(), fit.weights[rows] @ fit.legs.strike[rows]
    if rows.sum() < 2 or total * cash <= 0 or not network.limits.free_strikes:
        return fit
    merged = network.fit(fit.legs.take(~rows).plus(Legs.of(FORWARD, cash / total)))
    return merged if merged.loss <= 1.001 * fit.loss + (EXACT * network.target.size) ** 2 else fit


def _without_idle_legs(network: Network, fit: Fit, negligible: float) -> Fit:
    allowed = 1.001 * fit.loss + negligible
    while len(fit.weights):
        cost = fit.weights**2 / np.linalg.inv(network.gram(fit.design)).diagonal()
        trial = network.fit(fit.legs.take(np.arange(len(cost)) != cost.argmin()))
        if trial.loss > allowed and fit.loss <= negligible:
            trial = polish(network, trial)
        if trial.loss > allowed:
            break
        fit = trial
    return fit
