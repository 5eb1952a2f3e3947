"""The BSDE of a basket call's correction.

With Y = moment-matched price + correction, the correction is zero at expiry and its driver is the drift of that price.
Each path follows its own strike and expiry, in time scaled to run from 0 to 1.
"""

import numpy as np
import torch
from torch import Tensor

from pyxva.book import FORWARD
from pyxva.learning import bsde
from pyxva.learning.device import tensor
from pyxva.learning.effort import Effort
from pyxva.learning.network import Network, Tick, Training
from pyxva.models.region import VOL_REACH, draw_spots
from pyxva.products.basket_model.formula import TINY, call, moments
from pyxva.products.portfolio import Portfolio
from pyxva.simulation.motions import lower_root

WIDTH = 16  # it runs for every trade on every path
STEPS = 24


def train_baskets(
    portfolio: Portfolio, effort: Effort, seed: int, device: str, start: Network | None, tick: Tick
) -> Network:
    rng = np.random.default_rng([seed, 1])
    # Steps shorten towards expiry, where the price bends most.
    steps = -np.diff(np.linspace(1.0, 0.0, STEPS + 1) ** 1.5)
    equation = bsde.Equation(
        forward=lambda count, tilt: _paths(portfolio, count, steps, rng, device),
        steps=tensor(steps, device),
        driver=lambda paths, y, z: paths.data["drift"],
        early=1.0,
    )
    # Few underlyings cost less a path, and their baskets are further from lognormal.
    paths = effort.training_points * int(np.clip(384 // len(portfolio.basket_members), 16, 64))
    training = Training(paths, effort.steps, batch=256, width=WIDTH, seed=seed)
    return bsde.solve(equation, training.warm() if start else training, start, tick)


def _paths(portfolio: Portfolio, count: int, steps: np.ndarray, rng: np.random.Generator, device: str) -> bsde.Paths:
    trades, model, names = portfolio.on_baskets, portfolio.model, portfolio.basket_members
    learnt = (trades.kind != FORWARD) & np.isnan(trades.vol)
    weights = (np.abs(trades.units) / np.abs(trades.units).sum() + 1 / len(trades)) * np.where(learnt, 1.0, 0.05)
    chosen = trades[rng.choice(len(trades), count, p=weights / weights.sum())]
    logs, vol_shifts = draw_spots(len(names), count, rng).T, VOL_REACH * rng.uniform(-1, 1, (count, 1))
    members = {
        name: dict(zip(basket.underlyings, basket.weights, strict=True)) for name, basket in model.baskets.items()
    }
    rows = {basket: [weights.get(name, 0.0) for name in names] for basket, weights in members.items()}
    life, assets = np.maximum(chosen.expiry, 1e-4)[:, None], [model.assets[name] for name in names]
    spots = np.array([asset.spot for asset in assets])
    today = np.array([rows[name] for name in chosen.underlying]) * spots
    gross = np.abs(today).sum(1, keepdims=True) + 1e-300
    growth = np.log(np.hstack([asset.forward(life) for asset in assets]) / spots)
    vols = tensor(np.maximum(np.hstack([asset.vol.vol(life) for asset in assets]) + vol_shifts, 0.0), device)
    places = [model.names.index(name) for name in names]
    among = model.correlations[np.ix_(places, places)]
    correlations, root = tensor(among, device), tensor(lower_root(among), device)
    # Forward amounts are martingales.
    amounts = tensor(today / gross * np.exp(logs + growth), device)
    # The strike moves with the spots, give or take a deviation, so that few paths are spent far from the money.
    deviation = (moments(amounts, vols, correlations).variance * tensor(life, device)).sqrt()
    moved = (today * np.expm1(logs) * np.exp(growth)).sum(1, keepdims=True)
    strikes = tensor((chosen.strike[:, None] + moved) / gross, device)
    strikes = strikes + deviation * tensor(
        rng.normal(size=(count, 1)) * (np.abs(logs).sum(1, keepdims=True) > 0), device
    )

    columns: list[tuple[Tensor, ...]] = []
    hedged, prices = [], []
    for step, share_left in zip(steps, np.cumsum(steps[::-1])[::-1], strict=True):
        years, left = tensor(life * step, device), tensor(life * share_left, device)
        with torch.enable_grad():
            held = amounts.detach().requires_grad_()
            levels = held * tensor(np.exp(-growth * share_left), device)
            state = moments(levels, vols, correlations)
            found = call(state, held.sum(-1, True), held.abs().sum(-1, True) / (state.gross + TINY), strikes, left)
            (deltas,) = torch.autograd.grad(found.price.sum(), held)
        shocks = tensor(rng.standard_normal(amounts.shape, np.float32), device) @ root.T * years.sqrt()
        changes = amounts * (vols * shocks - vols.square() * years / 2).expm1()
        ahead = moments(amounts, vols, correlations)
        expected = ahead.variance * (ahead.convexity * years).expm1() / ahead.convexity
        move = changes.sum(-1, True)
        # Both terms have mean zero, and take out nearly all of the price's noise.
        gamma = found.gamma.detach().minimum(expected.rsqrt())
        hedged.append((deltas * changes).sum(-1, True) + gamma * (move.square() - expected) / 2)
        prices.append(found.price.detach())
        noise = move * (expected / step).rsqrt()
        columns.append((found.features.detach(), noise[..., None], found.size.detach(), found.carrier.detach()))
        amounts = amounts + changes
    prices.append((amounts.sum(-1, True) - strikes).relu())
    drift = (torch.cat(prices, 1).diff() - torch.cat(hedged, 1)) / tensor(steps, device)
    features, noise, size, carrier = (torch.cat(column, 1) for column in zip(*columns, strict=True))
    return bsde.Paths(features, noise, 0 * noise, size, carrier, 0 * carrier, {"drift": drift})
