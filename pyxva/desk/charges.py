"""KVA, the trades' shares and schedule IM of one netting set."""

from dataclasses import replace

import numpy as np

from pyxva.adjustments.sampling import CAPITAL_THINNING, Sampling
from pyxva.book import Book, Floats
from pyxva.book.memory import POSITIONS
from pyxva.desk.models import plan_of
from pyxva.desk.planning import set_key
from pyxva.desk.results import Result, WhatIfResult, comparable_base, margin_result, quoting, ticket_base
from pyxva.products.ledger import Ledger
from pyxva.runtime.context import Context
from pyxva.saccr.on_paths import Supervision


def first_estimate(book: Book, name: str) -> Result:
    """The set's xva with no networks, and on its own dates even if the book is a what-if."""
    inputs = plan_of(book, name).inputs
    return Result("xva", book, name, (), (quoting(inputs, book) if inputs.portfolio.horizon else None,))


def kva_of(book: Book, name: str, context: Context, alone: bool = False) -> Floats:
    """Each replicate's KVA. Unless `alone`, a what-if is valued beside its base."""
    inputs = plan_of(book, name).inputs
    if inputs.portfolio.horizon == 0 or name in book.hedge_sets:
        return np.zeros(inputs.effort.replicates)
    return book.settings.hurdle_rate * _kva_result(book, name, alone).fetch(context)["values"]


def kva_on_paths_of(typed: Book, book: Book, name: str, context: Context) -> float:
    """Of a `book` that is close to `typed`, on the dates and paths of that one's KVA. Only differences are of use."""
    result = _kva_result(typed, name, alone=False)
    own = result.own if isinstance(result, WhatIfResult) else result
    found = replace(_capital(book, name, own.details[0]), base=own.base).fetch(context)
    return book.settings.hurdle_rate * float(found["values"].mean())


def _kva_result(book: Book, name: str, alone: bool) -> Result | WhatIfResult:
    if alone or not (base := comparable_base(book, name)):
        return _capital(book, name)
    full, inputs = _capital(base, name), plan_of(book, name).inputs
    sampling = full.details[0].after_a_change(full.plan.inputs, inputs)
    own = replace(_capital(book, name, sampling), base=ticket_base(full.plan.inputs, inputs))
    return own if sampling == full.details[0] else WhatIfResult(own, _capital(base, name, sampling), full)


def _capital(book: Book, name: str, sampling: Sampling | None = None) -> Result:
    """It reads no network but a basket's."""
    plan = plan_of(book, name)
    usual, rules = POSITIONS.fetch(
        ("capital", set_key(book, name)),
        lambda: (Sampling.for_capital(plan.inputs, book.settings.evaluation_seed), Supervision.of(book, name)),
    )
    return Result("kva", book, name, plan.clean_networks, (sampling or usual, rules))


def shares_of(book: Book, name: str, ledger: Ledger, context: Context) -> dict[str, Floats]:
    """For each measure that can differ from zero, the trades' shares as they come from the paths."""
    plan, hurdle_rate = plan_of(book, name), book.settings.hurdle_rate
    if plan.inputs.portfolio.horizon == 0:
        return {}
    sampling = Sampling.of(plan.inputs, book.settings.evaluation_seed).thinned(plan.inputs, CAPITAL_THINNING)
    details = sampling, ledger, Supervision.of(book, name) if hurdle_rate else None
    *found, capital = Result("shares", book, name, plan.clean_networks, details).fetch(context)["shares"]
    return dict(zip(plan.inputs.factors, found, strict=True)) | {"kva": hurdle_rate * capital}


def schedule_result(book: Book, name: str) -> Result:
    """As `margin_result`. It needs no network but a basket's."""
    book = replace(book, netting_sets={name: replace(book.terms(name), initial_margin=True)})
    return Result("schedule_im", book, name, plan_of(book, name).clean_networks, margin_result(book, name).details)
