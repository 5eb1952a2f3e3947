"""CVA capital by the standardised approach."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyxva.book import Book, Floats
from pyxva.book.parties import INDEX
from pyxva.desk.hedges import of_sets, quotes_of
from pyxva.desk.models import plan_of
from pyxva.desk.results import check_credit
from pyxva.jobs.declaration import Job, chosen_view, some, table
from pyxva.learning.effort import EFFORTS
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context
from pyxva.saccr.capital import TOTAL
from pyxva.sensitivities.bumps import SPOT
from pyxva.sensitivities.held import Held
from pyxva.sensitivities.quotes import tenor_label
from pyxva.sensitivities.sa_cva import parameters as basel
from pyxva.sensitivities.sa_cva.aggregation import Capital, Factor, aggregate
from pyxva.sensitivities.sa_cva.factors import basel_bumps, factors_of
from pyxva.sensitivities.sa_cva.regulatory import regulatory_book
from pyxva.tables.spelling.text import listed

HEDGES = "hedges"
VIEWS = {
    "risk_class": ["risk_class", "measure", "capital", "std_error"],
    "bucket": ["risk_class", "measure", "bucket", "capital"],
    "factor": ["risk_class", "measure", "bucket", "factor", "cva", "hedges", "risk_weight", "capital"],
    "counterparty": ["counterparty", "capital"],
}
COLUMNS = {
    "risk_class": "rates, fx, counterparty, reference, equity or commodity. The last row is the total.",
    "measure": "delta or vega.",
    "capital": "The charge. With by=bucket, that of the bucket alone. With by=factor or by=counterparty, a share: the "
    "shares add up to the total. Risk-weighted assets are 12.5 times the total.",
    "std_error": "Its sampling error.",
    "bucket": "With by=bucket or by=factor: a currency, or Basel's number.",
    "factor": "With by=factor: the tenor, the party and tenor, inflation, or all.",
    "cva": "With by=factor: the change in regulatory CVA over the shift, which is absolute for rates and spreads and "
    "relative for spots and vols.",
    "hedges": "With by=factor: the same for the value of the hedge sets.",
    "risk_weight": "With by=factor: Basel's, unless parties states a cva_risk_weight.",
    "counterparty": "With by=counterparty. The last two rows are hedges and total.",
}

Sensitivities = dict[Factor, dict[str, Floats]]  # [replicate], for each counterparty


class Charge(NamedTuple):
    """Of one class and measure."""

    factors: list[Factor]
    cva: Floats  # [factor, replicate]
    hedges: Floats
    capital: Capital

    @property
    def replicates(self) -> Floats:
        """Of the capital, to first order."""
        return self.capital.in_cva @ self.cva + self.capital.in_hedges @ self.hedges


Charges = dict[tuple[str, str], Charge]  # by class and measure


def sa_cva(book: Book, context: Context) -> pd.DataFrame:
    view = chosen_view(book, "sa_cva", tuple(VIEWS))
    check_credit(book)
    charges, cva, notes = _charges(book, context)
    rows = list(_by_counterparty(book, charges, cva) if view == "counterparty" else _by_class(view, charges))
    last = {VIEWS[view][0]: TOTAL, "measure": "", "bucket": "", "factor": ""} | _figures(_total(book, charges))
    return table([*rows, last], VIEWS[view], notes)


def total_capital(book: Book, context: Context) -> tuple[Floats, list[str]]:
    """For each replicate, with its notes."""
    charges, _, notes = _charges(book, context)
    return _total(book, charges), notes


def _charges(book: Book, context: Context) -> tuple[Charges, Sensitivities, list[str]]:
    cva, hedges, notes = _sensitivities(regulatory_book(book), context)
    groups, none = defaultdict(list), np.zeros(EFFORTS[book.settings.quality].replicates)
    for factor in sorted({*cva, *hedges}, key=lambda each: (basel.CLASSES.index(each.risk_class), each)):
        groups[factor.risk_class, factor.measure].append(factor)
    charges = {}
    for key, factors in groups.items():
        own = np.array([sum(cva[factor].values(), none) for factor in factors])
        held = np.array([hedges[factor] for factor in factors])
        charges[key] = Charge(factors, own, held, aggregate(factors, own.mean(1), held))
    return charges, cva, notes


def _total(book: Book, charges: Charges) -> Floats:
    return sum((each.replicates for each in charges.values()), np.zeros(EFFORTS[book.settings.quality].replicates))


def _sensitivities(book: Book, context: Context) -> tuple[Sensitivities, dict[Factor, float], list[str]]:
    bumps, counterparties = basel_bumps(quotes_of(book)), {book.terms(name).counterparty for name in book.traded_sets}
    cva: Sensitivities = defaultdict(lambda: defaultdict(lambda: np.zeros(1)))
    hedges, used = defaultdict[Factor, float](float), set()
    references = set()  # of clients' CDS
    for name, places, found in of_sets(book, bumps, context, networks=False):
        counterparty = book.terms(name).counterparty or ""
        for bump, slope in zip((bumps[place] for place in places), found.fresh["cva"], strict=True):
            references |= {bump.name} - counterparties
            for factor, multiple in factors_of(book, bump, bump.name != counterparty) if slope.any() else ():
                cva[factor][counterparty] = cva[factor][counterparty] + multiple * slope
                used.add(bump)
    for bump, slope in zip(bumps, Held(book).sensitivities(bumps).sum(1).tolist(), strict=True):
        for factor, multiple in factors_of(book, bump, bump.name in references) if slope else ():
            hedges[factor] += multiple * slope
            used.add(bump)
    underlyings = sorted(bump.name for bump in used if bump.unit == SPOT)
    return cva, hedges, list(_notes(book, underlyings, {factor.name for factor in {*cva, *hedges}}))


def _by_class(view: str, charges: Charges) -> Iterator[dict[str, Any]]:
    for (risk_class, measure), charge in charges.items():
        row, capital = {"risk_class": risk_class, "measure": measure}, charge.capital
        if view == "risk_class":
            yield row | _figures(charge.replicates)
        elif view == "bucket":
            yield from (row | {"bucket": str(bucket), "capital": own} for bucket, own in capital.buckets.items())
        else:
            cva = charge.cva.mean(1)
            shares = capital.in_cva * cva + capital.in_hedges * charge.hedges
            for factor, own, held, share in zip(charge.factors, cva, charge.hedges, shares, strict=True):
                label = f"{factor.name} {tenor_label(factor.tenor) if factor.tenor else ''}".strip() or "all"
                figures = {"cva": own, "hedges": held, "risk_weight": factor.weight, "capital": share}
                yield row | {"bucket": str(factor.bucket), "factor": label} | figures


def _by_counterparty(book: Book, charges: Charges, cva: Sensitivities) -> Iterator[dict[str, Any]]:
    shares = dict.fromkeys(sorted(book.terms(name).counterparty or "" for name in book.traded_sets), 0.0)
    for charge in charges.values():
        for factor, slope in zip(charge.factors, charge.capital.in_cva, strict=True):
            for counterparty, own in cva[factor].items():
                shares[counterparty] += slope * own.mean()
    hedges = sum(charge.capital.in_hedges @ charge.hedges for charge in charges.values())
    return ({"counterparty": name, "capital": share} for name, share in [*shares.items(), (HEDGES, hedges)])


def _figures(replicates: Floats) -> dict[str, float]:
    return {"capital": replicates.mean(), "std_error": replicates.std(ddof=1) / np.sqrt(len(replicates))}


def _notes(book: Book, underlyings: list[str], names: set[str]) -> Iterator[str]:
    rows = [book.market[name] for name in underlyings if book.market[name].asset_class not in ("fx", "inflation")]
    if blank := [row.name for row in rows if not row.sa_cva_bucket and row.subclass != "electricity"]:
        yield f"With no sa_cva_bucket in market, these are in bucket 11, other: {listed(blank)}."
    parties = [book.parties[name] for name in sorted(names & book.parties.keys())]
    if blank := [party.name for party in parties if not party.sector and not party.has_role(INDEX)]:
        yield f"With no sector in parties, these are in bucket 7, other: {listed(blank)}."
    inputs = {name: plan_of(book, name).inputs for name in book.traded_sets}
    if rough := [name for name, own in inputs.items() if own.terms.initial_margin or own.portfolio.model.baskets]:
        yield f"Initial margin and baskets are at their first estimates, with no network, in {some(rough)}."


JOB = Job(
    name="sa_cva",
    formula="XVA_SA_CVA",
    help="CVA capital by Basel's standardised approach: delta and vega for each risk class, net of the hedge sets. "
    "by=bucket, by=factor and by=counterparty give the detail.",
    columns=COLUMNS,
    compute=sa_cva,
    market_notes=notes_on_paths,
    settings=("by", "quality", "seed", "evaluation_seed", "im_level", "im_method", "device"),
)
