"""The level at which a trade is worth its own charge.

A premium is paid at once, and so changes no adjustment. A rate or a forward price stays in the trade: the dearer it is
for the client, the more the client will owe, and the higher the charge.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyxva.adjustments.measures import SIGNS
from pyxva.book import Book
from pyxva.desk.charges import kva_of
from pyxva.desk.results import WhatIfResult, xva_result
from pyxva.jobs.charges.changes import on_paths
from pyxva.jobs.charges.levels import with_level
from pyxva.jobs.charges.tickets import Ticket
from pyxva.runtime.context import Context

COSTS = {name: -sign for name, sign in SIGNS.items()} | {"kva": 1}  # each adjustment's sign in the charge
MOST_ROUNDS = 8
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
    result, context = xva_result(book, name), replace(context, may_train=False, may_estimate=True, estimated=[])
    estimate = (result.own if isinstance(result, WhatIfResult) else result).estimate()

    def adjustments(struck: Book) -> np.ndarray:
        found = on_paths(replace(estimate, book=struck), False, context)
        kva = kva_of(struck, name, context).mean() if book.settings.hurdle_rate else 0.0
        return np.array([*(found[each].mean() for each in SIGNS), kva])

    def miss(level: float, added: np.ndarray) -> float:
        return ticket.level(clean - charge_of(dict(zip(COSTS, added, strict=True)), book)) - level

    last, last_added = term.typed, np.array([costs[each] for each in COSTS])
    held = adjustments(book) - last_added
    for _ in range(MOST_ROUNDS):
        added = adjustments(with_level(book, term.column, term.row, level * term.unit)) - held
        if level == last or (slope := (miss(level, added) - miss(last, last_added)) / (level - last)) < 0:
            step = 0.0 if level == last else -miss(level, added) / slope
        else:
            break  # the charge grows as fast as the trade's worth
        if abs(step) <= LAST_STEP * abs(level - ticket.level(clean)):
            added = added + (added - last_added) * (step and step / (level - last))
            return level + step, dict(zip(COSTS, added.tolist(), strict=True))
        last, last_added, level = level, added, level + step
    return np.nan, dict.fromkeys(COSTS, np.nan)
