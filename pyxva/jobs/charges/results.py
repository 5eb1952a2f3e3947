"""KVA, the trades' shares and schedule IM of one netting set."""

from dataclasses import replace

import numpy as np

from pyxva.adjustments.measures import corrected
from pyxva.adjustments.sampling import Sampling
from pyxva.book import Book, Floats
from pyxva.margin.schedule import Schedule, ScheduleMargin
from pyxva.models.brownian import Draw
from pyxva.models.grid import FEWEST_NODES
from pyxva.netting.ledger import Ledger
from pyxva.products.portfolio import Portfolio
from pyxva.runtime.context import Context
from pyxva.runtime.model_results import Result, WhatIfResult, adjustment_result, margin_result
from pyxva.runtime.models import plan_of
from pyxva.runtime.valuation import pricer_if_needed
from pyxva.saccr.on_paths import Supervision

THINNING = 4  # KVA and the shares are smooth, and run one path in so many
MARGIN_POINTS = 2  # times the usual, for the rate of exceptions


def first_estimate(book: Book, name: str) -> Result:
    """The set's xva with no networks, and on its own paths even if the book is a what-if."""
    inputs = plan_of(book, name).inputs
    sampling = Sampling.for_quoting(inputs, book.settings.evaluation_seed) if inputs.portfolio.horizon else None
    return Result("xva", book, name, (), (sampling,))


def kva_of(book: Book, name: str, context: Context, result: Result | WhatIfResult | None = None) -> Floats:
    """Each replicate's KVA, on the paths of the set's `result` for xva. It reads no network but a basket's."""
    result = result or adjustment_result("xva", book, name)
    if isinstance(result, WhatIfResult):
        own, full, paired = (_capital_years(part, context) for part in (result.own, result.full, result.paired))
        later = _capital_years(result.full, context, result.end)
        return book.settings.hurdle_rate * corrected(own + later, full, paired + later)
    return book.settings.hurdle_rate * _capital_years(result, context)


def _capital_years(result: Result, context: Context, after: float = 0.0) -> Floats:
    plan = result.plan
    if plan.inputs.portfolio.horizon == 0:
        return np.zeros(plan.inputs.effort.replicates)
    sampling = _thinned(result.details[0], plan.inputs.effort.points)
    # Capital has no kinks from a close-out period, so half the nodes serve.
    grid = replace(sampling.grid, counts=tuple(max(-(-count // 2), FEWEST_NODES) for count in sampling.grid.counts))
    details = replace(sampling, grid=grid), Supervision.of(result.book, result.netting_set)
    networks = tuple(name for name in result.networks if name in plan.clean_networks)
    terms = replace(result, kind="kva", networks=networks, details=details).fetch(context)["terms"]
    return grid.until(plan.inputs.portfolio.horizon).after(after, terms)


def shares_of(book: Book, name: str, ledger: Ledger, context: Context) -> dict[str, Floats]:
    """For each measure that can differ from zero, the trades' shares as they come from the paths."""
    plan, hurdle_rate = plan_of(book, name), book.settings.hurdle_rate
    if plan.inputs.portfolio.horizon == 0:
        return {}
    sampling = _thinned(Sampling.of(plan.inputs, book.settings.evaluation_seed), plan.inputs.effort.points)
    details = sampling, ledger, Supervision.of(book, name) if hurdle_rate else None
    *found, capital = Result("shares", book, name, plan.clean_networks, details).fetch(context)["shares"]
    return dict(zip(plan.inputs.factors, found, strict=True)) | {"kva": hurdle_rate * capital}


def _thinned(sampling: Sampling, usual: int) -> Sampling:
    return replace(sampling, draw=replace(sampling.draw, points=min(sampling.draw.points, usual // THINNING)))


def schedule_profile(book: Book, name: str, context: Context) -> dict[str, Floats]:
    """As the result `im`. It needs no network but a basket's."""
    schedule, effort, settings = Schedule.of(book, name), plan_of(book, name).inputs.effort, book.settings
    portfolio = Portfolio.of(book, schedule.trades, pricer_if_needed(book, name, context), swaps_of=name)
    times = margin_result(book, name).details[0]
    if portfolio.horizon == 0:
        return {"times": np.array(times), "figures": np.zeros((len(times), 3, 2))}
    draw = Draw(effort.replicates, MARGIN_POINTS * effort.points, (settings.seed, 4, settings.evaluation_seed))
    figures = ScheduleMargin(schedule, portfolio).profile(
        times, book.terms(name).margin_period, draw, lambda done: context.progress(f"{name}: schedule IM", done)
    )
    return {"times": np.array(times), "figures": figures}
