"""The sensitivity of each adjustment to the market."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyxva.adjustments.measures import SIGNS, with_total
from pyxva.book import Book, Floats
from pyxva.book.labels import Labelled
from pyxva.book.parties import INDEX
from pyxva.desk.funding import funding_notes, nets_funding
from pyxva.desk.hedges import funding_correction, jump_to_default, of_labels, of_set, of_sets, quotes_of
from pyxva.desk.models import plan_notes, plan_of
from pyxva.desk.results import check_credit
from pyxva.exposures.results import standard_error
from pyxva.jobs.charges.labels import adding_up, labels_of
from pyxva.jobs.charges.views import DESK
from pyxva.jobs.declaration import Job, is_label, some, table
from pyxva.jobs.xva import SETTINGS
from pyxva.learning.effort import EFFORTS
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context
from pyxva.sensitivities.bumps import DEFAULT, SPOT, Bump, is_nearly_singular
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
OWN_FVAS = "The fva rows add up each netting set's own. by=desk has the hedge of FVA on the desk's net need."
AT_THE_EDGE = "Correlations are at or near their limits, where the hedge of the desk's FVA in them is understated."


def hedges(book: Book, context: Context) -> pd.DataFrame:
    check_credit(book)
    view, notes = str(book.settings.by), [n for name in book.traded_sets for n in plan_notes(plan_of(book, name))]
    if view == DESK:
        notes += [*funding_notes(book), *[AT_THE_EDGE] * (nets_funding(book) and is_nearly_singular(book))]
        notes += _default_notes(book)
        return table(list(_summed(book, view, context)), COLUMNS, notes)
    if not (view == "counterparty" or is_label(book)):
        return table(_by_netting_set(book, context), COLUMNS, notes)
    notes += [*[OWN_FVAS] * nets_funding(book), *(_label_notes if is_label(book) else _default_notes)(book)]
    rows = _by_label(book, context) if is_label(book) else _summed(book, view, context)
    return table(list(rows), [view, *list(COLUMNS)[1:]], notes)


def _label_notes(book: Book) -> Iterator[str]:
    yield "The labels' shares add up to the netting sets' hedges. Jumps to default are in by=counterparty."
    if scheduled := [name for name in book.traded_sets if plan_of(book, name).inputs.schedule]:
        yield f"The hedge of MVA on schedule IM is split evenly among the labels, in {some(scheduled)}."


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

    def rows(self, book: Book, name: str, bumps: list[Bump], every: bool = False) -> Iterator[tuple[Any, ...]]:
        shown = np.flatnonzero(self.reached | self.fresh["hedges"].any(1) | every)
        checked = (self.reached & np.array([bump.unit != DEFAULT for bump in bumps], bool))[shown]
        for measure, fresh in (self.fresh | {"net": self.fresh["total"] + self.fresh["hedges"]}).items():
            learnt = np.where(
                checked & (measure not in ("hedges", "net")), self.learnt.get(measure, fresh[:, 0])[shown], np.nan
            )
            yield from _rows(book, name, measure, [bumps[place] for place in shown], fresh[shown], learnt)


def _summed(book: Book, view: str, context: Context) -> Iterator[tuple[Any, ...]]:
    """A counterparty has the rows that reach it. The CDS on it are its hedges, and all others stand under `desk`."""
    quotes, held = quotes_of(book), Held(book)
    counterparties = {name: book.terms(name).counterparty or "" for name in book.traded_sets}
    references = [name for name in held.references if name and not book.parties[name].has_role(INDEX)]
    defaulting = sorted({*counterparties.values(), *references})
    bumps = [*quotes, *(Bump(f"{party} default", DEFAULT, party) for party in defaulting)]
    blocks = defaultdict[str, _Block](lambda: _Block(len(bumps), EFFORTS[book.settings.quality].replicates))
    sets = list(of_sets(book, quotes, context))
    for name, places, found in sets:
        block, jump = blocks[DESK if view == DESK else counterparties[name]], jump_to_default(book, name, context)
        default = len(quotes) + defaulting.index(counterparties[name])
        block.reached[[*places, default]] = True
        for measure, fresh in found.fresh.items():
            block.fresh[measure][places] += fresh
            block.learnt[measure][places] += found.learnt[measure]
        block.fresh["cva"][default] += jump
        block.fresh["total"][default] -= jump
    if view == DESK:
        correction = funding_correction(book, quotes, sets, context)
        blocks[DESK].fresh["fva"][: len(quotes)] += correction
        blocks[DESK].fresh["total"][: len(quotes)] -= correction
        for measure in ("fva", "total") if np.any(correction) else ():
            blocks[DESK].learnt[measure][:] = np.nan  # each network funds its own set
    _add_held(
        blocks, np.where(np.isin(held.references, list(blocks)), held.references, DESK), held.sensitivities(bumps)
    )
    for name in sorted(blocks, key=lambda name: (name == DESK, name)):
        yield from blocks[name].rows(book, name, bumps, every=view == DESK)


def _by_label(book: Book, context: Context) -> Iterator[tuple[Any, ...]]:
    """A label has the rows that reach its netting sets. Its hedges are its own trades in the hedge sets."""
    quotes, (of_trades, of_swaps), trade_rows = quotes_of(book), labels_of(book), book.trades.rows_by("netting_set")
    blocks = defaultdict[str, _Block](lambda: _Block(len(quotes), EFFORTS[book.settings.quality].replicates))
    for name, places, found in of_sets(book, quotes, context):
        trades, swaps = of_trades[trade_rows.get(name, slice(0))], of_swaps[book.swap_rows(name)]
        labels = sorted({*trades, *swaps})
        parts = [Labelled(np.flatnonzero(trades == label), np.flatnonzero(swaps == label)) for label in labels]
        shares = {measure: whole[None] for measure, whole in found.fresh.items()}
        if len(labels) > 1 and plan_of(book, name).inputs.factors:
            shares = of_labels(book, name, [quotes[place] for place in places], parts, context.between(0.0, 0.0))
        added = [adding_up(shares[measure], found.fresh[measure]) for measure in SIGNS]
        for measure, each in with_total(SIGNS, np.array(added)).items():
            for label, own in zip(labels, np.broadcast_to(each, (len(labels), *each.shape[1:])), strict=True):
                blocks[label].fresh[measure][places] += own
                blocks[label].learnt[measure][:], blocks[label].reached[places] = np.nan, True
    held = Held(book)
    _add_held(blocks, held.chosen(of_trades, of_swaps), held.sensitivities(quotes))
    for label in sorted(blocks):
        yield from blocks[label].rows(book, label, quotes)


def _add_held(blocks: defaultdict[str, _Block], owners: np.ndarray, slopes: Floats) -> None:
    for owner in set(owners):
        blocks[owner].fresh["hedges"] += slopes[:, owners == owner].sum(1, keepdims=True)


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
    "by=counterparty gives every quote, the hedges held, the net and jumps to default. by also takes a label. "
    "A first estimate until trained.",
    columns=COLUMNS | {"counterparty": "With by=counterparty. Hedges that are no counterparty's stand under desk."},
    compute=hedges,
    market_notes=notes_on_paths,
    settings=(*SETTINGS, "by"),
    views=("netting_set", DESK, "counterparty"),
)
