"""How this folder was made: run from a checkout of release 15aed37, with the folder to fill as the argument."""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pyxva
from pyxva.runtime.cache.books import save_book
from pyxva.runtime.cache.store import Store

TABLES = {
    "trades": [
        ["id", "netting_set", "underlying", "type", "strike", "expiry", "quantity", "exercise"],
        ["T1", "A", "ACME", "put", 100, 1, 1000, "American"],
        ["T2", "A", "EURUSD", "forward", 1.1, 2, 1e6, None],
    ],
    "swaps": [
        ["id", "netting_set", "type", "currency", "notional", "side", "rate", "start", "end", "expiry"],
        ["S1", "A", "swap", "USD", 1e7, "pay", "3.8%", "2026-12-17", "2031-12-17", None],
        ["S2", "A", "receiver swaption", "USD", 5e6, "buy", "3.5%", "2027-12-23", "2030-12-23", "2027-12-21"],
    ],
    "market": [
        ["underlying", "asset_class", "spot", "vol"],
        ["ACME", "equity", 100, 0.3],
        ["EURUSD", "fx", 1.1, 0.1],
        ["USD", "rates", None, 0.01],
    ],
    "curves": [["curve", "tenor", "zero_rate"], ["USD", "1Y", "4%"], ["USD", "10Y", "3.8%"], ["EUR", "5Y", "2%"]],
    "fixings": [["index", "date", "rate"], ["SOFR", "2026-12-17", "4.1%"], ["SOFR", "2026-12-18", "4.1%"]],
    "dividends": [["underlying", "date", "amount"], ["ACME", "2027-03-15", 1.0]],
    "vols": [["underlying", "expiry", "vol"], ["ACME", 0.5, 0.32], ["ACME", 2, 0.28]],
    "settings": [["key", "value"], ["currency", "USD"], ["valuation_date", "2026-12-21"], ["quality", "draft"]],
    "netting_sets": [["netting_set", "counterparty"], ["A", "Client"]],
    "parties": [["party", "recovery", "cds_spread"], ["Client", 0.4, 0.012]],
}


def main(folder):
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PYXVA_CACHE"] = scratch
        book = pyxva.Book.from_tables(**TABLES)
        figures = {"xva": pyxva.xva(book), "value": pyxva.value(book)}
        facts = {name: json.loads(frame.to_json(orient="records")) for name, frame in figures.items()}
        (folder / "facts.json").write_text(json.dumps(facts | {"book": save_book(book, Store())}) + "\n", "utf-8")
        shutil.copytree(Store().entries_folder, folder / "entries")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
