"""Layer 1: options on a weighted sum of underlyings.

A call is worth a shifted lognormal's price, with the basket's first three moments, plus a correction that one network
learns for every strike and expiry. Puts follow by parity, and forwards are exact.

Shapes: D underlyings, T trades. Spots are [..., D].
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.book import CALL, FORWARD, Floats, Trades
from pyxva.learning import bsde
from pyxva.learning.device import array, tensor
from pyxva.learning.network import Network
from pyxva.models.model import MarketModel

LEAST_SKEW = 0.003  # the shift grows as the skew falls, and single precision must still hold their difference
DAY = 1 / 365
TINY = 1e-12
MOST_PRICES = 2**19  # held at once


class Moments(NamedTuple):
    """[..., 1] each: how the basket is moving, per year."""

    variance: Tensor
    convexity: Tensor  # the rate at which the variance compounds
    skew: Tensor  # the vol of a lognormal with the same skew
    tails: Tensor  # the vol of a lognormal with the same fourth moment, roughly
    gross: Tensor


class Call(NamedTuple):
    """Undiscounted. Gamma is in the forward."""

    price: Tensor
    gamma: Tensor
    features: Tensor
    size: Tensor
    carrier: Tensor

    def corrected(self, network: Network) -> Tensor:
        return self.price + bsde.value(network, self.features, self.size, self.carrier)


def moments(amounts: Tensor, vols: Tensor, correlations: Tensor) -> Moments:
    """`amounts` is what each underlying adds to the level: [..., D]."""
    moves = amounts * vols
    shared = moves @ correlations
    variance = (moves * shared).sum(-1, keepdim=True).clamp(min=TINY)
    squares = moves * vols
    convexity = (squares * (squares @ correlations.square())).sum(-1, keepdim=True) / variance
    loadings = shared * variance.rsqrt()
    skew = (squares * loadings.square()).sum(-1, keepdim=True) * variance.rsqrt()
    tails = ((squares * vols * loadings**3).sum(-1, keepdim=True) * variance.rsqrt()).abs()
    return Moments(variance, convexity.clamp(TINY, 25.0), skew, (tails + TINY).sqrt(), amounts.abs().sum(-1, True))


def call(state: Moments, forward: Tensor, growth: Tensor, strike: Tensor, left: Tensor) -> Call:
    """`growth` is the gross forward over the gross level, and `left` the years to expiry."""
    compounding = (state.convexity * left).clamp(TINY, 10.0)
    deviation = growth * (state.variance * left * compounding.expm1() / compounding + TINY**2).sqrt()
    root = (left + TINY).sqrt()
    skew = (state.skew * root).clamp(-3.0, 3.0)
    side = 1 - 2 * (skew < 0).to(skew.dtype)
    shape = skew.abs().clamp(min=LEAST_SKEW)
    level = deviation * shape.square().expm1().rsqrt()
    price, gamma = _lognormal_call(level, side * (forward - strike), shape, side)
    moneyness = ((forward - strike) / deviation).clamp(-8.0, 8.0)
    spread = compounding.sqrt()
    ratios = [skew / spread, state.tails * root / spread]
    features = torch.stack(torch.broadcast_tensors(moneyness, spread, *(r.clamp(-3, 3) for r in ratios)), -1)
    return Call(price, gamma, features, 0.02 * deviation * spread.clamp(0.01, 1), (-moneyness.square() / 6).exp())


def _lognormal_call(level: Tensor, gain: Tensor, shape: Tensor, side: Tensor | float) -> tuple[Tensor, Tensor]:
    """Price and gamma on a lognormal of mean `level`, struck `gain` below it: a call if `side` is 1, else a put."""
    upper = (-torch.log1p((-gain / level).clamp(-1 + 1e-7, 1e12)) / shape + shape / 2).clamp(-9.0, 9.0)
    delta, exercise = torch.special.ndtr(side * upper), torch.special.ndtr(side * (upper - shape))
    density = (-upper.square() / 2).exp() / float(np.sqrt(2 * np.pi))
    return side * (level * (delta - exercise) + gain * exercise), density / (level * shape)


class BasketTrades:
    """Trades on one basket at one time. A trade that has expired counts at its payoff.

    The members' vols and correlations are those from now to the trades' last expiry.
    """

    def __init__(
        self, model: MarketModel, trades: Trades, time: float, network: Network | None, vol_shift: float = 0.0
    ) -> None:
        self._network, self.device = network, network.head.device if network else "cpu"
        name, device = trades.underlying[0], self.device
        members = [model.assets[member] for member in model.baskets[name].underlyings]
        gross = float(np.abs(model.basket_amounts(name)).sum()) or 1.0
        left = np.maximum(trades.expiry - time, 0.0)
        vols, correlations = member_vols(model, name, time, time + max(left.max(), DAY))
        self._vols, self._correlations = tensor(np.abs(vols + vol_shift), device), tensor(correlations, device)
        self._weights = tensor(np.divide(model.baskets[name].weights, gross), device)
        self._strikes, self._left = tensor(trades.strike / gross, device), tensor(left, device)
        self._growth = tensor(np.array([asset.forward(time + left) / asset.forward(time) for asset in members]), device)
        curve = members[0].curve
        self._units = tensor(trades.units * curve.discount(time + left) / curve.discount(time), device)
        self._gross = gross
        # Each trade is so many calls and so many forwards.
        self._calls = tensor(trades.kind != FORWARD, device)
        self._forwards = tensor(np.where(trades.kind == CALL, 0, np.where(trades.kind == FORWARD, 1, -1)), device)
        own = ~np.isnan(trades.vol)
        self._own = tensor(own, device) > 0 if own.any() else None
        own_vols = np.abs(np.nan_to_num(trades.vol) + vol_shift)
        self._own_deviation = tensor(np.maximum(own_vols * np.sqrt(left), 1e-6), device)

    def total(self, spots: Tensor) -> Floats:
        """[...]: the value of all the trades."""
        amounts = self._weights * spots
        state = moments(amounts, self._vols, self._correlations)
        width = max(1, MOST_PRICES // state.gross.numel())
        parts = [self._each(amounts, state, slice(n, n + width)).sum(-1) for n in range(0, len(self._units), width)]
        return self._gross * array(torch.stack(parts).sum(0))

    def each(self, spots: Tensor) -> Floats:
        """[..., T]: each trade's value."""
        amounts = self._weights * spots
        return self._gross * array(self._each(amounts, moments(amounts, self._vols, self._correlations), slice(None)))

    def _each(self, amounts: Tensor, state: Moments, rows: slice) -> Tensor:
        growth, strikes = self._growth[:, rows], self._strikes[rows]
        forward = amounts @ growth
        gain = forward - strikes
        found = call(state, forward, amounts.abs() @ growth / (state.gross + TINY), strikes, self._left[rows])
        price = torch.maximum(found.corrected(self._network) if self._network else found.price, gain.relu())
        if self._own is not None:
            own, _ = _lognormal_call(forward.clamp(min=TINY), gain, self._own_deviation[rows], 1.0)
            price = torch.where(self._own[rows], own, price)
        return self._units[rows] * (self._calls[rows] * price + self._forwards[rows] * gain)


def member_vols(model: MarketModel, basket: str, start: float, end: float) -> tuple[Floats, Floats]:
    """The members' vols between two times, and their correlations."""
    members = model.baskets[basket].underlyings
    deviations = np.array([model.lognormal(name).vol.deviation(start, end) for name in members])
    return deviations / np.sqrt(end - start), model.spot_correlations(members, start, end)
