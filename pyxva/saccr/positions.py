"""The book's own trades and the external ones, as the same columns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyxva.book import CALL, FORWARD, PUT, Book, ExternalTrade, Floats, InputError, Problem, Trades
from pyxva.book.trades import DIGITAL_CALL, FUTURE, PAYOFF, STOCK
from pyxva.market.market import market_of
from pyxva.products.catalog import saccr_terms
from pyxva.saccr.formulas import bought_delta, digital_delta, supervisory_duration, tranche_delta
from pyxva.saccr.legs import forward_growth, notional_legs
from pyxva.saccr.payoffs import RULE, payoff_positions
from pyxva.saccr.references import Reference, external_reference, own_reference, rate_bucket

_KINDS = {"call": CALL, "put": PUT, "": FORWARD}
SHIFT_MARGIN = 0.001  # how far above zero an automatic shift lifts the lowest rate

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Positions:
    """One element a trade. `netting_set` and `reference` index `set_names` and `references`."""

    set_names: Sequence[str]
    references: Sequence[Reference]
    notes: Sequence[str]
    id: np.ndarray
    netting_set: np.ndarray
    reference: np.ndarray
    mtm: Floats
    maturity: Floats
    settles_daily: np.ndarray  # so that its maturity factor is that of ten days (CRE52.32, FAQ1)
    notional: Floats
    duration: Floats  # 1 outside rates and credit
    delta: Floats
    is_part: np.ndarray  # of another position's trade

    @property
    def trade_notional(self) -> Floats:
        """By which trades are counted, and their maturities weighted."""
        return self.notional * ~self.is_part

    @property
    def adjusted_notional(self) -> Floats:
        return self.notional * self.duration

    def total(self, amounts: np.ndarray) -> Floats:
        """The sum over each netting set."""
        return np.bincount(self.netting_set, amounts, len(self.set_names)).astype(float)


class _Register:
    """Numbers the references, and refuses one that is described in two ways."""

    def __init__(self) -> None:
        self.references: list[Reference] = []
        self._numbers: dict[tuple[str, str, str], int] = {}

    def number(self, reference: Reference, row: int | None = None) -> int:
        number = self._numbers.setdefault(reference.key, len(self.references))
        if number == len(self.references):
            self.references.append(reference)
        first = self.references[number]
        if first.subclass != reference.subclass:
            message = f"differs from {first.subclass}, which {first.name} has elsewhere: a reference has one subclass"
            raise InputError(Problem("external_trades", message, row, "subclass", reference.subclass))
        return number


def gather(
    book: Book, set_names: Sequence[str], trades: Trades, marks: Floats, external: Sequence[ExternalTrade]
) -> Positions:
    register = _Register()
    if (stock := trades.kind == STOCK).any():  # it has no counterparty
        trades, marks = trades[~stock], marks[~stock]
    notes = _assumed_subclasses(book, trades)
    if trades.has_payoffs:
        external, others = [*payoff_positions(book, trades), *external], trades.kind != PAYOFF
        trades, marks, notes = trades[others], marks[others], [*notes, RULE]
    own = _own_columns(book, trades, marks, register)
    outside = _external_columns(book, external, register, notes)
    columns = {name: np.concatenate([own[name], outside[name]]) for name in own} if external else own
    codes, names = pd.factorize(columns["netting_set"])
    place = {name: index for index, name in enumerate(set_names)}
    sets = np.array([place[name] for name in names], dtype=np.intp)[codes]
    references, inverted = columns["reference"], columns["inverted"]

    # CRE52.59 wants one quoting convention for a pair. Where a set's options use both, the market's prevails.
    is_fx = np.array([reference.asset_class == "fx" for reference in register.references], dtype=bool)
    fx_option = is_fx[references] & (columns["kind"] != FORWARD)
    cell = sets * len(register.references) + references
    options = {name: columns[name] for name in ("kind", "price", "strike", "expiry")}
    options["vol"] = np.array([reference.option_vol for reference in register.references])[references]
    options["requoted"] = inverted & np.isin(cell, cell[fx_option & ~inverted])
    delta = bought_delta(**options)
    if (digital := np.abs(columns["kind"]) == DIGITAL_CALL).any():
        factor = np.array([reference.factor for reference in register.references])[references[digital]]
        delta[digital] = digital_delta(factor=factor, **{name: column[digital] for name, column in options.items()})
    return Positions(
        set_names=set_names,
        references=register.references,
        notes=notes,
        netting_set=sets,
        delta=delta * columns["direction"] * np.where(inverted, -1.0, 1.0),
        **{name: columns[name] for name in ("id", "reference", "mtm", "notional", "duration")},
        **{name: columns[name] for name in ("maturity", "settles_daily", "is_part")},
    )


def _own_columns(book: Book, trades: Trades, marks: Floats, register: _Register) -> Columns:
    codes, names = pd.factorize(trades.underlying, sort=True)
    references = [own_reference(book, name) for name in names]
    long_leg, short_leg = np.array([_legs(book, name) for name in names]).reshape(-1, 2)[codes].T
    terms, size = saccr_terms(book, trades), np.maximum(long_leg, short_leg)
    for name, rows in trades.rows_by("underlying").items():
        size[rows] *= notional_legs(book, name).scale(terms.kind[rows], trades.strike[rows], size[rows])
        if book.settings.saccr_delta == "forward":  # CRE52.40, FAQ1. An option on a future has its forward already
            rows = rows[trades.future_expiry[rows] == 0]
            long, short = forward_growth(market_of(book).asset, book.baskets, name, 0.0, terms.expiry[rows])
            long_leg[rows], short_leg[rows] = long * long_leg[rows], short * short_leg[rows]
    return {
        "id": trades.id,
        "netting_set": trades.netting_set,
        "reference": np.array([register.number(reference) for reference in references], dtype=np.intp)[codes],
        "inverted": np.array([reference.inverted for reference in references], dtype=bool)[codes],
        "mtm": marks,
        "maturity": terms.maturity,
        "settles_daily": (trades.kind == FUTURE) & (book.settings.saccr_futures == "settled daily"),
        "notional": np.abs(terms.units) * size,
        "is_part": np.zeros(len(trades), bool),
        "duration": np.ones(len(trades)),
        "direction": np.sign(terms.units),
        "kind": terms.kind,
        # What a call receives against what it gives up: both stay positive for a basket with short members.
        "price": long_leg + np.maximum(-terms.strike, 0.0),
        "strike": short_leg + np.maximum(terms.strike, 0.0),
        "expiry": terms.expiry,
    }


def _legs(book: Book, name: str) -> tuple[float, float]:
    """Today's worth of the long and of the short members of one unit."""
    if name not in book.baskets:
        return book.market[name].spot, 0.0
    basket = book.baskets[name]
    worth = np.multiply(basket.weights, [book.market[part].spot for part in basket.underlyings])
    return float(worth[worth > 0].sum()), float(-worth[worth < 0].sum())


