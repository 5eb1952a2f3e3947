"""An underlying's vols, from its quotes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pyxva.book import CALL, Book, Floats, InputError, Problem, Trades
from pyxva.book.market import HESTON, HESTON_COLUMNS, HESTON_LOCAL, VolMove, VolQuotes
from pyxva.market.assets import Asset
from pyxva.market.curves import VolCurve
from pyxva.market.heston.stochastic_vol import StochasticVol
from pyxva.market.smile.deltas import by_strike
from pyxva.market.smile.fitting import SmileFit
from pyxva.market.smile.targets import VOL_TOLERANCE, Targets

QUOTING_NOISE = 0.005  # a vol this little too low for the expiry before it is raised, and not refused
SAME_DAY = 0.5 / 365


def with_vols(flat: Asset, book: Book, fit: SmileFit | None) -> Asset:
    """`flat` has the one vol of the `market` table, which any quotes replace."""
    asset, row = flat, book.market[flat.name]
    if fit and flat.mean_reversion:
        message = f"cannot go with the smile of {flat.name}: remove it, or give vols by expiry alone"
        raise InputError(Problem("market", message, None, "mean_reversion", flat.mean_reversion))
    if fit:
        asset = fit.apply(flat)
    elif flat.name in book.vols:
        asset = replace(flat, vol=_by_expiry(book.vols[flat.name]), is_implied=bool(flat.mean_reversion))
    elif np.isnan(flat.vol.vols[0]):
        message = "needs a vol: give one here, or in `vols`, or on one of its calls or puts with smile=trades"
        raise InputError(Problem("market", message, None, "vol", flat.name))
    if row.is_heston:
        asset = _with_stochastic_vol(asset, book, fit)
    for move in book.vol_moves.get(flat.name, ()):
        asset = moved(asset, move)
    return asset


def _with_stochastic_vol(asset: Asset, book: Book, fit: SmileFit | None) -> Asset:
    """`asset` has the vols of its quotes. Heston's own replace them, unless a leverage is to keep them."""
    row, quotes = book.market[asset.name], heston_targets(book, asset.name, fit)
    blanks = [column for column, value in zip(HESTON_COLUMNS, row.heston_parameters, strict=True) if value is None]
    if blanks and len(quotes.k if quotes else ()) < len(blanks):
        message = f"has too few quotes to fit Heston's {', '.join(blanks)}: add quotes, or give some of these"
        raise InputError(Problem("market", message, None, blanks[-1], asset.name))
    model = StochasticVol(row.heston_parameters, quotes if blanks else None, row.model == HESTON_LOCAL)
    return replace(asset, stochastic_vol=model, vol=asset.vol if model.is_local else model.at_the_money())


def heston_targets(book: Book, name: str, fit: SmileFit | None) -> Targets | None:
    """A vol with no strike is at the money."""
    if fit or name not in book.vols:
        return fit.used if fit else None
    curve = _by_expiry(book.vols[name])
    expiries, vols = np.array([curve.expiries, curve.vols])
    return Targets(expiries, 0 * vols, vols, np.full(len(vols), VOL_TOLERANCE))


def smile_fit(flat: Asset, book: Book, when_quoted: Asset | None) -> SmileFit | None:
    """The fit of the underlying's quotes by strike, if it has any. `when_quoted` is `flat` before any what-if."""
    row = book.market[flat.name]
    given = row.heston_parameters if row.model == HESTON else None
    if book.settings.smile == "trades":
        trades = book.trades[quotes_a_vol(book.trades) & (book.trades.underlying == flat.name)]
        if len(trades):
            return SmileFit(_own_vols(trades, flat), flat, trades.id, given)
    quotes = book.vols.get(flat.name)
    if quotes is not None and quotes.delta is not None:
        quotes = by_strike(quotes, when_quoted or flat, book.settings)
    if quotes is None or np.isnan(quotes.strike).all():
        return None
    return SmileFit(quotes, when_quoted or flat, None, given)


