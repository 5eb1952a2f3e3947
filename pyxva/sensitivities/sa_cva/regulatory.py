"""The book whose CVA is the regulatory one (MAR50.31 to 50.35), with quotes at Basel's tenors."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyxva.book import BANK, BUSINESS_DAY, Book, CurveQuotes, Party, Terms
from pyxva.book.market import pair_currencies
from pyxva.book.proxies import with_spreads
from pyxva.market.credit import average_hazard, credit_of
from pyxva.market.curves import Curve
from pyxva.market.market import market_of
from pyxva.sensitivities.sa_cva import parameters as basel

FIRM_TENORS = (0.25, 2.0, 4.0, 7.0, 15.0, 20.0, 30.0)  # besides Basel's, at which a firm value is read as spreads
SAME_TENOR = 0.02  # years: a quote this near one of Basel's tenors stands for it


def regulatory_book(book: Book) -> Book:
    """The bank cannot default, nothing is funded, and a margin period is at least 9 days more than between calls."""

    def make() -> Book:
        free = replace(book.settings, funding_borrow_spread=0.0, funding_lend_spread=0.0, im_spread=0.0)
        return replace(
            book,
            settings=free,
            netting_sets={name: _floored(terms) for name, terms in book.netting_sets.items()},
            parties={name: _at_tenors(with_spreads(book.parties, name)) for name in book.parties if name != BANK},
            correlations={pair: level for pair, level in book.correlations.items() if BANK not in pair},
            curves={**book.curves, **{name: _as_zero_rates(name, curve) for name, curve in _zero_curves(book)}},
        )

    return book.derived("regulatory", make)


def _floored(terms: Terms) -> Terms:
    days, least = terms.closeout_period / BUSINESS_DAY, basel.MPOR_DAYS_ADDED + terms.remargin_days
    terms = replace(terms, collateral_spread=0.0)
    return replace(terms, closeout_days=least) if terms.margined and days < least - 1e-9 else terms


def _at_tenors(party: Party) -> Party:
    """The same chances of default, with a quote at each of Basel's tenors."""
    if not (credit := credit_of(party)):
        return party
    tenors = _joined(FIRM_TENORS if party.firm else party.tenors, basel.SPREAD_TENORS)
    spreads = tuple(credit.loss_given_default * average_hazard(credit, tenor) for tenor in tenors)
    return replace(party, tenors=tenors, cds_spreads=spreads, firm=None)


def _zero_curves(book: Book) -> Iterator[tuple[str, Curve]]:
    """All but those of par rates, whose own quotes are moved. A flat rate is one, and so is a pair's foreign rate."""
    market, home = market_of(book), market_of(book).reporting_currency
    yield from ((name, market.curve(name)) for name, quotes in book.curves.items() if quotes.quoted_as != "par_rate")
    if home not in book.curves and book.settings.rate is not None:
        yield home, market.curve()
    for name, row in book.market.items():
        pair = pair_currencies(name) if row.asset_class == "fx" else None
        if pair and pair[1] == home and pair[0] not in book.curves:
            yield pair[0], market.asset(name).carry


def _as_zero_rates(name: str, curve: Curve) -> CurveQuotes:
    tenors = _joined(curve.tenors, basel.RATE_TENORS)
    return CurveQuotes(name, tenors, tuple(curve.zero_rate(np.array(tenors)).tolist()))


def _joined(own: tuple[float, ...], basels: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted([*own, *(tenor for tenor in basels if all(abs(tenor - each) > SAME_TENOR for each in own))]))
