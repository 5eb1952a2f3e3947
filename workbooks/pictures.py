"""The manual's pictures: `python -m workbooks.pictures [REPORT.xlsx]`, from the root of the clone.

It needs `python start.py install pictures`, LibreOffice, poppler's pdftoppm and the font Calibri or Carlito.
With no report given, it writes one on the sample desk, untrained. docs/day.md quotes figures from the pictures.
"""

import datetime
import re
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

from PIL import Image, ImageDraw, ImageOps

from pyxva.book import Book
from pyxva.report import write_report
from pyxva.report.document import new_document
from pyxva.report.inputs import sheet_name, write_inputs
from pyxva.report.style import NAVY

from . import desk

IMAGES = Path(__file__).parents[1] / "docs" / "images"
DPI, BORDER, COLOURS = 130, 16, 128
RESULTS = {"Summary": "$A$1:$N$43", "Ticket": "$A$1:$N$39", "Explain": "$A$1:$M$34", "Compression": "$A$12:$G$34"}
INPUTS, INPUT_ROWS = ("trades", "market", "netting_sets", "parties"), 5


def today() -> Book:
    return Book.from_tables(**desk.tables()).with_settings(train=False)


def yesterday() -> Book:
    """Oil was dearer and calmer, Dune Oil's credit was better, and its last ten trades were not yet done."""
    tables = desk.tables()
    market, parties = tables["market"], tables["parties"]
    market.loc[market["underlying"] == "BRENT", ["spot", "vol"]] = [82, 0.335]
    parties.loc[parties["party"] == "Dune Oil", "cds_spread"] = 0.033
    tables["trades"] = tables["trades"].iloc[:-10]
    settings = tables["settings"]
    settings.loc[settings["key"] == "valuation_date", "value"] = desk.TODAY - datetime.timedelta(days=1)
    return Book.from_tables(**tables).with_settings(train=False)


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
    return re.sub("<definedNames>.*</definedNames>", f"<definedNames>{names}</definedNames>", xml)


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


def main(report: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if report is None:
            report = folder / "report.xlsx"
            write_report(today(), report, trade=desk.TICKET, since=yesterday())
        for name, picture in (photograph(report, RESULTS, folder) | {"Inputs": input_sheets(folder)}).items():
            small = ImageOps.expand(picture, BORDER, "white").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
            small.save(IMAGES / f"{name.lower()}.png", optimize=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
