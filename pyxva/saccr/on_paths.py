"""SA-CCR EAD and its capital at a later time, on each path. Shapes: P paths.

    K = 8% x risk_weight x EAD + 0.65 x cva_risk_weight x EAD / 1.4 x (1 - exp(-0.05 M)) / 0.05

Arrays of effective notionals are [2, P]: with the unmargined maturity factor, and with a factor of 1.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pyxva.book import CALL, PUT, Book, ExternalTrade, Floats, Party, Terms
from pyxva.book.trades import DIGITAL_CALL, FUTURE
from pyxva.models.model import INSTANT
from pyxva.models.state import State, Values
from pyxva.netting.notionals import Notionals, Rule
from pyxva.products.product import Due, SaccrTerms
from pyxva.products.swaps.supervisory import supervisory_trades
from pyxva.saccr import formulas, parameters
from pyxva.saccr.addons import ratio
from pyxva.saccr.capital import risk_weights
from pyxva.saccr.legs import NotionalLegs, forward_growth, notional_legs
from pyxva.saccr.positions import SHIFT_MARGIN, gather
from pyxva.saccr.references import Reference, external_reference, own_reference, rate_bucket

CAPITAL_RATIO = 0.08  # of risk-weighted assets


class Assessment(NamedTuple):
    """EAD = 1.4 x (RC + PFE), where PFE is the sum over references of slopes x effective notionals."""

    ead: Floats
    replacement_cost: Floats
    slopes: dict[Reference, Floats]  # [2, P]


@dataclass(frozen=True, eq=False)
class Supervision:
    """What one netting set's capital depends on, besides its positions. External trades are left out."""

    terms: Terms
    references: dict[str, Reference]  # by underlying
    swaps: tuple[ExternalTrade, ...]
    mpor_days: float
    risk_weight: float
    cva_risk_weight: float
    maturities: Floats  # distinct and rising
    notionals: Floats  # today, of the trades with each maturity
    legs: dict[str, NotionalLegs]  # by underlying
    delta_on_forward: bool
    futures_settle_daily: bool

    @classmethod
    def of(cls, book: Book, netting_set: str) -> Self:
        terms, trades = book.terms(netting_set), book.trades_of(netting_set)
        swaps = [trade for trade in supervisory_trades(book) if trade.netting_set == netting_set]
        found = gather(book, [netting_set], trades, np.zeros(len(trades)), swaps)
        maturities, which = np.unique(found.maturity, return_inverse=True)
        return cls(
            terms,
            {name: own_reference(book, name) for name in set(trades.underlying)},
            tuple(swaps),
            formulas.margin_period_days(terms, int((found.notional > 0).sum())),
            *risk_weights(book.parties.get(terms.counterparty or "") or Party(terms.counterparty or "")),
            maturities,
            np.bincount(which, found.notional).astype(float),
            {name: notional_legs(book, name) for name in set(trades.underlying)},
            book.settings.saccr_delta == "forward",
            book.settings.saccr_futures == "settled daily",
        )

    def capital_per_ead(self, time: float, due: Due) -> float:
        """M is the notional-weighted mean of the years left, or what is left of the stated one, and at least 1."""
        rows, shares = due.among(self.maturities)
        sizes, stated = self.notionals[rows] * shares, self.terms.effective_maturity
        left = sizes @ (self.maturities[rows] - time) / (sizes.sum() or 1.0) if stated is None else stated - time
        maturity = max(left, min(parameters.SHORTEST_EFFECTIVE_MATURITY, np.inf if stated is None else stated))
        annuity = -np.expm1(-parameters.CVA_DISCOUNT_RATE * maturity) / parameters.CVA_DISCOUNT_RATE
        cva = parameters.CVA_SCALAR * self.cva_risk_weight * annuity / parameters.ALPHA
        return float(CAPITAL_RATIO * self.risk_weight + cva)

    def assess(self, notionals: list[Notionals], state: State, due: Due, value: Floats, margin: Floats) -> Assessment:
        """`value` is V, and `margin` the IM received."""
        terms, effective = self.terms, dict[Reference, Floats]()
        own = [(self.references[n.product.underlying], n.total(self.rule(n, state), state, due)) for n in notionals]
        for reference, amounts in [*own, *((item, amounts) for _, item, amounts in self.of_swaps(state, due))]:
            effective[reference] = effective.get(reference, np.zeros((2, len(value)))) + amounts
        addon, slopes = _addon(effective, len(value))
        independent = terms.independent_amount + margin
        uncovered = value - terms.variation_margin(value) - independent
        factors = np.array([[1.0], [formulas.margined_maturity_factor(np.array(self.mpor_days))]])
        multiplier = formulas.multiplier(uncovered=uncovered, addon=factors * addon)
        floors = np.array([0 * independent, np.maximum(terms.threshold + terms.mta - independent, 0.0)])
        costs = np.maximum(uncovered, floors)
        eads = parameters.ALPHA * (costs + multiplier * factors * addon)
        binds = (eads[1] <= eads[0]) & (terms.band_received < np.inf and terms.collateral_fraction > 0)
        chosen = np.array([~binds, binds])
        slopes = {item: chosen * multiplier * factors * slope for item, slope in slopes.items()}
        return Assessment((chosen * eads).sum(0), (chosen * costs).sum(0), slopes)

    def rule(self, notionals: Notionals, state: State) -> Rule:
        name, trades, model = notionals.product.underlying, notionals.product.trades, notionals.product.model

        def effective(terms: SaccrTerms, notional: Floats, long: Floats, short: Floats) -> Floats:
            notional = notional * self.legs[name].scale(terms.kind, terms.strike, long)
            if self.delta_on_forward and not trades.future_expiry.all():
                growths = forward_growth(model.assets.__getitem__, model.baskets, name, state.time, terms.expiry)
                long, short = long * growths[0], short * growths[1]
            if self.futures_settle_daily and (trades.kind == FUTURE).all():
                terms = terms._replace(maturity=np.full_like(terms.maturity, state.time))
            return _effective_notionals(self.references[name], state.time, terms, notional, long, short)

        return effective

    def of_swaps(self, state: State, due: Due) -> Iterator[tuple[str, Reference, Floats]]:
        """Each living position's id, reference and effective notionals."""
        for trade in self.swaps:
            alive, share = due.among(np.array([trade.maturity]))
            if alive.stop == alive.start:
                continue
            left, end = np.maximum(np.array([trade.maturity, trade.end or trade.maturity]) - state.time, 0.0)
            reference = external_reference(trade, rate_bucket(float(end)), {})
            amount = np.array(trade.side * trade.notional * np.sum(share) * (-1 if reference.inverted else 1))
            if trade.asset_class == "rates":
                amount *= formulas.supervisory_duration(start=np.array(trade.start - state.time), end=end)
            if (currency := trade.hedging_set[:3]) in state.model.exchanges:
                amount = amount * state.exchange_rate(currency) / state.model.exchange_rate(currency)
            if trade.option and currency in state.model.rates.models:
                amount = amount * _swaption_delta(trade, reference, state)
            yield trade.id, reference, np.outer([float(formulas.unmargined_maturity_factor(left)), 1.0], amount)


