"""From a pasted book to numbers in cells: LibreOffice, our VBA, xlwings's CallUDF and real background training."""

import math

import pandas as pd
import pytest
from scipy.stats import norm

from pyxva.excel.self_test import CHECKS, FIRST_CHECK_ROW
from pyxva.report import write_live_workbook
from pyxva.runtime.cache.store import Store
from pyxva.runtime.workers import background
from tests.excel.books import CALL, CALL_AT_110, CVA, EAD, MARKET, PARTIES, SETTINGS, TRADES, write_workbook
from tests.excel.office import spill_size

VALUES_AND_TEXT = 5  # LibreOffice's CellFlags


def by_measure(table, netting_set):
    return table[table["netting_set"] == netting_set].set_index("measure")["value"]


def is_estimate(book, sheet):
    table = book.table(f"{sheet}!A1")
    return table.columns[-1] == "estimate" and set(table["estimate"]) == {"first estimate"}


def test_paste_train_read_and_edit(open_workbook, tmp_path):
    chain = [[f"C{n}", "Chain", "ACME", "call", 100 + n / 10, 1, 0.05] for n in range(-10, 11)]
    formulas = {
        "Chained": "XVA_BOOK(Chain!A3:G30,Market!A3:C4,Settings!A3:B4)",
        "Small": "XVA_COMPRESS(Chained!A1,4)",
        "Fit": "XVA_COMPRESS_REPORT(Chained!A1,4)",
        "Exposure": 'XVA_EXPOSURE(Book!A1,"dates=0.5")',
        "Ead": "XVA_EAD(Book!A1)",
        "Margin": 'XVA_IM(Book!A1,"dates=0.5")',
        "Xva": "XVA_ADJUSTMENTS(Book!A1)",
        "Status": "XVA_STATUS(Book!A1)",
    }
    trades = [*TRADES, ["T2", "B", "ACME", "forward", 100, 1, 1]]
    terms = [
        ["netting_set", "counterparty", "margined", "initial_margin"],
        ["A", "Client"],
        ["B", "Client", "yes", "yes"],
    ]
    file = write_workbook(tmp_path / "desk.xlsx", formulas, Trades=trades, Sets=terms, Chain=[TRADES[0], *chain])
    book = open_workbook(file, spills=lambda formula: (1, 1) if "XVA_BOOK" in formula else (30, 30))
    book.calculate()

    # The strikes lie evenly around 100, so the chain is worth 21 x 0.05 calls, but for their slight convexity.
    fit = book.table("Fit!A1").iloc[0]
    assert len(book.table("Small!A1")) <= 4 and fit["trades_target"] == 21
    assert [fit["pv_target"], fit["pv_compressed"]] == pytest.approx([1.05 * CALL] * 2, rel=0.01)
    exposure = book.table("Exposure!A1").query("netting_set == 'A' and time == 0.5")
    assert exposure["ee"].item() == pytest.approx(CALL * math.exp(0.025), rel=0.01)
    assert book.table("Ead!A1").set_index("netting_set")["ead"]["A"] == pytest.approx(EAD)
    assert [is_estimate(book, sheet) for sheet in ("Xva", "Margin", "Ead")] == [True, True, False]
    assert by_measure(book.table("Xva!A1"), "A")["cva"] == pytest.approx(CVA, rel=0.03)
    assert "first estimates" in book["Status!G2"]

    book["Market!B4"] = 110
    book.settle()
    assert by_measure(book.table("Xva!A1"), "A")["cva"] == pytest.approx(CVA * CALL_AT_110 / CALL, rel=0.03)
    book["Market!B4"] = 100
    book.settle()
    assert background.overview(Store()).phase == "idle"

    book.press("train")
    book.settle(until=lambda: book["Status!B2"] == "training")
    assert book["Status!B2"] == "training"
    book.press("cancel")
    book.settle()
    assert book["Status!B2"] == "cancelled" and is_estimate(book, "Xva")

    book.press("train")
    book.calls.clear()
    book.settle()
    assert any(status.startswith("Training") for status in book.statuses) and book.statuses[-1] == ""
    assert not {"XVA_BOOK", "XVA_EAD", "XVA_EXPOSURE", "XVA_COMPRESS"} & set(book.calls)
    assert book["Status!B2"] == "trained" and book.messages == []
    assert not is_estimate(book, "Xva") and not is_estimate(book, "Margin")
    adjustments = by_measure(book.table("Xva!A1"), "A")
    assert adjustments["clean"] == pytest.approx(CALL, rel=1e-3)
    assert adjustments["cva"] == pytest.approx(CVA, rel=0.03)
    # A forward moves with the spot, whose 99% rise over ten business days is that of a lognormal.
    days = 10 / 250
    rise = math.exp((0.05 - 0.3**2 / 2) * days + norm.ppf(0.99) * 0.3 * math.sqrt(days)) - 1
    margin = book.table("Margin!A1").query("netting_set == 'B' and time == 0.5")
    assert margin["im_received"].item() == pytest.approx(100 * math.exp(0.025) * rise, rel=0.05)

    book["Trades!G4"] = "one"
    book.settle()
    for sheet in ("Book", "Exposure", "Ead", "Margin", "Xva", "Status"):
        assert book[f"{sheet}!A1"].startswith("#XVA: trades, row 4, column quantity: 'one'")

    book["Trades!G4"] = -50
    book.settle()
    assert is_estimate(book, "Xva")

    book["Trades!G4"] = 1
    book.settle()
    assert by_measure(book.table("Xva!A1"), "A").equals(adjustments)

    # An edit is a what-if of the trained book.
    book["Market!B4"] = 110
    book.settle()
    assert not is_estimate(book, "Xva") and book["Status!B2"] == "trained"
    assert by_measure(book.table("Xva!A1"), "A")["cva"] == pytest.approx(CVA * CALL_AT_110 / CALL, rel=0.03)


