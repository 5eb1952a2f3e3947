"""FVA on the desk's net need."""

from functools import partial

from pyxva.adjustments.measures import SIGNS
from pyxva.book import Book, Floats
from pyxva.book.content import digest
from pyxva.desk.charges import first_estimate
from pyxva.desk.models import plan_of, usable
from pyxva.runtime.cache.store import Entry
from pyxva.runtime.context import Context


def fva_saved(book: Book, context: Context) -> Floats | float:
    """For each replicate: the sum of the netting sets' FVAs, less the desk's. With equal spreads there is no gap."""
    settings, names = book.settings, [name for name in book.traded_sets if "fva" in plan_of(book, name).inputs.factors]
    if len(names) < 2 or settings.funding_borrow_spread == settings.funding_lend_spread:
        return 0.0
    results = {name: first_estimate(book, name) for name in names}
    networks = {name: usable(book, name, plan_of(book, name).clean_networks, context) for name in names}

    def compute() -> Entry:
        from pyxva.adjustments import desk_funding  # loads torch
        from pyxva.desk.building import with_model
        from pyxva.learning.device import working_on

        sets = []
        for name, result in results.items():
            model = with_model(book, name, networks[name], context, lambda model: model)
            others = result.fetch(context.between(0.0, 0.0))["terms"] @ [
                SIGNS[each] * (each != "fva") for each in model.inputs.factors
            ]
            sets.append(desk_funding.Funded(model, result.details[0].grid, others))
        with working_on(model.device):
            saved = desk_funding.fva_saved(
                sets, settings.evaluation_seed, partial(context.progress, "the desk's funding")
            )
        return Entry({"saved": saved})

    keys = sorted(digest(result.key, networks[name]) for name, result in results.items())
    return context.store.fetch(f"funding-{digest(keys)}", compute).arrays["saved"]


def funding_notes(book: Book) -> list[str]:
    inputs = [plan_of(book, name).inputs for name in book.traded_sets]
    nets = book.settings.funding_borrow_spread != book.settings.funding_lend_spread and len(inputs) > 1
    if nets and any(each.wrong_way.any() or each.party_correlation for each in inputs):
        return ["What the desk saves by funding its sets together is worked out as if defaults were independent."]
    return []
