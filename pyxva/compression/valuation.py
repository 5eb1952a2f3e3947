"""Trades on one underlying, as the engine values them, in that underlying's own currency and its measure."""

from dataclasses import replace

import numpy as np

from pyxva.book import Floats, Trades
from pyxva.book.trades import PAYOFF
from pyxva.compression.payoffs import Sheets, payoff_values
from pyxva.compression.request import SAME_TIME
from pyxva.compression.variance import quantiles_under_heston, vols_at
from pyxva.market.assets import Asset
from pyxva.models.heston import HestonProcess, vol_factor
from pyxva.models.model import MarketModel
from pyxva.models.state import State
from pyxva.products.catalog import products_of
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due, Greeks

STRESS = 2.0  # stressed paths have this multiple of the vol


def model_of(asset: Asset) -> MarketModel:
    rho = asset.stochastic_vol.heston.vol_correlation if asset.stochastic_vol else None
    correlations = np.eye(1) if rho is None else np.array([[1.0, rho], [rho, 1.0]])
    return MarketModel({asset.name: replace(asset, currency="")}, {}, asset.curve, {}, correlations)


def quantiles_of(model: MarketModel, time: float, normals: Floats) -> Floats:
    """Of the x of the model's one underlying."""
    ((name, spot),) = model.factors.items()
    if isinstance(spot, HestonProcess):
        return quantiles_under_heston(model.assets[name].heston_scheme, time, normals)
    return spot.step(0.0, normals, 0.0, time)


def value_at(
    trades: Trades, asset: Asset, time: float, spots: Floats, vols: Floats | None = None, payoffs: Sheets | None = None
) -> Floats:
    """The trades' total value at `time`, for spots of any shape. An American option counts as still held.

    A stochastic vol is at `vols`, of that shape, or else at its mean for each spot.
    """
    model, x = model_of(asset), np.log(spots / asset.forward(time))
    past = State.today(model, np.zeros((len(model.names), x.size))) if trades.uses("barrier_type") else None
    factors = {asset.name: x.ravel()}
    if asset.stochastic_vol:
        vols = np.multiply(*vols_at(asset.heston_scheme, time, x.ravel())).sum(0) if vols is None else vols
        factors[vol_factor(asset.name)] = vols.ravel() - asset.stochastic_vol.heston.vol
    state = State(model, time, factors, past)
    values = Portfolio(trades[trades.kind != PAYOFF], model).value(state, state, Due(time - SAME_TIME))
    return (values + payoff_values(trades, payoffs or {}, time, factors)).reshape(x.shape)


def greeks_of(trades: Trades, asset: Asset, start: float = 0.0) -> Greeks:
    """Of each trade at `start`, were the market then as it is today."""
    model, columns = model_of(asset), np.zeros((len(Greeks._fields), len(trades)))
    for rows, product in products_of(seen_from(start, trades), lambda name: model):
        columns[:, rows] = product.greeks()
    return Greeks(*columns)


def seen_from(start: float, trades: Trades) -> Trades:
    """The trades with their expiries counted from `start`."""
    if not start:
        return trades
    dates = {name: getattr(trades, name) for name in ("expiry", "future_expiry", "delivery", "average_start")}
    return replace(trades, **{name: np.where(each > 0, (each - start).clip(0), each) for name, each in dates.items()})


def stressed(x: Floats, variance: float, drift: float = 0.0) -> Floats:
    """x at STRESS times the vol: exactly so if it is normal, with this variance and the mean drift - variance / 2."""
    return drift + STRESS * (x - drift) - STRESS * (STRESS - 1) * variance / 2