def _effective_notionals(
    reference: Reference, time: float, terms: SaccrTerms, notional: Floats, long: Floats, short: Floats
) -> Floats:
    option = {
        "price": long + np.maximum(-terms.strike, 0.0),
        "strike": short + np.maximum(terms.strike, 0.0),
        "expiry": np.maximum(terms.expiry - time, 0.0),
        "vol": np.array(reference.option_vol),
        "requoted": np.array(False),
    }
    if (np.abs(terms.kind) == DIGITAL_CALL).any():  # a product has digitals alone, or none
        delta = formulas.digital_delta(kind=terms.kind, factor=np.array(reference.factor), **option)
    else:
        delta = formulas.bought_delta(kind=terms.kind, **option)
    amounts = notional * delta * (-1 if reference.inverted else 1)
    return np.array([amounts * formulas.unmargined_maturity_factor(terms.maturity - time), amounts])


def _addon(effective: Mapping[Reference, Floats], paths: int) -> tuple[Floats, dict[Reference, Floats]]:
    """The add-on, and its derivative in each reference's effective notional. See `Hierarchy.addons`."""
    hedging_sets: dict[tuple[str, str], dict[Reference, Floats]] = defaultdict(dict)
    for reference, amounts in effective.items():
        hedging_sets[reference.key[:2]][reference] = reference.factor * amounts
    total, slopes = np.zeros((2, paths)), dict[Reference, Floats]()
    for cells in hedging_sets.values():
        systematic = sum(item.correlation * cell for item, cell in cells.items())
        covariances = {i: i.correlation * systematic + (1 - i.correlation**2) * cell for i, cell in cells.items()}
        addon = np.sqrt(np.maximum(sum(cell * covariances[item] for item, cell in cells.items()), 0.0))
        slopes |= {item: item.factor * ratio(covariance, addon) for item, covariance in covariances.items()}
        total += addon
    return total, slopes


def _swaption_delta(trade: ExternalTrade, reference: Reference, state: State) -> Floats:
    """After its last exercise date it is its swap, on the paths where that was then in the money."""
    assert trade.expiry is not None and trade.strike is not None
    expiry, opening = trade.expiry, state
    while opening.previous is not None and opening.previous.time > expiry - INSTANT:
        opening = opening.previous
    today = _par_rate(trade, State.today(state.model), opening.time)
    rate = (trade.underlying_price or 0.0) + _par_rate(trade, opening, opening.time) - today
    lowest = np.minimum(rate, trade.strike)
    shift = np.where(lowest <= 0, SHIFT_MARGIN - lowest, 0.0)
    return formulas.bought_delta(
        kind=np.array(CALL if trade.option == "call" else PUT),
        price=rate + shift,
        strike=trade.strike + shift,
        expiry=np.array(max(expiry - state.time, 0.0)),
        vol=np.array(reference.option_vol),
        requoted=np.array(False),
    )


def _par_rate(trade: ExternalTrade, state: State, time: float) -> Values:
    """Of what is left at `time` of the swaption's swap, with yearly coupons."""
    end, currency = trade.end or trade.maturity, trade.hedging_set
    start = min(max(trade.start, time), end - 1e-3)
    dates = np.linspace(start, end, max(round(end - start), 1) + 1)
    bonds = state.model.rates.models[currency].bond(state.time, dates[:, None], state.short_rate(currency).deviation)
    return (bonds[0] - bonds[-1]) / (np.diff(dates) @ bonds[1:])
