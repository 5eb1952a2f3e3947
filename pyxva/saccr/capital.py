"""Default-risk RWA, and CVA capital by the reduced basic approach (MAR50.14 to 50.16)."""

from collections import defaultdict
from collections.abc import Iterable
from math import expm1, nan, sqrt
from typing import NamedTuple

from pyxva.book import Book, InputError, Party, Problem
from pyxva.saccr import parameters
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

    alone, systematic = [charge.cva_capital for charge in charges], parameters.CVA_CORRELATION**2
    whole = sum(alone)
    variances = [each * (systematic * whole + (1 - systematic) * each) for each in alone]
    cva = sqrt(sum(variances))
    charges = [c._replace(cva_capital_share=v / (cva or 1.0)) for c, v in zip(charges, variances, strict=True)]
    total = Charge(TOTAL, sum(c.ead for c in charges), sum(c.rwa for c in charges), cva, cva)
    return Capital(charges, total, _notes(book, [result for results in owed.values() for result in results], charges))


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
    wanted = {}
    if party.risk_weight is None:
        wanted["risk_weight"] = "its default risk weight, such as 100%"
    cva_weight = party.cva_risk_weight
    if cva_weight is None:
        if party.sector not in parameters.CVA_RISK_WEIGHTS:
            wanted["sector"] = f"one of {', '.join(parameters.CVA_RISK_WEIGHTS)}"
        if party.credit_quality not in ("ig", "hy", "nr"):
            wanted["credit_quality"] = "ig, hy or nr"
    if wanted or party.risk_weight is None:
        need = f"is required for the capital of {party.name}"
        raise InputError(*(Problem("parties", f"{need}: give {what}", column=key) for key, what in wanted.items()))
    if cva_weight is None:
        cva_weight = parameters.CVA_RISK_WEIGHTS[party.sector][party.credit_quality != "ig"]
    return party.risk_weight, cva_weight


def _notes(book: Book, results: list[Ead], charges: list[Charge]) -> list[str]:
    short = [result for result in results if result.average_maturity < parameters.SHORTEST_EFFECTIVE_MATURITY]
    floored = [result.netting_set for result in short if book.terms(result.netting_set).effective_maturity is None]
    notes = []
    if len(charges) > 1:
        notes.append("Total cva_capital is diversified, so it is less than the sum; cva_capital_share adds up to it.")
    if floored:
        notes.append(f"Effective maturity is floored at one year for {', '.join(floored)}.")
    return notes
