"""The report of values, against the jobs called directly."""

import re
from dataclasses import replace
from math import log

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import pyxva
from pyxva import __version__
from pyxva.report import write_report
from pyxva.report.book_tables import book_tables
from pyxva.report.contents import pages_of_report
from pyxva.report.document import new_document
from pyxva.report.inputs import write_inputs
from pyxva.report.listing import column_width
from pyxva.runtime.cache.books import handle_of
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Context
from tests.report.conftest import CLIENTS, MARGINED, PLAIN, TRADE, small_tables
from tests.report.reading import chart_titles, grid, parts, sheets
from tests.tables import quoted
from tests.tables.desk import content


def test_summary_shows_the_jobs_figures(book, report):
    shown = grid(sheets(report)["Summary"], "Client", 11)
    xva = pyxva.xva(book).set_index(["netting_set", "measure"]).value
    ead, exposure = pyxva.ead(book).set_index("netting_set").ead, pyxva.exposure(book).groupby("netting_set").pfe.max()
    assert list(shown) == ["Desk", *map(CLIENTS.get, ead.sort_values(ascending=False).index)]
    for name, client in CLIENTS.items():
        figures = [shown[client][header] for header in ("Clean value", "CVA", "MVA", "Total xVA", "Peak PFE", "EAD")]
        assert figures == approx([*xva[name][["clean", "cva", "mva", "total"]], exposure[name], ead[name]])
    assert shown["Desk"]["EAD"] == approx(ead.sum())
    assert shown[CLIENTS[PLAIN]]["IM posted"] == 0 < shown[CLIENTS[MARGINED]]["IM posted"]


def test_the_breach_comes_first_and_its_client_has_the_sheet(book, report):
    found, peak = sheets(report), pyxva.exposure(book).groupby("netting_set").pfe.max()[PLAIN]
    assert "PFE limits in breach: 1 of 2" in [row[1] for row in found["Summary"]]
    for name in ("Summary", "Client"):
        client, first = next(iter(grid(found[name], "Limit of", 8).items()))
        assert (client, first["Status"], first["Headroom"]) == (CLIENTS[PLAIN], "breach", approx(1000 - peak))
    shares = grid(found["Client"], "Trade", 8)
    whole = grid(found["Client"], "Netting set", 8)[PLAIN]
    assert len(shares) == 2 and sum(row["Total xVA"] for row in shares.values()) == approx(whole["Total xVA"])


def test_long_results_are_tables_that_filter_by_client(report):
    workbook = openpyxl.load_workbook(report)
    for name in ("Exposure", "xVA", "Limits", "All clients"):
        (table,) = workbook[name].tables.values()
        assert table.autoFilter and "counterparty" in table.column_names


def test_a_netting_set_is_shown_with_its_client(report):
    for sheet, width in (("Value", 3), ("EAD", 4)):
        shown = grid(sheets(report)[sheet], "Netting set", width)
        assert {name: shown[name]["Client"] for name in CLIENTS} == CLIENTS
    assert "Total, *: exposure, real-world" in chart_titles(report)


def test_a_column_is_as_wide_as_its_last_row_needs():
    assert column_width("ead", [*map(float, range(1000)), 1.5e12]) > len("1,500,000,000,000")


def test_what_to_trade_has_its_notes_and_amounts_have_their_currency(tmp_path):
    tables = small_tables()
    tables["netting_sets"] = tables["netting_sets"][["netting_set", "counterparty"]]
    book = pyxva.Book.from_tables(**tables).with_settings(train=False, currency="CHF")
    write_report(book, tmp_path / "out.xlsx", sheets=["What to trade", "Value"])
    found = sheets(tmp_path / "out.xlsx")
    top, _, _, header, *rows = found["What to trade"]
    assert "Vols and correlations are not hedged." in "".join(top) and "counterparty" not in header
    assert {row[header.index("reference")] for row in rows} >= set(CLIENTS.values())
    widths = openpyxl.load_workbook(tmp_path / "out.xlsx")["What to trade"].column_dimensions
    hidden = {header[place - 1] for each in widths.values() if each.hidden for place in range(each.min, each.max + 1)}
    assert "index" in hidden and "reference" not in hidden
    assert found["Value"][1][1].endswith("Amounts in CHF")


def test_sheets_are_left_out_or_chosen(book):
    def names(book, *named):
        pages, spared = pages_of_report(book, named, False, False, False, False)
        return {page.name for page in pages}, spared

    swaps = [
        {"netting_set": f"N{n}", "currency": "USD", "notional": 1, "side": "pay", "rate": 0.01, "end": 2}
        for n in range(13)
    ]
    large = pyxva.Book.from_tables(swaps=swaps, settings={"rate": 0.01})
    assert {"Hedges", "Compression", "Margin", "Limits"} <= names(book)[0]
    assert not {"Hedges", "Compression", "Margin", "Limits"} & names(large)[0] and "Hedges" in names(large)[1]
    assert "Hedges" in names(large, "all")[0] and names(large, " cash flows") == ({"Summary", "Cash flows"}, [])
    assert names(large, "all", "Stress")[0] == names(large, "all")[0] | {"Stress"}
    with pytest.raises(pyxva.InputError, match="'Hedge' is not a sheet"):
        names(book, "Hedge")