def _assumed_subclasses(book: Book, trades: Trades) -> list[str]:
    bare = [name for name, item in book.market.items() if item.asset_class == "commodity" and not item.subclass]
    traded = book.drivers(pd.unique(trades.underlying)) if bare else ()
    return [f"{name} has no subclass in market, so SA-CCR counts it as other." for name in bare if name in traded]


def _external_columns(book: Book, trades: Sequence[ExternalTrade], register: _Register, notes: list[str]) -> Columns:
    listed = {name.casefold(): underlying for name, underlying in book.market.items()}
    ends = [trade.maturity if trade.end is None else trade.end for trade in trades]
    placed: dict[tuple[object, ...], tuple[int, bool]] = {}
    places, problems = [], list[Problem]()
    for trade, end in zip(trades, ends, strict=True):
        bucket = rate_bucket(end)
        key = (trade.asset_class, trade.hedging_set, trade.reference, trade.subclass, trade.basis, trade.volatility)
        try:
            if (*key, bucket) not in placed:
                reference = external_reference(trade, bucket, listed)
                placed[*key, bucket] = register.number(reference, trade.row), reference.inverted
            places.append(placed[*key, bucket])
        except InputError as error:
            problems += error.problems
    shifts = _shifts(trades, notes, problems)
    if problems:
        raise InputError(*problems)
    duration = supervisory_duration(start=np.array([trade.start for trade in trades]), end=np.array(ends))
    return {
        "id": np.array([trade.id for trade in trades], dtype=object),
        "netting_set": np.array([trade.netting_set for trade in trades], dtype=object),
        "reference": np.array([number for number, _ in places], dtype=np.intp),
        "inverted": np.array([inverted for _, inverted in places], dtype=bool),
        "mtm": np.array([trade.mtm for trade in trades]),
        "maturity": np.array([trade.maturity for trade in trades]),
        "settles_daily": np.zeros(len(trades), bool),
        "notional": np.array([trade.notional for trade in trades]),
        "is_part": np.array([trade.is_part for trade in trades], bool),
        "duration": np.where([trade.asset_class in ("rates", "credit") for trade in trades], duration, 1.0),
        "direction": np.array([trade.side * _leverage(trade) for trade in trades]),
        "kind": np.array([_KINDS[trade.option] for trade in trades], dtype=np.int8),
        "price": np.array([trade.underlying_price or 0.0 for trade in trades]) + shifts,
        "strike": np.array([trade.strike or 0.0 for trade in trades]) + shifts,
        "expiry": np.array([trade.maturity if trade.expiry is None else trade.expiry for trade in trades]),
    }


