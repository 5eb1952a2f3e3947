"""Paths of an underlying with a stochastic vol. It has two factors, each with its Brownian motion: x, and sqrt(v) less
today's vol. Arrays are NumPy's or torch's, and `lib` is their library.

Over a step h, with e = exp(-kappa h) and b = tanh(kappa h / 2) / kappa, Andersen's (2008) QE scheme draws v' with its
exact mean m and variance. It is never below zero, whether or not Feller's condition holds. Then

    x' = x + A (v' - m) - log E exp(A (v' - m)) + L sqrt(N) Z - L^2 N / 2
    A = rho L (1 + kappa b) / xi - (rho L)^2 b / 2,        N = (1 - rho^2) b (v + v') + theta (h - 2 b)

so that exp(x) is a martingale at any h. With b in place of Andersen's h / 2, the variance of x holds over long steps
too. A leverage brings Milstein's term for its slope, and L is then L (1 + h (L (L' + L'') v - L' rho xi) / 4), which
gives the step its variance to second order.

Shapes: N rows, P paths.
"""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfc

from pyxva.book import Floats
from pyxva.market.heston.formula import Heston
from pyxva.market.heston.scheme import HestonScheme
from pyxva.models.factors import Lognormal, Transition

QUADRATIC_UP_TO = 1.5  # of variance / mean^2, beyond which v' is zero or exponential
SHORTEST_STEP, LEAST_REVERSION, LEAST_VARIANCE, LEAST_REACH = 1e-9, 1e-3, 1e-12, 1e-3
EARLY_DATES = (np.arange(1, 9) / 16) ** 2  # more steps for a leverage, which is steepest in the first weeks
ROOM = 0.9  # of the A at which exp(A v') would have no mean. Only a long step at a high correlation comes near it


def vol_factor(name: str) -> str:
    """The name of an underlying's second factor, and of its motion. No underlying has such a name."""
    return f"\0vol of {name}"


class _Variance(NamedTuple):
    end: Any
    surprise: Any  # less its mean
    compensated: Any  # A x that, less the log of the mean of its exponential


