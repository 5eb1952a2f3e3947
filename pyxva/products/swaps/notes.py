"""What a user must be told beside any result of a book with swaps or random rates."""

from collections.abc import Iterator

import numpy as np

from pyxva.book import Book, Trades
from pyxva.book.swaps import CALLABLE, CDS, ON_INFLATION
from pyxva.book.trades import FUTURE, STOCK
from pyxva.market.delivery import delivery_notes
from pyxva.market.market import market_of
from pyxva.models.calibration import rates_model
from pyxva.models.joint_rates import JointRates, is_random
from pyxva.models.model import INSTANT
from pyxva.products.average import average_notes
from pyxva.products.catalog import on_todays_rates
from pyxva.products.collateral import collateral_of
from pyxva.products.swaps.contracts import contracts_of, listed
from pyxva.products.swaps.quoted_vols import quoted_by_strike
from pyxva.products.swaps.valuation import option_currencies


def rates_notes(book: Book, simulated: bool) -> Iterator[str]:
    """`simulated` is whether the result comes from paths."""
    yield from average_notes(book)
    yield from _collateral_notes(book)
    yield from delivery_notes(book) if simulated else ()
    if not (len(book.swaps) or book.rates or book.vols):
        return
    swaps, contracts = book.swaps, contracts_of(book)
    yield from contracts.notes
    optioned = set(option_currencies(book))
    for currency in sorted(set(swaps.currency[swaps.type != CDS]) if simulated else optioned):
        yield from rates_model(book, currency).notes
        if not is_random(book, currency):
            effect = "its swaptions have no time value" if currency in optioned else "its swaps have no rate risk"
            effect = effect.replace("swaptions", "caps and swaptions") if len(contracts.caplets) else effect
            yield f"{currency} has no rates row in market and no swaption vols: its rates are fixed, so {effect}."
    yield from _vol_notes(book, simulated)
    for index in sorted(set(swaps.index[swaps.is_of(*ON_INFLATION)]) - book.market.keys()) if simulated else ():
        yield f"{index} has no row in market: it follows its forward, so its swaps have no inflation risk."
    dealt = swaps.id[(swaps.type == CDS) & ~np.isin(swaps.netting_set, book.hedge_sets)]
    if simulated and len(dealt):
        yield f"CDS move with their reference's firm value alone, which sets the vol of their spreads: {listed(dealt)}."
    on_notionals = simulated and (book.settings.hurdle_rate or book.settings.im_method == "schedule")
    if on_notionals and (called := listed(swaps.id[swaps.type == CALLABLE])):
        yield f"KVA and schedule IM count a callable swap's notional to its end, even where it is called: {called}."
    yield from _fixed_rates_notes(book) if simulated else ()
    if simulated and book.settings.measure == "real" and any(is_random(book, name) for name in set(swaps.currency)):
        yield "Interest rates have no real-world drift: they follow their forward curves."


def _fixed_rates_notes(book: Book) -> Iterator[str]:
    """Of what is valued as if rates were fixed, with the size of what that leaves out."""
    trades, market = book.trades, market_of(book)
    rates = JointRates.of(book, book.drivers(trades.underlying), ())

    def left_out(own: Trades) -> str:
        points, shares = [0.0], [0.0]
        for name, held in own.by("underlying"):
            expiry = max(float(held.expiry.max()), INSTANT)
            for asset in map(market.asset, rates.links.keys() & book.drivers([name])):
                added, vol = np.sum(rates.variance(asset, 0.0, np.array([expiry]))), asset.vol.vol(expiry)
                points.append(100 * (np.sqrt(vol**2 + added / expiry) - vol))
                shares += [rates.futures_convexity(asset, expiry)] if FUTURE in held.kind else []
        futures = f", and a futures price by {max(shares, key=abs):+.2%}" if len(shares) > 1 else ""
        return f"Random rates would move the vol to the last expiry by {max(points, key=abs):+.2f} points{futures}."

    linked = [name for name in set(trades.underlying) if not rates.links.keys().isdisjoint(book.drivers([name]))]
    if len(fixed := trades[np.isin(trades.underlying, linked) & on_todays_rates(book) & (trades.kind != STOCK)]):
        yield f"Valued on each path's spot, but on today's forward rates: {listed(fixed.id)}. {left_out(fixed)}"
    if smiled := sorted(name for name in linked if name in book.market and market.asset(name).has_skew):
        size = left_out(trades[np.isin(trades.underlying, smiled)])
        yield f"The smile of {', '.join(smiled)} is fitted with fixed rates. {size}"


def _vol_notes(book: Book, simulated: bool) -> Iterator[str]:
    swaps, contracts = book.swaps, contracts_of(book)
    is_quoted = {row: each.shift != 0 for row, each in contracts.swaptions.items()}
    is_quoted |= dict(zip(contracts.caplets.row.tolist(), (contracts.caplets.scale != 1).tolist(), strict=True))
    if simulated and (own := listed(swaps.id[[row for row in is_quoted if is_quoted[row]]])):
        yield (
            f"Held on the paths at the strikes that make the model give their quoted prices: {own}. Their mean values "
            "are right, but their tails, and so their PFE, are at the model's vol."
        )
    if flat := listed(
        swaps.id[[r for r in is_quoted if not is_quoted[r] and quoted_by_strike(book, swaps.currency[r])]]
    ):
        yield f"Valued on the model's vols at the money, with no smile: {flat}."


def _collateral_notes(book: Book) -> Iterator[str]:
    stated = {name: terms.collateral_currency for name, terms in book.netting_sets.items() if terms.collateral_currency}
    for name, currency in stated.items() if book.forwards else ():
        home = market_of(book).reporting_currency
        if currency.upper() not in (*book.curves, home):
            yield f"The collateral_currency of {name} is not used, as {currency} has no curve."
        elif not collateral_of(book, name) and any(market_of(book).basis(home, currency.upper()).zero_rates):
            yield f"{name} holds a basket or a payoff, so only its swaps are discounted under {currency} collateral."
