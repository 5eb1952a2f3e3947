"""Trades priced elsewhere, which count in SA-CCR alone."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class ExternalTrade:
    """`side` is +1 for an option or protection bought or a fixed rate paid, else -1. `notional` is not negative."""

    is_part: ClassVar[bool] = False  # of another trade, as a caplet is

    id: str
    netting_set: str
    asset_class: str  # rates, fx, credit, equity or commodity
    notional: float
    mtm: float
    side: int
    maturity: float
    hedging_set: str = ""  # rates: the currency. fx: the pair. commodity: energy, metals, agricultural or other
    reference: str = ""  # the credit or equity name, or the commodity type
    # credit: AAA to CCC, index_ig, index_sg. equity: single, index.
    # commodity: electricity, oil_gas, metals, agricultural, other.
    subclass: str = ""
    start: float = 0.0
    end: float | None = None  # None: the maturity
    option: str = ""  # call or put; empty for a linear trade
    underlying_price: float | None = None
    strike: float | None = None
    expiry: float | None = None
    attachment: float | None = None  # with detachment, a tranche
    detachment: float | None = None
    basis: str = ""  # the pair of risk factors of a basis trade
    volatility: bool = False  # a volatility or variance trade
    rate_shift: float | None = None  # added to price and strike where rates are negative
    row: int | None = None  # where the user typed it, for messages
