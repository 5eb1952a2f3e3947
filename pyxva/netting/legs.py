"""Part of a portfolio, valued again and again at one time. Values are in a unit of money.

Whatever depends on one factor alone is summed on a grid of that factor once, and then looked up.
Shapes: F factors, P paths.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from weakref import ref

import numpy as np
from numpy.typing import DTypeLike

from pyxva.book import Floats
from pyxva.models.state import State, Values
from pyxva.products.baskets import OnBasket
from pyxva.products.path_rates import OnPathRates
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due, Product
from pyxva.system.recent import Recent

TABLE_REACH = 6.5  # deviations beyond the paths
PADDING = 1e-3  # gives a table some width when every path is the same
USUAL_SPAN = 4.75  # deviations since today, which some thousand paths seldom pass
WIDENING = 1.4  # of that span, each time that they do: a smaller step keeps tables finer, and shares fewer
KEPT_BYTES, KEY_BYTES = 256_000_000, 1000
SIDES = np.array([-1.0, 1.0])

Lines = tuple[float, float, Values]  # where a table starts, its cells per unit, and each cell's level and slope

_kept: Recent[Lines] = Recent(KEPT_BYTES)
_keeping = ContextVar("keeping", default=False)


@contextmanager
def keeping_tables(wanted: bool = True) -> Iterator[None]:
    """Books that share products and times then share their tables: from one ticket, or one bump, to the next."""
    token = _keeping.set(wanted)
    try:
        yield
    finally:
        _keeping.reset(token)


class Leg:
    """What is `due`, valued at `time` on states that follow from `opening`, or lie within `spread` of it."""

    def __init__(
        self,
        portfolio: Portfolio,
        unit: float,
        due: Due,
        opening: State,
        time: float,
        spread: Floats | None = None,
        precision: DTypeLike = np.float32,
    ) -> None:
        self._unit, self._due, self._opening, self._model = unit, due, opening, portfolio.model
        self._precision = precision
        self._parts: list[tuple[Product, Callable[[State], Values]]] = []
        for product in portfolio.holding(due):
            tabulated = len(product.factors) == 1 and not product.remembers
            value = self._table(product, due, time, spread) if tabulated else partial(self._exact, product)
            if isinstance(product, OnPathRates):
                value = self._tables(product, time, spread)
            self._parts.append((product, partial(_converted, value, product.currency) if product.currency else value))

    def value(self, state: State) -> Values:
        total = state.zeros()
        for _, value in self._parts:
            total += value(state)
        return total

    def by_product(self, state: State) -> Iterator[tuple[Product, Values]]:
        return ((product, value(state)) for product, value in self._parts)

    def moves(self, middle: State, up: State, down: State) -> tuple[Values, Values, Values]:
        """The value at `middle`, and as [F, P] its first and second differences in each factor alone."""
        total, names = middle.zeros(), self._model.names
        gradient, convexity = np.zeros((2, len(names), *total.shape), np.float32)
        for product, value in self._parts:
            total += (centre := value(middle))
            together = product.factors if isinstance(product, OnBasket) else ()
            for name in product.drivers:
                if name not in together:
                    high, low = (value(middle.with_factors({name: side.factors[name]})) for side in (up, down))
                    gradient[names.index(name)] += (high - low) / 2
                    convexity[names.index(name)] += (high + low) / 2 - centre
            if isinstance(product, OnBasket):
                places = [names.index(name) for name in together]
                gradient[places] += self._basket_gradient(product, value, middle, up, places)
        return total, gradient, convexity

    def _basket_gradient(
        self, basket: OnBasket, value: Callable[[State], Values], middle: State, up: State, places: list[int]
    ) -> Values:
        """The basket moves by one deviation, and each member takes its share of the change."""
        bumps = np.stack([up.factors[name] - middle.factors[name] for name in basket.factors])
        parts = basket.loadings(middle) * bumps
        parts /= np.abs(parts).max() + 1e-30
        shared = self._model.correlations[np.ix_(places, places)].astype(np.float32) @ parts
        deviation = np.sqrt(np.maximum((parts * shared).sum(0), 0.0) + 1e-12)
        moves = dict(zip(basket.factors, bumps * shared / deviation, strict=True))
        high, low = (
            value(middle.with_factors({name: middle.factors[name] + sign * move for name, move in moves.items()}))
            for sign in (1, -1)
        )
        return (high - low) / 2 * parts / deviation

    def _exact(self, product: Product, state: State) -> Values:
        opening = state if state.time == self._opening.time else self._opening
        return (product.value(state, opening, self._due) / self._unit).astype(self._precision)

    def _tables(self, product: OnPathRates, time: float, spread: Floats | None) -> Callable[[State], Values]:
        """One for each part, wide enough for the spot as its rates move it."""
        rates = 0.0 if spread is None else sum(spread[self._model.names.index(name)] for name in product.factors[1:])
        tables = {}
        for expiry, part in product.terms(time, self._due):
            wider = product.reach(self._opening, time, expiry, TABLE_REACH) + (expiry - time) * rates
            tables[expiry] = self._table(product.product, part, time, spread, wider)

        def value(state: State) -> Values:
            readings = ((table, *product.reading(state, expiry)) for expiry, table in tables.items())
            return sum((scale * table(moved) for table, scale, moved in readings), state.zeros())

        return value

    def _table(
        self, product: Product, due: Due, time: float, spread: Floats | None, wider: float = 0.0
    ) -> Callable[[State], Values]:
        (name,), start = product.factors, self._opening.time
        margin = PADDING + wider + (0.0 if spread is None else float(spread[self._model.names.index(name)]))
        terms = time, due, self._span(name), margin
        key = ref(product), start, terms, self._unit, np.dtype(self._precision)
        if not _keeping.get() or (found := _kept.get(key)) is None:
            found = self._lines(product, *terms)
            if _keeping.get():
                _kept.put(key, found, found[-1].nbytes + KEY_BYTES)
        return partial(_looked_up, name, *found)

    def _span(self, name: str) -> tuple[float, float]:
        """Of a factor on the opening paths. A spot's is rounded outwards, so that other paths find the same table."""
        x, time = self._opening.factors[name], self._opening.time
        low, high = float(x.min()), float(x.max())
        usual = USUAL_SPAN * math.sqrt(self._model.assets[name].vol.variance(time)) if name in self._model.assets else 0
        return (-_rounded_up(-low, usual), _rounded_up(high, usual)) if usual > PADDING else (low, high)

    def _lines(self, product: Product, time: float, due: Due, span: tuple[float, float], margin: float) -> Lines:
        ends, start = np.array(span), self._opening.time
        if time > start:
            ends = self._model.factors[product.factors[0]].step(ends, TABLE_REACH * SIDES, start, time)
        low, high = (ends + margin * SIDES).tolist()
        grid, values = product.table(time, due, low, high)
        values, density = values / self._unit, (len(grid) - 1) / float(grid[-1] - grid[0])
        slopes = (values[1:] - values[:-1]) * density
        return float(grid[0]), density, np.array([values[:-1] - slopes * grid[:-1], slopes], self._precision)


def _rounded_up(extreme: float, usual: float) -> float:
    return usual * WIDENING ** math.ceil(math.log(max(extreme / usual, 1.0), WIDENING))


def _looked_up(name: str, lowest: float, density: float, lines: Values, state: State) -> Values:
    x = state.factors[name]
    cells = ((x - lowest) * density).astype(np.intp)
    value = lines[1].take(cells, mode="clip")
    value *= x
    value += lines[0].take(cells, mode="clip")
    return value


def _converted(value: Callable[[State], Values], currency: str, state: State) -> Values:
    return value(state) * state.exchange_rate(currency)
