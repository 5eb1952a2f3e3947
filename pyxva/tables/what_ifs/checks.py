"""What the reader asks of a book must still hold after a what-if."""

from collections.abc import Iterator

from pyxva.book import Book
from pyxva.tables.quotes.coverage import trade_overruns
from pyxva.tables.quotes.currencies import currency_fault
from pyxva.tables.rates.swaps import swap_overruns
from pyxva.tables.records.heston import heston_faults, quote_faults
from pyxva.tables.records.market import reversion_fault


def market_faults(book: Book, notes: list[str]) -> Iterator[str]:
    """Each is worded to follow "afterwards"."""
    for name, own in book.dividends.items():
        if sum(own.amounts) >= book.market[name].spot:
            yield f"the dividends of {name} are more than its spot"
    yield from (f"the vol of {name} {why}" for name, why in book.triangles.vol_faults())
    for pair, why in book.triangles.correlation_faults():
        yield f"the correlation of {' with '.join(pair)} {why}"
    for name, asset in book.market.items():
        if fault := reversion_fault(asset):
            yield f"the mean_reversion of {name} {fault}"
        for column, why in (*heston_faults(asset), *quote_faults(book, name)):
            yield f"the {column} of {name} {why}"
    for basket in book.baskets.values():
        if any(book.market[member].spot_reversion for member in basket.underlyings):
            yield f"{basket.name} has a member with a mean_reversion, which no basket can hold"
    if not book.curves and not book.vols and not len(book.swaps) and not any(a.currency for a in book.market.values()):
        return
    traded = set(book.trades.underlying)
    for name in sorted(traded & book.baskets.keys()):
        if len({book.market[member].currency for member in book.baskets[name].underlyings}) > 1:
            yield f"{name} has members in several currencies"
    owners = {book.market[name].currency: name for name in book.drivers(traded)}
    for currency, name in (owners | dict(zip(book.swaps.currency, book.swaps.id, strict=True))).items():
        if fault := currency_fault(book, currency):
            yield f"{name} {fault}"
    for ids, overruns in (
        (book.trades.id, trade_overruns(book, book.trades)),
        (book.swaps.id, swap_overruns(book, book.swaps)),
    ):
        for overrun in overruns:
            notes.append(overrun.note)
            if overrun.far.any():
                yield f"the end of {ids[overrun.far][0]} {overrun.fault}"
