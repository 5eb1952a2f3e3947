"""A book while changes are made to it. The field of a change says what kind of thing its name must be."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pyxva.book import BANK, Book, Party, Terms, limits
from pyxva.book.advice import Advice
from pyxva.book.market import pair_currencies
from pyxva.book.proxies import proxy_faults, proxy_of, with_spreads
from pyxva.book.settings import RULES
from pyxva.book.swaps import STEPPED
from pyxva.tables.layout.columns import Column, Schema
from pyxva.tables.layout.headers import column_named
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.values import Style
from pyxva.tables.quotes.curves import is_currency
from pyxva.tables.records.correlations import CORRELATION, Factors
from pyxva.tables.records.heston import HESTON_MARKET
from pyxva.tables.records.market import MARKET, bucket_fault, reversion_fault, subclass_fault
from pyxva.tables.records.netting_sets import NETTING_SETS, NOT_THE_BANK
from pyxva.tables.records.parties import FIRM_COLUMNS, PARTIES, credit_fault
from pyxva.tables.records.setting_values import KEYS, read_setting, setting_column, unknown_setting
from pyxva.tables.records.settings import too_late
from pyxva.tables.spelling.text import Fault, name_key, suggestion, word_key
from pyxva.tables.what_ifs.clients import only, sets_named
from pyxva.tables.what_ifs.edits import Change, Refusal
from pyxva.tables.what_ifs.forward_edits import FORWARD_FIELDS, with_triangles_closed
from pyxva.tables.what_ifs.market_edits import CURVE_FIELDS, DIVIDEND_FIELDS, FIXING_FIELDS, RATES_FIELDS, MarketEdits
from pyxva.tables.what_ifs.payoff_edits import PayoffEdits
from pyxva.tables.what_ifs.smile_edits import WING_FIELDS
from pyxva.tables.what_ifs.swap_edits import SWAP_FIELDS, SwapEdits
from pyxva.tables.what_ifs.trade_edits import TRADE_FIELDS, TradeEdits

_CORRELATION_FIELD = re.compile(r"(?:correlation|corr|rho)(?![a-z])[ :_(]*(?:with |to )?(.*?)\)?", re.IGNORECASE)


def _fields(schema: Schema, *but: str) -> Schema:
    return replace(schema, columns=tuple(column for column in schema.columns if column.name not in but))


_MARKET, _PARTY, _TERMS = (
    _fields(MARKET, "underlying"),
    _fields(PARTIES, "party", "tenor"),
    _fields(NETTING_SETS, "netting_set"),
)
_QUOTED = (CURVE_FIELDS, RATES_FIELDS, DIVIDEND_FIELDS, FIXING_FIELDS, FORWARD_FIELDS, WING_FIELDS)
_SCHEMAS = (_MARKET, _PARTY, _TERMS, TRADE_FIELDS, SWAP_FIELDS, *_QUOTED)
_FIELD_NAMES = {"correlation", "only", *(column.name for schema in _SCHEMAS for column in schema.columns)}
_CLIENTS = ("clients", "counterparties")  # every party but the bank
_BANK_TOO = "The name * moves the bank's own credit too, and so its DVA. The name clients leaves it out."
_OF_EVERY_TRADE = ("remove", "netting_set", "quantity", "notional")


class Scenario:
    def __init__(self, book: Book) -> None:
        self._book, self._settings = book, book.settings
        self._market, self._parties, self._terms = dict(book.market), dict(book.parties), dict(book.netting_sets)
        self._correlations = dict(book.correlations)
        self.notes: list[str] = []
        self.alone: set[str] = set()  # the netting sets to keep, if not all
        self._sets = Names(book.netting_set_names, "the book's netting sets")
        self._trades = TradeEdits(book, self._sets)
        self._payoffs = PayoffEdits(book, self._trades)
        self._swaps, self._quotes = SwapEdits(book, self._sets), MarketEdits(book)
        self._kinds: list[tuple[Schema, Names, Callable[[str, Column, Change], None]]] = [
            (_MARKET, Names(book.market, "market"), self._change_underlying),
            (_PARTY, Names(book.parties, "parties"), self._change_party),
            (_TERMS, self._sets, self._change_terms),
        ]

    def book(self) -> Book:
        tables: dict[str, Any] = {"market": self._market, "parties": self._parties, "netting_sets": self._terms}
        tables["correlations"] = {pair: value for pair, value in sorted(self._correlations.items()) if value}
        tables |= self._payoffs.result()  # first, since the trades take their expiries from them
        tables |= self._quotes.result() | self._trades.result() | self._swaps.result()
        changed = replace(self._book, settings=self._settings, **tables)
        return only(changed, self.alone) if self.alone else changed

    def faults(self, changed: Book) -> list[str]:
        proxies = (f"the {column} of {name} {message}" for name, column, message in proxy_faults(self._parties))
        return [*self._trades.faults(changed), *self._swaps.faults(changed), *self._payoffs.faults(), *proxies]

    def knows(self, name: str) -> bool:
        """Whether a name stands as it is, so that its last word is no tenor."""
        known = [*(names for _, names, _ in self._kinds), Names(self._quotes.curves, "curves")]
        return any(names.get(name) for names in known) or self._swaps.is_id(name) or self._trades.has(name)

    def with_set(self, change: Change) -> Change:
        """A set's name before an id names the trade with that id in that set: `North T1`, `North/T1`."""
        cuts = () if self._sets.get(change.name) else re.finditer(r" ?[/:.,|_-] ?| ", change.name)
        for cut in cuts:
            name, own = self._sets.get(change.name[: cut.start()]), change.name[cut.end() :]
            if name and (self._trades.is_id(own) or self._swaps.is_id(own)) and not self.knows(change.name):
                return replace(change, name=own, netting_set=name)
        return change

    def apply(self, change: Change) -> None:
        """Raises `Refusal`."""
        if self._change_step(change) or self._payoffs.apply(change):
            return None
        if change.netting_set:
            return self._change_trade(change)
        if word_key(change.field) == "only":
            return self.alone.update(sets_named(self._book, change.name))
        if name_key(change.name) in ("settings", "setting"):
            return self._change_setting(change)
        if self._change_quotes(change):
            return None
        if found := _CORRELATION_FIELD.fullmatch(change.field):
            change.refuse_tenor("a correlation is one number")
            return self._change_correlation(change, found[1])
        owners = [
            (column, names, edit)
            for schema, names, edit in self._kinds
            if (column := column_named(change.field, schema))
        ]
        if change.is_for_all and word_key(change.field) == "barrier" and self._book.trades.uses("barrier"):
            if any(party.firm for party in self._parties.values()):
                raise Refusal("name", "could mean the barriers of trades or of parties: name them")
            owners = []
        for column, names, edit in owners:
            if edit == self._change_party and word_key(change.name) in _CLIENTS and not self.knows(change.name):
                clients = Names([name for name in self._parties if name != BANK], "parties")
                return self._change_each(replace(change, name="*"), column, clients, edit)
            if change.is_for_all or names.get(change.name):
                return self._change_each(change, column, names, edit)
        change.refuse_tenor("only quotes and a swap's schedule have one")
        trade_field = column_named(change.field, TRADE_FIELDS)
        if self._change_swaps(change, trade_field):
            return None
        if trade_field and (not owners or self._trades.has(change.name)):
            return self._trades.apply(change, trade_field)
        if owners:
            raise Refusal("name", owners[0][1].unknown(change.name))
        if column_named(change.field, SWAP_FIELDS) and word_key(change.field) not in KEYS:
            raise Refusal("name", f"names no swap{suggestion(change.name, set(self._book.swaps.id[:1000]))}")
        if word_key(change.field) in KEYS:
            raise Refusal("name", f"has no {change.field}: it is a setting, so the name must be settings")
        raise Refusal("field", f"is not a field that can change{suggestion(change.field, _FIELD_NAMES)}")

    def _change_step(self, change: Change) -> bool:
        """Whether it was a change to a swap's schedule, whose date is the change's tenor."""
        column = column_named(change.field, SWAP_FIELDS)
        if change.tenor is None or not column or column.name not in STEPPED or not self._swaps.is_id(change.name):
            return False
        self._swaps.step(change, column)
        return True

    def _change_trade(self, change: Change) -> None:
        change.refuse_tenor("only quotes and a swap's schedule have one")
        swap_field, trade_field = (column_named(change.field, schema) for schema in (SWAP_FIELDS, TRADE_FIELDS))
        if swap_field and self._swaps.is_id(change.name) and (rows := self._swaps.chosen(change)).any():
            self._swaps.apply(change, swap_field, rows)
        elif trade_field:
            self._trades.apply(change, trade_field)
        else:
            raise Refusal("field", f"is not a field of any trade {change.name} in {change.netting_set}")

    def _change_quotes(self, change: Change) -> bool:
        """Whether it was a change to a curve, a rates model, dividends, fixings, forwards or an FX smile."""
        curve, model, dividend, fixing, forward, wing = (column_named(change.field, schema) for schema in _QUOTED)
        if change.is_for_all and curve and curve.name != "rate" and column_named(change.field, SWAP_FIELDS):
            curve = None  # a convention of every swap: a curve's is changed by its name
        if model and model.name == "mean_reversion" and Names(self._market, "market").get(change.name):
            return False  # a commodity's, or a variance's
        quotes, own = self._quotes, (self._settings.currency or "").upper()
        is_flat = self._settings.rate is not None and own not in quotes.curves
        if curve and curve.name in ("rate", "zero_rate") and is_flat and change.name.upper() in ("*", own):
            self._change_setting(replace(change, field="rate"))
            if change.is_for_all and quotes.curves:
                quotes.change_curves(change, curve)
        elif curve and quotes.curves and not self._swaps.is_id(change.name) and not self._sets.get(change.name):
            quotes.change_curves(change, curve)
        elif model and (model.name != "vol" or self._is_currency(change)):
            quotes.change_rates(change, model)
        elif model and change.is_for_all and change.operation == "scale" and change.tenor is None and quotes.modelled:
            quotes.change_rates(change, model)
            return False  # and the underlyings' vols as well
        elif dividend:
            quotes.change_dividends(change, dividend)
        elif fixing:
            quotes.change_fixings(change, fixing)
        elif forward:
            quotes.change_forwards(change, forward)
        elif wing:
            quotes.change_wings(change, wing)
        else:
            return False
        return True

    def _is_currency(self, change: Change) -> bool:
        """A shift of `*` leaves normal vols alone beside others, as a point of one is no point of the other."""
        return not self._market if change.is_for_all else change.name.upper() in self._quotes.currencies

    def _change_swaps(self, change: Change, trade_field: Column | None) -> bool:
        """Whether that is all, there being no trade among those named that takes the change as well."""
        if not (column := column_named(change.field, SWAP_FIELDS)) or not (rows := self._swaps.chosen(change)).any():
            return False
        book, name = self._book, self._sets.get(change.name)
        external = any(change.is_for_all or trade.netting_set == name for trade in book.external_trades)
        own = len(book.trades if change.is_for_all else book.trades_of(name or "")) > 0
        takers = {"notional": external, "remove": own or external, "netting_set": own or external}
        others = bool(trade_field) and takers.get(column.name, own)
        if not others or column.name in _OF_EVERY_TRADE:
            self._swaps.apply(change, column, rows)
        return not others

    def _change_each(self, change: Change, column: Column, names: Names, edit: Callable[..., None]) -> None:
        chosen = list(names.spellings) if change.is_for_all else [names.get(change.name)]
        if change.is_for_all and column.name in ("cds_spread", *FIRM_COLUMNS):
            has = "cds_spreads" if column.name == "cds_spread" else "firm"
            chosen = [name for name, party in self._parties.items() if name in chosen and getattr(party, has)]
            self.notes += [Advice(_BANK_TOO)] if BANK in chosen and len(chosen) > 1 else []
        if change.is_for_all and column.name in ("spot", "vol"):  # an inflation index has no spot, and a tiny vol
            chosen = [name for name, asset in self._market.items() if asset.asset_class != "inflation"]
            chosen = [name for name in chosen if column.name == "vol" or name not in self._book.triangles.legs]
        if change.is_for_all and column.name in HESTON_MARKET and column.name != "model":
            chosen = [name for name, asset in self._market.items() if asset.is_heston]
        if not chosen:
            raise Refusal("name", f"finds nothing with a {column.name}")
        if column.name == "vol":
            self._change_vols(change, column, [name for name in chosen if name])
            return
        if column.name not in ("cds_spread", "pfe_limit"):
            change.refuse_tenor(f"{column.name} is one number")
        for name in chosen:
            edit(name, column, change)

    def _change_vols(self, change: Change, column: Column, names: list[str]) -> None:
        """Moves whatever gives each underlying its vols: one number, a surface, or the trades' own."""
        trades, before = self._book.trades, dict(self._market)
        with_own = trades[~np.isnan(trades.vol)]
        from_trades = set(with_own.underlying) if self._settings.smile == "trades" else set()
        if change.tenor is not None:
            expiries = {name: self._book.vols[name].expiry for name in names if name in self._book.vols}
            expiries |= {name: with_own.expiry[with_own.underlying == name] for name in from_trades & set(names)}
            if not expiries:
                change.refuse_tenor(f"{change.name} has no quotes in vols")
            names = [name for name in expiries if change.is_near(expiries[name]).any()] or list(expiries)
            for name in names:
                change.at(np.unique(expiries[name]).tolist(), name)
        surfaces = [name for name in names if name in self._book.vols or name in from_trades]
        surfaces = [name for name in surfaces if self._market[name].reads_vols]
        if change.tenor is not None and not surfaces:
            change.refuse_tenor(f"{change.name} has all of Heston's parameters, and so reads no quotes")
        for name in names:
            if name in surfaces and name not in from_trades:
                self._quotes.move_surface(change, name)
            elif name not in surfaces and not np.isnan(self._market[name].vol):
                self._change_underlying(name, column, change)
        self._trades.follow_vols(change, before, self._market, sorted(set(names) - set(surfaces)))
        self._trades.move_vols(change, surfaces)

    def _change_underlying(self, name: str, column: Column, change: Change) -> None:
        asset = self._market[name]
        if column.name == "mean_reversion" and asset.is_heston and not asset.mean_reversion:
            change.applied(None, column, name)  # it is fitted, so there is none to shift
        asset = _edited(asset, column.name, column, change, name)
        if asset.asset_class == "rates":
            raise Refusal("value", f"is for a currency, and {name} has a spot")
        if column.name == "currency":
            code, pair = asset.currency.upper(), pair_currencies(name) if asset.asset_class == "fx" else None
            if not is_currency(code) or (pair and code != pair[1]):
                raise Refusal("value", f"is not a currency that {name} can be quoted in")
            asset = replace(asset, currency="" if code == (self._settings.currency or "").upper() else code)
        if fault := bucket_fault(asset):
            raise Refusal("value", f"leaves {name} with an sa_cva_bucket that {fault}")
        if fault := subclass_fault(asset):
            raise Refusal("value", f"leaves {name} with {asset.subclass}, which {fault}")
        if column.name == "model" and not asset.is_heston and self._market[name].is_heston:
            asset = replace(asset, long_vol=None, mean_reversion=0.0, vol_of_vol=None, vol_correlation=None)
        if column.name == "mean_reversion" and asset.is_heston and not asset.mean_reversion:
            raise Refusal(change.operation, f"leaves {name} with no mean_reversion, which Heston needs")
        if asset.asset_class == "commodity" and (fault := reversion_fault(asset)):
            raise Refusal("value", f"leaves {name} with a mean_reversion, which {fault}")
        if "inflation" in (asset.asset_class, self._market[name].asset_class) and column.name != "vol":
            raise Refusal("field", "is not for an inflation index: change its vol, its rate or its fixings")
        self._market[name] = asset
        if column.name == "spot" and (self._book.triangles.legs or self._book.forwards):
            self._market = with_triangles_closed(self._book, self._market, name)
            self._quotes.follow_spots(self._market)

    def _change_party(self, name: str, column: Column, change: Change) -> None:
        party: Party = self._parties[name]
        if column.name == "cds_spread":
            if party.firm:
                raise Refusal("field", f"is not given for {name}, which has a firm value: change its barrier")
            if proxy_of(self._parties, name):  # it leaves its proxy, and starts from the spreads that it had
                party = with_spreads(self._parties, name)
            spreads = np.array(party.cds_spreads or [np.nan])
            chosen = slice(None) if change.tenor is None else change.at(party.tenors, name)
            spreads[chosen] = change.applied(spreads[chosen], column, name)
            party = replace(party, cds_spreads=tuple(spreads.tolist()))
        elif column.name == "pfe_limit" and (party.pfe_limits or change.tenor is not None):
            tenors, amounts = np.reshape(party.pfe_limits, (-1, 2)).T
            chosen = change.at(tenors.tolist(), f"the limit of {name}")
            amounts[chosen] = change.applied(amounts[chosen], column, name)
            party = replace(party, pfe_limits=tuple(zip(tenors.tolist(), amounts.tolist(), strict=True)))
        elif column.name == "proxy":
            known, typed = Names(self._parties, "parties"), change.applied(party.proxy, column, name)
            if not (proxy := known.get(typed)):
                raise Refusal("value", known.unknown(typed))
            party = replace(party, proxy=proxy, cds_spreads=(), tenors=(), firm=None)
        elif column.name in FIRM_COLUMNS:
            if not party.firm:
                raise Refusal("field", f"is not given for {name}, which has no firm value: change its cds_spread")
            party = replace(party, firm=_edited(party.firm, FIRM_COLUMNS[column.name], column, change, name))
        else:
            party = _edited(party, column.name, column, change, name)
        if fault := credit_fault(party):
            raise Refusal(change.operation, f"cannot be applied to {name}: then its {' '.join(fault)}")
        self._parties[name] = party

    def _change_terms(self, name: str, column: Column, change: Change) -> None:
        terms = _edited(self._terms.get(name) or Terms(name), column.name, column, change, name)
        if column.name == "counterparty":
            known = Names(self._parties or [terms.counterparty], "parties")
            if known.get(terms.counterparty) in (None, BANK):
                raise Refusal(
                    "value", NOT_THE_BANK if known.get(terms.counterparty) else known.unknown(terms.counterparty)
                )
            terms = replace(terms, counterparty=known.get(terms.counterparty))
        self._terms[name] = terms

    def _change_setting(self, change: Change) -> None:
        if not (key := KEYS.get(word_key(change.field))):
            raise Refusal("field", unknown_setting(change.field))
        own = (self._settings.currency or next(iter(self._quotes.curves), "")).upper()
        if key == "rate" and own in self._quotes.curves:
            self._quotes.change_curves(replace(change, name=own), CURVE_FIELDS.columns[0])
            return
        change.refuse_tenor(f"the setting {key} is one value")
        if change.operation == "value" and change.cell is not None:
            style = change.style or Style()
            try:
                value = read_setting(key, change.cell, style.calendar, style.marks)
            except Fault as fault:
                raise Refusal("value", str(fault)) from None
        else:
            column = (
                replace(setting_column(key), kind="cell")
                if RULES[key].kind in ("numbers", "times")
                else setting_column(key)
            )
            value = change.applied(getattr(self._settings, key), column, "the book")
        if late := too_late(self._settings, key, value):
            raise Refusal("field", late)
        self._settings = replace(self._settings, **{key: value})

    @cached_property
    def _factors(self) -> Factors:
        return Factors(self._book)

    def _change_correlation(self, change: Change, other: str) -> None:
        for pair in self._pairs(change, other):
            self._correlations[pair] = change.applied(
                self._correlations.get(pair, 0.0), CORRELATION, " and ".join(pair)
            )

    def _pairs(self, change: Change, other: str) -> list[tuple[str, str]]:
        """From the name `A` and the field `correlation B`, or from the name `A/B`. `*` is every underlying."""
        factors, texts = self._factors, [change.name, other or "*"]
        if not other and not change.is_for_all:
            cuts = [
                (change.name[: cut.start()].strip(), change.name[cut.end() :].strip())
                for cut in re.finditer(r"[/,;:|&~ -]|\b(and|vs)\b", change.name)
            ]
            pairs = [list(cut) for cut in cuts if all(map(factors.get, cut))]
            if not pairs:
                raise Refusal("name", "is not two underlyings or parties, such as ACME/SPX")
            texts = pairs[0]
        for column, text in zip(("name", "field" if other else "name"), texts, strict=True):
            if text != "*" and (fault := factors.fault(text)):
                raise Refusal(column, f"names {text}, which {fault}")
        first, second = (list(self._market) if text == "*" else [factors.get(text) or text] for text in texts)
        limits.CORRELATED_NAMES.check(max(len(first), len(second)), "changes")
        pairs_found = sorted({(min(a, b), max(a, b)) for a in first for b in second if a != b})
        if not pairs_found:
            raise Refusal("name", "gives no pair of different names")
        return pairs_found


def _edited(record: Any, field: str, column: Column, change: Change, owner: str) -> Any:
    return replace(record, **{field: change.applied(getattr(record, field), column, owner)})