def _leverage(trade: ExternalTrade) -> float:
    if trade.attachment is None or trade.detachment is None:
        return 1.0
    return tranche_delta(attachment=trade.attachment, detachment=trade.detachment)


def _shifts(trades: Sequence[ExternalTrade], notes: list[str], problems: list[Problem]) -> Floats:
    """What is added to each option's price and strike. Rate options in one currency share it (CRE52.40, FAQ2)."""
    shifts, lowest = np.zeros(len(trades)), np.zeros(len(trades))
    currencies = defaultdict(list)

    def refuse(trade: ExternalTrade, column: str, message: str, value: object = None) -> None:
        problems.append(Problem("external_trades", message, trade.row, column, value))

    for index, trade in enumerate(trades):
        if not trade.option:
            continue
        if trade.underlying_price is None or trade.strike is None:
            refuse(trade, "strike" if trade.strike is None else "underlying_price", "is required for an option")
            continue
        shifts[index], lowest[index] = trade.rate_shift or 0.0, min(trade.underlying_price, trade.strike)
        if trade.asset_class == "rates":
            currencies[trade.netting_set, trade.hedging_set.upper()].append(index)
        elif lowest[index] + shifts[index] < 0:
            refuse(trade, "rate_shift", f"must exceed {-lowest[index]:g}, to lift the price and strike above zero")
    for (netting_set, currency), rows in currencies.items():
        stated = [trades[row] for row in rows if trades[row].rate_shift is not None]
        low, shift = float(lowest[rows].min()), (stated[0].rate_shift or 0.0) if stated else 0.0
        for trade in stated:
            if trade.rate_shift != shift:
                refuse(
                    trade, "rate_shift", f"differs from {shift:g}: options in {currency} share one", trade.rate_shift
                )
        if stated and low + shift <= 0:
            refuse(stated[0], "rate_shift", f"must exceed {-low:g}, to lift every {currency} rate above zero", shift)
        elif low + shift <= 0:
            shift = SHIFT_MARGIN - low
            notes.append(
                f"{netting_set}: {currency} rate options are shifted by {shift:.3%}. Set rate_shift to choose."
            )
        shifts[rows] = shift
    return shifts