def quotes_a_vol(trades: Trades) -> NDArray[np.bool_]:
    """The trades whose own vols make the surface, with smile=trades. A barrier's or a digital's is no implied vol."""
    plain = (np.abs(trades.kind) == CALL) & (trades.barrier_type == 0)
    return plain & (trades.vol > 0) & (trades.expiry > 0) & (trades.strike > 0)


def on_the_surface(book: Book, trades: Trades) -> Trades:
    """The trades as the paths value them: with smile=trades, the surface stands for the vols that made it."""
    if book.settings.smile != "trades":
        return trades
    fitted = quotes_a_vol(trades) & ~np.isin(trades.underlying, list(book.baskets))
    return replace(trades, vol=np.where(fitted, np.nan, trades.vol))


def moved(asset: Asset, move: VolMove) -> Asset:
    """The asset after a what-if on its vols, or a bump for vega."""
    if asset.heston and asset.stochastic_vol:
        model = asset.stochastic_vol.moved(move)
        return replace(asset, stochastic_vol=model, vol=model.at_the_money())
    expiries, vols = np.array(asset.vol.expiries), np.array(asset.vol.vols)
    chosen = np.full(len(vols), True)
    if move.expiry is not None:
        chosen = np.arange(len(vols)) == np.abs(expiries - move.expiry).argmin()
        if abs(expiries[chosen][0] - move.expiry) > SAME_DAY:
            raise InputError(Problem("vols", f"is not a quoted expiry of {asset.name}", None, "expiry", move.expiry))
    vols = np.where(chosen, vols * move.scale + move.shift, vols)
    least = _least_vols(expiries, np.maximum(vols, 0.0))
    if (vols < 0).any() or (least > vols + QUOTING_NOISE).any():
        message = "would have a vol below zero, or a total variance that falls with expiry: make a smaller change"
        raise InputError(Problem("vols", message, None, "vol", asset.name))
    if asset.smile is None:
        return replace(asset, vol=VolCurve(asset.vol.expiries, tuple(least.tolist())))
    move = move if move.expiry is None else replace(move, expiry=float(expiries[chosen][0]))
    smile = replace(asset.smile, moves=(*asset.smile.moves, move))
    return replace(asset, vol=smile.at_the_money(), smile=smile)


def at_spot(asset: Asset, spot: float) -> Asset:
    """The asset after a move of its spot, as in a what-if: vols stay with their strikes."""
    after = replace(asset, spot=spot)
    if asset.smile is None:
        return after
    times = np.append(0.0, asset.smile.targets.expiries)
    slide = np.log(after.forward(times) / asset.forward(times)) + (asset.smile.slide or 0.0)
    smile = replace(asset.smile, slide=tuple(slide.tolist()))
    return replace(after, vol=smile.at_the_money(), smile=smile)


def _own_vols(trades: Trades, flat: Asset) -> VolQuotes:
    # An option on a future is the option on the spot that is as far from the money.
    delivery = np.maximum(trades.future_expiry, trades.expiry)
    strike = trades.strike * (flat.forward(trades.expiry) / flat.forward(delivery))
    blank = np.full(len(trades), np.nan)
    return VolQuotes(trades.expiry, strike, trades.vol, trades.kind.astype(float), blank, blank, blank, blank)


def _by_expiry(quotes: VolQuotes) -> VolCurve:
    expiries, first, group = np.unique(quotes.expiry, return_index=True, return_inverse=True)
    vols = np.bincount(group, quotes.vol) / np.bincount(group)
    least = _least_vols(expiries, vols)
    message = "is too low for the expiry before it: vol^2 x expiry cannot fall, so it must be at least {:.4f}"
    problems = [
        Problem("vols", message.format(least[place]), int(quotes.row[first[place]]), "vol", vols[place])
        for place in np.flatnonzero(least > vols + QUOTING_NOISE)
    ]
    if problems:
        raise InputError(*problems)
    return VolCurve(tuple(expiries.tolist()), tuple(least.tolist()))


def _least_vols(expiries: Floats, vols: Floats) -> Floats:
    """The vols, raised wherever the total variance would fall."""
    variances = vols**2 * expiries
    highest = np.maximum.accumulate(variances)
    return np.where(highest > variances, np.sqrt(highest / expiries), vols)
