"""The cells of a live ticket that the user fills in, and the what-if that they make.

Each form is a few rows under headers that can be retyped, so it takes whatever its table does.
"""

import datetime
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyxva.report.cells import Cell
from pyxva.report.input_columns import COLUMNS
from pyxva.report.inputs import names_in
from pyxva.report.pages.sources import Sources
from pyxva.report.sheet import Sheet

OWN_SETS, CANDIDATES = 3, 6  # netting sets: the client's, and with the others to compare. Each costs a what-if
FORM_ROWS, FORM_WIDTH = 2, 13
STYLES = {"rate": "rate", "spread": "rate", "notional": "count", "quantity": "count", "cds_spread": "share"}
STYLES |= {"recovery": "percent", "risk_weight": "percent", "cva_risk_weight": "percent", "pfe_limit": "count"}
_TRADE = ("underlying", "type", "strike", "expiry", "quantity", "exercise", "barrier", "barrier_type", "future_expiry")
_SWAP = ("currency", "type", "notional", "side", "rate", "start", "end", "expiry", "index", "spread", "exchange")
_CHANGE = ("name", "field", "value", "shift", "scale")
_PARTY = ("recovery", "cds_spread", "risk_weight", "cva_risk_weight", "pfe_limit")
_TERMS = ("margined", "threshold", "mta", "initial_margin")
_FIELDS = ("remove", "notional", "quantity", "netting_set", "rate", "end", "margined", "threshold")


class Form(NamedTuple):
    headers: list[Cell]
    rows: list[list[Cell]]


def ticket_form(sheet: Sheet, sources: Sources) -> None:
    """Defines ticket_book."""
    ead, is_swap = sources["ead"], "notional" in sources.ticket
    largest = sources.client or ead.rows(1, "ead", filled="counterparty")[0]("counterparty")
    client = sheet.entry("Client", largest, choices=names_in("parties"), name="ticket_client")
    own = [row("netting_set") for row in ead.rows(OWN_SETS, "ead", counterparty=client)]
    own[0] = Cell(f'IF(ticket_is_new,{client.formula}&"",{own[0].formula})')
    names = _candidates(sheet, own)
    sheet.space()

    given = (sources.ticket if is_swap == wanted else {} for wanted in (False, True))
    trades = _form(sheet, "An option or a forward. A strike may be ATM", "trades", _TRADE, next(given))
    swaps = _form(sheet, "A swap, or two legs. A rate may be par", "swaps", _SWAP, next(given), _TRADE)
    changes = _form(sheet, "An unwind or a change, of a trade or a netting set", "", _CHANGE, {})
    new = _form(
        sheet, "If the client is new, type its name above and its terms here", "", (*_PARTY, *_TERMS), {}, rows=1
    )
    sheet.document.name("ticket_is_new", _filled(new.rows[0]))

    def of_new_client(*cells: Cell) -> list[list[object]]:
        return [[_shown(cell, "ticket_is_new") for cell in cells]]

    (terms,), split = new.rows, len(_PARTY)
    tables: dict[str, tuple[Sequence[object], Sequence[Sequence[object]]]] = {
        "changes": (_CHANGE, [[*map(_shown, row)] for row in changes.rows]),
        "trades": _in_each(names, trades),
        "swaps": _in_each(names, swaps, kind=_SWAP.index("type")),
        "parties": (("party", *_PARTY), of_new_client(client, *terms[:split])),
        "sets": (("netting_set", "counterparty", *_TERMS), of_new_client(client, client, *terms[split:])),
    }
    workings = sources.workings
    workings.heading("The ticket's tables")
    for name, (headers, rows) in tables.items():
        grid = workings.grid(headers, rows, dict.fromkeys(range(1, len(headers)), ""))
        sheet.document.name(f"ticket_{name}", grid.whole)
    filled = ",".join(_filled(row) for form in (trades, swaps, changes) for row in form.rows)
    what_if = f"XVA_WHATIF(book,{','.join(f'ticket_{name}' for name in tables)})"
    sheet.document.name("ticket_is_filled", f"OR({filled})")
    formula = f'IF(ticket_is_filled,{what_if},"#XVA: fill in a trade, a swap or a change")'
    workings.handle("Book with the ticket", formula, "ticket_book")
    workings.space()


