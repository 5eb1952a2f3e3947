"""One underlying as the market sees it today: its discount factors, forwards and vols.

On the paths its state is x, the log of a martingale that starts at 1. The forward to any date T is then F(T) exp(x).
A commodity that reverts is the exception: see `products.average`.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyxva.book import Dividends, Floats
from pyxva.market.curves import Curve, VolCurve
from pyxva.market.finite_difference import Scheme
from pyxva.market.heston.formula import Heston
from pyxva.market.heston.scheme import HestonScheme
from pyxva.market.heston.stochastic_vol import StochasticVol, scheme_of
from pyxva.market.smile.surface import Smile


@dataclass(frozen=True)
class Asset:
    """Amounts are in `currency`, which is empty for the reporting one."""

    name: str
    spot: float
    vol: VolCurve  # at the money
    curve: Curve
    carry: Curve  # of the dividend yield, or of the foreign rate
    dividends: Dividends = field(default_factory=Dividends)
    currency: str = ""
    smile: Smile | None = None
    mean_reversion: float = 0.0
    is_implied: bool = False  # whether `vol` is that of options on a commodity that reverts, and not its spot's own
    weekday: int | None = None  # today's, from Monday
    fixings: tuple[tuple[float, float], ...] = ()  # past times and spots
    stochastic_vol: StochasticVol | None = None  # with a `smile`, it has the leverage that reprices that
    has_basis: bool = False  # whether `curve` is that of another currency's collateral, and not what money earns

    @property
    def has_skew(self) -> bool:
        """Whether Black's formula on `vol` does not hold."""
        return bool(self.smile or self.stochastic_vol)

    @property
    def heston(self) -> Heston | None:
        """The model, if its formula gives today's prices."""
        return self.stochastic_vol.heston if self.stochastic_vol and not self.stochastic_vol.is_local else None

    @cached_property
    def spot_vol(self) -> VolCurve:
        """Constant between expiries, so that each implied variance is what reversion leaves of the spot's."""
        if not self.is_implied:
            return self.vol
        times, twice = np.append(0.0, self.vol.expiries), 2 * self.mean_reversion
        implied, kept = self.vol.variance(times), np.exp(-twice * np.diff(times))
        own = np.cumsum(np.diff(times) * twice * (implied[1:] - kept * implied[:-1]) / (1 - kept))
        return VolCurve(self.vol.expiries, tuple(np.sqrt(own / times[1:]).tolist()))

    def under(self, basis: Curve) -> "Asset":
        """With a basis added to its discounting, and the same forwards."""
        if not any(basis.zero_rates):
            return self
        amounts = self.dividends.amounts / basis.discount(np.array(self.dividends.ex_dates))
        dividends = replace(self.dividends, amounts=tuple(amounts.tolist()))
        return replace(
            self, curve=self.curve.plus(basis), carry=self.carry.plus(basis), dividends=dividends, has_basis=True
        )

    def forward(self, expiry: Any) -> Any:
        """F(T) = (spot - the present value of the dividends up to T) x growth(T)."""
        return (self.spot - self.dividends_until(expiry)) * self.growth(expiry)

    def growth(self, expiry: Any) -> Any:
        """dF(T) / d spot."""
        return np.exp(self.curve.accrued(expiry) - self.carry.accrued(expiry))

    def dividends_until(self, expiry: Any) -> Any:
        """The present value of the cash dividends that go ex by `expiry`."""
        if not self.dividends.amounts:
            return 0.0
        ex_dates = np.array(self.dividends.ex_dates)
        totals = np.append(0.0, np.cumsum(self.dividends.amounts * self.curve.discount(ex_dates)))
        return totals[ex_dates.searchsorted(expiry, "right")]

    def implied_vols(self, strikes: Floats, expiries: Floats) -> Floats:
        """Black's vol on the forward."""
        if self.mean_reversion:
            expiries = np.maximum(expiries, 1e-9)
            return np.sqrt(self.spot_vol.reverting(self.mean_reversion, 0.0, expiries) / expiries)
        if (surface := self.smile or self.heston) is None:
            return self.vol.vol(expiries)
        return surface.vols(np.log(np.maximum(strikes / self.forward(expiries), 1e-300)), expiries)

    def scheme(self, horizon: float = 0.0) -> Scheme:
        """The finite-difference scheme of x, on nodes that are wide enough for `horizon`."""
        return self.smile.scheme if self.smile else Scheme.of_vols(self.vol, horizon)

    @property
    def heston_scheme(self) -> HestonScheme:
        """That of x and the variance."""
        assert self.stochastic_vol
        return scheme_of(self.stochastic_vol.heston, None if self.heston else self.smile or self.vol)
