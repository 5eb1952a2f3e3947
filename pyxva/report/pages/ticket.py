"""The ticket: the all-in price of a trade or a change, and what it would add to each netting set."""

import datetime
from functools import partial

from xlsxwriter.utility import xl_range_abs

from pyxva.jobs.charges.changes import TOTAL
from pyxva.jobs.quote import COLUMNS
from pyxva.report.cells import Cell, derive, joined
from pyxva.report.charts import bars
from pyxva.report.pages.sources import ADJUSTMENTS, RISKS, Sources
from pyxva.report.pages.ticket_form import CANDIDATES, STYLES, ticket_form
from pyxva.report.results import Result
from pyxva.report.sheet import Sheet

_PARTS = {**ADJUSTMENTS, **RISKS, "kva": "KVA"}
_QUOTE_HEADERS = (
    *("Quote for", "Quoted in", "Clean", "All-in", "Clean a unit", "All-in a unit"),
    *("Clean value", "Charge", "At all-in", "All-in value", "PFE headroom", "Largest size", ""),
)
_QUOTE = (
    "All-in is the level at which the bank breaks even: pay no more, and sell for no less. Charge is that of the trade "
    "as typed, and At all-in is that of the trade struck at its all-in level. Headroom and size need a pfe_limit."
)
_DETAIL = (
    "What is added to each netting set. The charge is CVA - DVA + FVA + MVA + ColVA + KVA, or those of them that the "
    "setting charged names. A positive charge is a cost to recover from the client."
)


def ticket(sheet: Sheet, sources: Sources) -> None:
    sheet.worksheet.set_column_pixels(2, 2, 128)
    sheet.worksheet.set_column_pixels(4, 4, 120)
    if sources.live:
        ticket_form(sheet, sources)
    for term, value in () if sources.live else sources.ticket.items():
        styles = ["date"] if isinstance(value, datetime.date) else STYLES.get(term, "").split()
        sheet.entry(term.replace("_", " ").capitalize(), value, *styles)
    sheet.space()
    table = sources.work("ticket", "XVA_QUOTE(book,ticket_book)", len(COLUMNS) + 1)
    sources.alert(sheet, "ticket")
    names = _quotes(sheet, table, CANDIDATES + 1 if sources.live else None)

    def added(name: Cell, measure: str, column: str = "value") -> Cell:
        return table.first(column, netting_set=name, measure=measure)

    sheet.text(joined(_DETAIL, sources.pfe_measure))
    rows = [
        [
            name,
            *(added(name, "charge", c) for c in ("counterparty", "value", "std_error")),
            *map(partial(added, name), _PARTS),
        ]
        for name in names
    ]
    grid = sheet.grid(["Netting set", "Counterparty", "Charge", "Std error", *_PARTS.values()], rows, {1: "left"})
    sheet.document.name("ticket_results", grid.body)
    risks, charted = joined("Added IM, peak PFE (", sources.measure, ") and EAD"), grid.head(sources.charted)
    sources.notes(sheet, "ticket")
    sheet.charts(bars("The charge", charted, [2]), bars(risks, charted, [9, 10, 11]))


def _quotes(sheet: Sheet, table: Result, count: int | None) -> list[Cell]:
    """The prices. Returns the cells that name the netting sets."""
    sheet.text(_QUOTE)
    found, first, rows = table.rows(count, filled="value", measure="all_in"), sheet.row + 1, []
    last, values = first + len(found) - 1, [row("value").value for row in found]
    best = Cell(f"MAX({xl_range_abs(first, 10, last, 10)})", max(filter(None, values), default=None))
    # The sets of a novation, which has a total, are no alternatives.
    rivals = derive(
        "AND({}>1,{}=0)",
        lambda sets, totals: sets > 1 and not totals,
        table.count("value", measure="all_in"),
        table.count("value", netting_set=TOTAL),
    )
    for row in found:
        own = partial(table.first, netting_set=row("netting_set"))
        levels = [own(column, measure=measure) for column in ("quote", "per_unit") for measure in ("clean", "all_in")]
        charges = [own("value", measure="clean"), own("value", measure="charge"), own("at_all_in", measure="charge")]
        room = [own("value", measure=measure) for measure in ("headroom", "largest_size")]
        mark = derive(
            'IF(AND({},{}={}),"Cheapest","")', lambda on, a, b: "Cheapest" * (on and a == b), rivals, row("value"), best
        )
        rows.append([row("netting_set"), row("quoted_in"), *levels, *charges, row("value"), *room, mark])
    grid = sheet.grid(_QUOTE_HEADERS, rows, {1: "left", 12: "left"} | dict.fromkeys(range(2, 6), "level"))
    if rows:
        sheet.highlight(first, last, len(_QUOTE_HEADERS), f'$N{first + 1}="Cheapest"', "best")
    sheet.document.name("ticket_quotes", grid.body)
    return grid.column(0)
