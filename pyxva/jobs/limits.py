"""Each counterparty's peak PFE against its limit."""

import datetime

import numpy as np
import pandas as pd

from pyxva.book import Book
from pyxva.desk.profiles import peak_profile
from pyxva.exposures.dates import buckets_of
from pyxva.exposures.limits import peaks_by_bucket
from pyxva.jobs.declaration import Job, some, table
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context

BREACH, WITHIN, NO_LIMIT = "breach", "within", "no limit"
COLUMNS = {
    "counterparty": "The total over its netting sets. The most used limits come first, and then those with none.",
    "bucket": "The times that the limit is for: all, or a span of years if pfe_limit differs by tenor.",
    "peak_pfe": "The highest PFE in that span, whatever the setting dates is.",
    "time": "Years to the peak.",
    "date": "Its day, with a valuation_date.",
    "pfe_limit": "From parties.",
    "headroom": "pfe_limit less peak_pfe.",
    "limit_used": "peak_pfe over pfe_limit. Blank if the limit is 0.",
    "status": f"{BREACH}, {WITHIN} or {NO_LIMIT}.",
    "std_error": "The sampling error of peak_pfe.",
    "measure": "risk_neutral, or real for the real world.",
}


def limits(book: Book, context: Context) -> pd.DataFrame:
    clients, rows, today = dict[str, list[str]](), [], book.settings.valuation_date
    for name in book.traded_sets:
        clients.setdefault(book.terms(name).counterparty or name, []).append(name)
    for index, (client, names) in enumerate(sorted(clients.items())):
        context.progress(f"{client}: peak PFE", index / len(clients))
        profile = peak_profile(book, names, context)
        for peak in peaks_by_bucket(profile, buckets_of(book, names[0])):
            day = (today + datetime.timedelta(round(peak.time * DAYS_A_YEAR))).isoformat() if today else ""
            used = peak.pfe / peak.limit if peak.limit else np.nan if peak.pfe else 0.0
            status = NO_LIMIT if np.isnan(peak.limit) else BREACH if peak.pfe > peak.limit else WITHIN
            against = peak.limit, peak.limit - peak.pfe, used, status
            rows.append((client, peak.bucket, peak.pfe, peak.time, day, *against, peak.error, book.settings.measure))
    frame = table(rows, COLUMNS)
    frame["order"] = frame["limit_used"].where(frame["pfe_limit"] != 0, np.where(frame["peak_pfe"] > 0, np.inf, 0.0))
    frame = frame.sort_values(["order", "peak_pfe"], ascending=False, ignore_index=True).drop(columns="order")
    over = list(frame["counterparty"][frame["status"] == BREACH].unique())
    frame.attrs["notes"] = [f"Over the PFE limit: {some(over, 'clients')}."] if over else []
    return frame


JOB = Job(
    name="limits",
    formula="XVA_LIMITS",
    help="Each counterparty's peak PFE and its date, by tenor bucket, beside its pfe_limit. The most used come first.",
    columns=COLUMNS,
    compute=limits,
    market_notes=notes_on_paths,
    settings=("measure", "pfe_level", "net_of_im", "quality", "seed"),
)
