"""Changes to the conventions of a curve's quotes."""

from dataclasses import replace

from pyxva.book import CurveQuotes
from pyxva.book.market import QuoteTerms
from pyxva.tables.layout.columns import Column
from pyxva.tables.rates.curve_columns import PAR_RATE, ZERO_RATE
from pyxva.tables.rates.quote_terms import TermFault, with_stated
from pyxva.tables.what_ifs.edits import Change, Refusal


def with_term(quotes: CurveQuotes, change: Change, column: Column) -> CurveQuotes:
    if quotes.quoted_as != PAR_RATE and (
        quotes.quoted_as != ZERO_RATE or column.name not in ("compounding", "day_count")
    ):
        raise Refusal("field", f"has no effect on {quotes.name}, which is quoted by its {quotes.quoted_as}")
    stated, chosen = {column.name: change.applied(None, column, quotes.name)}, change.at(quotes.tenors, quotes.name)
    try:
        pairs = zip(quotes.each_terms, chosen, strict=True)
        terms = tuple(with_stated(old, stated, quotes.quoted_as) if changes else old for old, changes in pairs)
    except TermFault as fault:
        raise Refusal("value", str(fault)) from None
    return replace(quotes, terms=() if set(terms) == {QuoteTerms()} else terms)
