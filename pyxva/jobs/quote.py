"""The all-in price of a change to a client's trades or terms, and the room for it under the PFE limit."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyxva.adjustments.measures import SIGNS
from pyxva.book import Book, InputError, Problem
from pyxva.book.content import digest
from pyxva.book.settings.desk import CHARGES
from pyxva.desk.profiles import exposure_key, netting_set, on_default_dates, profile_of, profiles_of_both
from pyxva.exposures.dates import buckets_of
from pyxva.exposures.limits import largest_multiple, peaks_by_bucket
from pyxva.jobs.charges.changes import TOTAL, Books, Change, all_eads, changes_by_set, check_comparable, summed
from pyxva.jobs.charges.cva_capital import capital_added
from pyxva.jobs.charges.notes import network_notes, scope_notes
from pyxva.jobs.charges.solving import COSTS, all_in_level, charge_of
from pyxva.jobs.charges.tickets import Ticket, tickets_between
from pyxva.jobs.declaration import Job, table
from pyxva.jobs.xva import SETTINGS
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.cache.store import Entry
from pyxva.runtime.context import Context

Row = dict[str, Any]

RISKS = ("im_posted", "peak_pfe", "ead")
COLUMNS = {
    "netting_set": "Each netting set whose trades or terms differ between the books. If several do, and not by new "
    "trades alone, as in a novation, total follows with the net.",
    "measure": "clean; colva, cva, dva, mva, fva, total and kva, as in xva; charge = kva - total, or only the "
    "adjustments that are charged; and all_in = clean - charge. Then what is added to im_posted, peak_pfe and ead. "
    "With a pfe_limit: headroom, which is the limit less the counterparty's peak PFE with the trade, and largest_size, "
    "in contracts or notional. With cva_capital=yes, what is added to the desk's cva_capital by the basic approach, "
    "and to its sa_cva.",
    "value": "Of the trade as typed. clean and all_in are its worth to the bank: it pays no more at once, or if "
    "negative takes no less.",
    "per_unit": "For one unit of the underlying, or of a swap's notional. A price is positive, bought or sold.",
    "quote": "In the market's terms: the clean level, the all_in level at which the trade is worth its own charge, and "
    "each charge's part of the gap between them.",
    "quoted_in": "vol points for an option, running bp for a swap, forward price, and so on.",
    "std_error": "The sampling error of value.",
    "counterparty": "The netting set's counterparty.",
    "at_all_in": "Each charge of the trade dealt at its all_in level. It differs from value if that is a rate or a "
    "forward price.",
}


def quote(before: Book, after: Book, context: Context) -> pd.DataFrame:
    books = before, after
    check_comparable(books)
    tickets = tickets_between(before, after)
    if not tickets:
        message = "or changes are needed for a quote: no netting set has other trades or terms"
        raise InputError(Problem("new_trades", message))
    # New trades in several sets are one ticket tried in each. Any other change to several is a single deal.
    is_one_deal = len(tickets) > 1 and not all(ticket.only_adds for ticket in tickets.values())
    sets = changes_by_set(books, list(tickets), [all_eads(book, context) for book in books], context)
    rows, notes = [], list[str]()
    for name, changes in sets.items():
        ticket = tickets[name]._replace(term=None) if is_one_deal else tickets[name]
        own = [
            *_prices(after, name, ticket, changes, context),
            *_limit(books, name, ticket, is_one_deal, context, notes),
        ]
        own += [] if is_one_deal else _capital(books, sets.keys() - {name}, context, notes)
        party = after.terms(name).counterparty or before.terms(name).counterparty
        rows += [{"netting_set": name, "counterparty": party} | row for row in own]
        notes += network_notes(after, name, context)
        if ticket.quoted_in and any(row["measure"] == "all_in" and np.isnan(row["quote"]) for row in own):
            notes.append(f"{name}: no level in {ticket.quoted_in} gives the all-in price, so quote it in money.")
    if is_one_deal:
        net = {measure: summed([own[measure] for own in sets.values()]) for measure in next(iter(sets.values()))}
        own = [*_prices(after, TOTAL, Ticket(), net, context), *_capital(books, set(), context, notes)]
        rows += [{"netting_set": TOTAL, "counterparty": ""} | row for row in own]
    if uncharged := [name for name in CHARGES if name not in after.settings.charged]:
        notes.append(f"Shown, but not charged: {', '.join(uncharged)}.")
    if not after.settings.hurdle_rate and "kva" not in uncharged:
        notes.append("KVA is not charged: set hurdle_rate for that.")
    return table(rows, COLUMNS, [*notes, *scope_notes(after)])


def _prices(book: Book, name: str, ticket: Ticket, changes: Mapping[str, Change], context: Context) -> Iterator[Row]:
    costs = {measure: changes.get(measure, Change(0.0, 0.0)) for measure in (*SIGNS, "total", "kva")}
    clean, charged = changes["clean"], book.settings.charged
    charge = summed([costs[each] if COSTS[each] > 0 else costs[each].reversed() for each in charged])
    level, struck = all_in_level(book, name, ticket, clean.change, {k: costs[k].change for k in COSTS}, context)
    struck |= {"total": sum(sign * struck[each] for each, sign in SIGNS.items()), "charge": charge_of(struck, book)}
    for_each_cost = abs((level - ticket.level(clean.change)) / (struck["charge"] or np.inf))
    quoted = {*charged, "charge", *["total"] * (SIGNS.keys() <= set(charged))}

    def row(measure: str, each: Change, units: float = np.nan, level: float = np.nan) -> Row:
        figures = {"value": each.change, "per_unit": each.change / units, "quote": level, "std_error": each.std_error}
        terms = {"measure": measure, "quoted_in": "" if np.isnan(units) else ticket.quoted_in}
        return terms | figures | {"at_all_in": struck.get(measure, np.nan)}

    yield row("clean", clean, ticket.units, ticket.level(clean.change))
    for measure, each in (costs | {"charge": charge}).items():
        yield row(measure, each, abs(ticket.units), struck[measure] * for_each_cost if measure in quoted else np.nan)
    yield row("all_in", summed([clean, charge.reversed()]), ticket.units, level)
    yield from (row(measure, changes[measure]) for measure in RISKS)


def _capital(books: Books, rivals: set[str], context: Context, notes: list[str]) -> list[Row]:
    added = capital_added(books, rivals, context, notes) if books[1].settings.cva_capital else {}
    return [
        {"measure": measure, "value": each.change, "std_error": each.std_error, "quoted_in": ""}
        for measure, each in added.items()
    ]


def _limit(books: Books, name: str, ticket: Ticket, is_one_deal: bool, context: Context, notes: list[str]) -> list[Row]:
    """A ticket that is tried in several netting sets is put in this one alone."""
    before, after = map(on_default_dates, books)
    client, buckets, rest_from = (
        after.terms(name).counterparty,
        buckets_of(after, name),
        after if is_one_deal else before,
    )
    if not buckets or name in after.hedge_sets:
        return []
    others = [each for each in rest_from.traded_sets if each != name and rest_from.terms(each).counterparty == client]
    sides = [(before, name), (after, name), *((rest_from, each) for each in others)]
    sets = old, new, *rest = [netting_set(book, each, context) for book, each in sides]
    if not (rest or new.portfolio.horizon):
        return [{"measure": "headroom", "value": min(limit for _, limit in buckets), "quoted_in": ""}]
    profile = profile_of([new, *rest], context) if rest else profiles_of_both(books, name, context)[1]
    tightest = min(peaks_by_bucket(profile, buckets), key=lambda peak: peak.limit - peak.pfe)
    figures = {"headroom": tightest.limit - tightest.pfe}
    if tightest.pfe > tightest.limit:
        notes.append(f"{name}: the trade leaves {client} over its PFE limit of {tightest.limit:,.0f}.")
    if not np.isnan(ticket.size):
        key = f"room-{digest(buckets, [exposure_key(each, context.store) for each in sets])}"
        room = context.store.fetch(
            key, lambda: Entry({"times": np.array([largest_multiple(old, new, rest, profile.times)])})
        )
        (times,) = room.arrays["times"]
        figures["largest_size"] = np.nan if np.isinf(times) else times * ticket.size
        if np.isinf(times):
            notes.append(f"{name}: the trade fits the PFE limit at any size.")
        if after.settings.net_of_im and after.terms(name).initial_margin:
            notes.append(
                f"{name}: largest_size holds the initial margin at that of the size quoted, so quote it again."
            )
    return [{"measure": measure, "value": value, "quoted_in": ""} for measure, value in figures.items()]


JOB = Job(
    name="quote",
    formula="XVA_QUOTE",
    help="The all-in price of a what-if's new trade, unwind, novation or new terms: each charge in money, and in vol "
    "points or running basis points. With a pfe_limit, the headroom and the largest size that fits.",
    columns=COLUMNS,
    compute=quote,
    market_notes=notes_on_paths,
    settings=(*SETTINGS, "pfe_level", "measure", "charged", "cva_capital"),
    books=("before", "after"),
    covers_external_trades=True,
)
