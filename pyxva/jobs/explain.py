"""Why each measure differs between two books."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pyxva.book import Book, Floats, InputError, Problem
from pyxva.desk.charges import first_estimate
from pyxva.desk.profiles import own_profile
from pyxva.desk.results import xva_result
from pyxva.exposures.results import standard_error
from pyxva.jobs.charges.causes import CAUSES, steps_between, years_passed
from pyxva.jobs.charges.changes import TOTAL, all_eads, capital_of, check_comparable, ead_of, on_paths
from pyxva.jobs.charges.notes import scope_notes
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
}


def explain(before: Book, after: Book, context: Context) -> pd.DataFrame:
    check_comparable((before, after))
    _check_currency(before, after)
    names, notes = sorted({*before.netting_set_names, *after.netting_set_names}), _notes(before, after)
    books = [before, *steps_between(before, after).values()]
    context, rows, totals = replace(context, may_train=False, may_estimate=True), [], dict[str, list[Floats]]()
    eads = [all_eads(book, replace(context, estimated=[])) for book in books]
    for index, name in enumerate(names):
        chains = _chains(books, name, context.part(index, len(names)))
        for measure, chain in (chains | {"ead": _without_noise([ead_of(each, name) for each in eads])}).items():
            rows.append((name, measure, *_figures(chain)))
            totals.setdefault(measure, []).append(chain)
    summed = {measure: np.sum(chains, 0) for measure, chains in totals.items()}
    summed |= {measure: _without_noise(values) for measure, values in capital_of(books, eads, notes).items()}
    return table([*rows, *((TOTAL, measure, *_figures(chain)) for measure, chain in summed.items())], COLUMNS, notes)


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
            [own_profile(book, [name], unreported).peak_pfe if name in book.traded_sets else 0.0 for book in books]
        )
    }


def _figures(chain: Floats) -> list[float]:
    (before, *_, after), parts = chain.mean(1), np.diff(chain, axis=0)
    causes, model = parts[1:-1].mean(1), (parts[0] + parts[-1]).mean()
    return [before, *causes, model, after, after - before, standard_error(parts[1:-1]).max()]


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
    help=f"Splits the change in each measure between two books into {', '.join(CAUSES)}. The parts add up to the "
    "change. It never trains.",
    columns=COLUMNS,
    compute=explain,
    market_notes=notes_on_paths,
    settings=(*SETTINGS, "pfe_level", "measure"),
    books=("before", "after"),
    covers_external_trades=True,
)
