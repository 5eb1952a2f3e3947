"""Capital from sensitivities, once for each risk class and each of delta and vega (MAR50.51 to 50.53).

    WS_k = RW_k (s_k - h_k)                                 s is CVA's sensitivity, and h the hedges'
    K_b  = sqrt(sum of rho_kl WS_k WS_l + R x sum of (RW_k h_k)^2)
    S_b  = the sum of WS_k, clipped to [-K_b, K_b]
    K    = sqrt(sum of K_b^2 + sum over b != c of gamma_bc S_b S_c)

K doubles when all sensitivities do, so each sensitivity times K's slope in it is a share, and the shares add up to K.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyxva.book import Floats
from pyxva.sensitivities.sa_cva import parameters as basel


class Factor(NamedTuple):
    """A risk factor, with its risk weight."""

    risk_class: str
    measure: str
    bucket: str | int  # a currency, or Basel's number
    weight: float
    name: str = ""  # a party; or `inflation`
    tenor: float = 0.0
    investment_grade: bool = False


class Capital(NamedTuple):
    total: float
    buckets: dict[str | int, float]  # K_b
    in_cva: Floats  # the slope of the total in each factor's s
    in_hedges: Floats  # and in its h


def aggregate(factors: Sequence[Factor], cva: Floats, hedges: Floats) -> Capital:
    """The factors are all of one class and measure."""
    weights, buckets = np.array([each.weight for each in factors]), list(dict.fromkeys(each.bucket for each in factors))
    net, hedged = weights * (cva - hedges), weights * hedges
    which = np.array([buckets.index(each.bucket) for each in factors])
    pulls = np.zeros(len(factors))  # rho @ WS
    for own in (np.flatnonzero(which == place) for place in range(len(buckets))):
        pulls[own] = _correlations([factors[place] for place in own.tolist()]) @ net[own]
    alone = np.sqrt(np.bincount(which, net * pulls + basel.HEDGING_DISALLOWANCE * hedged**2).clip(0))
    plain = np.bincount(which, net)
    sums = plain.clip(-alone, alone)
    others = (_gammas(factors[0].risk_class, buckets) - np.eye(len(buckets))) @ sums
    # The reference class's gammas are not positive definite.
    total = float(np.sqrt(max(alone @ alone + sums @ others, 0.0)))

    is_clipped, scale = sums != plain, weights / (total or np.inf)
    in_alone = (1 + is_clipped * np.sign(plain) * others / np.where(alone, alone, np.inf))[which]
    in_cva = scale * (in_alone * pulls + (~is_clipped * others)[which])
    in_hedges = scale * in_alone * basel.HEDGING_DISALLOWANCE * hedged - in_cva
    return Capital(total, dict(zip(buckets, alone.tolist(), strict=True)), in_cva, in_hedges)


def _correlations(factors: Sequence[Factor]) -> Floats:
    """Within a bucket. Outside rates and counterparties' spreads, a bucket has one factor."""

    def where_they_differ(field: str, correlation: float) -> Floats:
        values = np.array([getattr(each, field) for each in factors])
        return np.where(values[:, None] == values, 1.0, correlation)

    if factors[0].risk_class == basel.COUNTERPARTY:
        names = basel.OTHER_INDEX if factors[0].bucket == basel.INDEX_BUCKET else basel.OTHER_NAME
        terms = {"name": names, "tenor": basel.OTHER_TENOR, "investment_grade": basel.OTHER_QUALITY}
        return np.prod([where_they_differ(*term) for term in terms.items()], 0)
    matrix, dated = where_they_differ("name", basel.INFLATION_CORRELATION), [bool(each.tenor) for each in factors]
    places = np.array([basel.RATE_TENORS.index(each.tenor) for each in factors if each.tenor], int)
    matrix[np.ix_(dated, dated)] = basel.RATE_CORRELATIONS[np.ix_(places, places)]
    return matrix


def _gammas(risk_class: str, buckets: Sequence[str | int]) -> Floats:
    if risk_class in (basel.RATES, basel.FX):
        return np.where(np.eye(len(buckets)), 1.0, basel.RATES_GAMMA if risk_class == basel.RATES else basel.FX_GAMMA)
    tables = {basel.COUNTERPARTY: basel.COUNTERPARTY_GAMMAS, basel.REFERENCE: basel.REFERENCE_GAMMAS}
    tables |= {basel.EQUITY: basel.EQUITY_GAMMAS, basel.COMMODITY: basel.COMMODITY_GAMMAS}
    places = np.array(buckets, int) - 1
    return tables[risk_class][np.ix_(places, places)]
