"""European calls, puts and forwards: units x D(T) / D(t) x Black(F(T) exp(x), K, the deviation from t to T).

Under a smile or a stochastic vol, the options come from a backward sweep of its scheme instead.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pyxva.book import FORWARD, Floats, Trades, VolMove
from pyxva.book.trades import BLANKS
from pyxva.market import black
from pyxva.market.vols import moved
from pyxva.models.model import INSTANT
from pyxva.models.state import State, Values
from pyxva.products.product import TABLE_SHARES, Due, Flags, Greeks, TradeProduct, feel_the_market
from pyxva.products.sums.multipole import Options, total_value
from pyxva.products.sums.planes import Planes
from pyxva.products.sums.spectrum import OptionSpectrum
from pyxva.products.sums.sweep import HestonSweep, OptionSweep
from pyxva.products.valuation import Valuation, Valuer, looked_up

ROUNDING = 1e-13  # years: an expiry this close is the same time, reached by other arithmetic
FEW_TRADES, FEWEST_NODES, MOST_VARIANCE = 4, 200, 4.0  # beyond these a spectrum is no quicker, or loses digits
VOL_BUMP = 1e-4
BLOCK = 256  # trades whose payoffs are held at once


class European(TradeProduct):
    pays_on_forward = feels_variance = True

    @staticmethod
    def takes(trades: Trades) -> Flags:
        featured = [getattr(trades, name) != 0 for name in BLANKS if trades.uses(name)]
        return ~np.any([np.abs(trades.kind) > 1, *featured], axis=0)

    def greeks(self) -> Greeks:
        trades, asset = self.trades, self.asset
        root, growth = np.sqrt(trades.expiry), asset.growth(trades.expiry)
        vols = asset.heston.deviation(trades.expiry) / np.maximum(root, INSTANT) if asset.heston else None
        vols = asset.implied_vols(trades.strike, trades.expiry) if vols is None else vols
        vols = trades.vols(np.sqrt(vols**2 + self._from_rates(0.0, trades.expiry) / np.maximum(trades.expiry, INSTANT)))
        contract = (trades.kind, asset.forward(trades.expiry), trades.strike, vols * root)
        delta, gamma, vega = black.derivatives(*contract)
        units = trades.units * asset.curve.discount(trades.expiry)
        found = Greeks(
            units * black.price(*contract), units * delta * growth, units * gamma * growth**2, units * vega * root
        )
        return self._under_heston(found) if asset.heston else found

    def _under_heston(self, at_mean_variance: Greeks) -> Greeks:
        """The parameters stay as the spot moves. Vega moves the quotes, or else today's vol and the long vol."""
        asset, found = self.asset, np.array(at_mean_variance)
        assert asset.heston
        rows = feel_the_market(self.trades) & (self.trades.expiry > 0)
        trades, raised = self.trades[rows], moved(asset, VolMove(VOL_BUMP)).heston
        forward, growth = asset.forward(trades.expiry), asset.growth(trades.expiry)
        k = np.log(np.maximum(trades.strike / forward, 1e-300))
        level, slope, bend, change = asset.heston.beyond_black(k, trades.expiry, raised)
        vega = forward * change / VOL_BUMP
        beyond = forward * level, (level - slope) * growth, (bend - slope) * growth**2 / forward, vega
        found[3, rows] = 0.0
        found[:, rows] += trades.units * asset.curve.discount(trades.expiry) * np.array(beyond)
        return Greeks(*found)

    def value(self, state: State, opening: State, due: Due) -> Values:
        """The cost is the trades plus the paths, and not their product."""
        time, asset, x = state.time, self.asset, state.factors[self.underlying]
        alive, weights, others = self._parts(time, due)
        is_swept = len(self.factors) > 1 if asset.stochastic_vol else asset.smile
        if not is_swept or alive.start >= alive.stop:
            return _black_total(self.options(time, due), state[self.underlying])
        if asset.stochastic_vol:
            vol = self.model.hestons[self.underlying].vol(state.factors[self.factors[1]])
            swept = asset.heston_scheme.interpolate(self._sweep.on_nodes(time, alive, weights), x, vol)
            swept = self._sweep.signed(swept, weights)
        else:
            swept = self._sweep.value(x, time, alive, weights)
        swept /= float(asset.curve.discount(time))
        if not others.any():
            return swept
        return swept + _black_total(self.options(time, due).take(others), state[self.underlying])

    def valuer(self, asked: Valuation) -> Valuer:
        """Under a stochastic vol: a plane for the sweep, and a table of x alone for all that it leaves."""
        if len(self.factors) == 1:
            return super().valuer(asked)
        name, scheme, planes, is_all = self.underlying, self.asset.heston_scheme, [], True
        for row, time in enumerate(asked.times.tolist()):
            alive, weights, others = self._parts(time, asked.due[row])
            plane = self._sweep.on_nodes(time, alive, weights) if alive.start < alive.stop else np.zeros(1)
            planes.append(scheme.on_nodes(self._sweep.signed(plane, weights)) / self.asset.curve.discount(time))
            is_all &= not others.any()

        def rest(time: float, due: Due, low: float, high: float) -> tuple[Floats, Floats]:
            grid, options = low + (high - low) * TABLE_SHARES, self.options(time, due).take(self._parts(time, due)[2])
            return grid, _black_total(options, self.asset.forward(time) * np.exp(grid))

        swept = Planes(planes, scheme, asked.opening)
        plain = [] if is_all else [looked_up(rest, name, asked, *asked.span(name))]
        return lambda states: sum((each(states) for each in plain), swept.at(*map(states.factor, self.factors)))

    def _parts(self, time: float, due: Due) -> tuple[slice, Floats | float, Flags]:
        """Of what is due: the rows that have not expired, their weights, and all that no sweep values."""
        rows, shares = due.among(self.dates)
        expired = int(self.dates[rows].searchsorted(time + ROUNDING, "right"))
        alive = slice(rows.start + expired, rows.stop)
        others = np.append(np.ones(expired, bool), ~self.on_the_smile[alive])
        return alive, shares[expired:] if isinstance(shares, np.ndarray) else shares, others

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
        """A trade with a vol of its own, or a basis in its discounting, is not a martingale on the market's paths."""
        if self.asset.has_basis or not np.isnan(self.trades.vol).all():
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
        return 0.0 if self.asset.has_skew else self.model.rates.variance(self.asset, time, expiries)

    @cached_property
    def on_the_smile(self) -> Flags:
        return feel_the_market(self.by_expiry)

    @cached_property
    def _sweep(self) -> OptionSweep:
        """In today's money."""
        trades, (forwards, accrued, _) = self.by_expiry, self._terms
        amounts = self.on_the_smile * trades.units * forwards * np.exp(-accrued)
        if self.asset.stochastic_vol:
            return HestonSweep(self.asset.heston_scheme, trades.kind, amounts, trades.strike / forwards, trades.expiry)
        return OptionSweep(self.asset.scheme(), trades.kind, amounts, trades.strike / forwards, trades.expiry)

    @cached_property
    def _spectrum(self) -> OptionSpectrum | None:
        """Where one vol curve serves every trade."""
        trades, (forwards, _, variances) = self.by_expiry, self._terms
        apart = self.asset.has_skew or not np.isnan(trades.vol).all() or np.any(self._from_rates(0.0, trades.expiry))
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
