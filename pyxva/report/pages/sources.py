"""What every page draws on."""

import textwrap
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from pyxva.report.cells import Cell, Grid, derive, joined
from pyxva.report.document import Document
from pyxva.report.inputs import Tables, book_formula, names_in
from pyxva.report.queries import (
    COMPARE,
    OF_A_CLIENT,
    ON_REQUEST,
    QUERIES,
    RUNG,
    SHARES,
    SPOT_LADDER,
    UNSHIFTED,
    Answers,
    Axis,
    Trade,
)
from pyxva.report.results import Result
from pyxva.report.sheet import ASIDE_LETTERS, Sheet

# Of netting sets, beside a full table that has them all. The largest are chosen.
LISTED, CHARTED_LIVE, CHARTED = 25, 6, 12

ADJUSTMENTS = {"cva": "CVA", "dva": "DVA", "fva": "FVA", "mva": "MVA", "colva": "ColVA"}
RISKS = {"im_posted": "IM posted", "peak_pfe": "Peak PFE", "ead": "EAD"}
COMPARE_WIDTH = 12
NOTES_SHOWN, NOTE_ROWS = 5, (3, 2)  # in a report; and live, in a narrow panel and a wide one
_TABLES = QUERIES | ON_REQUEST | OF_A_CLIENT | {"shares": SHARES}
_MORE = "... The hidden sheet Workings has the rest."
_NOTES_OF_TWO_BOOKS = {
    "ticket": 'XVA_NOTES("quote",book,,ticket_book)',
    "explain": 'XVA_NOTES("explain",explain_from,,explain_book)',
    "stress": 'XVA_NOTES("stress",stress_book,,stress_scenarios)',
    UNSHIFTED: f'XVA_NOTES("compare",ladder_book,"{RUNG.settings}",{UNSHIFTED}_book)',
}
SIGNS = (
    "CVA, FVA, MVA and ColVA are costs when positive, and DVA is a benefit. "
    "Total xVA = DVA - CVA - FVA - MVA - ColVA, and is added to the clean value."
)


