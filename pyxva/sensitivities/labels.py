"""A netting set's hedges, shared among the labels of its trades.

A label's part is the change in the worth of its own trades, each value on the paths at its weight in the whole set's
adjustment. So the set's exposure, collateral and funding stay as they are, and a label has no part in a factor that
reaches neither its trades, nor their discounting, nor a party. Shapes: L labels, A adjustments, R replicates.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from pyxva.adjustments.model import Model
from pyxva.adjustments.sampling import Sampling
from pyxva.book import Book, Floats
from pyxva.book.content import positions
from pyxva.book.labels import Labelled
from pyxva.learning.network import Tick
from pyxva.products.ledger import Ledger
from pyxva.products.product import Product
from pyxva.sensitivities.bumps import Bump, unbumped
from pyxva.sensitivities.linearised import Linearised
from pyxva.sensitivities.netting_set import (
    BARELY,
    is_of_one_asset,
    meets_jumps,
    moved_inputs,
    one_sided_width,
    starts_wrong_way,
    unbumped_model,
    wide_slope,
)


def label_hedges(
    model: Model,
    seed: int,
    tick: Tick,
    bumps: tuple[Bump, ...],
    quotes: str,
    labels: Sequence[Labelled],
    book: Book,
    netting_set: str,
) -> dict[str, Floats]:
    """[L, bump, A, R]. They nearly add up to the set's. `quotes` is for the cache alone."""
    book = unbumped(book)
    model = unbumped_model(model, book, netting_set)
    inputs, plain = model.inputs, Sampling.for_hedges(model.inputs, seed)
    known = _in_the_model(model, book, netting_set)
    labels = [each._replace(swaps=each.swaps[known[each.swaps]]) for each in labels]

    @cache
    def linearised(stepwise: bool) -> Linearised:
        return Linearised(model, replace(plain, even=False, stepwise=True) if stepwise else plain)

    @cache
    def worth(bump: Bump | None, times: float, stepwise: bool = False, driver: str = "") -> Floats:
        """[L, A, R]. With a `driver`, of its products alone."""
        moved = replace(model, inputs=moved_inputs([bump], times, book, netting_set, inputs)) if bump else model
        own = book if bump is None or moved.inputs.portfolio is inputs.portfolio else bump.book(book, times)
        groups = [list(_products(moved, own, netting_set, each, driver)) for each in labels]
        return np.array([*map(linearised(stepwise).total, linearised(stepwise).of_products(moved, groups))])

    def slope(bump: Bump) -> Floats:
        stepwise = bool(starts_wrong_way(bump, book, netting_set, inputs))
        driver = bump.name * is_of_one_asset(bump, inputs)
        if meets_jumps(bump, inputs):
            return wide_slope(lambda bump, times: worth(bump, times, stepwise, driver), bump, inputs.portfolio)
        times = one_sided_width(bump, book, inputs.portfolio)
        base = worth(bump, BARELY, stepwise) if stepwise else worth(None, 0.0, False, driver)
        return (worth(bump, times, stepwise, driver) - base) / (times * bump.size)

    found: dict[str, Floats] = {}
    for bump in bumps:
        found[bump.factor] = slope(bump)
        tick(len(found) / len(bumps))
    return {"shares": np.stack([found[bump.factor] - found.get(bump.less, 0.0) for bump in bumps], 1)}


def _in_the_model(model: Model, book: Book, netting_set: str) -> np.ndarray:
    """For each row of swaps. Those that cancel may have left the set's model without their currency."""
    ledger = Ledger.of(book, netting_set)
    known = [name for name, swap in zip(ledger.swap_ids, ledger.swaps, strict=True) if swap.is_in(model.market)]
    return np.isin(book.swaps_of(netting_set).id, known)


def _products(model: Model, book: Book, netting_set: str, label: Labelled, driver: str) -> Iterator[Product]:
    trades, market = book.trades_of(netting_set)[label.trades], model.market
    trades = positions(trades[np.isin(trades.underlying, [*market.assets, *market.baskets, *market.payoffs])])
    products = model.portfolio.part(book, netting_set, trades, book.swap_rows(netting_set)[label.swaps]).products
    return (each for each in products if not driver or driver in each.drivers)
