"""What the user must be told about the payoffs behind a result."""

from collections.abc import Iterator

from pyxva.book import Book
from pyxva.book.payoffs.formulas import RATE, Node
from pyxva.book.payoffs.terms import RIGHTS, curve_of
from pyxva.models.joint_rates import is_random
from pyxva.models.model import MarketModel
from pyxva.products.catalog import payoffs_of
from pyxva.tables.spelling.text import listed


def payoff_notes(book: Book, simulated: bool) -> Iterator[str]:
    ended, unused, fixed, smiled = list[str](), list[str](), set[str](), set[str]()
    spreads = list[str]()
    for _, product in payoffs_of(book.trades, lambda name: MarketModel.of(book, [name])):
        payoff, today = product.sheet.payoff, book.settings.valuation_date
        ended += product.ended.id.tolist()
        if product.held and any(row.action in RIGHTS and row.times(today)[0] < 0 for row in payoff.rows):
            unused.append(payoff.name)
        fixed |= {curve_of(node)[1] for node in payoff.rates if not is_random(book, curve_of(node)[1])}
        spreads += [payoff.name] * any(_mixes_tenors(row.tree) for row in payoff.rows)
        smiled |= {name for name in book.drivers([payoff.name]) if name in book.triangles.legs and name in book.vols}
    if spreads:
        yield f"Rates have one factor, so the spread of two tenors hardly moves: {listed(spreads)} may lack that vol."
    if ended:
        yield f"Past fixings have stopped these trades, which are worth nothing: {listed(ended)}."
    if unused:
        yield f"Rights to end on past dates are taken as not used, in {listed(unused)}."
    if fixed:
        yield f"The rates of {listed(sorted(fixed))} have no vol, so payoffs read their forwards on every path."
    if smiled:
        yield f"Payoffs read {listed(sorted(smiled))} as the ratio of two pairs, and take those pairs' vols."
    if simulated and book.trades.has_payoffs:
        yield "A payoff's values on the paths are fitted. Standard errors include the fit's, as fresh paths show it."


def _mixes_tenors(formula: Node) -> bool:
    currencies = [curve_of(node)[1] for node in formula.reads if node.operation == RATE]
    return len(set(currencies)) < len(currencies)
