"""One rule for every table: a column with content is read, or named in `ignore_columns`, or named in a note.

It is refused if its header or its cells look like a term, a product or a status.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from pyxva.book.advice import Advice
from pyxva.tables.layout.columns import FLAGS, NOT_APPLICABLE
from pyxva.tables.layout.grid import UNSAMPLED, Distinct, Mask
from pyxva.tables.layout.reading import Reading
from pyxva.tables.layout.subjects import Subject, stems
from pyxva.tables.layout.table import MOST_ROWS_NAMED, Table
from pyxva.tables.spelling.numbers import CURRENCY_CODES, is_number
from pyxva.tables.spelling.text import as_text, listed, name_key, word_key, words_of

# Headers under which any word may stand, such as a desk called Exotics.
_LABELS = (
    "book desk portfolio folder trader account party cpty client name sector industry region country underl ticker "
    "symbol source user market"
)
_KINDS = "type typ style product payoff structure class categor instrument instrm exercise kind feature action event"
_PRODUCT = re.compile(
    r"(trade|deal|option)?(sub)?(product|structure|payoff)(sub)?(type|class|category|family)?"
    r"|(instrument|option|swap|contract)(sub)?type"
)
_STATUS = re.compile(r"(trade|deal|position|contract|swap|lifecycle|record|booking|agreement)?(status|(?<=.)state)")
_DEAD = (
    "cancel void voided delet dead terminat reject closed exercised unwound inactive invalid excluded novated torn_up"
)
_DEAD_STATES = "canc ^term$ unwind matured expired compressed omitted suspended ^default$ defaulted"
_LIVE = (
    "live active alive open new booked cleared confirm verified validated valid approved affirmed matched amended "
    "modified registered accepted executed filled done complete traded settled signed current outstanding normal ok "
    "final official actual published declared announced estimate forecast expected projected paid performing "
    "pending submitted draft proposed indicative quote quoted what_if simulat yes y true held itm otm atm"
)
_A_TERM = "looks like a term that would change the result, and the column is not read"
_NOTHING = {*NOT_APPLICABLE, "", "no", "n", "false", "vanilla"}

Excuse = Callable[[str, Distinct], Mask | bool]


def settle_unread(table: Table, live: Mask | bool = True, excuse: Excuse = lambda header, cells: False) -> None:
    """Only `live` rows are refused. `excuse` gives the rows in which a column says no more than was read."""
    table.reading.unsettled.pop(table.name, None)
    noted = []
    for header, cells in table.unread:
        if header in table.used or not cells.filled.any():
            continue
        noted.append(header)
        objections = Distinct(cells.codes, list(_objections(table, header, cells)))
        if (rows := objections.filled & live).any():
            rows &= ~(_repeats(table, cells) | excuse(header, cells))
            _refuse(table, header, cells, objections, rows)
    note_unread(table.reading, table.name, noted)


def settle_the_rest(reading: Reading) -> None:
    """Every table that was laid out comes here, so no reader can forget the rule."""
    for table in list(reading.unsettled.values()):
        settle_unread(table)


def note_unread(reading: Reading, table: str, headers: list[str]) -> None:
    if names := list(dict.fromkeys(header[:60] or "one with no header" for header in headers)):
        note = f"Columns of {table} that are not read: {listed(names, len(names))}."
        reading.notes.append(Advice(f"{note} If they are harmless, name them in the setting ignore_columns."))


def to_ignore(table: Table, header: str) -> str:
    """The table is named, since another may read a column of this name."""
    return f"add {table.name}.{header} to the setting ignore_columns" if header else "delete it"


def names_products(header: str) -> bool:
    return bool(stems(_KINDS).search(words := words_of(header))) and not _is_label(words)


def _refuse(table: Table, header: str, cells: Distinct, objections: Distinct, rows: Mask) -> None:
    """Each product or status is named once, and so is a column of terms, so that no column hides the next."""
    groups = objections.spread([-1 if why == _A_TERM else code for code, why in enumerate(objections.cells)], int)
    for group in pd.unique(groups[rows])[:MOST_ROWS_NAMED]:
        first, *others = np.flatnonzero(rows & (groups == group)).tolist()
        also = f" (also row{'s' * (len(others) > 1)} {listed(np.unique(table.rows[others]), 5)})" if others else ""
        message = f"{objections[first]}{also}. If the column is harmless, {to_ignore(table, header)}"
        table.refuse(first, header or "with no header", message, cells)


def _objections(table: Table, header: str, cells: Distinct) -> Iterator[str | None]:
    """Why each distinct cell is refused, if it is."""
    subject, words = table.schema.subject, words_of(header)
    is_report, is_label, is_kind = stems(subject.reports).search(words), _is_label(words), names_products(header)
    is_term, is_granted = (stems(each).search(words) and not is_report for each in (subject.terms, subject.granted))
    is_product = subject.lists_products and _PRODUCT.fullmatch(word_key(header))
    for cell in cells.cells:
        text = as_text(cell)
        said = "" if text == UNSAMPLED or is_number(cell) else words_of(text)
        if not text:
            yield None
        elif is_granted and _is_no(text):
            yield "denies what pyxva takes for granted, and the column is not read"
        elif is_term and _states_a_term(text, words, subject):
            yield _A_TERM
        elif is_label or text.lower() in NOT_APPLICABLE:
            yield None
        elif _is_dead(words, said, text, subject):
            yield "marks a row that may not be live: if it is not, remove it"
        elif _is_foreign(said, is_kind, table) or (is_product and not _is_code(text) and not _is_plain(said, table)):
            yield "looks like a product or a term that pyxva cannot price from this table"
        else:
            yield None


def _is_label(header: str) -> bool:
    return bool(stems(_LABELS).search(header.replace("product name", "")))


def _is_code(text: str) -> bool:
    """Such as STR-001, which ties the legs of a structure together."""
    return text.lower() in _NOTHING or (" " not in text and text[-1].isdigit())


def _is_dead(header: str, said: str, text: str, subject: Subject) -> bool:
    """A trade's own status must say that it is live. Any other column must not say that it is dead."""
    dead = stems(_DEAD)
    if subject.lists_products and _STATUS.fullmatch(header.replace(" ", "")):
        return bool(dead.search(said) or _is_no(text) or not stems(_LIVE).search(said))
    if dead.search(header) and FLAGS.words.get(word_key(text)) and len(header.split()) <= 3:
        return True
    if stems("status state action. event. lifecycle").search(header):
        return bool(stems(f"{_DEAD} {_DEAD_STATES}").search(said))
    return bool(dead.fullmatch(said))


