"""Changes to the wings of an FX smile that is quoted by delta."""

import re
from dataclasses import replace

import numpy as np

from pyxva.book import VolQuotes
from pyxva.tables.layout.columns import Column, Schema
from pyxva.tables.quotes.vol_columns import VOL, VOLS, WINGS
from pyxva.tables.what_ifs.edits import Change, Refusal

WING_FIELDS = Schema("vols", tuple(WINGS.values()), VOLS.limit)
# Each field as so much of the put, the vol at the money and the call; and how a rise of 1 in it moves those three.
WEIGHTS = {"put": (1, 0, 0), "call": (0, 0, 1), "rr": (-1, 0, 1), "bf": (0.5, -1, 0.5)}
MOVES = {"put": (1, 0, 0), "call": (0, 0, 1), "rr": (-0.5, 0, 0.5), "bf": (1, 0, 1)}


def with_wing_changed(name: str, quotes: VolQuotes, change: Change, column: Column) -> VolQuotes:
    kind, points = re.findall(r"\D+|\d+", column.name)
    deltas, vols, whole = np.array([-1, 0, 1]) * int(points) / 100, quotes.vol.copy(), dict[float, np.ndarray]()
    for expiry in np.unique(quotes.expiry).tolist():
        rows = np.concatenate([np.flatnonzero((quotes.expiry == expiry) & (quotes.delta == each)) for each in deltas])
        whole |= {expiry: rows} if len(rows) == len(deltas) else {}
    if not whole:
        raise Refusal("field", f"is not quoted for {name}, which has no {points}-delta put and call beside its ATM vol")
    for rows in np.array([*whole.values()])[change.at([*whole], name)]:
        old = float(vols[rows] @ WEIGHTS[kind])
        vols[rows] += (change.applied(old, column, name) - old) * np.array(MOVES[kind])
    return replace(quotes, vol=change.within(vols, replace(VOL, positive=True), name))
