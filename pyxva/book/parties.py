"""The bank and its counterparties."""

import math
from dataclasses import dataclass

BANK = "bank"
PROXY, INDEX = "proxy", "index"  # the roles that mean something


@dataclass(frozen=True)
class Firm:
    """A lognormal firm value that defaults on first touching the barrier."""

    value: float
    barrier: float
    vol: float
    drift: float = 0.0


@dataclass(frozen=True)
class Party:
    """Credit is either `cds_spreads` or `firm`. A party listed for capital alone may have neither.

    `tenors` rise and match `cds_spreads`; they are empty for a single flat spread.
    """

    name: str
    recovery: float | None = None
    cds_spreads: tuple[float, ...] = ()
    tenors: tuple[float, ...] = ()
    firm: Firm | None = None
    risk_weight: float | None = None  # for default risk: 1.0 is 100%
    sector: str = ""  # sovereign, local_government, financial, basic_materials, consumer, technology, health, other
    credit_quality: str = ""  # ig, hy or nr
    cva_risk_weight: float | None = None  # replaces the one from sector and credit quality
    pfe_limit: float | None = None  # the most PFE that the bank allows this counterparty
    pfe_limits: tuple[tuple[float, float], ...] = ()  # in its place: rising tenors, each with the limit up to it
    proxy: str = ""  # the party whose spreads it takes
    proxy_scale: float = 1.0  # of those spreads
    role: str = ""  # PROXY: it serves the parties that match it. INDEX: it is a credit index
    region: str = ""

    def has_role(self, role: str) -> bool:
        return self.role.casefold() == role

    @property
    def buckets(self) -> tuple[tuple[float, float], ...]:
        """The end of each tenor bucket, and its limit. The last has no end."""
        limits = self.pfe_limits or (() if self.pfe_limit is None else ((math.inf, self.pfe_limit),))
        return (*limits[:-1], *((math.inf, limit) for _, limit in limits[-1:]))
