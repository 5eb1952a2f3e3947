"""Default-risk RWA and CVA capital."""

import pandas as pd

from pyxva.book import Book
from pyxva.desk.valuation import book_greeks
from pyxva.jobs.declaration import Job, table
from pyxva.market.notes import notes_today
from pyxva.runtime.context import Context
from pyxva.saccr import Charge, book_capital, book_ead


def capital(book: Book, context: Context) -> pd.DataFrame:
    calculation = book_ead(book, book_greeks(book, context).pv)
    result = book_capital(book, calculation.netting_sets.values())
    return table([*result.counterparties, result.total], Charge._fields, [*calculation.notes, *result.notes])


JOB = Job(
    name="capital",
    formula="XVA_CAPITAL",
    help="EAD, default-risk RWA and CVA capital for each counterparty, and in total. CVA capital is by the basic "
    "approach: the full one, if the hedge sets hold CDS.",
    columns={
        "counterparty": "The counterparty. The last row is the total.",
        "ead": "SA-CCR exposure at default, summed over its netting sets.",
        "rwa": "risk_weight x ead.",
        "cva_capital": "CVA capital of the counterparty alone. The total is diversified, so it is less than the sum.",
        "cva_capital_share": "The counterparty's part of the total CVA capital.",
        "risk_weight": "Its default risk weight, from parties.",
        "cva_risk_weight": "Basel's weight for its sector and credit quality, unless parties states one.",
        "effective_maturity": "In years: the mean over its netting sets, weighted by EAD.",
        "cva_capital_unhedged": "cva_capital by the reduced approach, which counts no hedge.",
    },
    compute=capital,
    market_notes=notes_today,
    covers_external_trades=True,
)
