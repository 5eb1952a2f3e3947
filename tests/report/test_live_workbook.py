"""LibreOffice works out the live workbook's formulas over the jobs' tables. They must show what the report shows."""

import re

import openpyxl
import pytest
from pytest import approx

from pyxva.jobs import all_jobs
from pyxva.report import write_live_workbook
from pyxva.report.queries import QUERIES
from tests.report.conftest import MARGINED, PLAIN, TRADE, small_tables
from tests.report.office import convert, spill
from tests.report.reading import grid, sheets


@pytest.fixture(scope="module")
def shown(answers, tmp_path_factory):
    """The sheets with every model trained, and with none."""
    folder = tmp_path_factory.mktemp("live")
    closed_form = (
        "value",
        "compression",
        "compressed",
        "payoff",
        "exposure",
        "ead",
        "working",
        "capital",
        "capital_after",
        "limits",
    )
    cases = {"trained": answers.frames, "untrained": {name: answers.frames[name] for name in closed_form}}
    for name, tables in cases.items():
        with pytest.MonkeyPatch.context() as patch:
            spill(patch, tables)
            write_live_workbook(folder / f"{name}.xlsx", small_tables(), "Desk", TRADE)
    return dict(
        zip(cases, map(sheets, convert([folder / f"{name}.xlsx" for name in cases], folder / "out")), strict=True)
    )


@pytest.mark.parametrize(
    ("sheet", "corner", "width"),
    [
        ("Summary", "Client", 12),
        ("Summary", "Limit of", 8),
        ("Summary", "Change for", 9),
        ("Client", "Netting set", 12),
        ("Client", "Limit of", 8),
        ("Client", "Trade", 9),
        ("Explain", "Line by line", 10),
        ("Ticket", "Netting set", 12),
        ("Ticket", "Quote for", 12),
        ("Compression", "Capital and xVA", 1),
        ("Ladder", "Spot shift", 11),
        ("Value", "Netting set", 2),
        ("Compression", "Desk", 3),
        ("Exposure", "real-world", 4),
        ("Margin", MARGINED, 2),
        ("xVA", MARGINED, 3),
        ("xVA by trade", PLAIN, 6),
        ("EAD", "Netting set", 4),
        ("Capital", "Counterparty", 3),
        ("Compression", "Counterparty", 6),
    ],
)
def test_formulas_agree_with_the_report(shown, report, sheet, corner, width):
    live, values = grid(shown["trained"][sheet], corner, width), grid(sheets(report)[sheet], corner, width)
    assert live.keys() == values.keys() and values
    for label, figures in values.items():
        assert live[label] == approx(figures, abs=1e-9)
    assert shown["trained"][sheet][2][1] == ""


def test_explain_shows_the_causes_of_each_measure(shown, report, answers):
    live, values = (grid(each["Explain"], "Measure", 11) for each in (shown["trained"], sheets(report)))
    assert all(live[label] == approx(figures, abs=1e-9) for label, figures in values.items())
    clean = answers.frames["explain"].query("netting_set == 'total' and measure == 'clean'")
    assert values["Clean value"]["Spots"] == approx(clean["change"].item()) != 0


def test_a_chart_gets_every_point_of_the_chosen_set(shown, answers):
    header, *rows = shown["trained"]["Chart data"]
    *_, column = (index for index in range(len(header)) if header[index : index + 2] == ["time", "PFE"])
    points = dict(row[column : column + 2] for row in rows)
    exposure = answers.frames["exposure"]
    chosen = exposure[exposure.netting_set == exposure.netting_set[exposure.pfe.idxmax()]]
    assert list(points) == approx(list(chosen.time)) and list(points.values()) == approx(list(chosen.pfe))


def test_the_columns_of_sentences_are_the_wide_ones(answers):
    assert [answers.frames[n].columns[QUERIES[n].sentences] for n in ("xva", "compression")] == ["check", "note"]


def test_the_ticket_puts_its_trade_in_the_largest_clients_set(shown):
    assert grid(shown["trained"]["Workings"], "netting_set", 5) == {MARGINED: TRADE}


def test_a_message_shows_under_the_title_and_leaves_blanks(shown):
    found = shown["untrained"]
    assert {found[name][2][1] for name in ("Summary", "Ticket", "Ladder", "Margin", "xVA")} == {"#XVA: not trained"}
    tiles = dict(zip(*found["Summary"][3:5], strict=True))
    assert tiles["Total xVA"] == grid(found["Summary"], "Client", 11)["Desk"]["CVA"] == "" and tiles["EAD"] > 0
    assert grid(found["Ticket"], "Netting set", 12) == {}


def test_formulas_use_only_names_that_exist_and_fit_excels_limits(tmp_path):
    write_live_workbook(tmp_path / "desk.xlsx", small_tables(), "Desk", TRADE)
    workbook = openpyxl.load_workbook(tmp_path / "desk.xlsx")
    cells = [cell for sheet in workbook for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    formulas = [getattr(cell.value, "text", cell.value) for cell in cells]
    formulas += [name.attr_text for name in workbook.defined_names.values()]
    assert max(map(len, formulas)) < 8192
    assert max(len(formula) for formula in formulas if re.search(r"XVA_\w+\(", formula)) <= 255  # for FormulaArray
    assert max(len(text) for formula in formulas for text in re.findall(r'"([^"]*)"', formula)) < 256
    code = re.sub(r"\"[^\"]*\"|'[^']*'|_xlfn", "", " ".join(formulas))
    assert set(re.findall(r"\b[a-z]\w+", code)) <= set(workbook.defined_names)
    declared = {job.formula for job in all_jobs().values()}
    assert set(re.findall(r"XVA_\w+", code)) == declared | {"XVA_BOOK", "XVA_WHATIF", "XVA_NOTES"}
    assert not any(cell.parent.title == "Trades" for cell in cells)
