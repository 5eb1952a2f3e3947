"""The legal terms of a netting set."""

import math
from dataclasses import dataclass
from typing import Any

BUSINESS_DAY = 1 / 250
DEFAULT_NETTING_SET = "default"


@dataclass(frozen=True)
class Terms:
    """Amounts are positive when the bank holds them."""

    name: str
    counterparty: str | None = None
    margined: bool = False
    collateral_fraction: float = 1.0
    threshold: float = 0.0
    mta: float = 0.0
    independent_amount: float = 0.0
    collateral_held: float | None = None  # None: what the terms call for today
    im_held: float = 0.0
    initial_margin: bool = False
    mpor_days: float = 10.0
    closeout_days: float | None = None  # None: mpor_days if margined, else 0
    remargin_days: float = 1.0
    collateral_spread: float = 0.0
    posted_by: str = "both"  # who posts variation margin: both, bank or counterparty
    disputes: int = 0  # margin disputes that outlasted the margin period, in the last two quarters
    illiquid: bool = False  # holds illiquid collateral or a trade that is hard to replace
    effective_maturity: float | None = None  # for CVA capital; None: from the trades
    threshold_posted: float | None = None  # when the bank posts. None: as `threshold`; infinite if it never does
    mta_posted: float | None = None  # None: as `mta`
    hedge: bool = False  # the desk's own hedges: fully collateralised, with no exposure, xVA or funding
    collateral_currency: str = ""  # in which its trades and swaps are discounted. Empty: each trade's own

    @property
    def margin_period(self) -> float:
        """Years over which initial margin is measured."""
        return self.mpor_days * BUSINESS_DAY

    @property
    def closeout_period(self) -> float:
        """Years from a default to its close-out."""
        if self.closeout_days is not None:
            return self.closeout_days * BUSINESS_DAY
        return self.margin_period if self.margined else 0.0

    @property
    def band_received(self) -> float:
        """Threshold + MTA above which the counterparty posts. Infinite if it never does."""
        return self.threshold + self.mta if self.margined and self.posted_by != "bank" else math.inf

    @property
    def band_posted(self) -> float:
        """Threshold + MTA above which the bank posts. Infinite if it never does."""
        threshold = self.threshold if self.threshold_posted is None else self.threshold_posted
        mta = self.mta if self.mta_posted is None else self.mta_posted
        return threshold + mta if self.margined and self.posted_by != "counterparty" else math.inf

    def variation_margin(self, value: Any, unit: float = 1.0) -> Any:
        """C = fraction x ((V - band_received)+ - (-V - band_posted)+), for arrays or tensors in `unit`s."""
        low, high = -self.band_posted / unit, self.band_received / unit
        return self.collateral_fraction * (value - value.clip(low, high) if low or high else value)
