"""The desk's figures in one row for each client."""

import numpy as np
import pandas as pd

from pyxva.book import Book, InputError
from pyxva.desk.profiles import peak_profile
from pyxva.desk.results import xva_result
from pyxva.desk.valuation import book_greeks
from pyxva.jobs.charges.changes import all_eads, on_paths
from pyxva.jobs.charges.notes import scope_notes
from pyxva.jobs.declaration import Job, chosen_view, table
from pyxva.jobs.limits import limits
from pyxva.jobs.xva import SETTINGS, xva
from pyxva.market.market import market_of
from pyxva.market.notes import notes_on_paths
from pyxva.products.swaps.valuation import present_values
from pyxva.runtime.context import Context

ADJUSTMENTS = ("cva", "dva", "fva", "mva", "colva", "total", "kva", "im_posted")
COLUMNS = {
    "counterparty": "The client, or a netting set that has none. The largest EAD comes first.",
    "netting_set": "With by=netting_set, one of its netting sets. Otherwise its only one, or how many it has.",
    "trades": "Number of trades.",
    "clean": "Clean value to the bank.",
    **dict.fromkeys(ADJUSTMENTS[:-1], "As in xva."),
    "im_posted": "Initial margin posted today, where it is exchanged.",
    "peak_pfe": "The highest PFE, of all the row's netting sets together.",
    "ead": "SA-CCR exposure at default.",
    "limit_used": "The share that is taken of the client's most used PFE limit. Blank with by=netting_set.",
    "currency": "The reporting currency, of every amount.",
}


def clients(book: Book, context: Context) -> pd.DataFrame:
    view, notes = chosen_view(book, "clients", ("counterparty", "netting_set")), scope_notes(book)
    eads, names = (
        all_eads(book, context).netting_sets,
        [name for name in book.netting_set_names if name not in book.hedge_sets],
    )
    rows = [(book.terms(name).counterparty or name, name, eads[name].trades, eads[name].ead) for name in names]
    sets = pd.DataFrame(rows, names, ["counterparty", "netting_set", "trades", "ead"])
    sets["clean"] = _values(book, context).reindex(names, fill_value=0.0)
    sets = sets.join(_adjustments(book, context.between(0.0, 0.6), notes))
    if view == "netting_set":
        traded = set(book.traded_sets)
        found = sets.assign(peak_pfe=[peak_profile(book, [n], context).peak_pfe if n in traded else 0.0 for n in names])
    else:
        groups, peaks = sets.groupby("counterparty"), limits(book, context.between(0.6, 1.0))
        found = groups.sum(numeric_only=True, min_count=1)
        found["netting_set"] = groups["netting_set"].agg(
            lambda own: own.iloc[0] if len(own) == 1 else f"{len(own)} sets"
        )
        found = found.join(peaks.groupby("counterparty")[["peak_pfe", "limit_used"]].max()).fillna({"peak_pfe": 0.0})
        found, notes = found.reset_index(), [*peaks.attrs["notes"], *notes]
    found = found.sort_values("ead", ascending=False, kind="stable", ignore_index=True)
    return table(found.assign(currency=market_of(book).reporting_currency), COLUMNS, notes)


def _values(book: Book, context: Context) -> pd.Series:
    values = np.append(book_greeks(book, context).pv, present_values(book) if len(book.swaps) else [])
    return pd.Series(values).groupby(np.append(book.trades.netting_set, book.swaps.netting_set)).sum()


def _adjustments(book: Book, context: Context, notes: list[str]) -> pd.DataFrame:
    """Blank, with a note, if the parties do not allow them."""
    found = {}
    try:
        notes += xva(book, context.between(0.0, 0.9)).attrs["notes"]  # with its checks
        for name in book.netting_set_names:
            measures = on_paths(xva_result(book, name), book.settings.hurdle_rate > 0, context.between(1.0, 1.0))
            found[name] = {key: values.mean() for key, values in measures.items()}
    except InputError as error:
        found = {}
        notes.insert(0, f"No xVA, since {error.problems[0]}.")
    return pd.DataFrame.from_dict(found, "index").reindex(columns=ADJUSTMENTS).astype(float)


JOB = Job(
    name="clients",
    formula="XVA_CLIENTS",
    help="One row for each counterparty: clean value, each adjustment, margin, peak PFE, EAD and the use of its limit. "
    "by=netting_set gives one for each netting set. A first estimate until trained.",
    columns=COLUMNS,
    compute=clients,
    market_notes=notes_on_paths,
    settings=(*SETTINGS, "pfe_level", "measure", "by"),
    covers_external_trades=True,
)
