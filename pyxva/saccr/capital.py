"""Default-risk RWA, and CVA capital by the basic approach (MAR50.14 to 50.26). With no hedges it is the reduced one.

K(x, IH, HMA) = sqrt((0.5 x sum of x - IH)^2 + 0.75 x sum of x^2 + sum of HMA)
capital = 0.25 x K(SCVA, 0, 0) + 0.75 x K(SCVA - SNH, IH, HMA), each with the scalar 0.65
"""

from collections import defaultdict
from collections.abc import Iterable
from math import expm1, nan, sqrt
from typing import NamedTuple

import numpy as np

from pyxva.book import Book, Floats, InputError, Party, Problem
from pyxva.saccr import parameters
from pyxva.saccr.credit_hedges import credit_hedges
from pyxva.saccr.ead import Ead

TOTAL = "total"


class Charge(NamedTuple):
    counterparty: str
    ead: float
    rwa: float
    cva_capital: float  # as if it were the only counterparty
    cva_capital_share: float  # its part of the diversified total
    risk_weight: float = nan
    cva_risk_weight: float = nan
    effective_maturity: float = nan  # the mean over its netting sets, weighted by EAD
    cva_capital_unhedged: float = nan  # by the reduced approach


class Capital(NamedTuple):
    counterparties: list[Charge]
    total: Charge
    notes: list[str]


def book_capital(book: Book, eads: Iterable[Ead]) -> Capital:
    """Raises `InputError`, listing them all, if a counterparty or a weight is missing."""
    owed: dict[str, list[Ead]] = defaultdict(list)
    problems = []
    for result in eads:
        counterparty = book.terms(result.netting_set).counterparty
        if not (result.trades or result.ead) or result.netting_set in book.hedge_sets:
            continue
        if counterparty == TOTAL:
            problems.append(Problem("netting_sets", "names the last row: spell it Total", None, "counterparty", TOTAL))
        elif counterparty:
            owed[counterparty].append(result)
        else:
            message = f"is required for capital: name the counterparty of {result.netting_set}"
            problems.append(Problem("netting_sets", message, column="counterparty"))
    charges = []
    for name in sorted(owed):
        try:
            charges.append(_stand_alone(book, book.parties.get(name) or Party(name), owed[name]))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)

    hedges = credit_hedges(book, {charge.counterparty: charge.cva_capital for charge in charges}, _cva_weight)
    alone, scalar = np.array([charge.cva_capital for charge in charges]), parameters.CVA_SCALAR
    left = alone - [scalar * hedges.single[charge.counterparty] for charge in charges]
    mismatch = np.array([scalar**2 * hedges.mismatch[charge.counterparty] for charge in charges])
    reduced, beta = _shares(alone, alone, 0 * alone, 0.0), parameters.UNHEDGED_SHARE
    shares = reduced + (1 - beta) * (_shares(alone, left, mismatch, scalar * hedges.indices) - reduced)
    own = alone + (1 - beta) * (np.sqrt(left**2 + mismatch) - alone)
    figures = zip(charges, own.tolist(), shares.tolist(), strict=True)
    charges = [
        c._replace(cva_capital=k, cva_capital_share=s, cva_capital_unhedged=c.cva_capital) for c, k, s in figures
    ]
    cva, ead, rwa = float(shares.sum()), sum(c.ead for c in charges), sum(c.rwa for c in charges)
    total = Charge(TOTAL, ead, rwa, cva, cva, cva_capital_unhedged=float(reduced.sum()))
    notes = _notes(book, [result for results in owed.values() for result in results], charges)
    return Capital(charges, total, [*notes, *hedges.notes])


def _shares(alone: Floats, left: Floats, mismatch: Floats, index: float) -> Floats:
    """Of K. The index hedges are shared in proportion to the charges that the counterparties have alone."""
    systematic = parameters.CVA_CORRELATION * left - index * alone / (alone.sum() or 1.0)
    variances = systematic * systematic.sum() + (1 - parameters.CVA_CORRELATION**2) * left**2 + mismatch
    return variances / (sqrt(variances.sum()) or 1.0)


def _stand_alone(book: Book, party: Party, results: list[Ead]) -> Charge:
    risk_weight, cva_weight = risk_weights(party)
    ead = sum(result.ead for result in results)
    sized = [(result.ead, _effective_maturity(book, result)) for result in results]
    rate = parameters.CVA_DISCOUNT_RATE
    # Maturity times the supervisory discount factor is an annuity, which is safe at zero.
    discounted = sum(size * -expm1(-rate * maturity) / rate for size, maturity in sized)
    cva = parameters.CVA_SCALAR * cva_weight * discounted / parameters.ALPHA
    mean_maturity = sum(size * maturity for size, maturity in sized) / ead if ead else nan
    return Charge(party.name, ead, risk_weight * ead, cva, cva, risk_weight, cva_weight, mean_maturity)


def _effective_maturity(book: Book, result: Ead) -> float:
    stated = book.terms(result.netting_set).effective_maturity
    return max(result.average_maturity, parameters.SHORTEST_EFFECTIVE_MATURITY) if stated is None else stated


def risk_weights(party: Party) -> tuple[float, float]:
    if party.risk_weight is None:
        raise _lacking(party, {"risk_weight": "its default risk weight, such as 100%"} | _wanted_for_cva(party))
    return party.risk_weight, _cva_weight(party)


def _cva_weight(party: Party) -> float:
    if wanted := _wanted_for_cva(party):
        raise _lacking(party, wanted)
    stated = party.cva_risk_weight
    return parameters.CVA_RISK_WEIGHTS[party.sector][party.credit_quality != "ig"] if stated is None else stated


def _wanted_for_cva(party: Party) -> dict[str, str]:
    wanted = {}
    if party.sector not in parameters.CVA_RISK_WEIGHTS:
        wanted["sector"] = f"one of {', '.join(parameters.CVA_RISK_WEIGHTS)}"
    if party.credit_quality not in ("ig", "hy", "nr"):
        wanted["credit_quality"] = "ig, hy or nr"
    return wanted if party.cva_risk_weight is None else {}


def _lacking(party: Party, wanted: dict[str, str]) -> InputError:
    need = f"is required for the capital of {party.name}"
    return InputError(*(Problem("parties", f"{need}: give {what}", column=key) for key, what in wanted.items()))


def _notes(book: Book, results: list[Ead], charges: list[Charge]) -> list[str]:
    short = [result for result in results if result.average_maturity < parameters.SHORTEST_EFFECTIVE_MATURITY]
    floored = [result.netting_set for result in short if book.terms(result.netting_set).effective_maturity is None]
    notes = []
    if len(charges) > 1:
        notes.append("Total cva_capital is diversified, so it is less than the sum; cva_capital_share adds up to it.")
    if floored:
        notes.append(f"Effective maturity is floored at one year for {', '.join(floored)}.")
    return notes
