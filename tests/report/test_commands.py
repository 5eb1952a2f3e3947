"""`pyxva run`, `demo` and `new`, and the samples behind them."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import pyxva
from pyxva.book import Settings
from pyxva.cli import main, workbook_commands
from pyxva.report.book_tables import book_tables
from pyxva.report.samples import sample_book, write_sample
from tests.report.conftest import MARGINED, PLAIN, TRADE, small_tables
from tests.report.reading import formulas, grid, sheets
from tests.saccr.test_basel_examples import RATES, example
from tests.tables import quoted
from tests.tables.desk import content


def exit_code(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return stopped.value.code


def folder_of(tables, folder):
    folder.mkdir()
    for name, frame in tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return folder


def test_run_with_a_ticket(answers, tmp_path, capsys):
    pd.DataFrame([TRADE]).to_csv(tmp_path / "ticket.csv", index=False)
    source, output = folder_of(small_tables(), tmp_path / "my book"), tmp_path / "out.xlsx"
    assert exit_code("run", source, "-o", output, "--ticket", tmp_path / "ticket.csv") == 0
    assert capsys.readouterr().out == f"Wrote {output}\n"
    change = answers.frames["ticket"].set_index(["measure", "netting_set"]).value["ead"]
    shown = grid(sheets(output)["Ticket"], "Netting set", 12)
    assert [shown[name]["EAD"] for name in (MARGINED, PLAIN)] == approx(list(change[[MARGINED, PLAIN]]))


def test_run_reports_what_a_book_lacks_and_writes_the_rest(tmp_path, capsys):
    source = folder_of(book_tables(example(RATES)), tmp_path / "swaps")
    assert exit_code("run", source, "-o", tmp_path / "out.xlsx") == 0
    assert "name the counterparty of NS" in capsys.readouterr().err
    assert round(grid(sheets(tmp_path / "out.xlsx")["EAD"], "Netting set", 3)["NS"]["EAD"]) == 569


def test_nothing_overwrites_a_book(tmp_path, capsys):
    path = tmp_path / "trades.xlsx"
    path.write_bytes(b"a book")
    assert exit_code("run", path, "-o", path) == exit_code("run", tmp_path, "-o", path) == 2
    assert capsys.readouterr().err.count("never overwritten") == 2
    assert exit_code("new", "-o", path) == 2
    assert path.read_bytes() == b"a book"


def test_the_sample_workbook_loads_as_the_sample_book(tmp_path):
    assert exit_code("new", "-o", tmp_path / "desk.xlsx") == 0
    loaded, book = pyxva.load(tmp_path / "desk.xlsx"), sample_book()
    assert len(book.trades) == 3000 and loaded.settings == book.settings
    pd.testing.assert_frame_equal(pyxva.capital(loaded), pyxva.capital(book))
    pd.testing.assert_frame_equal(pyxva.ead(pyxva.Book.from_tables(**book_tables(book))), pyxva.ead(book))


def test_the_rates_workbook_loads_as_its_book(tmp_path):
    assert exit_code("new", "rates", "-o", tmp_path / "rates.xlsx") == 0
    assert content(pyxva.load(tmp_path / "rates.xlsx")) == content(sample_book("rates"))


def test_a_ticket_keeps_every_term_of_an_american_option_or_a_swap(tmp_path):
    american = {"underlying": "ACME", "type": "put", "strike": 110, "expiry": 1, "quantity": 5, "exercise": "American"}
    swap = {"type": "swap", "currency": "EUR", "notional": 1e6, "side": "pay", "rate": 0.02, "end": "5Y"}
    for trade in (american, swap):
        pd.DataFrame([trade]).to_csv(tmp_path / "ticket.csv", index=False)
        assert workbook_commands._trade_in(tmp_path / "ticket.csv", quoted.BOOK) == trade


def test_the_blank_workbook_offers_the_columns_and_default_settings(tmp_path):
    assert exit_code("new", "blank", "-o", tmp_path / "blank.xlsx") == 0
    assert sheets(tmp_path / "blank.xlsx")["Trades"][0][2:7] == ["underlying", "type", "strike", "expiry", "quantity"]
    assert pyxva.load(tmp_path / "blank.xlsx").settings == Settings()


def test_demo_reports_on_the_sample_desk(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    book = sample_book()  # its quickest netting set alone
    trades, terms = book.trades_of("Dune wrong-way"), {"Dune wrong-way": book.terms("Dune wrong-way")}
    small = replace(book, trades=trades, swaps=book.swaps[:0], external_trades=(), netting_sets=terms)
    monkeypatch.setattr(workbook_commands, "sample_book", lambda: small)
    assert exit_code("demo", "--set", "options=8", "--set", "train=no", "--set", "quality=draft", "--no-ladder") == 0
    desk = grid(sheets(tmp_path / "pyxva-demo.xlsx")["Summary"], "Client", 12)["Desk"]
    headline = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("Desk"))
    assert {f"{desk[name]:,.0f}" for name in ("Clean value", "CVA", "Total xVA", "KVA", "EAD")} <= set(headline.split())
    shown = grid(sheets(tmp_path / "pyxva-demo.xlsx")["Compression"], "Desk", 3)["Trades"]
    assert shown["Book"] == 500 and 0 < shown["Compressed"] <= 8
    shares = grid(sheets(tmp_path / "pyxva-demo.xlsx")["xVA by trade"], "Dune wrong-way", 7)
    totals = pyxva.xva(small, by="trade", train="no", quality="draft").query("measure == 'total'").set_index("id")
    assert list(shares) == totals["value"].abs().nlargest(10).index.tolist()
    assert [row["Total xVA"] for row in shares.values()] == pytest.approx(totals["value"][list(shares)].tolist())


def test_the_committed_sample_is_current(tmp_path):
    """If this fails, delete workbooks/sample-desk.xlsx and write it again with `pyxva new`."""
    committed, fresh = Path(__file__).parents[2] / "workbooks" / "sample-desk.xlsx", tmp_path / "desk.xlsx"
    write_sample(fresh)
    assert formulas(committed) == formulas(fresh)
    pd.testing.assert_frame_equal(pyxva.capital(committed), pyxva.capital(sample_book()))