def _is_no(text: str) -> bool:
    return FLAGS.words.get(word_key(text)) is False or bool(
        re.match(r"(no[nt]?|none|negative|gross)\b", words_of(text))
    )


def _states_a_term(text: str, header: str, subject: Subject) -> bool:
    if not text.strip("0.,% "):
        return bool(stems(subject.zeros).search(header))
    usual = (stem.replace("_", "") for stem in subject.usual.split())
    return text.lower() not in _NOTHING and re.sub(r"\.0*(?=%?$)|[^\w.%]|_", "", text.lower()) not in usual


def _is_foreign(said: str, is_kind: bool, table: Table) -> bool:
    """Under other headers the cell must say nothing else, for Digital Realty is a company."""
    rest, found = stems(table.schema.subject.foreign).subn(" ", said)
    return bool(found) and (is_kind or _is_plain(rest, table))


def _is_plain(said: str, table: Table) -> bool:
    if name_key(said) in table.reading.names:
        return True
    rest = stems(table.schema.subject.plain).sub(" ", said).split()
    return all(word.isdigit() or word.upper() in CURRENCY_CODES or word in table.reading.names for word in rest)


def _repeats(table: Table, cells: Distinct) -> Mask:
    """The rows in which the cell is that of a column which is read."""
    own, same = _texts(cells), np.zeros(len(table), bool)
    for other in (table.columns[name] for name in table.schema.subject.repeats if name in table):
        same |= own == _texts(other)
    return same


def _texts(cells: Distinct) -> np.ndarray:
    return cells.spread([as_text(cell) for cell in cells.cells], object)
