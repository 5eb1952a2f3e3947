"""The level at which a trade is worth its own charge.

A premium is paid at once, and so changes no adjustment. A rate or a forward price stays in the trade: the dearer it is
for the client, the more the client will owe, and the higher the charge.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyxva.adjustments.measures import SIGNS
from pyxva.book import Book
from pyxva.desk.charges import kva_on_paths_of
from pyxva.desk.results import WhatIfResult, xva_result
from pyxva.jobs.charges.changes import on_paths
from pyxva.jobs.charges.levels import with_level
from pyxva.jobs.charges.tickets import Ticket
from pyxva.runtime.context import Context

COSTS = {name: -sign for name, sign in SIGNS.items()} | {"kva": 1}  # each adjustment's sign in the charge
MOST_ROUNDS = 8
TYPED_BACK = 1e-3  # of the charge: a level that was typed as close as this is the answer already
LAST_STEP = 0.03  # of the charge. What the secant leaves after so small a step is of its square's order


def charge_of(costs: Mapping[str, float], book: Book) -> float:
    return sum(COSTS[name] * costs[name] for name in book.settings.charged)


def all_in_level(
    book: Book, name: str, ticket: Ticket, clean: float, costs: dict[str, float], context: Context
) -> tuple[float, dict[str, float]]:
    """With the adjustments that the trade adds at that level. `clean` and `costs` are those of the trade as typed.

    Other levels are first estimates on the same paths, of which only the change counts, so none needs training.
    """
    level, term = ticket.level(clean - charge_of(costs, book)), ticket.term
    if term is None or not np.isfinite(level) or not charge_of(costs, book):
        return level, costs
    if abs(level - term.typed) <= TYPED_BACK * abs(level - ticket.level(clean)):
        return level, costs
    result, context = xva_result(book, name), replace(context, may_train=False, may_estimate=True, estimated=[])
    estimate = (result.own if isinstance(result, WhatIfResult) else result).estimate()

    def figures(struck: Book) -> np.ndarray:
        """The COSTS, and last the clean value."""
        found = on_paths(replace(estimate, book=struck), False, context)
        kva = kva_on_paths_of(book, struck, name, context) if book.settings.hurdle_rate else 0.0
        return np.array([*(found[each].mean() for each in SIGNS), kva, found["clean"].mean()])

    def miss(added: np.ndarray) -> float:
        """What the trade is worth beyond its charge, as a move in the level."""
        return ticket.level(added[-1] - charge_of(dict(zip(COSTS, added, strict=False)), book)) - term.typed

    last, last_added = term.typed, np.array([*(costs[each] for each in COSTS), clean])
    held = figures(book) - last_added
    for _ in range(MOST_ROUNDS):
        added = figures(with_level(book, term.column, term.row, level * term.unit)) - held
        slope = (miss(added) - miss(last_added)) / (level - last)
        if slope >= 0:  # the charge grows as fast as the trade's worth
            break
        step = -miss(added) / slope
        if abs(step) <= LAST_STEP * abs(level - ticket.level(clean)):
            added = added + (added - last_added) * step / (level - last)
            return level + step, dict(zip(COSTS, added.tolist(), strict=False))
        last, last_added, level = level, added, level + step
    return np.nan, dict.fromkeys(COSTS, np.nan)
