"""The job xva with KVA, by trade, by counterparty and for the desk."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pyxva.adjustments.measures import SIGNS, with_total
from pyxva.book import Book, Floats
from pyxva.desk.charges import kva_of, shares_of
from pyxva.desk.funding import funding_notes, fva_saved
from pyxva.desk.valuation import pricer_if_needed
from pyxva.exposures.results import standard_error
from pyxva.jobs.charges.labels import adding_up, summed_by_label
from pyxva.jobs.declaration import is_label, table
from pyxva.products.catalog import trade_greeks
from pyxva.products.ledger import Ledger
from pyxva.products.stock import with_counterparty
from pyxva.products.swaps.valuation import present_values
from pyxva.runtime.context import Context

Replicates = Mapping[str, dict[str, Floats]]  # by netting set and measure

DESK = "desk"
OTHER_COLUMNS = {
    "id": "With by=trade: the trade. Its value is its share of the netting set's, and the shares add up.",
    "counterparty": "With by=counterparty: the sum over its netting sets.",
}


def with_charges(frame: pd.DataFrame, book: Book, sets: Replicates, context: Context) -> pd.DataFrame:
    """The job's result, from its rows by netting set. A `by` that is meant for another job leaves those."""
    notes = frame.attrs["notes"]
    if book.settings.hurdle_rate and sets:
        sets = {name: measures | {"kva": kva_of(book, name, context)} for name, measures in sets.items()}
        rows = [(name, "kva", own["kva"].mean(), float(standard_error(own["kva"])), "ok") for name, own in sets.items()]
        kva = pd.DataFrame(rows, columns=["netting_set", "measure", "value", "std_error", "check"])
        frame = pd.concat([frame, kva]).sort_values("netting_set", kind="stable", ignore_index=True)
    if book.settings.by == "trade":
        frame = by_trade(book, sets, context)
    elif book.settings.by == "counterparty":
        frame = by_counterparty(book, sets)
    elif book.settings.by == "desk" and sets:
        frame, notes = by_desk(frame, sets, fva_saved(book, context)), [*notes, *funding_notes(book)]
    elif is_label(book):
        frame = summed_by_label(book, by_trade(book, sets, context), ["measure"], ["value"])
    frame.attrs["notes"] = notes
    return frame


def by_desk(frame: pd.DataFrame, sets: Replicates, saved: Floats | float) -> pd.DataFrame:
    """The sum of the sets' rows, with FVA less what netting their needs saves. Their sampling errors go together."""
    rows, gains = [], {"fva": -saved, "total": saved, "adjusted": saved}
    for measure, own in frame.groupby("measure", sort=False):
        each = np.array([sets[name][str(measure)] for name in own["netting_set"]])
        values, checks = each.sum(0) + gains.get(str(measure), 0.0), set(own["check"])
        others = (own["std_error"] ** 2 - standard_error(each) ** 2).clip(0).sum()
        learnt = np.nan if measure in gains and np.any(saved) else own["bsde"].sum(skipna=False)
        check = min(checks) if checks <= {"ok", "estimate"} else "some netting sets fail: see the notes"
        errors = np.sqrt(standard_error(values) ** 2 + others), learnt, np.linalg.norm(own["grid_bias"])
        rows.append((DESK, measure, values.mean(), *errors, own["path_error"].max(), check))
    return table(rows, frame.columns)


def by_counterparty(book: Book, sets: Replicates) -> pd.DataFrame:
    """Netting sets do not net against each other, so their adjustments add."""
    totals: dict[str, dict[str, Floats]] = {}
    for name, measures in sets.items():
        own = totals.setdefault(book.terms(name).counterparty or name, {})
        own |= {measure: own.get(measure, 0.0) + values for measure, values in measures.items()}
    rows = [
        (counterparty, measure, values.mean(), float(standard_error(values)))
        for counterparty in sorted(totals)
        for measure, values in totals[counterparty].items()
    ]
    return table(rows, ["counterparty", "measure", "value", "std_error"])


def by_trade(book: Book, sets: Replicates, context: Context) -> pd.DataFrame:
    columns, frames = ["id", "netting_set", "measure", "value"], []
    swaps = pd.Series(present_values(book) if len(book.swaps) else [], book.swaps.id, float)
    for index, name in enumerate(book.traded_sets):
        ledger, part = Ledger.of(book, name), context.part(index, len(book.traded_sets))
        if not (ids := ledger.ids):
            continue
        trades = trade_greeks(book, with_counterparty(book.trades_of(name)), pricer_if_needed(book, name, part)).pv
        clean = np.append(trades, swaps.iloc[book.swap_rows(name)].groupby(level=0, sort=False).sum())
        raw = shares_of(book, name, ledger, part) | {"clean": clean}
        shares = {key: adding_up(raw.get(key, 0 * clean), values.mean()) for key, values in sets[name].items()}
        shares |= with_total(SIGNS, np.array([shares[key] for key in SIGNS]))
        shares["adjusted"] = shares["clean"] + shares["total"]
        cells = [np.repeat(ids, len(shares)), name, [*shares] * len(ids), np.transpose([*shares.values()]).ravel()]
        frames.append(pd.DataFrame(dict(zip(columns, cells, strict=True))))
    return table(pd.concat(frames, ignore_index=True) if frames else [], columns)
