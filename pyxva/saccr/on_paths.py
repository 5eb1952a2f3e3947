"""SA-CCR EAD and its capital at later times, on each path. Shapes: N rows, P paths.

    K = 8% x risk_weight x EAD + 0.65 x cva_risk_weight x EAD / 1.4 x (1 - exp(-0.05 M)) / 0.05

Arrays of effective notionals are [2, N, P]: with the unmargined maturity factor, and with a factor of 1.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from pyxva.book import CALL, PUT, Book, ExternalTrade, Floats, Party, Terms
from pyxva.book.content import Keyed, digest
from pyxva.book.trades import DIGITAL_CALL, FUTURE, PAYOFF
from pyxva.models.hull_white import HullWhite, rate_factors
from pyxva.models.state import State
from pyxva.netting.notionals import Notionals, Rule
from pyxva.products.product import Due, SaccrTerms
from pyxva.products.swaps.supervisory import Position, supervisory_trades
from pyxva.saccr import formulas, parameters
from pyxva.saccr.addons import ratio
from pyxva.saccr.capital import risk_weights
from pyxva.saccr.legs import NotionalLegs, forward_growth, notional_legs
from pyxva.saccr.payoffs import payoff_positions
from pyxva.saccr.positions import SHIFT_MARGIN, gather
from pyxva.saccr.references import Reference, external_reference, own_reference, rate_bucket

if TYPE_CHECKING:
    from pyxva.simulation.states import States

CAPITAL_RATIO = 0.08  # of risk-weighted assets


class Assessment(NamedTuple):
    """EAD = 1.4 x (RC + PFE), where PFE is the sum over references of slopes x effective notionals."""

    ead: Floats
    replacement_cost: Floats
    slopes: Callable[[Reference], Floats]  # [2, N, P]


@dataclass(frozen=True, eq=False)
class Supervision(Keyed):
    """What one netting set's capital depends on, besides its positions. External trades are left out."""

    terms: Terms
    references: dict[str, Reference]  # by underlying
    swaps: tuple[Position, ...]
    mpor_days: float
    risk_weight: float
    cva_risk_weight: float
    maturities: Floats  # distinct and rising
    notionals: Floats  # today, of the trades with each maturity
    legs: dict[str, NotionalLegs]  # by underlying
    delta_on_forward: bool
    futures_settle_daily: bool

    @cached_property
    def key(self) -> str:
        """Neither the trades' names nor their values today count."""
        swaps = sorted(repr(replace(trade, id="", netting_set="", mtm=0.0, row=None)) for trade in self.swaps)
        return digest(swaps, [getattr(self, each.name) for each in fields(self) if each.name != "swaps"])

    @classmethod
    def of(cls, book: Book, netting_set: str) -> Self:
        terms, trades = book.terms(netting_set), book.trades_of(netting_set)
        swaps = [trade for trade in supervisory_trades(book) if trade.netting_set == netting_set]
        swaps, trades = [*swaps, *payoff_positions(book, trades)], trades[trades.kind != PAYOFF]
        found = gather(book, [netting_set], trades, np.zeros(len(trades)), swaps)
        maturities, which = np.unique(found.maturity, return_inverse=True)
        return cls(
            terms,
            {name: own_reference(book, name) for name in set(trades.underlying)},
            tuple(swaps),
            formulas.margin_period_days(terms, int((found.trade_notional > 0).sum())),
            *risk_weights(book.parties.get(terms.counterparty or "") or Party(terms.counterparty or "")),
            maturities,
            np.bincount(which, found.trade_notional).astype(float),
            {name: notional_legs(book, name) for name in set(trades.underlying)},
            book.settings.saccr_delta == "forward",
            book.settings.saccr_futures == "settled daily",
        )

    def capital_per_ead(self, times: Floats, due: Due) -> Floats:
        """[N]. M is the notional-weighted mean of the years left, or what is left of the stated one, and at least 1."""
        sizes, stated = self.notionals * due.shares(self.maturities), self.terms.effective_maturity
        left = ratio(sizes @ self.maturities, sizes.sum(1)) - times if stated is None else stated - times
        maturity = np.maximum(left, min(parameters.SHORTEST_EFFECTIVE_MATURITY, np.inf if stated is None else stated))
        annuity = -np.expm1(-parameters.CVA_DISCOUNT_RATE * maturity) / parameters.CVA_DISCOUNT_RATE
        return (
            CAPITAL_RATIO * self.risk_weight + parameters.CVA_SCALAR * self.cva_risk_weight * annuity / parameters.ALPHA
        )

    def assess(
        self, notionals: list[Notionals], states: "States", due: Due, value: Floats, margin: Floats
    ) -> Assessment:
        """`value` is V, and `margin` the IM received."""
        terms, effective = self.terms, dict[Reference, Floats]()
        for each in notionals:
            amounts = effective.setdefault(self.references[each.product.underlying], np.zeros((2, *value.shape)))
            for row in np.flatnonzero(due.any_of(each.product.dates)).tolist():
                amounts[:, row] += each.total(self.rule(each, states.state(row)), states.state(row), due[row])
        netted: dict[tuple[Reference, str], Floats] = {}
        for _, reference, currency, amounts in self.of_swaps(states, due):
            netted[reference, currency] = netted.get((reference, currency), 0.0) + amounts
        for (reference, currency), amounts in netted.items():
            effective[reference] = effective.get(reference, 0.0) + amounts * exchange_growth(states, currency)
        addon, slopes = _addon(effective)
        independent = terms.independent_amount + margin
        uncovered = value - terms.variation_margin(value) - independent
        costs, multiplier = np.maximum(uncovered, 0.0), formulas.multiplier(uncovered=uncovered, addon=addon[0])
        scales = np.array([multiplier, 0 * multiplier])
        if terms.band_received < np.inf and terms.collateral_fraction > 0:  # the lower of the two EADs binds
            factor = formulas.margined_maturity_factor(np.array(self.mpor_days))
            scale = factor * formulas.multiplier(uncovered=uncovered, addon=factor * addon[1])
            margined = np.maximum(costs, terms.threshold + terms.mta - independent)
            binds = margined + scale * addon[1] <= costs + multiplier * addon[0]
            costs, scales = np.where(binds, margined, costs), np.array([~binds * multiplier, binds * scale])
        return Assessment(
            parameters.ALPHA * (costs + (scales * addon).sum(0)), costs, lambda item: scales * slopes(item)
        )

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

    def of_swaps(self, states: "States", due: Due) -> Iterator[tuple[str, Reference, str, Floats]]:
        """Each living position's id, reference, currency, and effective notionals at today's exchange rate."""
        times, shares = states.times, due.shares(np.array([trade.maturity for trade in self.swaps])).T
        for trade, share in zip(self.swaps, shares, strict=True):
            left, end = (np.maximum(date - times, 0.0) for date in (trade.maturity, trade.end or trade.maturity))
            amounts, currency = trade.side * trade.notional_at(times) * share, trade.hedging_set[:3]
            if trade.asset_class in ("rates", "credit"):
                amounts = amounts * formulas.supervisory_duration(start=trade.start - times, end=end)
            amounts = np.array([formulas.unmargined_maturity_factor(left) * amounts, amounts])[..., None]
            amounts = amounts * trade.growth(states)
            buckets = np.array([rate_bucket(years) for years in end.tolist()])
            for bucket in sorted(set(buckets[share != 0].tolist())):
                reference = external_reference(trade, bucket, {})
                own = amounts * (buckets == bucket)[:, None] * (-1 if reference.inverted else 1)
                is_open = trade.option and currency in states.model.rates.models
                yield trade.id, reference, currency, own * _swaption_delta(trade, reference, states) if is_open else own