@dataclass(frozen=True)
class HestonProcess:
    """`scheme` has any leverage. `at_the_money` sizes the moves, and gives any real-world drift.

    With a `power` of -1 the underlying is the price of the reporting currency in a foreign one. In the reporting
    currency's measure -x is then a Heston process, whose kappa is lower by rho xi L. With `is_steady`, as under a real
    vol, x is `at_the_money` itself, and the variance moves only the values.
    """

    heston: Heston
    at_the_money: Lognormal
    scheme: HestonScheme | None = None
    power: int = 1
    is_steady: bool = False

    def transition(self, start: Floats, end: Floats) -> Transition:
        """Of the Gaussian at the money."""
        return self.at_the_money.transition(start, end)

    def vol(self, factor: Any) -> Any:
        """sqrt(v)."""
        return (self.heston.vol + factor).clip(min=0.0)

    def vol_deviation(self, length: Any) -> Any:
        """Roughly, of that over a step. It cannot fall below zero, so it is at most its own level."""
        return np.minimum(self.heston.vol_deviation(length), max(self.heston.vol, self.heston.long_vol))

    def stepped(self, lib: ModuleType, x: Any, vol: Any, normals: Any, start: Floats, end: Floats) -> tuple[Any, Any]:
        """Both factors [..., N, P] at `end` [N], given a pair of `normals`: those of their two motions."""

        def column(values: Any) -> Any:
            return lib.asarray(np.array(np.broadcast_to(values, end.shape))[:, None], dtype=x.dtype, **_device(x))

        heston, (of_spot, of_vol), h = self.heston, normals, column(np.maximum(end - start, SHORTEST_STEP))
        xi, rho, pull = heston.vol_of_vol, heston.vol_correlation, heston.mean_reversion * heston.long_vol**2
        own = (of_spot - rho * of_vol) * float(self.power / np.sqrt(1 - rho**2))
        v = self.vol(vol) ** 2
        leverage, slope = self._leverage(lib, x, v, h, start, end) if self.scheme else (1.0, None)
        kappa = heston.mean_reversion - (rho * xi * leverage if self.power < 0 else 0.0) + 0 * h
        kappa, rho = lib.where(abs(kappa) < LEAST_REVERSION, LEAST_REVERSION, kappa), self.power * rho
        kept, grown = lib.exp(-kappa * h), -lib.expm1(-kappa * h) / kappa
        mean, spread = v * kept + pull * grown, xi**2 * grown * (v * kept + pull * grown / 2)
        b = grown / (1 + kept)
        loading = rho * (1 + kappa * b) / xi
        found = _quadratic_exponential(lib, mean, spread, loading * leverage - (rho * leverage) ** 2 * b / 2, of_vol)
        rest = ((1 - rho**2) * b, (pull * (h - 2 * b) / kappa).clip(min=0.0))
        variance = rest[0] * (v + found.end) + rest[1]
        shock = lib.sqrt(variance) * own
        move = found.compensated + leverage * shock - leverage**2 * variance / 2
        if slope is not None:  # its mean is zero, so it is added to the ratio and not to its log
            squared = (loading * found.surprise + shock) ** 2 - (loading**2 * spread + rest[0] * (v + mean) + rest[1])
            move = move + lib.log1p((leverage * slope / 2 * squared * lib.exp(-move)).clip(min=-0.5))
        move = self.power * move + column(self.at_the_money.drift(start, end))
        if self.is_steady:
            steady = self.transition(start, end)
            move = column(steady.mean[:, 0]) + column(np.linalg.norm(steady.loadings[:, 0], axis=-1)) * of_spot
        moves = column(end > start + SHORTEST_STEP)
        return x + moves * move, vol + moves * (lib.sqrt(found.end) - heston.vol - vol)

    def _leverage(self, lib: ModuleType, x: Any, v: Any, h: Any, start: Floats, end: Floats) -> tuple[Any, Any]:
        """L and its slope in power x x. Differences span the step's own moves, so they pass over any ripple in L."""
        assert self.scheme
        heston, nodes, levels = self.heston, self.scheme.nodes, np.sqrt(self.scheme.squared_leverage(start, end))
        table = lib.asarray(levels.ravel(), dtype=x.dtype, **_device(x))
        firsts = lib.arange(len(start), **_device(x))[:, None] * len(nodes.x)

        def at(x: Any) -> Any:
            size = abs(x) / nodes.width
            place = lib.copysign(lib.log(size + lib.sqrt(size * size + 1)), x) / nodes.spacing + nodes.count
            place = place.clip(0, 2 * nodes.count - 0.001)
            below = lib.asarray(place, dtype=lib.int64, **_device(x))
            low = table.take(below + firsts)
            return low + (place - lib.floor(place)) * (table.take(below + firsts + 1) - low)

        level = at(x)
        reach = level * lib.sqrt(1.5 * h * (v + heston.mean_reversion * heston.long_vol**2 * h / 2)) + LEAST_REACH
        down, up = at(x - reach), at(x + reach)
        slope = (up - down) / (2 * reach)
        tilt = h / 4 * slope * (self.power * level * v - heston.vol_correlation * heston.vol_of_vol)
        # Paths linger where L is low, so a ripple counts at its harmonic mean. A steady slope must lose nothing by it.
        mean = ((4 / level**2 + 1 / up**2 + 1 / down**2) / 6) ** -0.5 * (1 + ((up - down) / (up + down)) ** 2 / 2)
        return mean * (1 + tilt.clip(-0.5, 0.5)), self.power * slope

    def simulated(self, times: Floats, normals: np.ndarray) -> tuple[Floats, Floats]:
        """Both factors as [time, P], in the measure of its own currency, from independent normals [step, 2, P]."""
        found, rho = [np.zeros((2, 1, normals.shape[-1]), normals.dtype)], self.heston.vol_correlation
        for (first, second), start, end in zip(normals, times[:-1, None], times[1:, None], strict=True):
            pair = first, rho * first + (1 - rho**2) ** 0.5 * second
            found.append(np.array(replace(self, power=1).stepped(np, found[-1][0], found[-1][1], pair, start, end)))
        x, vol = np.concatenate(found, 1)
        return x, vol


def _quadratic_exponential(lib: Any, mean: Any, spread: Any, weight: Any, normal: Any) -> _Variance:
    """v' is a (1 + c Z)^2; or else zero, but for an exponential tail. `weight` is A."""
    mean = mean.clip(min=LEAST_VARIANCE)
    ratio = spread / mean / mean
    low, high = ratio.clip(max=QUADRATIC_UP_TO), ratio.clip(min=QUADRATIC_UP_TO)
    squared = low / (2 - low + lib.sqrt(4 - 2 * low))
    linear, bent = 2 * mean * lib.sqrt(squared) / (1 + squared), mean * squared / (1 + squared)
    chance = 2 / (high + 1)
    beyond = (erfc if lib is np else lib.erfc)(normal * 0.5**0.5).clip(min=1e-30) / 2
    size, is_low = mean / chance, ratio <= QUADRATIC_UP_TO
    surprise = lib.where(
        is_low, linear * normal + bent * (normal**2 - 1), size * lib.log(chance / beyond).clip(min=0.0) - mean
    )
    scale = lib.where(is_low, 2 * bent, size).clip(min=LEAST_VARIANCE**2)
    q = (weight * scale).clip(max=ROOM)
    weight = q / scale
    log_mean = lib.where(
        is_low,
        ((weight * linear) ** 2 / (1 - q) - q - lib.log1p(-q)) / 2,
        lib.log1p(chance * q / (1 - q)) - weight * mean,
    )
    return _Variance((mean + surprise).clip(min=0.0), surprise, weight * surprise - log_mean)


def _device(x: Any) -> dict[str, Any]:
    return {} if isinstance(x, np.ndarray) else {"device": x.device}
