"""How near Heston's model is to an underlying's quotes, as a row of a table and as notes."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from pyxva.book import Book, Floats
from pyxva.book.market import HESTON, HESTON_COLUMNS
from pyxva.market.market import market_of
from pyxva.market.vols import heston_targets

NEAR_ENOUGH = 0.001  # in vol


def heston_row(book: Book, name: str) -> dict[str, Any]:
    model, misses = market_of(book).asset(name).stochastic_vol, _misses(book, name)
    assert model
    fitted = ", ".join(column for column, value in zip(HESTON_COLUMNS, model.given, strict=True) if value is None)
    rms = float(np.sqrt(np.mean(misses**2))) if len(misses) else np.nan
    found = {"underlying": name, "model": book.market[name].model, **asdict(model.heston)}
    return found | {"feller": model.heston.feller, "fitted": fitted, "rms_miss": rms}


def heston_notes(book: Book, name: str) -> Iterator[str]:
    row = book.market[name]
    if not row.is_heston or not (name in book.vols or market_of(book).fit(name)):
        return
    if row.model == HESTON and (worst := np.abs(misses := _misses(book, name)).max()) > NEAR_ENOUGH:
        how = "fitted to" if row.reads_vols else "given in full, and not fitted to"
        yield (
            f"Heston's model of {name} is {how} its quotes. It misses them by {100 * np.sqrt(np.mean(misses**2)):.2f} "
            f"vol points, and by {100 * worst:.2f} at worst. The model heston local reprices them."
        )
    model = market_of(book).asset(name).stochastic_vol
    if model and model.quotes and len(model.quotes.expiries) == 1 and not (row.mean_reversion and row.long_vol):
        yield f"One expiry cannot tell the mean_reversion of {name} from its long_vol: give both, or more expiries."


def _misses(book: Book, name: str) -> Floats:
    def make() -> Floats:
        model = market_of(book).asset(name).stochastic_vol
        assert model
        quotes = model.quotes or heston_targets(book, name, market_of(book).fit(name))
        return model.heston.vols(quotes.k, quotes.expiry) - quotes.vol if quotes else np.zeros(0)

    return book.derived(("misses", name), make)
