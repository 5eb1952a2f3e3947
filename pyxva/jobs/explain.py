"""Why each measure differs between two books."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pyxva.adjustments.measures import MEASURES
from pyxva.book import Book, Floats, InputError, Problem
from pyxva.desk.charges import first_estimate
from pyxva.desk.profiles import peak_profile
from pyxva.desk.results import xva_result
from pyxva.exposures.results import standard_error
from pyxva.jobs.charges.causes import CAUSES, PARTS, PREDICTED, steps_between, years_passed
from pyxva.jobs.charges.changes import TOTAL, all_eads, capital_of, check_comparable, ead_of, on_paths
from pyxva.jobs.charges.notes import scope_notes
from pyxva.jobs.charges.predictions import NARROW, part_way, shares_for
from pyxva.jobs.declaration import Job, table
from pyxva.jobs.xva import SETTINGS
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.market import market_of
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context

COLUMNS = {
    "netting_set": "The netting set, or total for the sum over all of them.",
    "measure": "As in compare.",
    "before": "In the first book.",
    "time": "From the days that pass, with what expires or is paid in them. Causes act in the order of the columns.",
    "trades": "From trades that are new, gone or changed.",
    "spots": "From spots and FX rates.",
    "vols": "From vols, and from correlations within the market.",
    "rates": "From rates, curves, dividends and funding spreads.",
    "credit": "From the parties: spreads, recoveries, risk weights and their correlations.",
    "terms": "From the netting sets' terms, and any other setting.",
    "model": "The rest. The causes come from first estimates, and before and after are as xva gives them.",
    "after": "In the second book.",
    "change": "after less before, which is the sum of the columns from time to model.",
    "std_error": "The largest sampling error of any one cause of an adjustment.",
    "cash": "Of time: what was paid between the dates, at its worth on the first. Cash received lowers the value.",
    "decay": "The rest of time.",
    "unwinds": "Of trades: those that are gone or smaller. An amendment is an unwind and a new trade.",
    "new_trades": "The rest of trades.",
    "curves": "Of rates: the rate, curves and dividends.",
    "funding": "The rest of rates: the funding spreads.",
    "own_credit": "Of credit: the bank's own.",
    "client_credit": "The rest of credit.",
    **{column: f"The first book's sensitivities times the move in {part}." for part, column in PREDICTED.items()},
}


def explain(before: Book, after: Book, context: Context) -> pd.DataFrame:
    check_comparable((before, after))
    _check_currency(before, after)
    names, notes = sorted({*before.netting_set_names, *after.netting_set_names}), _notes(before, after)
    steps = steps_between(before, after)
    books, moves = [before, *steps[1:]], dict(zip(PARTS, pairwise(steps), strict=True))
    moved = cache(lambda part, share: part_way(steps[0], *moves[part], share))
    if unlike := [column for part, column in PREDICTED.items() if moved(part, NARROW[1]) is None]:
        notes.append(f"No {', '.join(unlike)}: the two books do not have the same quotes.")
    context, rows = replace(context, may_train=False, may_estimate=True), []
    eads, totals = [all_eads(book, replace(context, estimated=[])) for book in books], dict[str, list[Floats]]()
    for index, name in enumerate(names):
        chains = _chains(books, name, context.part(index, len(names)))
        predicted = _predicted(before, moved, name, context.part(index, len(names)).between(1.0, 1.0))
        for measure, chain in (chains | {"ead": _without_noise([ead_of(each, name) for each in eads])}).items():
            rows.append({"netting_set": name, "measure": measure} | _figures(chain) | predicted.get(measure, {}))
            totals.setdefault(measure, []).append(chain)
    summed = {measure: np.sum(chains, 0) for measure, chains in totals.items()}
    summed |= {measure: _without_noise(values) for measure, values in capital_of(books, eads, notes).items()}
    sums = table(rows, COLUMNS).groupby("measure")[list(PREDICTED.values())].sum(min_count=1).to_dict("index")
    rows += [
        {"netting_set": TOTAL, "measure": key} | _figures(chain) | sums.get(key, {}) for key, chain in summed.items()
    ]
    return table(rows, COLUMNS, notes)


def _predicted(
    before: Book, moved: Callable[[str, float], Book | None], name: str, context: Context
) -> dict[str, dict[str, float]]:
    """By measure and column. The books that are `moved` part of the way take the first one's own dates and paths."""
    result, slopes = first_estimate(before, name), {}
    start = on_paths(result, False, context)
    for part, column in PREDICTED.items():
        low, high = shares_for(before, name, part)
        if (up := moved(part, high)) and (down := moved(part, low) if low else before):
            later = on_paths(replace(result, book=up), False, context)
            earlier = on_paths(replace(result, book=down), False, context) if low else start
            slopes[column] = {key: (later[key] - earlier[key]).mean() / (high - low) for key in MEASURES}
    return {key: {column: each[key] for column, each in slopes.items()} for key in MEASURES}


def _chains(books: list[Book], name: str, context: Context) -> dict[str, Floats]:
    """[book, replicate] for each measure: the first book as reported, each as estimated, and the last as reported."""
    with_kva, unreported = any(book.settings.hurdle_rate for book in books), replace(context, estimated=[])
    results = [xva_result(books[0], name), *(first_estimate(book, name) for book in books)]
    results.append(xva_result(books[-1], name))
    found = [
        on_paths(result, with_kva, context.part(n, len(results)), alone=0 < n < len(results) - 1)
        for n, result in enumerate(results)
    ]
    chains = {measure: np.array([each[measure] for each in found]) for measure in found[0]}
    return chains | {
        "peak_pfe": _without_noise(
            [peak_profile(book, [name], unreported).peak_pfe if name in book.traded_sets else 0.0 for book in books]
        )
    }


def _figures(chain: Floats) -> dict[Any, Any]:
    (before, *_, after), steps = chain.mean(1), np.diff(chain, axis=0)
    parts = dict(zip(PARTS, steps[1:-1], strict=True))
    causes = {cause: np.sum([parts[part] for part in own], 0) for cause, own in CAUSES.items()}
    whole = {"before": before, "model": (steps[0] + steps[-1]).mean(), "after": after, "change": after - before}
    error = standard_error(np.array(list(causes.values()))).max()
    return {name: each.mean() for name, each in (parts | causes).items()} | whole | {"std_error": error}


def _without_noise(steps: list[float]) -> Floats:
    return np.outer([steps[0], *steps, steps[-1]], np.ones(2))


def _check_currency(before: Book, after: Book) -> None:
    first, second = (market_of(book).reporting_currency for book in (before, after))
    if first and second and first != second:
        raise InputError(Problem("settings", f"must be the same in both books, {first}", None, "currency", second))


def _notes(before: Book, after: Book) -> list[str]:
    days = years_passed(before, after) * DAYS_A_YEAR
    notes = [f"Days between the books: {days:.4g}. What was paid in them has left the value."] * bool(days)
    return [*notes, *scope_notes(after)]


JOB = Job(
    name="explain",
    formula="XVA_EXPLAIN",
    help=f"Splits the change in each measure between two books into {', '.join(CAUSES)}. Then the finer parts, "
    "and what the first book's hedges predicted. It never trains.",
    columns=COLUMNS,
    compute=explain,
    market_notes=notes_on_paths,
    settings=(*SETTINGS, "pfe_level", "measure"),
    books=("before", "after"),
    covers_external_trades=True,
)
