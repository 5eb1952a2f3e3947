"""FVA on the desk's net need."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pyxva.adjustments.measures import SIGNS, with_total
from pyxva.book import BANK, Book, Floats
from pyxva.book.content import digest
from pyxva.desk.charges import first_estimate
from pyxva.desk.models import plan_of, usable
from pyxva.desk.results import Arrays
from pyxva.runtime.cache.store import Entry
from pyxva.runtime.context import Context
from pyxva.sensitivities.bumps import Bump
from pyxva.sensitivities.quotes import quotes_key, reaching

if TYPE_CHECKING:
    from pyxva.adjustments.desk_funding import DeskFunding, Funded

OTHERS = [name for name in SIGNS if name != "fva"]  # the adjustments that FVA funds


def nets_funding(book: Book) -> bool:
    """Whether the desk's FVA differs from the sum of its netting sets'. With equal spreads it does not."""
    return book.settings.funding_borrow_spread != book.settings.funding_lend_spread and len(_funded_sets(book)) > 1


def fva_saved(book: Book, context: Context) -> Floats | float:
    """For each replicate: the sum of the netting sets' FVAs, less the desk's."""
    if not nets_funding(book):
        return 0.0
    return _of_the_desk(book, context, (), lambda desk, sets: {"saved": desk.saved})["saved"]


def fva_hedges(book: Book, bumps: Sequence[Bump], others: Mapping[str, Floats], context: Context) -> Floats:
    """[bump, R]: of the desk's FVA, as if defaults were independent.

    `others` [adjustment, bump, R] are each set's other sensitivities, which are funded as long as those adjustments.
    """
    book = book.derived("independent defaults", partial(_with_independent_defaults, book))
    # Any correlation may turn a set's paths against the others', though it has but one of the two factors.
    turning = [bump for bump in bumps if bump.pairs and book.parties.keys().isdisjoint(np.ravel(bump.pairs))]

    def compute(desk: "DeskFunding", sets: dict[str, "Funded"]) -> Arrays:
        from pyxva.sensitivities.desk_funding import funded_until, through_the_need

        found, funded = np.zeros((len(bumps), desk.sampling.draw.replicates)), np.zeros((len(sets), len(OTHERS)))
        for done, (name, (model, grid, _)) in enumerate(sets.items()):
            own = {*turning, *(bump for bump in reaching(bumps, book, name, model.inputs) if not bump.pairs)}
            if places := [place for place, bump in enumerate(bumps) if bump in own]:
                found[places] += through_the_need(desk, model, book, name, [bumps[place] for place in places])
            terms = with_total(model.inputs.factors, np.abs(_terms(book, name, context)).T)
            sizes = np.array([terms[each] for each in OTHERS]) + 1e-300
            funded[done] = sizes @ funded_until(desk, grid.nodes) / sizes.sum(1)
            context.progress("the desk's funding", done / len(sets))
        return {"need": found, "funded": funded}

    quotes = [quotes_key(book, name) for name in _funded_sets(book)]
    found = _of_the_desk(book, context, (bumps, quotes), compute)
    funded = zip(_funded_sets(book), found["funded"] * [SIGNS[each] for each in OTHERS], strict=True)
    return sum((np.tensordot(each, others[name], 1) for name, each in funded if name in others), found["need"])


def _funded_sets(book: Book) -> list[str]:
    return [name for name in book.traded_sets if "fva" in plan_of(book, name).inputs.factors]


def _with_independent_defaults(book: Book) -> Book:
    defaulting = {BANK, *(book.terms(name).counterparty for name in book.traded_sets)}
    kept = {pair: level for pair, level in book.correlations.items() if defaulting.isdisjoint(pair)}
    return book if len(kept) == len(book.correlations) else replace(book, correlations=kept)


def _terms(book: Book, name: str, context: Context) -> Floats:
    """[node, adjustment]."""
    return first_estimate(book, name).fetch(context.between(0.0, 0.0))["terms"]


def _of_the_desk(
    book: Book,
    context: Context,
    details: tuple[object, ...],
    use: Callable[["DeskFunding", dict[str, "Funded"]], Arrays],
) -> Arrays:
    """What `use` makes of the desk's funding, from the cache. `details` are all else that it depends on."""
    results = {name: first_estimate(book, name) for name in _funded_sets(book)}
    networks = {name: usable(book, name, plan_of(book, name).clean_networks, context) for name in results}

    def compute() -> Entry:
        from pyxva.adjustments.desk_funding import Funded, desk_funding  # loads torch
        from pyxva.desk.building import with_model
        from pyxva.learning.device import working_on

        sets, tick = {}, partial(context.progress, "the desk's funding")
        for name, result in results.items():
            model = with_model(book, name, networks[name], context, lambda model: model)
            others = _terms(book, name, context) @ [SIGNS[each] * (each != "fva") for each in model.inputs.factors]
            sets[name] = Funded(model, result.details[0].grid, others)
        with working_on(model.device):
            return Entry(use(desk_funding(list(sets.values()), book.settings.evaluation_seed, tick), sets))

    keys = [digest(result.key, networks[name]) for name, result in results.items()]
    return context.store.fetch(f"funding-{digest(keys, *details)}", compute).arrays


def funding_notes(book: Book) -> list[str]:
    inputs = [plan_of(book, name).inputs for name in book.traded_sets]
    if nets_funding(book) and any(each.wrong_way.any() or each.party_correlation for each in inputs):
        return ["What the desk saves by funding its sets together is worked out as if defaults were independent."]
    return []