@dataclass
class Sources:
    document: Document
    tables: Tables  # the input; empty in a report too large to repeat it
    answers: Answers  # empty if live
    ticket: Trade
    client: str | None = None
    axes: tuple[Axis, Axis] = SPOT_LADDER
    contents: dict[str, dict[str, str]] = field(default_factory=dict)  # in each group, the purpose of each sheet
    hidden: Sequence[str] = ()  # sheets
    with_im: Collection[str] = ()  # the netting sets of a report that exchange initial margin
    changes: Sequence[str] = ()  # how a report's what-if was read
    workings: Sheet = field(init=False)
    books: dict[str, str] = field(default_factory=dict)  # the name of each table's book, unless it is the desk's own
    results: dict[str, Result] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Result:
        return self.results[name]

    @property
    def live(self) -> bool:
        return self.document.live

    @property
    def charted(self) -> int:
        return CHARTED_LIVE if self.live else CHARTED

    @cached_property
    def netting_sets(self) -> list[Cell]:
        """Largest EAD first: that job covers every set and needs no training."""
        return self["ead"].largest("netting_set", "ead", LISTED)[:LISTED]

    @cached_property
    def counterparties(self) -> list[Cell]:
        return self["capital"].largest("counterparty", "ead", LISTED, skip="total")[:LISTED]

    @cached_property
    def measure(self) -> Cell:
        """The measure of every exposure in the workbook, in words."""
        words = {"real": "real-world", "risk_neutral": "risk-neutral"}
        found = self["limits"].first("measure")
        if self.live and "settings" in self.tables:  # for the chart titles, until Excel first calculates
            found = replace(found, value=dict(self.tables["settings"].to_numpy()).get("measure", "risk_neutral"))
        return derive('IF({}="real","real-world","risk-neutral")', words.get, found)

    @cached_property
    def pfe_measure(self) -> Cell:
        sentence = derive('" Peak PFE is "&{}&"."', " Peak PFE is {}.".format, self.measure)
        return Cell(f'IFERROR({sentence.formula},"")', sentence.value)

    @cached_property
    def currency(self) -> Cell:
        sentence = derive('". Amounts in "&{}', ". Amounts in {}".format, self["clients"].first("currency"))
        return Cell(self.document.name("amounts_in", f'IFERROR({sentence.formula},"")'), sentence.value)

    @cached_property
    def capital_after(self) -> Result:
        """The job capital, on the compressed book."""
        compressed = book_formula(self.tables, trades=self.document.name("replica", self["compressed"].table))
        whole = self.workings.handle("Compressed book", compressed, "compressed_book")
        off = '"#XVA: set Show to yes on Compression, for the capital after it"'
        handle = self.workings.handle(
            "For its capital", f'IF(compression_on="yes",{whole.formula},{off})', "after_book"
        )
        return self.work("capital_after", f"XVA_CAPITAL({handle.formula})", 12)

    def client_of(self, netting_set: Cell) -> Cell:
        return self["ead"].first("counterparty", netting_set=netting_set)

    def named(self, netting_set: Cell) -> Cell:
        """With its client before it, since a netting set's name is often a code."""
        template = 'IFERROR(IF({0}={1},"",{0}&", "),"")&{1}'
        both = derive(template, lambda c, n: n if c == n else f"{c}, {n}", self.client_of(netting_set), netting_set)
        return replace(both, value=both.value or netting_set.value)

    def by_client(self, rows: Sequence[Sequence[Cell]], labels: Sequence[str]) -> Grid:
        """Chart data from the first rows, each a netting set and its figures. A bar has room for one name only."""
        points = []
        for name, *figures in rows[: self.charted]:
            client = self.client_of(name)
            points.append([Cell(client.formula, client.value or name.value, name.formula), *figures[: len(labels)]])
        return self.document.chart_data(["Client", *labels], points)

    def title(self, text: object) -> Cell:
        """A chart title that names the measure."""
        return joined(text, ", ", self.measure)

    def formula(self, name: str) -> str:
        return _TABLES.get(name, COMPARE).formula(self.books.get(name, "book"))

    def place(self, sheet: Sheet, name: str, filtered: int = 0) -> None:
        """A job's full table, at the right of the sheet."""
        query = _TABLES.get(name, COMPARE)
        self.table(
            sheet,
            name,
            self.formula(name),
            query.width,
            names=query.names,
            filtered=filtered,
            sentences=query.sentences,
        )

    def work(self, name: str, formula: str, width: int) -> Result:
        """A table that a page needs but does not show."""
        return self.table(self.workings, name, formula, width, label=name.replace("_", " "))

    def table(self, sheet: Sheet, name: str, formula: str, width: int, **options: Any) -> Result:
        self.results[name] = sheet.result(name, formula, self.answers.frames.get(name), width=width, **options)
        return self[name]

    def alert(self, sheet: Sheet, *names: str) -> None:
        reasons = (str(self.answers.refusals[name]) for name in names if name in self.answers.refusals)
        reason = next(reasons, "")
        text = reason and f"Not computed (see Notes): {reason.splitlines()[0]}"
        sheet.alert(*(self[name] for name in names), text=text)

    def notes(self, sheet: Sheet, *names: str) -> None:
        """What a job says beside its result, such as trades left out: from the first of `names` that has any."""
        found = (self.answers.frames[name].attrs["notes"] for name in names if name in self.answers.frames)
        notes: list[str] = next(filter(None, found), [])
        if sheet.columns:  # a panel with a peak PFE names its measure itself
            notes = [note for note in notes if f" {note}" != self.pfe_measure.value]
        if not sheet.columns:
            short = textwrap.shorten(" ".join(notes), ASIDE_LETTERS, placeholder="... The Notes sheet has the rest.")
            sheet.aside(self._live_notes(names, ASIDE_LETTERS) if self.live else short)
        elif self.live:
            rows = NOTE_ROWS[sheet.columns > 6]
            sheet.text(self._live_notes(names, rows * sheet.line_length), rows=rows)
        elif notes:
            for note in notes[:NOTES_SHOWN]:
                sheet.text(note)
            if len(notes) > NOTES_SHOWN:
                sheet.text(f"The Notes sheet has {len(notes) - NOTES_SHOWN} more.")
            sheet.space()

    def _live_notes(self, names: Sequence[str], letters: int) -> Cell:
        text, room = '""', letters - len(_MORE)
        for name in reversed(names):
            lines = self.document.chart_data([f"{name} notes"], [[self._notes(name).lines("note")]]).rows[0][0]
            text = f'IF(OR({lines.formula}="",{lines.formula}="None."),{text},{lines.formula})'
        return Cell(f'IF(LEN({text})>{room},LEFT({text},{room})&"{_MORE}",{text})')

    def _notes(self, name: str) -> Result:
        if f"{name}_notes" not in self.results:
            formula = _NOTES_OF_TWO_BOOKS.get(name) or _TABLES[name].notes_formula(self.books.get(name, "book"))
            self.work(f"{name}_notes", formula, 1)
        return self[f"{name}_notes"]

    def chosen(self, sheet: Sheet, ranked: list[Cell]) -> list[Cell]:
        """The netting sets that a page details: one from a drop-down if live, else the first of `ranked`."""
        if self.live:
            chosen = sheet.entry("Netting set", ranked[0], choices=names_in("netting_sets"))
            sheet.put(sheet.row - 1, 4, self.client_of(chosen), "left")
            sheet.space()
            return [chosen]
        if len(ranked) > CHARTED:
            sheet.text(f"The charts show the {CHARTED} largest of {len(ranked)} netting sets.")
        return ranked[:CHARTED]


def effect(measure: str, figure: Cell) -> Cell:
    """An adjustment with the sign that it has in the total."""
    return figure if measure == "dva" else -figure
