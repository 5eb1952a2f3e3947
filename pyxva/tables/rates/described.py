"""Types of swap that desks name for one of their terms, such as an amortiser. Each must have the term that it names."""

from typing import Any

import numpy as np
import pandas as pd

from pyxva.book.swaps import BASIS, LEG, PAYER_SWAPTION, RECEIVER_SWAPTION, SWAP, Swaps
from pyxva.tables.layout.table import Objects, Table

FIXED_LEG, FLOATING_LEG, CROSS_CURRENCY = "fixed leg", "floating leg", "cross currency swap"
AMORTISING, ACCRETING, CAPPED, FLOORED = "amortising swap", "accreting swap", "capped swap", "floored swap"
FORWARD_START = "forward starting swap"
BERMUDANS = {f"bermudan {name}": name for name in (PAYER_SWAPTION, RECEIVER_SWAPTION)}
SPELLINGS = {
    FIXED_LEG: "fixed",
    FLOATING_LEG: "floating,float,float leg",
    CROSS_CURRENCY: "cross currency,xccy,xccy swap,ccs,ccirs,currency swap,cross currency basis swap,xccy basis swap",
    AMORTISING: "amortizing swap,amortising,amortizing,amortiser,amortizer,amortising irs,amortizing irs",
    ACCRETING: "accreting,accreting irs",
    FORWARD_START: "forward start swap",
    CAPPED: "capped irs",
    FLOORED: "floored irs",
} | {name: f"{plain} bermudan" for name, plain in BERMUDANS.items()}
_PLAIN = dict.fromkeys((FIXED_LEG, FLOATING_LEG, CROSS_CURRENCY), LEG) | BERMUDANS
_PLAIN |= dict.fromkeys((AMORTISING, ACCRETING, FORWARD_START, CAPPED, FLOORED), SWAP)


def plain_terms(table: Table, kind: Objects, exchange: Objects, bermudan: np.ndarray) -> dict[str, Any]:
    """Those columns of `Swaps` that a type's name can change. A blank `exchange` is None.

    Rows of a basis swap that share an id are its legs.
    """
    plain = pd.Series(kind, dtype=object).map(lambda name: _PLAIN.get(name, name)).to_numpy(object, copy=True)
    if (is_basis := (kind == BASIS) & ~table.filled("other_index") & table.filled("id")).any():
        plain[is_basis & pd.Series(table.objects("id")).where(is_basis).duplicated(keep=False)] = LEG
    named = np.isin(kind, list(BERMUDANS))
    table.refuse(named & ~bermudan & table.filled("exercise"), "exercise", "contradicts the type in the same row")
    usual = np.where(kind == CROSS_CURRENCY, "both", "none")
    return {"type": plain, "bermudan": bermudan | named, "exchange": np.where(pd.isna(exchange), usual, exchange)}


def refuse_unlike_their_names(table: Table, swaps: Swaps) -> None:
    """`swaps` are the table's rows, once they have their schedules."""
    kind, sound = table.objects("type"), ~table.bad
    steps = swaps.fills("schedule")
    faults = [
        (CROSS_CURRENCY, swaps.other_legs < 0, "needs a row for each leg, with one id and two currencies"),
        (AMORTISING, ~steps & ~swaps.fills("amortisation"), "needs an amortisation, or rows in schedules"),
        (ACCRETING, ~steps & ~swaps.fills("amortisation"), "needs its notionals in schedules"),
        (FORWARD_START, swaps.start == "", "needs a start"),
        (CAPPED, ~steps & ~swaps.fills("cap"), "needs a cap"),
        (FLOORED, ~steps & ~swaps.fills("floor"), "needs a floor"),
    ]
    for name, wrong, message in faults:
        table.refuse(sound & (kind == name) & wrong, "type", message)