def test_two_reports_carry_their_digests_and_labels_and_are_explained(tmp_path):
    books = []
    for spot in (100, 104):
        tables = small_tables()
        tables["trades"]["Sales person"] = ["Ann", None, "=Bo"]
        tables["market"]["spot"] = spot
        tables["netting_sets"] = tables["netting_sets"][["netting_set", "counterparty"]]
        books.append(pyxva.Book.from_tables(**tables).with_settings(train=False))
        write_report(books[-1], tmp_path / f"{spot}.xlsx", sheets=["Value"])
    notes = {row[1]: row[2] for row in sheets(tmp_path / "104.xlsx")["Notes"]}
    assert [notes[key] for key in ("Book's digest", "Version", "pfe_level")] == [
        handle_of(books[1]),
        __version__,
        "0.99",
    ]
    assert pyxva.load(tmp_path / "104.xlsx").labelled("Sales person")[0].tolist() == ["Ann", "", "=Bo"]
    pd.testing.assert_frame_equal(pyxva.explain(tmp_path / "100.xlsx", tmp_path / "104.xlsx"), pyxva.explain(*books))


def test_ticket_equals_a_what_if_on_each_set_alone(book, report):
    shown = grid(sheets(report)["Ticket"], "Netting set", 12)
    for name in (MARGINED, PLAIN):
        after = pyxva.what_if(book, new_trades=pd.DataFrame([TRADE | {"netting_set": name}]))
        change = pyxva.compare(book, after).set_index(["netting_set", "measure"]).change[name]
        figures = [shown[name][header] for header in ("Charge", "CVA", "Peak PFE", "EAD")]
        assert figures == approx([-change["total"], change["cva"], change["peak_pfe"], change["ead"]])
    marked = [name for name, row in grid(sheets(report)["Ticket"], "Quote for", 12).items() if row[""]]
    assert marked == [min(shown, key=lambda name: shown[name]["Charge"])]


def test_a_rung_of_the_ladder_is_the_book_in_that_market(report):
    tables = small_tables()
    moved = pyxva.Book.from_tables(**tables | {"market": tables["market"].assign(spot=90, vol=0.33)})
    row = next(row for row in sheets(report)["Ladder"] if row[1:3] == [-0.1, 0.03])
    assert (row[3], row[11]) == approx((pyxva.value(moved).pv.sum(), pyxva.ead(moved).ead.sum()))


def test_the_desk_on_the_compression_sheet_has_its_swaps(tmp_path):
    tables = small_tables()
    swaps = [{"netting_set": MARGINED, "currency": "USD", "notional": 1e5, "side": "pay", "rate": 0.01, "end": 2}]
    book = pyxva.Book.from_tables(**tables | {"parties": None, "swaps": pd.DataFrame(swaps)})
    write_report(book.with_settings(train=False), tmp_path / "out.xlsx")
    shown = grid(sheets(tmp_path / "out.xlsx")["Compression"], "Desk", 3)
    assert shown["Trades"]["Book"] == 4
    assert shown["Clean value"]["Compressed"] == approx(pyxva.value(book).pv.sum())  # so few trades are kept


def test_capital_after_compression_is_that_of_the_compressed_trades(book, report):
    compressed = pyxva.Book.from_tables(**small_tables() | {"trades": pyxva.compress(book)})
    before, after = (pyxva.capital(each).iloc[-1] for each in (book, compressed))
    row = next(row for row in sheets(report)["Compression"] if row[1] == "All counterparties")
    assert row[2:8] == approx([side[column] for column in ("ead", "rwa", "cva_capital") for side in (before, after)])


def test_names_stay_text(report):
    assert not any(re.search("<f[ >]|<hyperlink", sheet) for sheet in parts(report, "worksheets"))
    ids = [cell.value for cell in openpyxl.load_workbook(report)["Trades"]["A"]]
    assert ids[1:] == list(small_tables()["trades"].id)
    assert not any("<c:f>Sheet1" in chart or "<c:f>1+1" in chart for chart in parts(report, "charts"))


def test_every_exposure_chart_and_table_names_its_measure(report):
    titles = [title for title in chart_titles(report) if re.search(r"exposure|\bEE\b|(?<!SA-CCR )PFE", title)]
    assert len(titles) == 8 and all("real-world" in title for title in titles)
    for name, rows in sheets(report).items():
        text = " ".join(str(cell) for row in rows for cell in row)
        if name in ("Summary", "Client", "Ticket", "Ladder", "Compression", "Exposure", "Workings"):
            assert "real-world" in text, name


