"""Changes to a book's trades: resized, moved, removed or restruck."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from pyxva.book import CALL, FORWARD, Book, ExternalTrade, Underlying
from pyxva.book.payoffs.terms import Payoff
from pyxva.book.trades import BLANKS, FUTURE, STOCK
from pyxva.tables.layout.columns import Column, Schema
from pyxva.tables.layout.names import Names
from pyxva.tables.records.payoffs import is_fx_forward, payoff_faults, waits_for_delivery
from pyxva.tables.records.trade_columns import TRADES
from pyxva.tables.spelling.text import name_key, nearest
from pyxva.tables.what_ifs.edits import Change, Refusal

_OWN = {column.name: column for column in TRADES.columns}
_REMOVE = Column("remove", "flag", "delete,removed,unwind")
_OWN_FIELDS: tuple[Column, ...] = (
    _OWN["quantity"],
    _OWN["strike"],
    replace(_OWN["expiry"], low=0),
    _OWN["multiplier"],
    _OWN["vol"],
)
_OWN_FIELDS += (_OWN["barrier"], replace(_OWN["future_expiry"], low=0), _OWN["average_start"])
_OWN_FIELDS += (replace(_OWN["delivery"], low=0),)
_WORDS = (_OWN["exercise"], _OWN["barrier_type"], _OWN["settlement"])
_EXTERNAL_FIELDS = (Column("notional", "amount", low=0), Column("mtm", "amount"))
TRADE_FIELDS = Schema("trades", (*_OWN_FIELDS, *_WORDS, *_EXTERNAL_FIELDS, _OWN["netting_set"], _REMOVE), TRADES.limit)


class TradeEdits:
    """A change names a trade by its id, all of a netting set by the set's name, or every trade by `*`."""

    def __init__(self, book: Book, sets: Names) -> None:
        self._book, self._sets = book, sets
        self._edited: dict[str, np.ndarray] = {}  # a column is copied when it is first changed
        self._kept = np.ones(len(book.trades), bool)
        self._external: dict[int, ExternalTrade] = dict(enumerate(book.external_trades))

    def result(self) -> dict[str, Any]:
        trades = replace(self._book.trades, **self._edited) if self._edited else self._book.trades
        return {
            "trades": trades if self._kept.all() else trades[self._kept],
            "external_trades": tuple(self._external.values()),
        }

    def faults(self, changed: Book) -> list[str]:
        """Terms that cannot go together, once every change is made."""
        if not self._edited.keys() & {*BLANKS, "expiry"} and not any(a.spot_reversion for a in changed.market.values()):
            return []
        trades = changed.trades
        columns = {name: getattr(trades, name) for name in ("kind", "expiry", *BLANKS)}
        found = payoff_faults(columns, trades.underlying, changed)
        return [f"the {column} of {trades.id[rows][0]} {message}" for rows, column, message in found if rows.any()]

    def is_id(self, name: str) -> bool:
        return name_key(name) in self._places

    def has(self, name: str) -> bool:
        return self.is_id(name) or self._sets.get(name) is not None

    def apply(self, change: Change, column: Column) -> None:
        rows, external = self._chosen(change)
        if not len(rows) and not external:
            raise Refusal("name", "names no trade: there is none, or an earlier row took them")
        if column.name == "remove":
            if change.cell is None or change.applied(None, column, change.name):
                self._kept[rows] = False
                self._external = {place: trade for place, trade in self._external.items() if place not in external}
        elif column.name == "netting_set":
            self._move(change, column, rows, external)
        elif column in _EXTERNAL_FIELDS and external:
            for place in external:
                trade = self._external[place]
                value = change.applied(getattr(trade, column.name), column, trade.id)
                self._external[place] = replace(trade, **{column.name: value})
        elif column in (*_OWN_FIELDS, *_WORDS) and len(rows := self._having(change, column, rows)):
            self._edit(change, column, rows)
        else:
            raise Refusal("field", f"is not a field of any trade that {change.name} names")

    def named(self, change: Change) -> tuple[np.ndarray, np.ndarray]:
        """The rows of the book's own trades, and their underlyings."""
        rows = self._chosen(change)[0]
        return rows, self._column("underlying")[rows]

    def holding(self, payoff: str) -> np.ndarray:
        return np.flatnonzero(self._column("underlying") == payoff)

    def hold(self, rows: np.ndarray, payoff: Payoff) -> None:
        self._set("underlying", rows, payoff.name)
        self._set("expiry", rows, payoff.expiry(self._book.settings.valuation_date))

    def follow_vols(
        self, change: Change, before: Mapping[str, Underlying], after: Mapping[str, Underlying], names: Sequence[Any]
    ) -> None:
        """A trade's own vol moves with its underlying's: by the same scale, or else by as many points."""
        rows = np.flatnonzero(~np.isnan(self._column("vol")) & self._kept)
        moves = pd.Series({name: after[name].vol - before[name].vol for name in names}, dtype=float)
        shifts = moves.reindex(self._book.trades.underlying[rows]).to_numpy()
        rows, shifts = rows[~np.isnan(shifts)], shifts[~np.isnan(shifts)]
        if len(rows):
            old, column, owner = self._column("vol")[rows], _OWN["vol"], "a trade with its own vol"
            new = (
                change.applied(old, column, owner)
                if change.operation == "scale"
                else change.within(old + shifts, column, owner)
            )
            self._set("vol", rows, new)

    def move_vols(self, change: Change, names: Sequence[str]) -> None:
        """A trade's own vol takes the change that its underlying's surface does."""
        chosen = ~np.isnan(self._column("vol")) & self._kept & pd.Index(self._book.trades.underlying).isin(names)
        if change.tenor is not None:
            chosen &= change.is_near(expiry := self._column("expiry"))
            chosen &= np.abs(expiry - change.tenor) == np.abs(expiry[chosen] - change.tenor).min(initial=np.inf)
        if len(rows := np.flatnonzero(chosen)):
            self._set("vol", rows, change.applied(self._column("vol")[rows], _OWN["vol"], "a trade with its own vol"))

    def _having(self, change: Change, column: Column, rows: np.ndarray) -> np.ndarray:
        """Those of the rows for which the field has a meaning."""
        if self._book.payoffs and column.name not in ("quantity", "multiplier"):  # see `PayoffEdits` for their terms
            unread = [
                name for name, each in self._book.payoffs.items() if column.name != "strike" or not each.has_strike
            ]
            rows = rows[~np.isin(self._book.trades.underlying[rows], unread)]
        kind = self._book.trades.kind[rows]
        if column.name == "settlement":
            is_later = self._column("delivery")[rows] > 0
            return rows[is_later | is_fx_forward(kind, self._book.trades.underlying[rows], self._book.market)]
        if column.name == "delivery" and len(rows) > 1:
            return rows[waits_for_delivery({name: self._column(name)[rows] for name in ("kind", *BLANKS)})]
        if column.name == "average_start" and (len(rows) > 1 or change.operation != "value"):
            return rows[self._column("averaged")[rows]]
        if column.name in ("barrier", "future_expiry") and change.operation != "value":
            return rows[self._column(column.name)[rows] != 0]
        if column.name in ("barrier", "barrier_type", "exercise", "future_expiry") and len(rows) > 1:
            return rows[np.abs(kind) == CALL]
        return rows[kind != STOCK] if column.name in ("strike", "expiry") else rows

    def _edit(self, change: Change, column: Column, rows: np.ndarray) -> None:
        if column.name == "exercise":
            self._set("american", rows, change.applied(None, column, change.name) == "american")
        elif column.name == "settlement":
            self._set("cash_settled", rows, change.applied(None, column, change.name) == "cash")
        elif column.name == "delivery":
            self._deliver(change, column, rows)
        elif column.name == "average_start":
            self._set("averaged", rows, True)
            self._edit_number(change, column, rows)
        elif column.name.startswith("barrier") and change.operation == "value" and change.cell in (0, "none"):
            self._set("barrier", rows, 0.0)
            self._set("barrier_type", rows, 0)
        else:
            self._edit_number(change, column, rows)

    def _deliver(self, change: Change, column: Column, rows: np.ndarray) -> None:
        """A forward that fixes nothing runs until its delivery."""
        own = {name: self._column(name)[rows] for name in ("kind", "expiry", *BLANKS)}
        days = change.applied(np.maximum(own["delivery"], own["expiry"]), column, change.name)
        expiry = np.where((own["kind"] == FORWARD) & ~own["cash_settled"] & ~own["averaged"], days, own["expiry"])
        self._set("expiry", rows, expiry)
        self._set("delivery", rows, np.where(days == expiry, 0.0, days))

    def _edit_number(self, change: Change, column: Column, rows: np.ndarray) -> None:
        trades, old = self._book.trades, self._column(column.name)[rows]
        new = change.applied(old, column, change.name)
        on_one_asset = (
            [name in self._book.market for name in trades.underlying[rows]] if column.name == "strike" else False
        )
        if ((new < 0) & ~np.isin(trades.kind[rows], (FORWARD, FUTURE)) & on_one_asset).any():
            raise Refusal(change.operation, "takes an option's strike below zero")
        self._set(column.name, rows, new + 0.0)
        if column.name == "expiry" and (later := self._column("delivery")[rows]).any():  # which keeps its lag
            self._set("delivery", rows, np.where(later > 0, later + new - old, 0.0))

    def _move(self, change: Change, column: Column, rows: np.ndarray, external: set[int]) -> None:
        typed = change.applied(None, column, change.name)
        if not (name := self._sets.get(typed)):
            raise Refusal("value", self._sets.unknown(typed))
        self._set("netting_set", rows, name)
        self._external |= {place: replace(self._external[place], netting_set=name) for place in external}

    def _chosen(self, change: Change) -> tuple[np.ndarray, set[int]]:
        """Rows of the book's own trades, and places among the external ones."""
        if change.is_for_all:
            return np.flatnonzero(self._kept), set(self._external)
        places, netting_set = self._places_of(change.name), None if change.netting_set else self._sets.get(change.name)
        if change.netting_set and not (places := [at for at in places if self._set_of(at) == change.netting_set]):
            raise Refusal("name", f"names no trade: {change.netting_set} has no {change.name}")
        if not places and netting_set:
            external = {place for place, trade in self._external.items() if trade.netting_set == netting_set}
            return np.flatnonzero((self._column("netting_set") == netting_set) & self._kept), external
        if not places:
            close = nearest(change.name, [*islice(self._ids, 20_000), *self._sets.spellings])
            raise Refusal(
                "name", "is not a trade's id or a netting set" + (f": did you mean {close}?" if close else "")
            )
        if len(places) > 1 or netting_set:
            raise Refusal("name", "names more than one thing in the book: put its netting set before the id")
        (place,), count = places, len(self._kept)
        if not (self._kept[place] if place < count else place - count in self._external):
            raise Refusal("name", "was removed by an earlier row")
        return (np.array([place]), set()) if place < count else (np.zeros(0, int), {place - count})

    def _places_of(self, name: str) -> list[int]:
        place = self._places.get(key := name_key(name))
        if place == -1:
            return [at for at, each in enumerate(self._ids) if name_key(each) == key]
        return [] if place is None else [place]

    def _set_of(self, place: int) -> str:
        own = self._book.trades.netting_set
        return own[place] if place < len(own) else self._book.external_trades[place - len(own)].netting_set

    @cached_property
    def _ids(self) -> list[str]:
        return [*self._book.trades.id, *(trade.id for trade in self._book.external_trades)]

    @cached_property
    def _places(self) -> dict[str, int]:
        """-1 for an id that several trades have."""
        places: dict[str, int] = {}
        for place, key in enumerate(map(name_key, self._ids)):
            places[key] = -1 if key in places else place
        return places

    def _column(self, name: str) -> np.ndarray:
        return self._edited.get(name, getattr(self._book.trades, name))

    def _set(self, name: str, rows: np.ndarray, values: Any) -> None:
        if name not in self._edited:
            self._edited[name] = self._column(name).copy()
        self._edited[name][rows] = values
