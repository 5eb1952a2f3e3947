"""Changes to curves, surfaces, dividends, fixings and rates models: as a whole, or at one tenor."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyxva.book import Book, Dividends, Fixings, RatesModel, Underlying, VolMove
from pyxva.book.conventions import CONVENTIONS, INDICES
from pyxva.tables.layout.columns import Column, Schema
from pyxva.tables.layout.names import Names
from pyxva.tables.quotes.curves import curve_name, discount_fault, is_currency
from pyxva.tables.quotes.dividends import AMOUNT, EX_DATE
from pyxva.tables.rates.columns import RATE
from pyxva.tables.rates.curve_columns import QUOTES, TERMS
from pyxva.tables.rates.fixings import LEVEL, fixing_name, level_names
from pyxva.tables.rates.units import most_normal_vol
from pyxva.tables.records.market import FASTEST_RATES, MARKET, normal_vol_fault
from pyxva.tables.spelling.dates import DAYS_A_YEAR
from pyxva.tables.spelling.text import suggestion
from pyxva.tables.what_ifs.curve_edits import with_term
from pyxva.tables.what_ifs.edits import Change, Refusal
from pyxva.tables.what_ifs.forward_edits import with_quotes_changed
from pyxva.tables.what_ifs.smile_edits import with_wing_changed

_OWN = {column.name: column for column in MARKET.columns}
CURVE_FIELDS = Schema(
    "curves",
    (replace(RATE, aliases="rates,curve,interest rate"), *(replace(c, weak="") for c in (*QUOTES, *TERMS))),
    MARKET.limit,
)
RATES_FIELDS = Schema("market", (_OWN["vol"], replace(_OWN["mean_reversion"], high=FASTEST_RATES)), MARKET.limit)
DIVIDEND_FIELDS = Schema(
    "dividends",
    (replace(AMOUNT, aliases="dividend,dividends,cash dividend,dividend amount", weak=""), EX_DATE),
    MARKET.limit,
)
FIXING_FIELDS = Schema("fixings", (replace(RATE, name="fixing", aliases="fixings"),), MARKET.limit)


class MarketEdits:
    def __init__(self, book: Book) -> None:
        self._book = book
        self.curves, self._rates, self._moves = dict(book.curves), dict(book.rates), dict(book.vol_moves)
        self._dividends, self._fixings = dict(book.dividends), dict(book.fixings)
        self._forwards, self._vols = dict(book.forwards), dict(book.vols)

    def result(self) -> dict[str, Any]:
        tables: dict[str, Any] = {"curves": self.curves, "rates": self._rates, "vol_moves": self._moves}
        tables["vols"] = self._vols
        return tables | {"dividends": self._dividends, "fixings": self._fixings, "forwards": self._forwards}

    @property
    def currencies(self) -> list[str]:
        """Those that have, or could be given, a rates model."""
        book = self._book
        named = {*self.curves, *self._rates, *book.vols, *book.swaps.currency, (book.settings.currency or "").upper()}
        return sorted(filter(is_currency, named - book.market.keys()))

    @property
    def modelled(self) -> list[str]:
        return [name for name in self.currencies if name in self._rates or name in self._book.vols]

    def curves_named(self, text: str) -> list[str]:
        """A currency stands for its own curve and those of its indices."""
        if text == "*":
            return [name for name in self.curves if name not in self._book.inflation_indices]
        name, swaps = curve_name(text), self._book.swaps
        if name not in self.curves:
            name = next((currency for currency, usual in CONVENTIONS.items() if usual.name == name), name)
        indices = {
            *(index for index in INDICES if INDICES[index].currency == name),
            *swaps.index[(swaps.currency == name) & swaps.has_floating_leg],
        }
        return [curve for curve in self.curves if curve == name or curve in indices]

    def change_curves(self, change: Change, column: Column) -> None:
        if not (names := self.curves_named(change.name)):
            raise Refusal("name", f"is not in curves{suggestion(change.name, self.curves)}")
        if change.operation == "value" and not change.is_for_all:  # an index keeps its own level
            names = [name for name in names if name == curve_name(change.name)] or names
        self._at_tenor(change, names, lambda name: self._change_curve(change, column, name))

    def _change_curve(self, change: Change, column: Column, name: str) -> None:
        quotes = self.curves[name]
        if column.name in {term.name for term in TERMS}:
            self.curves[name] = with_term(quotes, change, column)
            return
        tenors, values, chosen = np.array(quotes.tenors), np.array(quotes.values), change.at(quotes.tenors, name)
        if change.tenor is None and curve_name(change.name) != name:
            chosen &= ~quotes.is_spread  # they follow the currency's curve
        as_quoted = column.name == quotes.quoted_as or (column.name == "rate" and quotes.quoted_as == "par_rate")
        if as_quoted or (column.name == "rate" and quotes.quoted_as == "zero_rate"):
            values[chosen] = change.applied(values[chosen], column, name)
        elif quotes.quoted_as == "discount_factor" and column.name != "par_rate":
            rates = change.applied(-np.log(values[chosen]) / tenors[chosen], column, name)
            values[chosen] = np.exp(-rates * tenors[chosen])
        elif quotes.quoted_as == "zero_rate" and column.name == "discount_factor" and not quotes.terms:
            factors = change.applied(np.exp(-values[chosen] * tenors[chosen]), column, name)
            values[chosen] = change.within(-np.log(factors) / tenors[chosen], RATE, name)
        else:
            raise Refusal("field", f"is not how {name} is quoted: change its {quotes.quoted_as}")
        if quotes.quoted_as == "discount_factor" and (
            fault := next(filter(None, map(discount_fault, tenors, values)), None)
        ):
            raise Refusal(change.operation, fault)
        self.curves[name] = replace(quotes, values=tuple(values.tolist()))

    def move_surface(self, change: Change, name: str) -> None:
        """The move is made after the fit, so that it serves vols and prices alike."""
        quotes, column = self._book.vols[name], _OWN["vol"]
        expiries = np.unique(quotes.expiry)
        expiry = None if change.tenor is None else float(expiries[change.at(expiries.tolist(), name)][0])
        if change.operation == "value":
            move = VolMove(change.read(replace(column, positive=True)), 0.0, expiry)
        elif change.operation == "shift":
            move = VolMove(change.shift(column), 1.0, expiry)
        elif (move := VolMove(0.0, change.scale, expiry)).scale <= 0:
            raise Refusal("scale", "must be above zero")
        moves = (*self._moves.get(name, ()), move)
        vols = quotes.vol
        for each in moves:
            vols = each.applied(vols, quotes.expiry)
        change.within(vols[~np.isnan(vols)], column, name)
        if name not in self._book.market and vols.max() > most_normal_vol(self._book, name):
            raise Refusal(change.operation, f"gives {name} a vol that {normal_vol_fault(vols.max())}")
        if move.shift or move.scale != 1:
            self._moves[name] = moves

    def change_rates(self, change: Change, column: Column) -> None:
        names = self.modelled if change.is_for_all else [change.name.upper()]
        if not names or not set(names) <= set(self.currencies):
            raise Refusal("name", f"is not a currency with a {column.name}{suggestion(change.name, self.modelled)}")
        for name in names:
            if column.name == "vol" and name in self._book.vols:
                self.move_surface(change, name)
                continue
            change.refuse_tenor(f"the {column.name} of {name} is one number")
            model = self._rates.get(name) or RatesModel(name)
            model = replace(model, **{column.name: change.applied(getattr(model, column.name), column, name)})
            if model.vol is None and name not in self._book.vols:
                raise Refusal("field", f"has no effect, as {name} has fixed rates: give it a vol first")
            if (model.vol or 0) > most_normal_vol(self._book, name):
                raise Refusal(change.operation, f"gives {name} a vol that {normal_vol_fault(model.vol or 0)}")
            self._rates[name] = model

    def change_dividends(self, change: Change, column: Column) -> None:
        known = Names((name for name, asset in self._book.market.items() if asset.asset_class != "fx"), "market")
        if not change.is_for_all and not known.get(change.name):
            raise Refusal("name", known.unknown(change.name))
        names = list(self._dividends) if change.is_for_all else [known.get(change.name) or ""]
        if not names:
            raise Refusal("name", "finds nothing with cash dividends")
        self._at_tenor(change, names, lambda name: self._change_dividend(change, column, name))

    def _change_dividend(self, change: Change, column: Column, name: str) -> None:
        own = self._dividends.get(name, Dividends())
        dates, amounts = np.array(own.ex_dates), np.array(own.amounts)
        is_new = change.tenor is not None and not change.is_near(dates).any() and not change.is_for_all
        if is_new and column.name == "amount" and change.operation == "value":
            if (change.tenor or 0) <= 0:
                raise Refusal("tenor", "must be after the valuation date")
            dates, amounts = np.append(dates, change.tenor or 0), np.append(amounts, change.read(column))
        elif not len(dates):
            raise Refusal("name", "has no cash dividends: add one with a value, and its ex date under tenor")
        else:
            changed, chosen = amounts if column.name == "amount" else dates, change.at(own.ex_dates, name)
            changed[chosen] = change.applied(changed[chosen], column, name)
        paid = (dates > 0) & (amounts > 0)
        days, day_of = np.unique(dates[paid], return_inverse=True)
        self._dividends[name] = Dividends(tuple(days.tolist()), tuple(np.bincount(day_of, amounts[paid]).tolist()))
        if not paid.any():
            del self._dividends[name]

    def change_forwards(self, change: Change, column: Column) -> None:
        known = Names(self._forwards, "forwards")
        names = list(self._forwards) if change.is_for_all else [known.get(change.name) or ""]
        if not names or not all(names):
            raise Refusal("name", known.unknown(change.name))

        def edit(name: str) -> None:
            self._forwards[name] = with_quotes_changed(self._book, name, self._forwards[name], change, column)

        self._at_tenor(change, names, edit)

    def change_wings(self, change: Change, column: Column) -> None:
        known = Names((name for name, quotes in self._vols.items() if quotes.delta is not None), "vols by delta")
        names = list(known.spellings) if change.is_for_all else [known.get(change.name) or ""]
        if not names or not all(names):
            raise Refusal("name", known.unknown(change.name))

        def edit(name: str) -> None:
            self._vols[name] = with_wing_changed(name, self._vols[name], change, column)

        self._at_tenor(change, names, edit)

    def follow_spots(self, market: Mapping[str, Underlying]) -> None:
        self._forwards = {name: quotes.at_spot(market[name].spot) for name, quotes in self._forwards.items()}

    def change_fixings(self, change: Change, column: Column) -> None:
        today, levels = self._book.settings.valuation_date, level_names(self._book)
        names = sorted(self._fixings.keys() - levels) if change.is_for_all else [fixing_name(change.name, self._book)]
        if not today or not names or not set(names) <= {*self._fixings, *INDICES, *self.curves, *levels}:
            raise Refusal("name", f"is not in fixings{suggestion(change.name, self._fixings)}")
        if change.tenor is not None and change.tenor > 0:
            raise Refusal("tenor", "is after the valuation date: give the date of a fixing")
        day = (today + datetime.timedelta(round((change.tenor or 0) * DAYS_A_YEAR))).isoformat()
        for name in names:
            own = self._fixings.get(name, Fixings())
            rates = dict(zip(own.dates, own.rates, strict=True))
            for each in list(rates) or [day] if change.tenor is None else [day]:
                rates[each] = change.applied(rates.get(each), LEVEL if name in levels else column, f"{name} on {each}")
            self._fixings[name] = Fixings(*zip(*sorted(rates.items()), strict=True))

    @staticmethod
    def _at_tenor(change: Change, names: list[str], edit: Callable[[str], None]) -> None:
        """Of several, those that lack the tenor are passed over, so long as one has it."""
        lacking = []
        for name in names:
            try:
                edit(name)
            except Refusal as refusal:
                if refusal.column != "tenor":
                    raise
                lacking.append(refusal)
        if len(lacking) == len(names):
            raise lacking[0]
