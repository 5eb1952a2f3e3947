"""The netting_sets table, and the set that each trade belongs to."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from pyxva.book import BANK, DEFAULT_NETTING_SET, Terms, limits
from pyxva.book.advice import Advice
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import Column, Schema, columns_of
from pyxva.tables.layout.grid import Mask
from pyxva.tables.layout.names import Names, merged, rows_by_name
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.records.collateral import COLLATERAL, settle_unread_terms
from pyxva.tables.records.trade_columns import COUNTERPARTY, NETTING_SET
from pyxva.tables.spelling.text import as_text, counted, listed, name_key

_DECLARED = (
    replace(NETTING_SET, required=True, weak=f"name,id,{NETTING_SET.weak}".replace(",csa,", ",")),
    replace(COUNTERPARTY, weak=f"{COUNTERPARTY.weak},party"),
    *COLLATERAL,
    Column("disputes", "integer", low=0, high=1000),
    Column("effective_maturity", "time", positive=True, high=100),
    Column("hedge", "flag", "is hedge,hedge set,hedges,xva hedge,cva hedge"),
)
NETTING_SETS = Schema(
    "netting_sets",
    columns_of(Terms, _DECLARED, but=["name"]),
    limits.NETTING_SETS,
    if_empty="every netting set is taken as unmargined",
    subject=subjects.AGREEMENT,
)
NOT_THE_BANK = f"cannot be a counterparty: {BANK} is your own side"


def read_netting_sets(table: Table, parties: Collection[str]) -> dict[str, Terms]:
    settle_unread_terms(table)
    groups = rows_by_name(table, "netting_set", table.name)
    typed = (record["counterparty"] for rows in groups.values() for _, record in rows if "counterparty" in record)
    known = Names(list(parties) or typed, "parties", is_open=not parties)
    sets = {}
    for name, rows in groups.items():
        for row, record in rows:
            if "counterparty" in record:
                record["counterparty"] = counterparty_named(table, row, "counterparty", record["counterparty"], known)
        values = merged(
            table, name, [(row, {k: v for k, v in record.items() if v is not None}) for row, record in rows]
        )
        sets[name] = Terms(name, **values)
    table.reading.notes += idle_terms(sets)
    return sets


def idle_terms(sets: Mapping[str, Terms]) -> list[str]:
    """Notes on the terms of variation margin, in sets that have none."""
    unmargined, notes = {name: terms for name, terms in sets.items() if not terms.margined}, []
    if idle := [name for name, terms in unmargined.items() if terms.threshold or terms.mta]:
        notes.append(f"The threshold and mta of {listed(idle)} have no effect, as margined is not yes.")
    posting = (
        name
        for name, t in unmargined.items()
        if t.posted_by != "both"
        or t.threshold_posted
        or t.mta_posted
        or t.remargin_days != 1
        or 0 < t.collateral_fraction < 1
    )
    if unused := [name for name in posting if name not in idle]:
        notes.append(Advice(f"The terms of posting of {listed(unused)} have no effect, as margined is not yes."))
    return notes


def counterparty_named(table: Table, row: int, column: str, text: str, known: Names) -> str | None:
    if name_key(text) == BANK:
        table.refuse(row, column, NOT_THE_BANK)
        return None
    return known.resolve(table, row, column, text)


class Assignment:
    """Puts trades in netting sets. If the sets are `closed`, no trade may name another.

    A counterparty column stands in for a missing netting set, since trades never net across counterparties.
    """

    def __init__(
        self, terms: Mapping[str, Terms], parties: Iterable[str], *, closed: bool, in_use: Collection[str] = ()
    ) -> None:
        self.terms = dict(terms)
        self.names = {*terms, *in_use}
        self._closed, self._parties = closed, list(parties)
        self._fallback = next(iter(in_use)) if len(self.names) == 1 and in_use else DEFAULT_NETTING_SET

    def netting_sets(self, table: Table, live: Mask) -> Objects:
        sets, parties = table.distinct("netting_set"), table.distinct("counterparty")
        typed_sets, typed_parties = ([str(cell) for cell in each.cells if cell] for each in (sets, parties))
        limits.NETTING_SETS.check(max(len(typed_sets), len(typed_parties)), table.name)
        own_parties = Names((terms.counterparty for terms in self.terms.values() if terms.counterparty), "parties")
        known_parties = Names(self._parties or [own_parties.get(text) or text for text in typed_parties], "parties")
        known = Names(self.names, "netting_sets")
        if not self._closed:
            spellings = [*self.names, *typed_sets, *filter(None, map(known_parties.get, typed_parties)), self._fallback]
            known = Names((known.get(text) or text for text in spellings), "netting_sets", is_open=True)
        sets_of: dict[str | None, list[str]] = {}
        for terms in self.terms.values():
            sets_of.setdefault(terms.counterparty, []).append(terms.name)

        places = np.flatnonzero(live)
        pairs = sets.codes[places].astype(np.int64) * len(parties.cells) + parties.codes[places]
        _, firsts, pair_of = np.unique(pairs, return_index=True, return_inverse=True)
        names = []
        for row in places[firsts].tolist():
            typed = as_text(parties[row])
            party = counterparty_named(table, row, "counterparty", typed, known_parties) if typed else None
            refused = typed and not party
            names.append(None if refused else self._netting_set(table, row, sets[row], party, known, sets_of))
        result = np.full(len(table), None, object)
        result[places] = np.array(names, object)[pair_of]
        self.names.update(filter(None, names))
        limits.NETTING_SETS.check(len(self.names), table.name)
        blank = live & ~sets.filled & ~parties.filled
        if blank.any() and (typed_sets or self._fallback != DEFAULT_NETTING_SET):
            table.reading.notes.append(f"Put in {self._fallback}: {counted(blank.sum(), 'trade')} with no netting set.")
        return result

    def _netting_set(
        self,
        table: Table,
        row: int,
        typed: object,
        party: str | None,
        known: Names,
        sets_of: dict[str | None, list[str]],
    ) -> str | None:
        if typed:
            name = known.resolve(table, row, "netting_set", str(typed))
        elif party and len(sets_of.get(party, ())) == 1:
            name = sets_of[party][0]
        else:
            name = None if party in sets_of and party else known.get(party or self._fallback)
            if name is None:
                table.refuse(row, "netting_set", f"is required: name one of {listed(known.spellings)}")
        if name and party:
            terms = self.terms.get(name) or Terms(name)
            if terms.counterparty not in (None, party):
                table.refuse(row, "counterparty", f"is not the counterparty of {name}, which is {terms.counterparty}")
            else:
                self.terms[name] = replace(terms, counterparty=party)
        return name
