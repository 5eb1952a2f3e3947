"""Both books side by side, measured on paths that no fit has seen."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pyxva.book import Book, Floats, Trades
from pyxva.book.market import LOCAL_VOL
from pyxva.book.trades import PAYOFF
from pyxva.compression.payoffs import sheets_of
from pyxva.compression.request import gross
from pyxva.compression.target import feels_variance, target_of
from pyxva.compression.treatment import Replacement
from pyxva.compression.valuation import STRESS, model_of, quantiles_of, seen_from, stressed, value_at
from pyxva.market.delivery import at_expiry
from pyxva.market.market import market_of
from pyxva.market.vols import on_the_surface
from pyxva.models.model import MarketModel
from pyxva.products.catalog import trade_greeks
from pyxva.products.payoffs.greeks import with_payoffs
from pyxva.products.product import BasketPricer, Greeks
from pyxva.saccr import book_ead

PATHS = {"draft": 5_000, "desk": 20_000, "fine": 100_000}
SIDES = ("target", "compressed")
STEPS_A_YEAR, STEP_RANGE = 64, (8, 64)  # under a stochastic vol
REPORT_STREAM = 7  # keeps these numbers apart from those of method=paper


def fresh_normals(book: Book) -> Floats:
    """One random draw from each of many equally likely strata, in ascending order."""
    paths = PATHS[book.settings.quality]
    jitter = np.random.default_rng([book.settings.seed, REPORT_STREAM]).random(paths)
    return ndtri((np.arange(paths) + jitter) / paths)


def measure(book: Book, part: Replacement, normals: Floats) -> dict[str, float]:
    """Errors, EE and PFE at the piece's expiry; value and Greeks at its start, with the market as it is today."""
    piece, figures = part.piece, dict.fromkeys(("rmse", "max_error", "stress_rmse", "stress_max_error"), 0.0)
    figures["rmse_one_expiry"] = 0.0
    sides = dict(zip(SIDES, (piece.trades, part.trades), strict=True))
    for side, trades in sides.items():
        figures |= {f"trades_{side}": len(trades), f"gross_{side}": gross(trades)}
    if piece.underlying not in book.market:
        return figures
    name = piece.underlying
    asset, model = market_of(book).asset(name), MarketModel.of(book, [name], book.settings.measure)
    world = model.lognormal(name)
    x, vol = _states(replace(model_of(asset), real_world=model.real_world), piece.expiry, normals, book.settings.seed)
    worlds = [x, stressed(x, world.vol.variance(piece.expiry), world.drift(0.0, piece.expiry))]
    spots = asset.forward(piece.expiry) * np.exp(worlds[: 2 if part.treatment == "fitted" else 1])
    values = values_at_expiry(book, part, spots, None if vol is None else np.outer([1, STRESS][: len(spots)], vol))
    if part.treatment == "fitted":
        if vol is not None and feels_variance(trades := on_the_surface(book, piece.trades), piece.expiry):
            target = target_of(trades, asset, piece.expiry, sheets_of(book, trades))
            rate = market_of(book).exchange_rate(asset.currency)
            means = rate * target.unit * np.interp(spots[0] / target.forward, target.spots, target.values)
            figures["rmse_one_expiry"] = np.sqrt(np.mean((values[0][0] - means) ** 2))
        for prefix, errors in zip(("", "stress_"), values[1] - values[0], strict=True):
            figures |= {f"{prefix}rmse": np.sqrt(np.mean(errors**2)), f"{prefix}max_error": np.abs(errors).max()}
    for (side, trades), value in zip(sides.items(), values, strict=True):
        greeks = every_greek(book, seen_from(piece.start, trades))
        figures |= {f"{greek}_{side}": each.sum() for greek, each in greeks._asdict().items()}
        owed = np.maximum(value[0], 0.0)
        figures |= {f"ee_{side}": owed.mean(), f"pfe_{side}": np.quantile(owed, book.settings.pfe_level)}
    return figures


def every_greek(book: Book, trades: Trades, pricer: BasketPricer | None = None) -> Greeks:
    """With those of payoffs, which cost four more prices each."""
    greeks = trade_greeks(book, trades, pricer)
    return with_payoffs(replace(book, trades=trades), greeks) if (trades.kind == PAYOFF).any() else greeks


def _states(model: MarketModel, time: float, normals: Floats, seed: int) -> tuple[Floats, Floats | None]:
    """x, and any stochastic vol. That needs steps, over which the spot's motion still ends on the `normals`."""
    if not model.hestons:
        return quantiles_of(model, time, normals), None
    (process,), steps = model.hestons.values(), int(np.clip(STEPS_A_YEAR * time, *STEP_RANGE))
    draws = np.random.default_rng([seed, REPORT_STREAM, 1]).standard_normal((steps, 2, len(normals)), np.float32)
    draws[:, 0] += normals / np.sqrt(steps) - draws[:, 0].mean(0)
    x, vol = (each[-1].astype(float) for each in process.simulated(np.linspace(0.0, time, steps + 1), draws))
    return x, process.vol(vol)


def values_at_expiry(book: Book, part: Replacement, spots: Floats, vols: Floats | None = None) -> tuple[Floats, Floats]:
    """Of the target and the compressed trades at the piece's expiry, converted at today's exchange rate."""
    piece, market = part.piece, market_of(book)
    asset = market.asset(piece.underlying)
    exchange_rate = market.exchange_rate(asset.currency)
    trades = at_expiry(book, on_the_surface(book, piece.trades))
    target = exchange_rate * value_at(trades, asset, piece.expiry, spots, vols, sheets_of(book, trades))
    if part.treatment != "fitted":
        return target, target
    return target, exchange_rate * value_at(part.trades, asset, piece.expiry, spots, vols)


def stand_alone_eads(book: Book, parts: Sequence[Replacement]) -> Floats:
    """[piece, side]: the EAD if the piece were all of its netting set. NaN for baskets and kept payoffs."""
    terms, trades, sizes = {}, [], Counter([*book.trades.netting_set, *book.swaps.netting_set])
    for number, part in enumerate(parts):
        piece = part.piece
        if piece.underlying not in book.market:
            continue
        own = book.terms(piece.netting_set)
        if piece.start or len(piece.trades) < sizes[piece.netting_set]:
            # Amounts held against the whole set today say nothing about a part of it.
            own = replace(own, collateral_held=None, independent_amount=0.0, im_held=0.0)
        for side, held in zip(SIDES, (piece.trades, part.trades), strict=True):
            name = f"{number} {side}"
            terms[name] = replace(own, name=name)
            trades.append(replace(seen_from(piece.start, held), netting_set=np.full(len(held), name, dtype=object)))
    apart = replace(book, trades=Trades.join(trades), swaps=book.swaps[:0], netting_sets=terms, external_trades=())
    if book.settings.smile == "trades":  # these trades must not make a surface of their own
        market = {
            name: replace(row, vol=0.0, model=LOCAL_VOL, mean_reversion=row.spot_reversion)
            for name, row in book.market.items()
        }
        apart = replace(apart, market=market, vol_moves={}).with_settings(smile="none")
    marks = trade_greeks(book, apart.trades).pv
    found = {name: result.ead for name, result in book_ead(apart, marks).netting_sets.items()} if terms else {}
    return np.array([[found.get(f"{number} {side}", np.nan) for side in SIDES] for number in range(len(parts))])
