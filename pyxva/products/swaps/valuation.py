"""Swaps today: value, par rate, DV01 and vega, row by row of `swaps` and in the reporting currency."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyxva.book import Book, Floats, RatesModel, VolMove
from pyxva.book.swaps import CALLABLE, CAP, FLOOR, INFLATION, ZERO_COUPON
from pyxva.market.bootstrap import with_rates_shifted
from pyxva.market.market import market_of
from pyxva.models.calibration import BASIS_POINT, rates_model
from pyxva.models.hull_white import HullWhite
from pyxva.products.swaps.caplets import mean_payoffs
from pyxva.products.swaps.contracts import contracts_of, is_paid
from pyxva.products.swaps.flows import FEE, FIXED, Caplets, Flows
from pyxva.products.swaps.swaptions import Induction

Models = Callable[[str], HullWhite]  # by currency

VOL_BUMP, SPOT_BUMP = 0.01 * BASIS_POINT, 0.01  # values are linear in a share
ADDITIVE = ("pv", "vega", "dv01")


class Discounted(NamedTuple):
    """One element a flow."""

    amount: Floats  # in its own currency, at today's forward rates
    discount_factor: Floats
    exchange_rate: Floats

    @property
    def pv(self) -> Floats:
        return self.amount * self.discount_factor * self.exchange_rate


def discounted(book: Book, flows: Flows, model_of: Models | None = None) -> Discounted:
    """A caplet's amount is its mean payoff."""
    market, columns, collateral = market_of(book), np.zeros((3, len(flows))), contracts_of(book).collateral
    codes, curves = pd.factorize(book.swaps.currency + "/" + collateral)
    for code in np.unique(codes[flows.row]).tolist():
        own, (currency, under) = codes[flows.row] == code, curves[code].split("/")
        curve, part = market.curve(currency), flows[own]
        if isinstance(part, Caplets):
            columns[0, own] = mean_payoffs(part, (model_of or _calibrated(book))(currency))
        else:
            columns[0, own] = part.amounts(curve)
        columns[1, own] = curve.discount(part.end) * market.basis(currency, under).discount(part.end)
        columns[2, own] = market.exchange_rate(currency)
    return Discounted(*columns)


def present_values(book: Book, model_of: Models | None = None) -> Floats:
    values = swaption_values(book, model_of)
    for part in filter(len, contracts_of(book).parts):
        values += np.bincount(part.row, discounted(book, part, model_of).pv * is_paid(book, part), len(values))
    return values


def swaption_values(book: Book, model_of: Models | None = None) -> Floats:
    """Without their fees. Other rows have 0."""
    swaps, market, values = book.swaps, market_of(book), np.zeros(len(book.swaps))
    for row, swaption in contracts_of(book).swaptions.items():
        currency = swaps.currency[row]
        model = (model_of or _calibrated(book))(currency)
        values[row] = swaption.side * Induction(swaption, model).today() * market.exchange_rate(currency)
    return values


def par_rates(book: Book) -> Floats:
    """As `swap_rates`, but a callable swap has its call."""
    rates, called = swap_rates(book), [row for row in contracts_of(book).swaptions if book.swaps.type[row] == CALLABLE]
    for row, value in zip(called, present_values(book)[called] if called else (), strict=True):
        rates[row] = book.swaps.rate[row] + move_with_call(book, row, -value)
    return rates


def move_with_call(book: Book, row: int, gain: float) -> float:
    """The rise in a callable swap's fixed rate that adds so much to its value."""
    from scipy.optimize import newton

    contracts, currency = contracts_of(book), book.swaps.currency[row]
    call, flows, model = contracts.swaptions[row], contracts.flows_of(np.array([row])), _calibrated(book)(currency)
    fixed = flows[flows.kind == FIXED]
    annuity = float(fixed.notional * fixed.accrual @ discounted(book, fixed).discount_factor)

    def worth(move: float) -> float:
        return move * annuity + call.side * Induction(call.shifted(move), model).today()

    wanted = worth(0.0) + gain / market_of(book).exchange_rate(currency)
    return (
        float(newton(lambda move: worth(move) - wanted, 0.0, x1=BASIS_POINT, tol=1e-11))
        if np.isfinite(gain)
        else np.nan
    )


