"""The all-in price of a new trade, and the room for it under the PFE limit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyxva.adjustments.measures import SIGNS
from pyxva.book import Book, InputError, Problem
from pyxva.book.content import digest
from pyxva.desk.profiles import exposure_key, netting_set
from pyxva.exposures.limits import Room, room_under
from pyxva.jobs.charges.changes import Books, Change, all_eads, changes_by_set, check_comparable, summed
from pyxva.jobs.charges.notes import network_notes, scope_notes
from pyxva.jobs.charges.tickets import Ticket, ticket_of
from pyxva.jobs.declaration import Job, table
from pyxva.jobs.xva import SETTINGS
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.cache.store import Entry
from pyxva.runtime.context import Context

RISKS = ("im_posted", "peak_pfe", "ead")
COLUMNS = {
    "netting_set": "Each netting set whose trades differ between the books.",
    "measure": "clean; colva, cva, dva, mva, fva, total and kva, as in xva; charge = kva - total; and "
    "all_in = clean - charge. Then what is added to im_posted, peak_pfe and ead. With a pfe_limit: headroom, which is "
    "the limit less the counterparty's peak PFE with the trade, and largest_size, in contracts or notional.",
    "value": "clean and all_in are the trade's worth to the bank: it pays no more, or if negative takes no less.",
    "per_unit": "For one unit of the underlying, or of a swap's notional. A price is positive, bought or sold.",
    "quote": "In the market's terms: the level for clean and all_in, and each charge's part of the gap between them.",
    "quoted_in": "vol points for an option, running bp for a swap, forward price, and so on.",
    "std_error": "The sampling error of value.",
    "counterparty": "The netting set's counterparty.",
}


def quote(before: Book, after: Book, context: Context) -> pd.DataFrame:
    books = before, after
    check_comparable(books)
    tickets = {name: found for name in after.netting_set_names if (found := ticket_of(before, after, name))}
    if not tickets:
        raise InputError(Problem("new_trades", "are needed for a quote: a trade or a swap, with a counterparty"))
    rows, notes = [], list[str]()
    for name, changes in changes_by_set(books, list(tickets), [all_eads(b, context) for b in books], context).items():
        own = [*_prices(tickets[name], changes), *_limit(books, name, tickets[name], context, notes)]
        rows += [{"netting_set": name, "counterparty": after.terms(name).counterparty} | row for row in own]
        notes += network_notes(after, name, context)
        if any(row["measure"] == "all_in" and np.isnan(row["quote"]) for row in own):
            notes.append(f"{name}: no level in {tickets[name].quoted_in} gives the all-in price, so quote it in money.")
    if not after.settings.hurdle_rate:
        notes.append("KVA is not charged: set hurdle_rate for that.")
    return table(rows, COLUMNS, [*notes, *scope_notes(after)])


def _prices(ticket: Ticket, changes: dict[str, Change]) -> Iterator[dict[str, Any]]:
    costs = {measure: changes.get(measure, Change(0.0, 0.0)) for measure in (*SIGNS, "total", "kva")}
    clean, charge = changes["clean"], summed([costs["kva"], costs["total"].reversed()])
    all_in = summed([clean, charge.reversed()])
    levels = ticket.level(clean.change), ticket.level(all_in.change)
    for_each_cost = abs(levels[1] - levels[0]) / abs(charge.change) if charge.change else 0.0

    def row(measure: str, each: Change, units: float = np.nan, level: float = np.nan) -> dict[str, Any]:
        figures = {"value": each.change, "per_unit": each.change / units, "quote": level, "std_error": each.std_error}
        return {"measure": measure, "quoted_in": "" if np.isnan(units) else ticket.quoted_in} | figures

    yield row("clean", clean, ticket.units, levels[0])
    for measure, each in (costs | {"charge": charge}).items():
        yield row(measure, each, abs(ticket.units), each.change * for_each_cost)
    yield row("all_in", all_in, ticket.units, levels[1])
    yield from (row(measure, changes[measure]) for measure in RISKS)


def _limit(books: Books, name: str, ticket: Ticket, context: Context, notes: list[str]) -> list[dict[str, Any]]:
    """The trade is put in this netting set alone: the counterparty's others stay as they were."""
    before, after = books
    counterparty = after.terms(name).counterparty or ""
    if counterparty not in after.parties or (limit := after.parties[counterparty].pfe_limit) is None:
        return []
    others = [each for each in before.traded_sets if each != name and before.terms(each).counterparty == counterparty]
    sides = [(before, name), (after, name), *((before, each) for each in others)]

    sets = old, new, *rest = [netting_set(book, each, context) for book, each in sides]

    def compute() -> Entry:
        return Entry({"room": np.array(room_under(limit, old, new, rest))})

    key = digest(limit, [exposure_key(each, context.store) for each in sets])
    room = Room(*context.store.fetch(f"room-{key}", compute).arrays["room"])
    if after.settings.net_of_im and after.terms(name).initial_margin:
        notes.append(f"{name}: largest_size holds the initial margin at that of the size quoted, so quote it again.")
    if room.peak_pfe > limit:
        notes.append(f"{name}: the trade leaves {counterparty} over its PFE limit of {limit:,.0f}.")
    if np.isinf(room.times):
        notes.append(f"{name}: the trade fits the PFE limit at any size.")
    size = np.nan if np.isinf(room.times) else room.times * ticket.size
    figures = {"headroom": limit - room.peak_pfe, "largest_size": size}
    return [{"measure": measure, "value": value, "quoted_in": ""} for measure, value in figures.items()]


JOB = Job(
    name="quote",
    formula="XVA_QUOTE",
    help="The all-in price of the trade that a what-if adds: clean price, each charge and KVA, in money, for each unit "
    "and in vol points or running basis points. With a pfe_limit, the headroom and the largest size that fits.",
    columns=COLUMNS,
    compute=quote,
    market_notes=notes_on_paths,
    settings=(*SETTINGS, "pfe_level", "measure"),
    books=("before", "after"),
    covers_external_trades=True,
)