def _candidates(sheet: Sheet, own: list[Cell]) -> list[Cell]:
    """The client's largest netting sets, and cells to name others in."""
    names: list[Cell] = []
    for label, defaults in (("Its netting sets", own), ("Others, to compare", [None] * (CANDIDATES - OWN_SETS))):
        for place, default in enumerate(defaults):
            sheet.row -= bool(place)
            options = {"choices": names_in("netting_sets"), "name": f"ticket_set_{len(names) + 1}"}
            names.append(sheet.entry("" if place else label, default, at=2 + 2 * place, **options))
    return names


def _form(
    sheet: Sheet,
    title: str,
    table: str,
    terms: Sequence[str],
    given: Mapping[str, object],
    named: Sequence[str] = (),
    rows: int = FORM_ROWS,
) -> Form:
    """With a `table`, any of its columns can head a column. The first row's cells are named, unless `named` already."""
    sheet.heading(title)
    top, columns, document = sheet.row, COLUMNS.get(table, {}), sheet.document
    headers = list(dict.fromkeys([*terms, *given]))
    headers += [""] * (FORM_WIDTH - len(headers)) * bool(table)
    form = Form([], [[] for _ in range(rows)])
    for column, term in enumerate(headers, 1):
        form.headers.append(sheet.put(top, column, term, "input_header", "left"))
        for row, cells in enumerate(form.rows):
            value = None if row else given.get(term)
            styles = ["date"] if isinstance(value, datetime.date) else STYLES.get(term, "").split()
            cells.append(sheet.put(top + 1 + row, column, value, "input", "left", *styles))
            if styles == ["date"]:  # years, typed over a date, must not show as a day in 1900
                place = cells[-1].formula.rpartition("!")[2]
                rule = {"type": "formula", "criteria": f"=N({place})<1000", "format": document.overlay("price")}
                sheet.worksheet.conditional_format(top + 1, column, top + 1, column, rule)
        if term:
            document.name(f"ticket_{f'{table}_' * (term in named)}{term}", form.rows[0][-1].formula)
        choices = columns[term].choices if term in columns else {"field": _FIELDS}.get(term, ())
        if choices:
            source = f"={names_in(choices)}" if isinstance(choices, str) else list(choices)
            rule = {"validate": "list", "source": source, "show_error": False}
            sheet.worksheet.data_validation(top + 1, column, top + rows, column, rule)
    if table:
        hint = {"validate": "any", "input_message": f"Type any column of {table.capitalize()} here."}
        sheet.worksheet.data_validation(top, 1, top, len(headers), hint)
    sheet.row += rows + 1
    return form


def _in_each(names: list[Cell], form: Form, kind: int | None = None) -> tuple[list[object], list[list[object]]]:
    """Netting sets do not affect each other, so one what-if can put the rows in all of them. Legs share an id."""
    rows: list[list[object]] = []
    for number, name in enumerate(names):
        # A set that is listed twice must not get the trade twice.
        others = ['""', *(cell.formula for cell in names[:number])]
        is_listed = ",".join(f'{name.formula}&""<>{other}&""' for other in others)
        for cells in form.rows:
            is_leg = "FALSE" if kind is None else f'ISNUMBER(SEARCH("leg",{cells[kind].formula}))'
            shared = Cell(f'IF({is_leg},"Ticket {number + 1}","")')
            rows.append([_shown(cell, f"AND({_filled(cells)},{is_listed})") for cell in (name, *cells, shared)])
    return ["netting_set", *map(_shown, form.headers), "id"], rows


def _filled(cells: Sequence[Cell]) -> str:
    return f"COUNTA({cells[0].formula}:{cells[-1].formula.rpartition('!')[2]})>0"


def _shown(cell: Cell, condition: str = "TRUE") -> Cell:
    """A blank stays one, where a plain reference would give 0."""
    return Cell(f'IF(AND({condition},{cell.formula}<>""),{cell.formula},"")')
