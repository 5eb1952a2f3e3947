"""European calls, puts and forwards: units x D(T) / D(t) x Black(F(T) exp(x), K, the deviation from t to T).

Under a smile the options come from a backward sweep of the local vol instead.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pyxva.book import FORWARD, Floats, Trades
from pyxva.book.trades import BLANKS
from pyxva.market import black
from pyxva.models.model import INSTANT
from pyxva.models.state import State, Values
from pyxva.products.option_spectrum import OptionSpectrum
from pyxva.products.option_sums import Options, total_value
from pyxva.products.option_sweep import OptionSweep
from pyxva.products.product import Due, Flags, Greeks, TradeProduct

ROUNDING = 1e-13  # years: an expiry this close is the same time, reached by other arithmetic
FEW_TRADES, FEWEST_NODES, MOST_VARIANCE = 4, 200, 4.0  # beyond these a spectrum is no quicker, or loses digits
BLOCK = 256  # trades whose payoffs are held at once


class European(TradeProduct):
    pays_on_forward = True

    @staticmethod
    def takes(trades: Trades) -> Flags:
        featured = [getattr(trades, name) != 0 for name in BLANKS if trades.uses(name)]
        return ~np.any([np.abs(trades.kind) > 1, *featured], axis=0)

    def greeks(self) -> Greeks:
        trades, asset = self.trades, self.asset
        root, growth = np.sqrt(trades.expiry), asset.growth(trades.expiry)
        vols = asset.implied_vols(trades.strike, trades.expiry)
        vols = trades.vols(np.sqrt(vols**2 + self._from_rates(0.0, trades.expiry) / np.maximum(trades.expiry, INSTANT)))
        contract = (trades.kind, asset.forward(trades.expiry), trades.strike, vols * root)
        delta, gamma, vega = black.derivatives(*contract)
        units = trades.units * asset.curve.discount(trades.expiry)
        return Greeks(
            units * black.price(*contract), units * delta * growth, units * gamma * growth**2, units * vega * root
        )

    def value(self, state: State, opening: State, due: Due) -> Values:
        """The cost is the trades plus the paths, and not their product."""
        time, asset = state.time, self.asset
        rows, shares = due.among(self.dates)
        expired = int(self.dates[rows].searchsorted(time + ROUNDING, "right"))
        alive = slice(rows.start + expired, rows.stop)
        if asset.smile is None or alive.start >= alive.stop:
            return _black_total(self.options(time, due), state[self.underlying])
        weights = shares[expired:] if isinstance(shares, np.ndarray) else shares
        swept = self._sweep.value(state.factors[self.underlying], time, alive, weights)
        swept /= float(asset.curve.discount(time))
        if not expired and self.on_the_smile[rows].all():
            return swept
        others = np.append(np.ones(expired, bool), ~self.on_the_smile[alive])
        return swept + _black_total(self.options(time, due).take(others), state[self.underlying])

    def table(self, time: float, due: Due, low: float, high: float) -> tuple[Floats, Floats]:
        asset, spectrum = self.asset, self._spectrum
        if not spectrum or max(-low, high) > spectrum.reach or high - low < FEWEST_NODES * spectrum.spacing:
            return super().table(time, due, low, high)
        rows, shares = due.among(spectrum.expiries)
        ends = np.maximum(spectrum.expiries[rows], time)
        discounts = asset.curve.discount(ends) / asset.curve.discount(time)
        return spectrum.table(rows, shares * discounts, asset.vol.deviation(time, ends) ** 2, low, high)

    def options(self, time: float, due: Due) -> Options:
        """Each trade that is due, as so many options with no carry on the spot at `time`."""
        asset, (rows, shares) = self.asset, due.among(self.dates)
        trades, (forwards, accrued, variances) = self.by_expiry, self._terms[:, rows]
        left = np.where(self.dates[rows] > time + ROUNDING, self.dates[rows] - time, 0.0)
        variances = variances + self._from_rates(time, self.dates[rows])
        variances = np.where(
            np.isnan(trades.vol[rows]), variances - asset.vol.variance(time), trades.vol[rows] ** 2 * left
        )
        growth, discounts = forwards / asset.forward(time), np.exp((asset.curve.accrued(time) - accrued) * (left > 0))
        units = shares * trades.quantity[rows] * trades.multiplier[rows] * growth * discounts
        return Options(trades.kind[rows], units, trades.strike[rows] / growth, np.sqrt(variances.clip(0) * (left > 0)))

    @cached_property
    def expected_worth(self) -> Floats | None:
        """A trade with a vol of its own is not a martingale on the market's paths."""
        if not np.isnan(self.trades.vol).all():
            return None
        return self.greeks().pv[np.argsort(self.trades.expiry, kind="stable")] * self.model.exchange_rate(self.currency)

    @property
    def is_linear(self) -> bool:
        return bool((self.trades.kind == FORWARD).all())

    def kinks(self, time: float) -> tuple[Floats, Floats]:
        expiring = self.by_expiry[Due(time, time + 2 * INSTANT).among(self.dates)[0]]
        struck = expiring[expiring.strike > 0]
        return np.log(struck.strike / self.asset.forward(time)), np.abs(struck.units)

    def payoffs(self, times: Floats, logs: Callable[[str, Floats], Floats]) -> Floats:
        return payoffs_at(
            self.by_expiry, times, lambda t: self.asset.forward(t)[:, None] * np.exp(logs(self.underlying, t))
        )

    def _from_rates(self, time: float, expiries: Floats) -> Floats | float:
        """The variance that random rates add to the forward's. A smile's vols are left as they were fitted."""
        return 0.0 if self.asset.smile else self.model.rates.variance(self.asset, time, expiries)

    @cached_property
    def on_the_smile(self) -> Flags:
        return np.isnan(self.by_expiry.vol) & (self.by_expiry.kind != FORWARD)

    @cached_property
    def _sweep(self) -> OptionSweep:
        """In today's money."""
        trades, (forwards, accrued, _) = self.by_expiry, self._terms
        amounts = self.on_the_smile * trades.units * forwards * np.exp(-accrued)
        return OptionSweep(self.asset.scheme(), trades.kind, amounts, trades.strike / forwards, trades.expiry)

    @cached_property
    def _spectrum(self) -> OptionSpectrum | None:
        """Where one vol curve serves every trade."""
        trades, (forwards, _, variances) = self.by_expiry, self._terms
        apart = self.asset.smile or not np.isnan(trades.vol).all() or np.any(self._from_rates(0.0, trades.expiry))
        if apart or len(trades) <= FEW_TRADES or not 0 < variances[-1] < MOST_VARIANCE:
            return None
        amounts = trades.units * forwards
        return OptionSpectrum(trades.kind, amounts, trades.strike / forwards, trades.expiry, float(variances[-1]))

    @cached_property
    def _terms(self) -> Floats:
        """For each expiry T: F(T), -log D(T) and the total variance."""
        asset, expiries = self.asset, self.dates
        return np.array([asset.forward(expiries), asset.curve.accrued(expiries), asset.vol.variance(expiries)])


def _black_total(options: Options, spots: Values) -> Values:
    return total_value(options, spots.ravel().astype(float, copy=False)).reshape(spots.shape)


def payoffs_at(trades: Trades, times: Floats, levels_at: Callable[[Floats], Floats]) -> Floats:
    """[time, scenario]. The trades are in order of expiry, and each pays at the last of `times` that it reaches."""
    dates, rows = np.unique(times.searchsorted(trades.expiry + INSTANT) - 1, return_inverse=True)
    levels, units = levels_at(times[dates]), trades.units
    totals = np.zeros((len(times), levels.shape[1]))
    signs, floors = np.where(trades.kind < 0, -1.0, 1.0), np.where(trades.kind == FORWARD, -np.inf, 0.0)
    for first in range(0, len(trades), BLOCK):
        block = slice(first, first + BLOCK)
        paid = levels[rows[block]]
        paid -= trades.strike[block, None]
        paid *= signs[block, None]
        np.maximum(paid, floors[block, None], out=paid)
        spanned = np.arange(rows[first], rows[block][-1] + 1)
        totals[dates[spanned]] += ((spanned[:, None] == rows[block]) * units[block]) @ paid
    return totals


PRODUCT = European
