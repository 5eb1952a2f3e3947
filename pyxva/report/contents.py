"""The sheets of the desk workbook, and which of them a report has."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pyxva.book import CALL, Book, InputError, Problem
from pyxva.report.pages import (
    adjustments,
    capital,
    clients,
    explain,
    hedges,
    ladder,
    market,
    positions,
    summary,
    ticket,
)
from pyxva.report.pages.sources import CHARTED, Sources
from pyxva.report.queries import OF_A_CLIENT
from pyxva.report.sheet import Sheet
from pyxva.report.style import GREY, NAVY, TEAL
from pyxva.tables.spelling.text import word_key


class Page(NamedTuple):
    name: str
    purpose: str
    draw: Callable[[Sheet, Sources], None] | None = None
    tables: tuple[str, ...] = ()  # the first stands in full at its right
    switch: str = ""  # a live sheet with one is off, tables and all, until the cell SWITCH_on says otherwise
    columns: int = 5
    colour: str = NAVY
    draws_on: tuple[str, ...] = ()  # other tables, which it places itself


_daily, _grey = partial(Page, columns=12, colour=TEAL), partial(Page, colour=GREY)

START = Page("Start", "Paste a book, press Train, read the results", summary.start, ("status",), colour=TEAL)
SUMMARY = _daily("Summary", "The totals, the limits in breach, and the largest clients and moves", summary.summary)
CLIENT = _daily("Client", "Everything about one client", clients.client, ("client_trades", *OF_A_CLIENT))
TICKET = _daily("Ticket", "The all-in price of a trade, an unwind or new terms", ticket.ticket, draws_on=("ticket",))
LIMITS = _daily("Limits", "Peak PFE against each limit, the most used first", None, ("limits",), columns=0)
CLIENTS = _daily("All clients", "One row for each client, the largest EAD first", None, ("clients",), columns=0)
EXPLAIN = _daily("Explain", "Why the figures moved", explain.explain, (), "explain", columns=11, draws_on=("explain",))
LADDER = _daily(
    "Ladder", "Results across shifts of the market", ladder.ladder, (), "ladder", columns=11, draws_on=("ladder",)
)
WHAT_IF = _daily("What-if", "The changed book against the original", ladder.what_if, ("what_if",), columns=5)
BY_TRADE = Page("xVA by trade", "The trades that cause the charge", adjustments.by_trade, ("shares",), "shares", 7)
HEDGES = Page("Hedges", "How xVA and its hedges move with market and credit", hedges.hedges, ("hedges",), "hedges", 8)
TO_TRADE = Page(
    "What to trade", "The swaps, forwards and CDS that flatten the desk", None, ("hedge_trades",), "flatten", 0
)
STRESS = Page("Stress", "xVA and its hedges in named scenarios", hedges.stress, (), "stress", draws_on=("stress",))
SA_CVA = Page("SA-CVA", "CVA capital by the standardised approach", hedges.sa_cva, ("sa_cva",), "sa_cva")
COMPRESSION = Page(
    "Compression",
    "The book against a few options that replicate it",
    positions.compression,
    ("compression", "compressed", "payoff"),
    "compression",
    6,
    draws_on=("capital_after",),
)
MARKET = Page(
    "Market charts", "Curves, and quotes against the fit", market.market, ("curves", "fit", "quotes"), "market", 11
)
COMPRESSED = _grey("Compressed book", "The replicating options, as trades", None, ("compressed",), "compression", 0)
MARGIN = _grey("Margin", "Initial margin received and posted, over time", adjustments.margin, ("im",), "margin")
PROFILE = _grey(
    "xVA profile", "The range of each adjustment's future value", adjustments.profile, ("profile",), "profile"
)
WORKING = _grey("EAD working", "The add-on of each hedging set", None, ("working",), "working", 0)
CASH_FLOWS = _grey("Cash flows", "Every payment that is still to come", None, ("cash_flows",), "cash_flows", 0)

DAILY = (SUMMARY, CLIENT, TICKET, LIMITS, CLIENTS, EXPLAIN, LADDER)
DETAILS = (
    Page("Value", "Clean value and Greeks", positions.value, ("value",)),
    Page("Exposure", "EE, ENE and PFE over time, after collateral", positions.exposure, ("exposure",), "exposure"),
    Page("xVA", "Each adjustment today, with its error", adjustments.xva, ("xva",), "adjustments"),
    BY_TRADE,
    HEDGES,
    TO_TRADE,
    STRESS,
    SA_CVA,
    Page("Capital", "EAD, RWA and CVA capital", capital.capital, ("capital",)),
    COMPRESSION,
    MARKET,
)
# For whoever checks the figures. A live workbook hides them.
BACKGROUND = (
    COMPRESSED,
    MARGIN,
    PROFILE,
    _grey("EAD", "Exposure at default by SA-CCR", capital.ead, ("ead",)),
    WORKING,
    CASH_FLOWS,
)
IN_OWN_CURRENCIES = (START, TO_TRADE, MARKET, COMPRESSED, CASH_FLOWS)
# A report on more netting sets than it can chart has these only if they are named.
COSTLY = (HEDGES, COMPRESSION, COMPRESSED, MARGIN, PROFILE, WORKING, CASH_FLOWS)


def pages_of_report(
    book: Book, named: Sequence[str], ticket: bool, ladder: bool, since: bool, by_trade: bool
) -> tuple[list[Page], list[str]]:
    """Those to write, and the names of those that are spared for their cost. `named` are sheets, or the word all."""
    pages, wanted = [SUMMARY, WHAT_IF, *DAILY[1:], *DETAILS, *BACKGROUND], {word_key(name) for name in named}
    if unknown := [name for name in named if word_key(name) not in {"all", *(word_key(page.name) for page in pages)}]:
        message = f"is not a sheet: use all, or some of {', '.join(page.name for page in pages)}"
        raise InputError(Problem("sheets", message, value=unknown[0].strip()))
    has_options = bool((np.abs(book.trades.kind) == CALL).any())
    has_use = {
        CLIENT: bool(book.traded_sets),
        LIMITS: any(party.buckets for party in book.parties.values()),
        COMPRESSION: has_options,
        COMPRESSED: has_options,
        MARKET: bool(book.curves or book.vols or book.settings.smile == "trades"),
        MARGIN: any(terms.initial_margin for terms in book.netting_sets.values()),
        CASH_FLOWS: bool(len(book.swaps)),
        LADDER: False,
        **dict.fromkeys((TO_TRADE, STRESS, SA_CVA), False),
        BY_TRADE: False,
    }
    usual = [page for page in pages if has_use.get(page, True)] if "all" in wanted or not wanted else []
    spared = [page for page in usual if page in COSTLY and not wanted and len(book.traded_sets) > CHARTED]
    chosen = {page: word_key(page.name) in wanted or (page in usual and page not in spared) for page in pages}
    chosen |= {SUMMARY: True, WHAT_IF: bool(book.base), TICKET: ticket, EXPLAIN: since}
    chosen |= {LADDER: ladder or chosen[LADDER], BY_TRADE: by_trade or chosen[BY_TRADE]}
    return [page for page in pages if chosen[page]], [page.name for page in spared]
