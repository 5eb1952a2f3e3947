"""What compression costs and what it saves."""

from typing import Any

import numpy as np
import pandas as pd

from pyxva.book import Book
from pyxva.compression import Compression
from pyxva.compression.measures import SIDES, every_greek, fresh_normals, measure, stand_alone_eads
from pyxva.compression.pieces import horizons
from pyxva.compression.request import gross
from pyxva.compression.result import roll_date
from pyxva.desk.valuation import basket_pricer
from pyxva.exposures import profile
from pyxva.jobs.charges.compression import CHARGES, charges_of
from pyxva.jobs.compress import SETTINGS, compression
from pyxva.jobs.declaration import Job, chosen_view, table
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context
from pyxva.saccr import netting_set_ead

PAIRS = {
    "trades": "Number of trades",
    "gross": "Sum of |quantity x multiplier|",
    "pv": "Value at start",
    "delta": "Delta at start",
    "gamma": "Gamma at start",
    "vega": "Vega at start",
    "ee": "EE at expiry (after collateral only with by=netting_set)",
    "pfe": "PFE at expiry (after collateral only with by=netting_set)",
    "ead": "SA-CCR EAD at start (as if the row were the whole netting set)",
}


def _pairs(meanings: dict[str, str]) -> dict[str, str]:
    sides = list(zip(SIDES, ("trades replaced", "compressed book"), strict=True))
    return {f"{name}_{side}": f"{text}, of the {whose}." for name, text in meanings.items() for side, whose in sides}


COLUMNS = {
    "netting_set": "The netting set.",
    "underlying": "The underlying or basket.",
    "expiry": "The date at which the books are compared: the horizon, or the expiry of trades that end before it.",
    "rmse": "Root mean square of the difference in value at expiry, on paths that the fit did not see.",
    "max_error": "The largest difference on those paths.",
    "stress_rmse": "As rmse, on paths with twice the vol.",
    "stress_max_error": "As max_error, on paths with twice the vol.",
    "rmse_bound": "With by=netting_set: the sum of its rows' rmse, which bounds the set's at any correlation.",
    **_pairs(PAIRS),
    "ead_saved": "ead_target less ead_compressed.",
    "vega_lost": "vega_target less vega_compressed.",
    "roll_at": "When the compressed book must be replaced. Empty if never.",
    "start": "0, or with roll=yes the start of the interval, where the market is taken to be as it is today.",
    "treatment": "fitted; netted, if equal contracts net to few enough; or kept.",
    "note": "What was asked and could not be met.",
    **_pairs(CHARGES),
    "rmse_one_expiry": "The part of the trades' value that the spot does not decide, as under Heston: the least rmse "
    "of any number of options that all expire at `expiry`.",
}
NOT_BY_SET = ("underlying", "rmse", "max_error", "stress_", "delta_", "gamma_", "start", "treatment")
VIEWS = {
    "underlying": [name for name in COLUMNS if name != "rmse_bound" and name not in _pairs(CHARGES)],
    "netting_set": [n for n in COLUMNS if n == "rmse_bound" or not n.startswith(NOT_BY_SET)],
}


def compress_report(book: Book, context: Context) -> pd.DataFrame:
    view = chosen_view(book, "compress_report", tuple(VIEWS))
    found = compression(book, context)
    rows, notes = _piece_rows(found), found.notes
    if view == "netting_set":
        rows = _set_rows(found, rows, context, notes)
    else:
        today = [row["netting_set"] for row in rows if not row["start"]]
        if len(set(today)) < len(today):
            notes.append("EE, PFE and EAD do not add over rows: by=netting_set gives those of each whole set.")
    if book.external_trades:
        notes.append("External trades are not compressed, and count only in the EAD of by=netting_set.")
    for row in rows:
        row["ead_saved"] = row["ead_target"] - row["ead_compressed"]
        row["vega_lost"] = row.get("vega_target", np.nan) - row.get("vega_compressed", np.nan)
    return table(rows, VIEWS[view], notes)


def _piece_rows(found: Compression) -> list[dict[str, Any]]:
    book, normals = found.source, fresh_normals(found.source)
    return [
        {key: getattr(part.piece, key) for key in ("netting_set", "underlying", "expiry", "start")}
        | measure(book, part, normals)
        | {"ead_target": eads[0], "ead_compressed": eads[1], "roll_at": roll_date(part) or np.nan}
        | {"treatment": part.treatment, "note": part.shortfall}
        for part, eads in zip(found.replacements, stand_alone_eads(book, found.replacements), strict=True)
    ]


def _set_rows(
    found: Compression, piece_rows: list[dict[str, Any]], context: Context, notes: list[str]
) -> list[dict[str, Any]]:
    """Today's books, under each set's terms, with its trades on baskets and its external trades."""
    book, after, rows = found.source, found.book, []
    by_set: dict[str, list[dict[str, Any]]] = {}
    for piece in piece_rows:
        if not piece["start"]:
            by_set.setdefault(piece["netting_set"], []).append(piece)
    for name, pieces in by_set.items():
        horizon = min(horizons(book)[0], max(piece["expiry"] for piece in pieces))
        row = {"netting_set": name, "expiry": horizon, "rmse_bound": sum(piece["rmse"] for piece in pieces)}
        row["roll_at"] = horizon if any(piece["roll_at"] > 0 for piece in pieces) else np.nan
        row["note"] = " ".join(f"{piece['underlying']}: {piece['note']}" for piece in pieces if piece["note"])
        has_baskets = any(piece["underlying"] in book.baskets for piece in pieces)
        baskets = basket_pricer(book, name, context) if has_baskets else None
        for side, own in zip(SIDES, (book, after), strict=True):
            trades = own.trades_of(name)
            greeks = every_greek(book, trades, baskets)
            exposure = profile(book, name, [horizon], trades=trades, baskets=baskets)
            figures = {"trades": len(trades), "gross": gross(trades), "pv": greeks.pv.sum(), "vega": greeks.vega.sum()}
            figures |= {"ee": exposure.ee[0], "pfe": exposure.pfe[0]}
            ead = netting_set_ead(book, name, trades=trades, marks=greeks.pv)
            figures |= {"ead": ead.ead, **charges_of(own, ead, context, notes)}
            row |= {f"{key}_{side}": figure for key, figure in figures.items()}
        rows.append(row)
    return rows


JOB = Job(
    name="compress_report",
    formula="XVA_COMPRESS_REPORT",
    help="The compressed book beside the original: its error on fresh and stressed paths, size, value, Greeks, EE, PFE "
    "and EAD, with the vega lost and the date to roll. by=netting_set adds the xVA, IM and capital of each whole set.",
    columns=COLUMNS,
    compute=compress_report,
    market_notes=notes_on_paths,
    settings=(*SETTINGS, "by", "measure", "pfe_level", "quality"),
    shortcuts=("options",),
    covers_external_trades=True,
)
