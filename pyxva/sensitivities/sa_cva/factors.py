"""Which of Basel's risk factors each quote of the regulatory book belongs to, and with what multiple."""

from collections.abc import Iterator

import numpy as np

from pyxva.book import Book, InputError, Party, Problem, Underlying
from pyxva.book.conventions import INDICES
from pyxva.book.market import pair_currencies
from pyxva.book.parties import INDEX
from pyxva.market.market import market_of
from pyxva.saccr.parameters import CVA_RISK_WEIGHTS
from pyxva.sensitivities.bumps import BASIS_POINT, NORMAL_VOL, POINT, RATE, RELATIVE_VOL, SPOT, SPREAD, VOL, Bump
from pyxva.sensitivities.sa_cva import parameters as basel
from pyxva.sensitivities.sa_cva.aggregation import Factor

VOL_BUMP = 0.5  # per cent of the vols

Parts = Iterator[tuple[Factor, float]]  # Basel's sensitivity is the multiple times that for one unit of the bump


def basel_bumps(quotes: list[Bump]) -> list[Bump]:
    """Each spot, each rate and each spread; and all of a name's vols at once, in proportion."""
    names = dict.fromkeys(bump.name for bump in quotes if bump.unit in (VOL, NORMAL_VOL))
    deltas = [bump for bump in quotes if bump.unit in (SPOT, RATE) or (bump.unit == SPREAD and bump.tenors)]
    return deltas + [Bump(f"{name} vols", RELATIVE_VOL, name, VOL_BUMP) for name in names]


def factors_of(book: Book, bump: Bump, as_reference: bool) -> Parts:
    """`as_reference`: a spread moves what a client's CDS is worth, and not a counterparty's chance of default."""
    if bump.unit == SPREAD:
        party = book.parties[bump.name]
        return _of_reference(party) if as_reference else _of_counterparty(party, bump.tenors[0])
    if bump.unit == RATE:
        return _of_curve(book, bump)
    if bump.name not in book.market:
        return iter([(Factor(basel.RATES, basel.VEGA, bump.name, 1.0), 1 / POINT)])
    return _of_underlying(book, book.market[bump.name], basel.DELTA if bump.unit == SPOT else basel.VEGA)


def bucket_of(row: Underlying) -> int:
    """Of an equity or a commodity."""
    return row.sa_cva_bucket or (basel.POWER_BUCKET if row.subclass == "electricity" else basel.OTHER_BUCKET)


def _of_underlying(book: Book, row: Underlying, measure: str) -> Parts:
    is_delta = measure == basel.DELTA
    multiple, bucket = row.spot if is_delta else 1 / POINT, bucket_of(row)
    if row.asset_class == "inflation":
        if not is_delta:
            yield Factor(basel.RATES, measure, _currency_of(book, row.name), 1.0, "inflation"), multiple
    elif row.asset_class == "fx":
        # A pair is the price of its first currency over that of its second.
        first, second = pair_currencies(row.name) or (row.name, "")
        home = market_of(book).reporting_currency or second
        foreign = [(currency, sign) for currency, sign in ((first, 1), (second, -1)) if currency not in (home, "")]
        for currency, sign in foreign if is_delta else [(foreign[0][0], 1)]:
            yield Factor(basel.FX, measure, currency, basel.FX_WEIGHT if is_delta else 1.0), sign * multiple
    elif row.asset_class == "commodity":
        yield (
            Factor(basel.COMMODITY, measure, bucket, basel.COMMODITY_WEIGHTS[bucket - 1] if is_delta else 1.0),
            multiple,
        )
    else:
        weights = basel.EQUITY_WEIGHTS if is_delta else basel.EQUITY_VEGA_WEIGHTS
        yield Factor(basel.EQUITY, measure, bucket, weights[bucket - 1]), multiple


def _of_curve(book: Book, bump: Bump) -> Parts:
    currency = _currency_of(book, bump.name)
    has_tenors = currency in (*basel.TENOR_CURRENCIES, market_of(book).reporting_currency)
    if bump.name in book.inflation_indices:
        weight = basel.INFLATION_WEIGHT if has_tenors else basel.OTHER_CURRENCY_WEIGHT
        yield Factor(basel.RATES, basel.DELTA, currency, weight, "inflation"), 1 / BASIS_POINT
    elif not has_tenors:
        yield Factor(basel.RATES, basel.DELTA, currency, basel.OTHER_CURRENCY_WEIGHT), 1 / BASIS_POINT
    else:
        for place, share in _shares(bump.tenors[0], basel.RATE_TENORS):
            weight, tenor = basel.RATE_WEIGHTS[place], basel.RATE_TENORS[place]
            yield Factor(basel.RATES, basel.DELTA, currency, weight, tenor=tenor), share / BASIS_POINT


def _of_counterparty(party: Party, quoted: float) -> Parts:
    bucket = basel.INDEX_BUCKET if party.has_role(INDEX) else basel.COUNTERPARTY_BUCKETS[party.sector or "other"]
    factor = Factor(
        basel.COUNTERPARTY, basel.DELTA, bucket, _weight(party), party.name, 0.0, party.credit_quality == "ig"
    )
    for place, share in _shares(quoted, basel.SPREAD_TENORS):
        yield factor._replace(tenor=basel.SPREAD_TENORS[place]), share / BASIS_POINT


def _of_reference(party: Party) -> Parts:
    is_lower = party.credit_quality != "ig"
    if party.has_role(INDEX):
        bucket, weight = basel.REFERENCE_INDICES[is_lower], basel.INDEX_WEIGHTS[is_lower]
    elif party.sector in ("", "other"):
        bucket, weight = basel.REFERENCE_OTHER, basel.REFERENCE_OTHER_WEIGHT
    else:
        bucket = 1 + basel.SECTORS.index(party.sector) + is_lower * (len(basel.SECTORS) - 1)
        weight = CVA_RISK_WEIGHTS[party.sector][is_lower]
    yield Factor(basel.REFERENCE, basel.DELTA, bucket, weight), 1 / BASIS_POINT


def _weight(party: Party) -> float:
    if party.cva_risk_weight is not None:
        return party.cva_risk_weight
    needed = ["credit_quality"] if party.has_role(INDEX) else ["sector", "credit_quality"]
    if missing := [column for column in needed if not getattr(party, column)]:
        message = f"is required for the SA-CVA of {party.name}, unless it has a cva_risk_weight"
        raise InputError(*(Problem("parties", message, column=column) for column in missing))
    weights = basel.INDEX_WEIGHTS if party.has_role(INDEX) else CVA_RISK_WEIGHTS[party.sector]
    return weights[party.credit_quality != "ig"]


def _currency_of(book: Book, curve: str) -> str:
    if curve in INDICES:
        return INDICES[curve].currency
    return next(iter(book.swaps.currency[book.swaps.is_on(curve)]), curve) if curve else curve


def _shares(quoted: float, tenors: tuple[float, ...]) -> list[tuple[int, float]]:
    """A shift at one of Basel's tenors fades linearly to the next, and is flat beyond the ends."""
    shares = [float(np.interp(quoted, tenors, unit)) for unit in np.eye(len(tenors))]
    return [(place, share) for place, share in enumerate(shares) if share]
