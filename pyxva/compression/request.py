"""What is asked of one fit, and what it returns. Amounts are in the underlying's currency, and in units of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pyxva.book import Floats, Trades
from pyxva.market.assets import Asset
from pyxva.models.term_sheet import TermSheet

SAME_TIME = 1e-9  # years


def gross(trades: Trades) -> float:
    return float(np.abs(trades.units).sum())


@dataclass(frozen=True, eq=False)
class Rules:
    size: int
    gross: float = np.inf
    long_only: bool = False
    step: float | None = None
    listed: Floats | None = None  # ascending
    lot: float | None = None
    tolerance: float | None = None
    match_vega: bool = False
    explain: bool = True  # whether to find out what stood in the way of a poor fit, which takes more fits
    paper_seed: int | None = None  # if given, the paper's algorithm runs on paths from this seed
    expiries: int = 1  # the most, under a stochastic vol


@dataclass(frozen=True, eq=False)
class Request:
    """Replace `trades` from `start` until `expiry`. None of them expires sooner."""

    trades: Trades
    asset: Asset
    start: float
    expiry: float
    rules: Rules
    payoffs: Mapping[str, TermSheet] = field(default_factory=dict)  # those of the trades


@dataclass(frozen=True, eq=False)
class Solution:
    kind: Floats
    strike: Floats
    expiry: Floats
    units: Floats
    rmse: float  # risk-neutral, as the fit saw it
    shortfall: str = ""  # what was asked and could not be had

    @property
    def gross(self) -> float:
        return float(np.abs(self.units).sum())
