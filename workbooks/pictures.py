"""The manual's pictures: `python -m workbooks.pictures`, from the root of the clone.

It needs `python start.py install pictures`, LibreOffice, poppler's pdftoppm and the font Calibri or Carlito.
It reports on the sample desk, untrained. docs/day.md quotes figures from the pictures.
"""

import datetime
import re
import subprocess
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image, ImageDraw, ImageOps

from pyxva.book import Book
from pyxva.report import write_report
from pyxva.report.document import new_document
from pyxva.report.inputs import sheet_name, write_inputs
from pyxva.report.style import NAVY
from pyxva.tables import what_if

from . import desk

IMAGES = Path(__file__).parents[1] / "docs" / "images"
DPI, BORDER, COLOURS = 130, 16, 128
RESULTS = {"Summary": "$A$1:$N$29", "Client": "$A$1:$N$44", "Explain": "$A$17:$L$32", "Compression": "$A$12:$H$42"}
TICKET_AREA = "$A$1:$N$19"
NEW_CLIENT = {
    "party": "Gorse Foods",
    "recovery": 0.4,
    "cds_spread": "250bp",
    "risk_weight": 1,
    "cva_risk_weight": 0.085,
}
NEW_SWAP = {"currency": "EUR", "notional": 50e6, "side": "receive", "rate": "par", "end": "10Y"}
INPUTS, INPUT_ROWS = ("trades", "market", "netting_sets", "parties"), 5


def today() -> Book:
    return Book.from_tables(**desk.tables()).with_settings(train=False)


def last_month() -> Book:
    """Oil was dearer and calmer, and credit and funding cheaper. A put has since expired, and ten trades are new."""
    tables = desk.tables()
    market, parties, settings, trades = (tables[name] for name in ("market", "parties", "settings", "trades"))
    market.loc[market["underlying"] == "BRENT", ["spot", "vol"]] = [82, 0.335]
    parties.loc[parties["party"] == "Dune Oil", "cds_spread"] = 0.033
    parties.loc[parties["party"] == "bank", "cds_spread"] = 0.0055
    settings.loc[settings["key"] == "valuation_date", "value"] = datetime.date(2026, 5, 29)
    settings.loc[settings["key"] == "funding_borrow_spread", "value"] = 0.008
    put: dict[str, Any] = {
        "id": "T9999",
        "type": "put",
        "strike": 90,
        "expiry": datetime.date(2026, 6, 19),
        "quantity": 20_000,
    }
    tables["trades"] = pd.concat([trades.iloc[:-10], trades.iloc[-1:].assign(**put)])
    return Book.from_tables(**tables).with_settings(train=False)


def with_new_client() -> Book:
    terms = {"netting_set": NEW_CLIENT["party"], "counterparty": NEW_CLIENT["party"]}
    return what_if(today(), new_parties=[NEW_CLIENT | {"pfe_limit": 15e6}], new_netting_sets=[terms])


def photograph(workbook: Path, areas: Mapping[str, str], folder: Path) -> dict[str, Image.Image]:
    """Each sheet's area on one page, cropped to its ink. Name the sheets in order, the first sheet among them."""
    copy = folder / f"{workbook.stem}-print.xlsx"
    with zipfile.ZipFile(workbook) as source, zipfile.ZipFile(copy, "w") as target:
        for part in source.namelist():  # as XML, since openpyxl would lose the charts
            text = source.read(part).decode()
            if part == "xl/workbook.xml":
                text = _print_only(text, areas)
            text = re.sub("<headerFooter>.*</headerFooter>", "", text).replace(' fitToHeight="0"', "")
            target.writestr(part, text)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", "pdf", "--outdir", folder, copy], check=True)
    subprocess.run(["pdftoppm", "-r", str(DPI), copy.with_suffix(".pdf"), folder / copy.stem], check=True)
    pages = [Image.open(file) for file in sorted(folder.glob(f"{copy.stem}-*.ppm"))]
    return {name: page.crop(ImageOps.invert(page).getbbox()) for name, page in zip(areas, pages, strict=True)}


def _print_only(xml: str, areas: Mapping[str, str]) -> str:
    sheets = re.findall('<sheet name="([^"]*)"', xml)
    xml = xml.replace(' state="hidden"', "")
    for name in set(sheets) - set(areas):
        xml = xml.replace(f'<sheet name="{name}"', f'<sheet name="{name}" state="hidden"')
    names = "".join(
        f'<definedName name="_xlnm.Print_Area" localSheetId="{sheets.index(name)}">\'{name}\'!{area}</definedName>'
        for name, area in areas.items()
    )
    xml = re.sub('<definedName name="_xlnm.Print_.*?</definedName>', "", xml)
    return xml.replace("<definedNames>", f"<definedNames>{names}")


def input_sheets(folder: Path) -> Image.Image:
    """The top of the main input sheets as a live workbook shows them, one under another."""
    tables = desk.tables()
    tops = {name: tables[name].head(INPUT_ROWS).dropna(axis="columns", how="all") for name in INPUTS}
    with new_document(folder / "inputs.xlsx", live=True, title="Inputs") as document:
        write_inputs(document, tops)
        for worksheet in document.workbook.worksheets():
            worksheet.set_print_scale(75)  # the same for all, and the widest fits
    areas = {sheet_name(name): f"$A$1:${chr(ord('A') + top.shape[1] - 1)}${len(top) + 1}" for name, top in tops.items()}
    parts, heading = photograph(folder / "inputs.xlsx", areas, folder), DPI // 3
    size = max(part.width for part in parts.values()), sum(part.height + heading for part in parts.values())
    picture, top = Image.new("RGB", size, "white"), 0
    for name, part in parts.items():
        ImageDraw.Draw(picture).text((0, top + heading // 3), name, NAVY, font_size=heading // 2.5)
        picture.paste(part, (0, top + heading))
        top += heading + part.height
    return picture


def main(folder: Path) -> None:
    report, ticket = folder / "report.xlsx", folder / "ticket.xlsx"
    write_report(today(), report, since=last_month(), sheets=RESULTS)
    write_report(with_new_client(), ticket, trade=NEW_SWAP, client=str(NEW_CLIENT["party"]), sheets=["Summary"])
    pictures = photograph(ticket, {"Summary": "$A$1:$B$2", "Ticket": TICKET_AREA}, folder)
    for name, picture in (pictures | photograph(report, RESULTS, folder) | {"Inputs": input_sheets(folder)}).items():
        small = ImageOps.expand(picture, BORDER, "white").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
        small.save(IMAGES / f"{name.lower()}.png", optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
