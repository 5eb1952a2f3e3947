"""Options that a formula values although their underlying has a stochastic vol, and the size of what it leaves out.

The largest of them are valued on paths of the model too, and the note gives both.
"""

from collections.abc import Iterator

import numpy as np

from pyxva.book import Book, Floats
from pyxva.models.model import MarketModel
from pyxva.products.average import Average, days_of
from pyxva.products.baskets import OnBasket
from pyxva.products.product import feel_the_market
from pyxva.simulation.draw import Draw
from pyxva.simulation.motions import motions_of

MOST_TRADES = 8
REPLICATES, POINTS, FEWEST_POINTS = 8, 2048, 256
FEW_MEMBERS = 4  # a larger basket has fewer paths
STEPS = 64  # to an average's expiry


def left_out_notes(book: Book) -> list[str]:
    if not any(row.is_heston for row in book.market.values()):
        return []
    return book.derived("left out", lambda: list(_notes(book)))


def _notes(book: Book) -> Iterator[str]:
    trades = book.trades
    options = trades[feel_the_market(trades) & (trades.expiry > 0) & (trades.units != 0)]
    for name, held in options[options.averaged | np.isin(options.underlying, list(book.baskets))].by("underlying"):
        if not any(book.market[member].is_heston for member in book.drivers([name])):
            continue
        model = MarketModel.of(book, [name])
        if name in model.assets and model.assets[name].heston:
            continue  # an average is valued under that model, though not with a leverage
        largest = held[np.lexsort(np.array([held.kind, held.strike, held.expiry, -np.abs(held.units)]))[:MOST_TRADES]]
        if name in book.baskets:
            what = f"Options on {name} are valued at its members' vols at the money"
            formula, simulated = _on_basket(book, OnBasket(largest, model, None))
        else:
            what = f"Options on an average of {name} are valued at the smile's vol for their strike and expiry"
            formula, simulated = _on_average(Average(largest, model))
        worst = int(np.abs(simulated.mean(1) - formula).argmax())
        error = simulated[worst].std(ddof=1) / np.sqrt(REPLICATES)
        among = f" It is the furthest off of the {len(largest)} largest." if len(largest) > 1 else ""
        yield (
            f"{what}, and do not feel the variance. On paths of the model, {largest.id[worst]} is worth "
            f"{simulated[worst].mean():,.4g} +/- {error:,.2g}, and not {formula[worst]:,.4g}.{among} Written as a "
            "payoff, a trade is valued under the model."
        )


def _on_basket(book: Book, product: OnBasket) -> tuple[Floats, Floats]:
    """By the formula, and as [trade, replicate] on the paths. Both are in the reporting currency."""
    from pyxva.products.basket_model.pricing import NetworkPricer  # loads torch, as any basket does
    from pyxva.simulation.normals import Normals

    trades, model, pricer = product.trades, product.model, NetworkPricer(product.model, None)
    points = max(POINTS >> (len(product.factors) - 1) // FEW_MEMBERS, FEWEST_POINTS)
    normals = Normals(motions_of(book), Draw(REPLICATES, points, (0,)), "cpu")
    simulated = [pricer.fresh_values(trades[row : row + 1], normals) for row in range(len(trades))]
    return pricer.greeks(trades).pv * model.exchange_rate(product.currency), np.array(simulated)


def _on_average(product: Average) -> tuple[Floats, Floats]:
    trades, asset, found = product.trades, product.asset, []
    process, rate = product.model.hestons[asset.name], product.model.exchange_rate(product.currency)
    times = np.linspace(0.0, trades.expiry.max(), STEPS + 1)
    times = np.union1d(times, np.maximum([*trades.average_start, *trades.expiry], 0.0))
    half = np.random.default_rng(0).standard_normal((len(times) - 1, 2, REPLICATES, POINTS // 2), np.float32)
    y = np.exp(process.simulated(times, np.concatenate([half, -half], -1).reshape(len(half), 2, -1))[0])
    for days, kind, strike in zip(days_of(trades, asset), trades.kind, trades.strike, strict=True):
        weights = np.array([np.interp(days.times, times, unit) @ days.amounts for unit in np.eye(len(times))])
        found.append(np.maximum(kind * (days.known + weights @ y - strike), 0.0).reshape(REPLICATES, -1).mean(1))
    units = rate * trades.units * asset.curve.discount(trades.expiry)
    return rate * product.greeks().pv, units[:, None] * found
