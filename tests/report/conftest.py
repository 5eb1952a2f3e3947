from dataclasses import replace

import pandas as pd
import pytest

import pyxva
from pyxva.report import desk
from pyxva.report.queries import OF_A_CLIENT, QUERIES, answer
from pyxva.runtime.context import Context

# Names that a spreadsheet would take for a formula, a pattern, a reference, or our own total row.
MARGINED, PLAIN = "=1+1", "*"
CLIENTS = {MARGINED: "Sheet1!A1", PLAIN: "Total"}
TRADE = {"underlying": "Société", "type": "call", "strike": 100, "expiry": 0.5, "quantity": 10}


def small_tables():
    rows = {
        "trades": [
            ["id", "netting_set", "underlying", "type", "strike", "expiry", "quantity"],
            ["@A1", MARGINED, "Société", "call", 100, 0.5, 1000],
            ["<r>x</r>", PLAIN, "Société", "put", 95, 0.5, 400],
            ["https://example.com", PLAIN, "Société", "call", 110, 0.5, -100],
        ],
        "market": [["underlying", "spot", "vol", "real_drift"], ["Société", 100, 0.3, 0.08]],
        "settings": [["key", "value"], ["rate", 0.03], ["quality", "draft"], ["measure", "real"], ["im_spread", 0.01]],
        "netting_sets": [
            ["netting_set", "counterparty", "margined", "initial_margin"],
            [MARGINED, "Sheet1!A1", "yes", "yes"],
            [PLAIN, "Total", "no", "no"],
        ],
        "parties": [
            ["party", "recovery", "cds_spread", "risk_weight", "sector", "credit_quality", "pfe_limit"],
            ["Sheet1!A1", 0.4, 0.01, 0.5, "financial", "ig", 1e6],
            ["Total", 0.4, 0.03, 1.0, "basic_materials", "hy", 1000],
        ],
    }
    return {name: pd.DataFrame(table[1:], columns=table[0], dtype=object) for name, table in rows.items()}


@pytest.fixture(scope="session")
def book():
    return pyxva.Book.from_tables(**small_tables())


@pytest.fixture(scope="session")
def answers(book):
    """Made once: the earlier book borrows these networks, and only the file that trains them finds them listed."""
    earlier = replace(book, market={name: replace(row, spot=98.0) for name, row in book.market.items()})
    wanted = [*QUERIES, *OF_A_CLIENT, "capital_after", "shares", "moves", "explain", "ticket", "ladder"]
    return answer(book, Context(), wanted, ticket=TRADE, since=earlier)


@pytest.fixture(scope="session")
def report(book, answers, tmp_path_factory):
    path = tmp_path_factory.mktemp("dossier à part") / "report.xlsx"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(desk, "answer", lambda *_, **__: answers)  # the same tables, not computed twice
        assert desk.write_report(book, path, Context(), trade=TRADE, ladder=True, since=book, by_trade=True) == []
    return path