def swap_rates(book: Book) -> Floats:
    """The fixed rate at which a row's trade is worth nothing, or a swaption's swap. NaN if the row has none.

    Any later steps of the rate move with it. A cap's or a floor's is the strike at which the two are worth the same.
    """
    contracts, swaps, trades = contracts_of(book), book.swaps, book.swaps.trade_numbers()
    values = np.zeros(len(swaps))
    for part in filter(len, contracts.parts):
        counts = ~swaps.is_swaption[part.row] | (part.kind != FEE)
        values += np.bincount(trades[part.row], discounted(book, part).pv * counts, len(swaps))
    fixed = contracts.flows[contracts.flows.kind == FIXED]
    worth = discounted(book, fixed)
    annuity = np.bincount(
        fixed.row, fixed.notional * fixed.accrual * worth.discount_factor * worth.exchange_rate, len(swaps)
    )
    moves = -values[trades] / np.where(annuity == 0, np.nan, annuity)
    rates, once = swaps.rate + moves, swaps.is_of(ZERO_COUPON, INFLATION) & (annuity != 0)
    years = np.bincount(fixed.row, fixed.accrual, len(swaps))[once]
    rates[once] = compounded_rate(swaps.rate[once], moves[once], years)
    if len(periods := contracts.protection):
        worth = discounted(book, periods)
        to_come = (periods.end - periods.begins) / (periods.end - periods.start)
        accrued = periods.notional * periods.accrual * worth.discount_factor * worth.exchange_rate
        paid = accrued * (periods.survival + (1 - to_come / 2) * periods.default)
        annuity = np.bincount(periods.row, paid, len(swaps))
        rates = np.where(annuity == 0, rates, swaps.rate + values[trades] / np.where(annuity == 0, 1.0, annuity))
    if len(caplets := contracts.caplets.parts()[1]):
        weights = np.abs(caplets.notional) * caplets.accrual * discounted(book, caplets).discount_factor
        total, level = (
            np.bincount(caplets.row, weights * each, len(swaps)) for each in (1, caplet_forwards(book, caplets))
        )
        np.divide(level, total, out=rates, where=swaps.is_of(CAP, FLOOR) & (total > 0))
    return rates


def compounded_rate(rate: Any, move: Any, years: Any) -> Any:
    """The yearly compounded rate that pays as much more as a simple one would, were it higher by `move`."""
    return ((1 + rate) ** years + years * move) ** (1 / years) - 1


def caplet_forwards(book: Book, caplets: Caplets) -> Floats:
    """The index's rate in each period, for those that have yet to fix."""
    growth, currencies = np.zeros(len(caplets)), book.swaps.currency[caplets.row]
    for currency in set(currencies):
        growth[currencies == currency] = caplets[currencies == currency].growth(market_of(book).curve(currency))
    return caplets.rate + caplets.floating * (growth - caplets.strike) / (caplets.notional * caplets.accrual + 1e-300)


def dv01s(book: Book) -> Floats:
    """The change for a rise of one basis point in every curve's quotes, by central difference. Sigma is held."""

    def shifted(shift: float) -> Floats:
        moved = with_rates_shifted(book, shift)
        return present_values(moved, lambda name: rates_model(book, name).model.on(market_of(moved).curve(name)))

    return (shifted(BASIS_POINT) - shifted(-BASIS_POINT)) / 2


def vegas(book: Book) -> Floats:
    """For a rise of 1.00 in every vol quote of the currency, or in its sigma where it has none."""
    currencies = option_currencies(book)
    if not currencies:
        return np.zeros(len(book.swaps))
    rows = {name: book.rates.get(name, RatesModel(name)) for name in currencies}
    rates = {name: replace(row, vol=(row.vol or 0.0) + VOL_BUMP) for name, row in rows.items()}
    moves = {name: (*book.vol_moves.get(name, ()), VolMove(VOL_BUMP)) for name in currencies}
    moved = replace(book, rates={**book.rates, **rates}, vol_moves={**book.vol_moves, **moves})
    return (present_values(moved) - present_values(book)) / VOL_BUMP


def deltas(book: Book) -> Floats:
    """Of each equity swap, in its own underlying. Other rows have NaN."""
    names, own = set(book.swaps.underlying) - {""}, book.swaps.fills("underlying")
    moved = {name: replace(book.market[name], spot=book.market[name].spot * (1 + SPOT_BUMP)) for name in names}
    before, after = (replace(book, swaps=book.swaps[own], market={**book.market, **each}) for each in ({}, moved))
    found, spots = np.full(len(own), np.nan), np.array([*map(book.spot, before.swaps.underlying)])
    found[own] = (present_values(after) - present_values(before)) / (SPOT_BUMP * spots)
    return found


def swap_figures(book: Book, by_trade: bool) -> pd.DataFrame:
    """A row for each of `swaps`, or for each trade. One with legs in several currencies names them all.

    So does each of its legs, if they have no value apart: where one resets, or is discounted on a basis.
    """
    swaps = book.swaps
    names = {"id": swaps.id, "netting_set": swaps.netting_set, "underlying": swaps.currency}
    figures = {"pv": present_values(book), "vega": vegas(book), "par_rate": par_rates(book), "dv01": dv01s(book)}
    if swaps.uses("underlying"):
        names["underlying"] = np.where(swaps.fills("underlying"), swaps.underlying, swaps.currency)
        figures["delta"] = deltas(book)
    frame, trades = pd.DataFrame(names | figures), swaps.trade_numbers()
    if trades.max() + 1 == len(swaps):
        return frame
    currencies = frame.groupby(trades)["underlying"].unique().map("/".join)
    if not by_trade:
        is_whole = np.isin(trades, trades[swaps.fills("reset") | (contracts_of(book).collateral != "")])
        return frame.assign(underlying=np.where(is_whole, currencies[trades], names["underlying"]))
    joined = frame.groupby(trades).agg({name: "sum" if name in ADDITIVE else "first" for name in frame.columns})
    return joined.assign(underlying=currencies)[frame.columns]


def option_currencies(book: Book) -> list[str]:
    contracts = contracts_of(book)
    return sorted(set(book.swaps.currency[[*contracts.swaptions, *contracts.caplets.row.tolist()]]))


def _calibrated(book: Book) -> Models:
    return lambda currency: rates_model(book, currency).model
