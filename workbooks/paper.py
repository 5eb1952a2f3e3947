"""The study of Dhandapani and Jain (2024): 10,000 options against 16."""

import pandas as pd

from pyxva.jobs.compress import compress
from pyxva.jobs.compress_report import compress_report
from pyxva.report.charts import bars, lines
from pyxva.report.document import Document, new_document
from pyxva.report.files import StrPath
from pyxva.report.inputs import book_formula, write_inputs
from pyxva.report.sheet import Sheet
from pyxva.runtime.context import Context

from . import paper_sheets
from .paper_books import RATE, SCENARIOS, STOCK, paper_book

TITLE = "10,000 options against 16"
CONTENTS = {
    "Compression": "Live. Both books side by side: error, value, Greeks, EE, PFE and EAD.",
    "Options": "Live. The compressed book for each interval, as a trades table.",
    "Convergence": "The error at each epoch, with 16 options and with 4.",
    "Weights": "How the weights move in training.",
    "Strikes": "How the strikes move in training.",
    "Value": "Value against spot at each horizon, and the error.",
    "Exposure": "EE and PFE, risk-neutral and in four real-world scenarios.",
    "Greeks": "Delta, gamma and vega against spot.",
    "EAD": "The paper's two tables, with our figures beside them.",
    "Trades": "Input. Change it, or paste a book of your own: one netting set, one underlying.",
    "Market": "Input. The real drift and vol are those of the paper's third scenario.",
    "Settings": "Input. The number of options, the method, the measure and the desk's limits.",
}
FIGURES = {
    **{"Trades": "trades", "Gross quantity": "gross", "Value": "pv", "Delta": "delta", "Gamma": "gamma"},
    **{"Vega": "vega", "EE at the horizon": "ee", "PFE at the horizon": "pfe", "EAD": "ead"},
}


def tables() -> dict[str, pd.DataFrame]:
    drift, vol = SCENARIOS[2]
    market = {"underlying": STOCK.name, "spot": STOCK.spot, "vol": STOCK.vol, "real_drift": drift, "real_vol": vol}
    settings = {"rate": RATE, "options": 16, "horizon": 0.25, "method": "projection", "measure": "risk_neutral"}
    limits = dict.fromkeys(("strike_step", "lot_size", "long_only", "max_gross", "tolerance", "match_vega"))
    return {
        "trades": paper_book().trades.to_frame().drop(columns=["multiplier", "vol"]),
        "market": pd.DataFrame([market]),
        "settings": pd.DataFrame(list((settings | limits).items()), columns=["key", "value"], dtype=object),
    }


def write(path: StrPath, *, live: bool = True) -> None:
    """Runs the study, which takes some seconds. With `live` off, the first two sheets hold values too."""
    inputs = tables()
    with new_document(path, live=live, title=TITLE) as document:
        _start(document)
        _compression(document, inputs)
        paper_sheets.convergence(document)
        paper_sheets.weights(document)
        paper_sheets.strikes(document)
        paper_sheets.values(document)
        paper_sheets.exposure(document)
        paper_sheets.greeks(document)
        paper_sheets.ead(document)
        write_inputs(document, inputs)


def _start(document: Document) -> None:
    sheet = Sheet(document, "Start", TITLE, "The study of Dhandapani and Jain (2024), run again.", columns=6)
    sheet.text(
        "The paper replaces 5,000 calls and 5,000 puts, with strikes from 0.8 to 1.2 and expiries up to a year, by 16 "
        "options that expire in three months and are then rolled. The spot is 1, the vol 30% and the rate 5%.",
        "left",
    )
    sheet.space()
    sheet.heading("What to do")
    for step in (
        "1. Read Compression. It needs the pyxva add-in, and no training.",
        "2. On Settings, try method paper, 4 options, measure real, or a strike_step of 0.05 with a lot_size of 1.",
        "3. The green sheets record the paper's figures and tables. They need no add-in, and do not change.",
    ):
        sheet.text(step, "left")
    sheet.space()
    sheet.heading("Sheets")
    for name, meaning in CONTENTS.items():
        sheet.worksheet.write_url(sheet.row, 1, f"internal:'{name}'!A1", document.format("link", "left"), name)
        sheet.put(sheet.row, 2, meaning)
        sheet.space()


def _compression(document: Document, inputs: dict[str, pd.DataFrame]) -> None:
    book = paper_book().with_settings(roll=True)
    jobs = ((compress_report, book), (compress_report, book.with_settings(by="netting_set")), (compress, book))
    rolled, whole, trades = (None if document.live else job(each, Context()) for job, each in jobs)
    sheet = Sheet(document, "Compression", "The target and the compressed book", "Follows the input sheets.")
    report = sheet.result("report", 'XVA_COMPRESS_REPORT(book,,"roll=yes")', rolled)
    today = sheet.result("today", 'XVA_COMPRESS_REPORT(book,,"by=netting_set")', whole)
    sheet.alert(report, today)
    if document.live:
        sheet.handle("Book", book_formula(inputs), "book")
        sheet.space()
    headline = {"RMSE": "rmse_bound", "EAD saved": "ead_saved", "Vega lost": "vega_lost"}
    sheet.tiles([(label, today.total(column)) for label, column in headline.items()])
    sheet.heading("Today's book")
    rows = []
    for label, figure in FIGURES.items():
        target, compressed = (
            report.total(column, start=0) if figure in ("delta", "gamma") else today.total(column)
            for column in (f"{figure}_target", f"{figure}_compressed")
        )
        rows.append([label, target, compressed, compressed - target])
    grid = sheet.grid(["", "Target", "Compressed", "Difference"], rows)
    sheet.worksheet.set_row_pixels(sheet.row, 56)  # room for a note that turns up later
    sheet.text(today.first("note"), "warning")
    money = document.chart_data(["", "Target", "Compressed"], [grid.rows[row][:3] for row in (2, 6, 7, 8)])
    sheet.charts(bars("Value, exposure and EAD", money, [1, 2]))
    looks = {1: paper_sheets.LOOKS["Target"], 2: paper_sheets.LOOKS[paper_sheets.DEFAULT]}
    curves = {
        name: report.curve("expiry", {f"{name}_target": "Target", f"{name}_compressed": "Compressed"})
        for name in ("ee", "pfe")
    }
    sheet.charts(*(lines(name.upper(), curve, [1, 2], looks=looks) for name, curve in curves.items()))
    sheet.text("Each point is a row of the table to the right. Trades that end between horizons have their own.")

    subtitle = "The rows of each start are held until the next. Today's book has start 0."
    sheet = Sheet(document, "Options", "The compressed book", subtitle, columns=0)
    options = sheet.result("options", 'XVA_COMPRESS(book,,"roll=yes")', trades, width=12)
    sheet.alert(options)