def exchange_growth(states: "States", currency: str) -> Floats | float:
    """Of a currency's worth since today."""
    if currency not in states.model.exchanges:
        return 1.0
    return states.exchange_rate(currency).cpu().numpy() / states.model.exchange_rate(currency)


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


def _addon(effective: Mapping[Reference, Floats]) -> tuple[Floats, Callable[[Reference], Floats]]:
    """The add-on, and its derivative in a reference's effective notional. See `Hierarchy.addons`."""
    hedging_sets: dict[tuple[str, str], dict[Reference, Floats]] = defaultdict(dict)
    for reference, amounts in effective.items():
        hedging_sets[reference.key[:2]][reference] = reference.factor * amounts
    systematic = {
        key: sum(item.correlation * cell for item, cell in cells.items()) for key, cells in hedging_sets.items()
    }
    addons = {
        key: np.sqrt(systematic[key] ** 2 + sum((1 - item.correlation**2) * cell**2 for item, cell in cells.items()))
        for key, cells in hedging_sets.items()
    }

    def slope(item: Reference) -> Floats:
        if item not in effective:
            return np.zeros((2, 1, 1))
        key = item.key[:2]
        covariance = item.correlation * systematic[key] + (1 - item.correlation**2) * hedging_sets[key][item]
        return item.factor * ratio(covariance, addons[key])

    return sum(addons.values(), np.zeros((2, 1, 1))), slope


def _swaption_delta(trade: ExternalTrade, reference: Reference, states: "States") -> Floats:
    """After its last exercise date it is its swap, on the paths where that was then in the money."""
    assert trade.expiry is not None and trade.strike is not None
    model, seen = states.model.rates.models[trade.hedging_set], np.minimum(states.times, trade.expiry)
    deviations = states.past_at(rate_factors(trade.hedging_set)[0], seen).cpu().numpy()
    rows = zip(seen.tolist(), deviations, strict=True)
    rises = [_par_rate(trade, model, time, time, x) - _par_rate(trade, model, 0.0, time, 0.0) for time, x in rows]
    rate = (trade.underlying_price or 0.0) + np.array(rises)
    lowest = np.minimum(rate, trade.strike)
    shift = np.where(lowest <= 0, SHIFT_MARGIN - lowest, 0.0)
    return formulas.bought_delta(
        kind=np.array(CALL if trade.option == "call" else PUT),
        price=rate + shift,
        strike=trade.strike + shift,
        expiry=(trade.expiry - seen)[:, None],
        vol=np.array(reference.option_vol),
        requoted=np.array(False),
    )


def _par_rate(trade: ExternalTrade, model: HullWhite, now: float, time: float, deviation: Floats | float) -> Floats:
    """Seen from `now`: of what is left at `time` of the swaption's swap, with yearly coupons."""
    end = trade.end or trade.maturity
    start = min(max(trade.start, time), end - 1e-3)
    dates = np.linspace(start, end, max(round(end - start), 1) + 1)
    bonds = model.bond(now, dates[:, None], deviation)
    return (bonds[0] - bonds[-1]) / (np.diff(dates) @ bonds[1:])