def desk_spills(formula):
    """LibreOffice cannot spill, so each table of the desk workbook is given its room."""
    sizes = {"XVA_QUOTE(": (50, 10), "XVA_EAD(book": (501, 16), "XVA_CLIENTS(": (30, 17), "XVA_LIMITS(": (30, 12)}
    return next((size for start, size in sizes.items() if formula.startswith(start)), spill_size(formula))


def fill_in(book, *cleared, **terms):
    book.document.enableAutomaticCalculation(False)
    for term in cleared:
        book.cells(f"ticket_{term}").clearContents(VALUES_AND_TEXT)
    for term, value in terms.items():
        book.cells(f"ticket_{term}").setDataArray(((value,),))
    book.document.enableAutomaticCalculation(True)
    book.document.calculate()


def test_one_client_among_500_is_picked_quoted_and_held_against_its_limit(open_workbook, tmp_path):
    """Client n holds n calls. Rates are fixed at 5%, so a swap at par has no charge. The bank cannot default."""
    numbers = range(1, 501)
    rows = {
        "trades": [TRADES[0], *([f"T{n}", f"NS{n}", "ACME", "call", 100, 1, n] for n in numbers)],
        "market": MARKET,
        "settings": [["key", "value"], *SETTINGS, ["currency", "USD"]],
        "netting_sets": [["netting_set", "counterparty"], *([f"NS{n}", f"Client {n}"] for n in numbers)],
        "parties": [
            [*PARTIES[0], "pfe_limit"],
            *([f"Client {n}", 0.4, 0.03 if n == 1 else 0.012, 30_000] for n in numbers),
        ],
    }
    tables = {name: pd.DataFrame(table[1:], columns=table[0]) for name, table in rows.items()}
    write_live_workbook(file := tmp_path / "bank.xlsx", tables, "Bank")
    book = open_workbook(file, spills=desk_spills)
    book.document.calculateAll()
    assert book["ticket_book"].startswith("#XVA: fill in")
    book["client"], swap = "Client 377", {"currency": "USD", "notional": 1e3, "side": "pay", "rate": "par", "end": "1Y"}
    fill_in(book, client="Client 377", **swap)
    book.settle(until=lambda: book["ticket_quotes"][0][0] and book["client_pfe_limits"][0][0])

    peak = 377 * 100 * math.expm1(0.05 - 0.3**2 / 2 + 0.3 * norm.ppf(0.99))
    client, _, found, *_, limit, headroom, _, status = book["client_pfe_limits"][0]
    assert (client, limit, status) == ("Client 377", 30_000, "breach")
    assert [found, headroom] == pytest.approx([peak, 30_000 - peak], rel=1e-3)
    netting_set, quoted_in, clean, all_in, *_, room, _, _ = book["ticket_quotes"][0]
    assert (netting_set, quoted_in) == ("NS377", "running bp")
    assert limit - room == pytest.approx(peak, rel=0.005)  # with a swap it comes from paths
    assert [clean, all_in] == pytest.approx([1e4 * math.expm1(0.05) * 360 / 365] * 2, rel=1e-3)
    assert book["hedges_book"].startswith("#XVA: set Show on Hedges")

    call = {"underlying": "ACME", "type": "call", "strike": 100, "expiry": 1, "quantity": 2, "set_4": "NS1"}
    fill_in(book, *swap, **call)
    book.settle(until=lambda: book["ticket_quotes"][1][1] == "vol points")
    quotes, marks = {row[0]: row for row in book["ticket_results"]}, {row[0]: row[-1] for row in book["ticket_quotes"]}
    for name, party, hazard, mark in (("NS377", "Client 377", 0.02, "Cheapest"), ("NS1", "Client 1", 0.05, "")):
        _, counterparty, charge, _, added_cva, *_, added_ead, _ = quotes[name]
        assert (counterparty, marks[name]) == (party, mark)
        assert [charge, added_cva] == pytest.approx([-2 * 0.6 * CALL * math.expm1(-hazard)] * 2, rel=0.05)
        assert added_ead == pytest.approx(2 * EAD)

    def cva(calls, hazard):
        return -calls * 0.6 * CALL * math.expm1(-hazard)

    handle, credit = book["book"], {"recovery": 0.4, "cds_spread": 0.06, "pfe_limit": 1000}
    fill_in(book, "set_4", client="Newcomer", **credit)
    book.settle(until=lambda: book["ticket_results"][0][0] == "Newcomer")
    assert book["ticket_results"][0][1:3] == ("Newcomer", pytest.approx(cva(2, 0.1), rel=0.05))
    assert book["ticket_quotes"][0][10] == pytest.approx(1000 - 2 * peak / 377, rel=1e-3) and book["book"] == handle

    fill_in(book, *call, *credit, client="Client 377", name="T377", field="netting_set", value="NS1")
    book.settle(until=lambda: book["ticket_results"][2][0])
    charges = {row[0]: row[2] for row in book["ticket_results"] if row[0]}
    expected = {"NS377": -cva(377, 0.02), "NS1": cva(377, 0.05)}
    assert charges == pytest.approx(expected | {"total": sum(expected.values())}, rel=0.05)
    assert not any(row[-1] for row in book["ticket_quotes"])  # its two sides are no alternatives
    assert background.overview(Store()).phase == "idle"
    book.press("cancel")


def test_the_self_test_passes_and_can_fail(open_workbook, tmp_path):
    book = open_workbook(write_workbook(tmp_path / "any.xlsx", {}))
    book.press("self-test")
    test = open_workbook(book.template, spills=lambda formula: (9, 26) if "Inputs!" in formula else (1, 1))
    test.calculate()
    assert test["Self-test!A2"] == "Running..."  # the CVA, until it is trained
    test.press("train")
    test.settle()
    checks = test[f"Self-test!A{FIRST_CHECK_ROW}:C{FIRST_CHECK_ROW + len(CHECKS) - 1}"]
    assert [check for check in checks if check[1] != "ok"] == []
    assert test["Self-test!A2"] == "All 9 checks passed."
