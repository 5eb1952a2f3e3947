"""Each quote by strike against the surface that was fitted to it."""

import pandas as pd

from pyxva.book import Book
from pyxva.jobs.declaration import Job, chosen_view, table
from pyxva.market.heston_fit import heston_notes, heston_row
from pyxva.market.market import market_of
from pyxva.market.smile.report import by_expiry, by_quote, fit_notes
from pyxva.runtime.context import Context

QUOTE_COLUMNS = {
    "underlying": "The underlying.",
    "expiry": "In years.",
    "strike": "Empty for a vol at the money.",
    "type": "call or put. Empty for a quoted vol.",
    "bid": "As quoted.",
    "ask": "As quoted.",
    "forward": "From put-call parity where calls and puts are priced, and else from the market.",
    "vol": "As quoted, or implied by the middle of the bid and the ask.",
    "fitted_vol": "The surface's vol.",
    "fitted_price": "Of one unit at the fitted vol. For a quoted vol, of the option that is out of the money.",
    "inside": "1 if the fitted price is between the bid and the ask, else 0. With by=expiry, the share of the quotes "
    "that are out of the money and have a spread, stale ones included.",
    "left_out": "Why the fit does not follow this quote. Empty if it does.",
    "source": "The row of `vols`, or the trade's id with smile=trades.",
}
EXPIRY_COLUMNS = {
    "quotes": "How many the expiry has, with by=expiry.",
    "used": "How many the fit follows.",
    "atm_vol": "The fitted vol at the forward.",
    "median_miss": "The median of |fitted_vol - vol| over the quotes used.",
    "worst_miss": "The largest of them.",
}
MODEL_COLUMNS = {
    "model": "heston or heston local. by=parameters has a row for each, whose `vol` is today's.",
    "long_vol": "Given or fitted, as are the next three.",
    "mean_reversion": "Of the variance.",
    "vol_of_vol": "Of the variance.",
    "vol_correlation": "Of the variance with the spot.",
    "feller": "2 x mean_reversion x long_vol^2 / vol_of_vol^2. Below 1 the variance reaches zero, which is allowed.",
    "fitted": "The parameters that were fitted.",
    "rms_miss": "Root mean square of Heston's vol less the quote's. Under heston local, the local vol makes that up.",
}
BY_PARAMETERS = ("underlying", "model", "vol", *list(MODEL_COLUMNS)[1:])
BY_EXPIRY = ("underlying", "expiry", "forward", "inside", *EXPIRY_COLUMNS)


def fit(book: Book, context: Context) -> pd.DataFrame:
    view, market = chosen_view(book, "fit", ("quote", "expiry", "parameters")), market_of(book)
    frames, notes = [], [note for name in sorted(book.market) for note in heston_notes(book, name)]
    if view == "parameters":
        found_models = [heston_row(book, name) for name in sorted(book.market) if book.market[name].is_heston]
        return table(found_models, BY_PARAMETERS, notes if found_models else ["No underlying has the model heston."])
    for name in sorted(book.market):
        if found := market.fit(name):
            frames.append(by_quote(found) if view == "quote" else by_expiry(found))
            notes += fit_notes(found)
    if not frames:
        notes.append("No underlying has a smile to fit: give `vols` by strike, or trades' own vols with smile=trades.")
    elif book.base:
        notes.append("The fit is of `vols` as quoted, before any what-if.")
    rows = pd.concat(frames, ignore_index=True) if frames else None
    return table(rows, QUOTE_COLUMNS if view == "quote" else BY_EXPIRY, notes)


JOB = Job(
    name="fit",
    formula="XVA_FIT",
    help="Each quote by strike beside its fitted vol and price, and why any is left out. by=expiry gives a summary, "
    "and by=parameters Heston's parameters.",
    columns=QUOTE_COLUMNS | EXPIRY_COLUMNS | MODEL_COLUMNS,
    compute=fit,
    settings=("by", "smile"),
)
