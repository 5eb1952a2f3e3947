"""What a user must be told about the vols behind a result."""

from collections.abc import Iterator

import numpy as np

from pyxva.book import FORWARD, Book
from pyxva.market.forwards import cross_vol
from pyxva.market.heston_fit import heston_notes
from pyxva.market.market import market_of
from pyxva.market.smile.report import fit_notes
from pyxva.market.vols import on_the_surface

SAME_VOL = 1e-6
NEAR_VOL = 0.001  # between a cross rate's vol and its legs'


def notes_today(book: Book) -> list[str]:
    """Of the fits behind the trades' values."""
    if not book.vols and book.settings.smile == "none":
        return []
    market, held = market_of(book), set(book.trades.underlying)
    notes = [note for name in book.drivers(held) if (fit := market.fit(name)) for note in fit_notes(fit)]
    notes += [note for name in book.drivers(held) for note in heston_notes(book, name)]
    for basket in sorted(held & book.baskets.keys()):
        members = [market.asset(name) for name in book.drivers([basket])]
        if any(each.smile for each in members) and not any(each.stochastic_vol for each in members):
            notes.append(f"Options on {basket} are valued at its members' vols at the money, without their smile.")
    return notes


def notes_on_paths(book: Book) -> list[str]:
    """The same, and of all that keeps future values from averaging to today's."""
    return [*_own_vols(book), *_crosses(book), *_reverting(book), *_wrong_way(book), *notes_today(book)]


def _wrong_way(book: Book) -> Iterator[str]:
    pairs = [pair for pair in book.correlations if book.parties.keys() & set(pair)]
    names = {name for pair in pairs for name in pair if name in book.market and book.market[name].is_heston}
    if names and (held := sorted(names.intersection(book.drivers(book.trades.underlying)))):
        yield (
            f"Wrong-way risk moves {', '.join(held)} towards a default evenly over time. Under a stochastic vol the "
            "timing matters too: at a correlation of 0.6, that put the CVA of a forward about 4% too high."
        )


def _crosses(book: Book) -> Iterator[str]:
    market, options = market_of(book), book.trades[book.trades.kind != FORWARD] if book.triangles.legs else None
    for name, held in options.by("underlying") if options else ():
        if legs := book.triangles.legs.get(name):
            (first, p), (second, q) = legs
            own, a, b = map(market.asset, (name, first, second))
            correlation = p * q * book.correlation_matrix([first, second])[0, 1]
            of_legs = cross_vol(a.vol, b.vol, correlation).vol(held.expiry)
            gap = np.abs(of_legs - own.implied_vols(held.strike, held.expiry)).max()
            if gap > NEAR_VOL or own.has_skew or a.has_skew or b.has_skew:
                yield (
                    f"{name} moves as the ratio of {first} and {second}, but its options are valued on its own vols, "
                    f"up to {100 * gap:.1f} points from that ratio's at the money. So their future values do not "
                    "average to today's."
                )


def _reverting(book: Book) -> Iterator[str]:
    reverting = [name for name, asset in book.market.items() if asset.spot_reversion]
    for name in (name for name in reverting if name in book.trades.underlying):
        if book.correlation_matrix([name, book.market[name].currency or market_of(book).reporting_currency])[0, 1]:
            yield f"Trades on {name} are discounted at today's forward rates, whatever its correlation with them."


def _own_vols(book: Book) -> list[str]:
    trades = on_the_surface(book, book.trades)
    own, count = trades[~np.isnan(trades.vol) & (trades.kind != FORWARD)], 0
    for name, held in own.by("underlying"):
        if name not in book.baskets:
            asset = market_of(book).asset(name)
            agree = not asset.has_skew and len(asset.vol.vols) == 1
            held = held[~(agree & (np.abs(held.vol - asset.vol.vols[0]) <= SAME_VOL))]
        count += len(held)
    if not count:
        return []
    remedy = (
        "smile=trades fits one model to the trades' vols."
        if book.settings.smile == "none"
        else "smile=trades covers only calls and puts, with no barrier and on one underlying."
    )
    note = (
        f"Trades valued at their own vol, on paths that move at the market's: {count:,}. "
        f"Their future values do not average to today's. {remedy}"
    )
    return [note]