def test_a_report_loads_as_the_book_that_it_came_from(book, report):
    again = pyxva.load(report)
    pd.testing.assert_frame_equal(again.trades.to_frame(), book.trades.to_frame())
    for table in ("market", "settings", "netting_sets", "parties"):
        assert getattr(again, table) == getattr(book, table)


def test_a_what_if_gains_a_sheet_against_its_base(book, answers, tmp_path):
    changed = pyxva.what_if(book, pd.DataFrame([{"name": "Société", "field": "spot", "value": 95}]))
    write_report(changed, tmp_path / "out.xlsx")
    shown = grid(sheets(tmp_path / "out.xlsx")["What-if"], "Desk", 4)["Clean value"]
    assert [shown["Before"], shown["After"]] == approx([pyxva.value(each).pv.sum() for each in (book, changed)])
    assert any("Société spot" in row[1] for row in sheets(tmp_path / "out.xlsx")["What-if"])


def test_without_models_the_sheets_say_so_and_show_no_zero(book, tmp_path):
    context = Context(Store(tmp_path / "empty cache"), may_train=False, may_estimate=False)
    left_out = write_report(book, tmp_path / "out.xlsx", context)
    found = sheets(tmp_path / "out.xlsx")
    assert "xVA" in left_out[0] and found["xVA"][2][1].startswith("Not computed")
    tiles = dict(zip(*found["Summary"][3:5], strict=True))
    assert tiles["Total xVA"] == grid(found["Summary"], "Client", 11)["Desk"]["CVA"] == "" and tiles["EAD"] > 0


def test_a_book_that_no_job_can_use_writes_nothing(book, tmp_path):
    no_rate = replace(book, settings=replace(book.settings, rate=None))
    with pytest.raises(pyxva.InputError, match="rate"):
        write_report(no_rate, tmp_path / "out.xlsx", Context(may_train=False))
    assert not list(tmp_path.iterdir())


def reloaded(book, folder):
    with new_document(folder / "book.xlsx", live=False, title="") as document:
        write_inputs(document, book_tables(book))
    return pyxva.load(folder / "book.xlsx")


def test_the_input_sheets_hold_every_table_and_column(tmp_path):
    exotic = [
        ["underlying", "type", "strike", "expiry", "quantity", "netting_set", "exercise", "barrier", "barrier_type"]
    ]
    exotic += [
        ["SAP", "put", 200, 1, 5, "South", "American"],
        ["SAP", "call", 200, 1, 5, "South", None, 250, "up-and-out"],
    ]
    changes = [["name", "field", "value"], ["North", "threshold_posted", "inf"], ["O1", "exercise", "Bermudan"]]
    changes += [["S1", "start", "-18M"], ["S1", "fixed_frequency", "maturity"], ["X1", "exchange", "both"]]
    book = quoted.quoted_with(netting_sets=[["netting_set"], ["North"], ["Rates"], ["South"]])
    book = pyxva.what_if(book, changes, exotic)
    assert content(reloaded(book, tmp_path)) == content(book)


def test_the_input_sheets_hold_a_moved_surface(tmp_path):
    book = pyxva.what_if(quoted.BOOK, [{"name": "ACME", "field": "vol", "shift": 0.01, "tenor": 1}])
    assert reloaded(book, tmp_path).vols["ACME"].vol == approx([0.3, 0.27, 0.255, 0.295, 0.275, 0.26])


def test_curves_by_hand():
    found = pyxva.curves(quoted.BOOK).query("curve == 'EUR'")
    assert found.discount_factor.tolist() == approx([0.98, 0.78])
    assert found.forward_rate.tolist() == approx([-log(0.98), log(0.98 / 0.78) / 9])


def test_prices_that_a_what_if_has_outdated_are_restated(tmp_path):
    """Parity gives the quotes a forward of 103, which the market's spot and rate do not."""
    calls = {90: 18.6, 100: 12.6, 110: 8.1, 120: 5.0}
    vols = [["expiry", "strike", "call price", "put price"], *([1, k, c, c - (103 - k)] for k, c in calls.items())]
    trades = [["underlying", "type", "strike", "expiry", "quantity"], ["ACME", "call", 105, 1, 1]]
    book = pyxva.Book.from_tables(trades, [["underlying", "spot"], ["ACME", 100]], {"rate": 0}, vols=vols)
    book = pyxva.what_if(book, [["name", "field", "shift"], ["ACME", "spot", -5], ["ACME", "vol", 0.03]])
    assert pyxva.value(reloaded(book, tmp_path)).pv[0] == approx(pyxva.value(book).pv[0], rel=1e-3)
