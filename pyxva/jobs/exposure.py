"""EE, ENE and PFE over time."""

import pandas as pd

from pyxva.book import Book
from pyxva.desk.profiles import own_profile, peak_profile
from pyxva.exposures import Profile
from pyxva.jobs.charges.labels import exposure_by_label
from pyxva.jobs.declaration import Job, chosen_view, is_label, some, table
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context

WIDEST_GAP = 0.5  # years between reported times, beyond which EEPE gets a note
KEYS = {
    "netting_set": "The netting set.",
    "counterparty": "With by=counterparty: the total over its netting sets, which do not net against each other.",
}
FIGURES = {
    "time": "Years from today. A trade counts on its expiry date and is gone afterwards.",
    "ee": "Expected exposure: the mean of what the counterparty owes after collateral, undiscounted.",
    "ene": "Expected negative exposure: the mean of what the bank owes, as a positive number.",
    "pfe": "Potential future exposure: the pfe_level quantile of what the counterparty owes.",
    "discounted_ee": "The mean of the exposure, discounted to today along each path.",
    "effective_ee": "The highest of today's exposure and the EE of the reported times so far.",
    "eepe": "The average of effective EE over the first year, or to the last expiry if sooner. The same on each row.",
    "peak_pfe": "The highest PFE of any day, or with true_peak=no of the reported times. The same on each row.",
    "ee_std_error": "Sampling error of ee, with that of any payoff's fit. Zero where quadrature is used.",
    "ene_std_error": "Sampling error of ene.",
    "pfe_std_error": "Sampling error of pfe.",
    "measure": "risk_neutral, or real for the real world.",
}


def exposure(book: Book, context: Context) -> pd.DataFrame:
    if is_label(book):
        return exposure_by_label(book, context)
    view = chosen_view(book, "exposure", tuple(KEYS))
    traded = set(book.traded_sets)
    groups: dict[str, list[str]] = {}
    for name in sorted(traded):
        counterparty = book.terms(name).counterparty if view == "counterparty" else None
        groups.setdefault(counterparty or name, []).append(name)
    rows, sparse = [], []
    for key, names in sorted(groups.items()):
        found = own_profile(book, names, context)
        peak = found.peak_pfe
        if book.settings.dates and book.settings.true_peak:
            peak = max(peak, peak_profile(book, names, context).peak_pfe)
        rows += [(key, *figures, book.settings.measure) for figures in _figures(found, peak)]
        sparse += [key] if found.widest_first_year_gap > WIDEST_GAP else []
    return table(rows, [view, *FIGURES], _notes(book, view, traded, sparse))


def _figures(found: Profile, peak: float) -> list[tuple[float, ...]]:
    curves = zip(found.times, found.ee, found.ene, found.pfe, found.discounted_ee, found.effective_ee, strict=True)
    errors = zip(found.ee_error, found.ene_error, found.pfe_error, strict=True)
    summary = (found.eepe, peak)
    return [(*curve, *summary, *error) for curve, error in zip(curves, errors, strict=True)]


def _notes(book: Book, view: str, traded: set[str], sparse: list[str]) -> list[str]:
    settings = book.settings
    lists = {
        "No rows for netting sets with no trades to value": sorted(
            set(book.netting_set_names) - traded - set(book.hedge_sets)
        )
    }
    lists["Too few dates in the first year for a sound eepe, which the default dates give"] = sparse
    lists["Not margined, so collateral_held counts today only, where an independent_amount would stay"] = [
        name for name in sorted(traded) if book.terms(name).collateral_held and not book.terms(name).margined
    ]
    if settings.measure == "real":
        drivers = book.drivers([*book.trades.underlying, *book.swaps.underlying])
        lists["Simulated at vol, for want of a real_vol"] = [n for n in drivers if book.market[n].real_vol is None]
    if settings.net_of_im:
        lists["Net of model initial margin"] = [n for n in sorted(traded) if book.terms(n).initial_margin]
        lists["No initial margin in the terms of"] = [n for n in sorted(traded) if not book.terms(n).initial_margin]
    if view == "counterparty":
        alone = [name for name in sorted(traded) if not book.terms(name).counterparty]
        lists["Netting sets with no counterparty stand under their own names"] = alone
    return [f"{label}: {some(names)}." for label, names in lists.items() if names]


JOB = Job(
    name="exposure",
    formula="XVA_EXPOSURE",
    help="EE, ENE and PFE over time for each netting set, after collateral, with effective EE, EEPE and peak PFE. "
    "measure=real gives the real world, by=counterparty a total for each counterparty, and by=LABEL shares.",
    columns=KEYS | FIGURES,
    compute=exposure,
    market_notes=notes_on_paths,
    settings=("dates", "measure", "pfe_level", "net_of_im", "by", "true_peak", "quality", "seed"),
)
