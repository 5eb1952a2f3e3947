"""The sensitivity of each adjustment to the market."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyxva.adjustments.measures import SIGNS
from pyxva.book import Book, Floats
from pyxva.book.parties import INDEX
from pyxva.desk.hedges import jump_to_default, of_set, of_sets, quotes_of
from pyxva.desk.models import plan_notes, plan_of
from pyxva.desk.results import check_credit
from pyxva.exposures.results import standard_error
from pyxva.jobs.charges.views import DESK
from pyxva.jobs.declaration import Job, some, table
from pyxva.jobs.xva import SETTINGS
from pyxva.learning.effort import EFFORTS
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context
from pyxva.sensitivities.bumps import DEFAULT, SPOT, Bump
from pyxva.sensitivities.held import Held
from pyxva.sensitivities.quotes import first_bumps, further_bumps

COLUMNS = {
    "netting_set": "The netting set, or with by=desk the word desk.",
    "measure": "colva, cva, dva, mva, fva or total. With by=desk or by=counterparty there follow hedges, the clean "
    "value of the hedge sets, and net, which is total + hedges.",
    "factor": "An underlying or FX pair, or a party that can default. Then vols by expiry, rates and spreads by tenor, "
    "and correlations, such as ACME vol 1Y, and Heston's given parameters. With by=desk or by=counterparty, then each "
    "jump to default.",
    "sensitivity": "The change in the measure for one unit of the factor, on fresh paths.",
    "unit": "per 1 of spot, per 1 bp of spread or rate, per vol point, per 0.01 of correlation or of a parameter, "
    "or on default today.",
    "impact": "The change for a rise of 1% in a spot, or of one unit in another factor: comparable across factors. "
    "Blank for a jump.",
    "bsde": "For a spot or a whole spread curve, the sensitivity from the network's own value today, as a check.",
    "std_error": "The sampling error of the sensitivity. A hedge within two of these of zero may be noise.",
}
SUM_OF_FVAS = (
    "The fva rows add up each netting set's own. With two funding spreads that is not the hedge of the desk's FVA, "
    "which is on its net need."
)


def hedges(book: Book, context: Context) -> pd.DataFrame:
    check_credit(book)
    view, notes = book.settings.by, [note for name in book.traded_sets for note in plan_notes(plan_of(book, name))]
    if view not in (DESK, "counterparty"):
        return table(_by_netting_set(book, context), COLUMNS, notes)
    notes += [*(desk_notes(book) if view == DESK else ()), *_default_notes(book)]
    return table(list(_summed(book, view, context)), COLUMNS if view == DESK else [view, *list(COLUMNS)[1:]], notes)


def desk_notes(book: Book) -> list[str]:
    nets = len(book.traded_sets) > 1 and book.settings.funding_borrow_spread != book.settings.funding_lend_spread
    return [SUM_OF_FVAS] if nets else []


def _default_notes(book: Book) -> Iterator[str]:
    if indices := sorted(name for name in set(book.swaps.reference) - {""} if book.parties[name].has_role(INDEX)):
        yield f"A jump to default leaves out what an index would pay for that name: {', '.join(indices)}."
    if traded := [name for name in book.traded_sets if book.references_of(name)]:
        yield f"A jump to default leaves out what it does to the clients' own CDS, in {some(traded)}."


def _by_netting_set(book: Book, context: Context) -> list[tuple[Any, ...]]:
    first_rows, further_rows = [], []
    for index, name in enumerate(book.traded_sets):
        first, further = (bumps(book, name, plan_of(book, name).inputs) for bumps in (first_bumps, further_bumps))
        found = of_set(book, name, first + further, context.part(index, len(book.traded_sets)))
        for measure, fresh in found.fresh.items():
            rows = _rows(book, name, measure, first + further, fresh, found.learnt[measure])
            first_rows += rows[: len(first)]
            further_rows += rows[len(first) :]
    return first_rows + further_rows


class _Block:
    """A sum over netting sets: [bump, replicate] by measure, and which of the bumps have reached it."""

    def __init__(self, bumps: int, replicates: int) -> None:
        self.fresh = {measure: np.zeros((bumps, replicates)) for measure in (*SIGNS, "total", "hedges")}
        self.learnt = {measure: np.zeros(bumps) for measure in self.fresh}
        self.reached = np.zeros(bumps, bool)


def _summed(book: Book, view: str, context: Context) -> Iterator[tuple[Any, ...]]:
    """A counterparty has the rows that reach it. The CDS on it are its hedges, and all others stand under `desk`."""
    quotes, held = quotes_of(book), Held(book)
    counterparties = {name: book.terms(name).counterparty or "" for name in book.traded_sets}
    references = [name for name in held.references if name and not book.parties[name].has_role(INDEX)]
    defaulting = sorted({*counterparties.values(), *references})
    bumps = [*quotes, *(Bump(f"{party} default", DEFAULT, party) for party in defaulting)]
    blocks = defaultdict[str, _Block](lambda: _Block(len(bumps), EFFORTS[book.settings.quality].replicates))
    for name, places, found in of_sets(book, quotes, context):
        block, jump = blocks[DESK if view == DESK else counterparties[name]], jump_to_default(book, name, context)
        default = len(quotes) + defaulting.index(counterparties[name])
        block.reached[[*places, default]] = True
        for measure, fresh in found.fresh.items():
            block.fresh[measure][places] += fresh
            block.learnt[measure][places] += found.learnt[measure]
        block.fresh["cva"][default] += jump
        block.fresh["total"][default] -= jump
    owners = np.where(np.isin(held.references, list(blocks)), held.references, DESK)
    slopes = held.sensitivities(bumps)
    for owner in {*owners, *[DESK] * (view == DESK)}:
        blocks[owner].fresh["hedges"] += slopes[:, owners == owner].sum(1, keepdims=True)
    for name in sorted(blocks, key=lambda name: (name == DESK, name)):
        block = blocks[name]
        shown = np.flatnonzero(block.reached | block.fresh["hedges"].any(1) | (view == DESK))
        checked = (block.reached & (np.arange(len(bumps)) < len(quotes)))[shown]
        for measure, fresh in (block.fresh | {"net": block.fresh["total"] + block.fresh["hedges"]}).items():
            learnt = np.where(
                checked & (measure not in ("hedges", "net")), block.learnt.get(measure, fresh[:, 0])[shown], np.nan
            )
            yield from _rows(book, name, measure, [bumps[place] for place in shown], fresh[shown], learnt)


def _rows(
    book: Book, name: str, measure: str, bumps: list[Bump], fresh: Floats, learnt: Floats
) -> list[tuple[Any, ...]]:
    moves = [
        book.market[bump.name].spot / 100 if bump.unit == SPOT else np.nan if bump.unit == DEFAULT else 1.0
        for bump in bumps
    ]
    columns = zip(bumps, moves, fresh.mean(-1), learnt, standard_error(fresh), strict=True)
    return [(name, measure, b.factor, value, b.unit, value * move, *rest) for b, move, value, *rest in columns]


JOB = Job(
    name="hedges",
    formula="XVA_HEDGES",
    help="The sensitivity of each adjustment to spots, vols, rates, credit spreads and correlations. by=desk or "
    "by=counterparty gives every quote, the hedges held, the net and jumps to default. A first estimate until trained.",
    columns=COLUMNS | {"counterparty": "With by=counterparty. Hedges that are no counterparty's stand under desk."},
    compute=hedges,
    market_notes=notes_on_paths,
    settings=(*SETTINGS, "by"),
    views=("netting_set", DESK, "counterparty"),
)
