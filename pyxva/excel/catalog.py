"""Every formula's name, arguments and help. The Python functions, the VBA and the manual are all made from this."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pyxva.book.settings import RULES
from pyxva.jobs import all_jobs
from pyxva.jobs.declaration import Job

CATEGORY = "pyxva"


@dataclass(frozen=True)
class Argument:
    name: str
    help: str
    optional: bool = False


@dataclass(frozen=True)
class Formula:
    name: str
    help: str
    arguments: tuple[Argument, ...]
    columns: Mapping[str, str] = field(default_factory=dict)  # none, for a formula that gives a handle
    job: Job | None = None

    @property
    def usage(self) -> str:
        names = (f"[{argument.name}]" if argument.optional else argument.name for argument in self.arguments)
        return f"{self.name}({', '.join(names)})"


_HANDLE = "A cell that holds XVA_BOOK or XVA_WHATIF."
_BOOK_HELP = {"before": f"The book as it stands. {_HANDLE}", "after": f"The changed book. {_HANDLE}"}
_TWO_FORMS = 'Two columns of keys and values, or text such as "rate=4%; quality=draft".'
_SCENARIOS = Argument(
    "scenarios", "scenario, name, field, and one of value, shift and scale, with a tenor if you like."
)
_OVERRIDES = Argument("settings", f"Settings in place of the book's own. {_TWO_FORMS}", optional=True)

BOOK = Formula(
    "XVA_BOOK",
    "Reads and checks the tables, and gives a handle that the other formulas take. Include each table's header row.",
    (
        Argument("trades", "underlying, type, strike, expiry and quantity, with id and netting_set if you have them."),
        Argument("market", "underlying, spot and vol, with dividend_yield and asset_class if you have them."),
        Argument("settings", f"The rate, the valuation_date and any other setting. {_TWO_FORMS}", optional=True),
        Argument("netting_sets", "netting_set, counterparty and the margin terms.", optional=True),
        Argument("parties", "party, recovery and cds_spread. The party named bank is your own.", optional=True),
        Argument("correlations", "a, b and correlation, or a square matrix.", optional=True),
        Argument("baskets", "basket, underlying and weight.", optional=True),
        Argument("external_trades", "Trades priced elsewhere, for EAD and capital only.", optional=True),
        Argument("curves", "curve, tenor, and zero_rate, discount_factor or par_rate.", optional=True),
        Argument("vols", "underlying, expiry, strike, and vol or type, bid and ask. Or a grid.", optional=True),
        Argument("dividends", "underlying, ex_date and amount.", optional=True),
        Argument("swaps", "currency, notional, side, rate and end. With these, trades may be left out.", optional=True),
        Argument("fixings", "index, date and rate, for coupons that have begun.", optional=True),
        Argument("schedules", "id, date, and any of notional, rate, spread, cap and floor.", optional=True),
        Argument("forwards", "underlying, expiry, and forward, points or basis.", optional=True),
        Argument("payoffs", "payoff, date, until, every, action, variable and formula.", optional=True),
    ),
)
WHAT_IF = Formula(
    "XVA_WHATIF",
    "Gives the handle of a changed book, which every formula takes. What-ifs chain, and the first book never changes.",
    (
        Argument("book", _HANDLE),
        Argument("changes", "name, field, and one of value, shift and scale, with a tenor if you like.", optional=True),
        Argument("new_trades", "Trades or swaps to add, under a header row. A level may be par or ATM.", optional=True),
        Argument("new_swaps", "Swaps to add as well, under a header row.", optional=True),
        Argument("new_parties", "New clients, as in parties: party, recovery and cds_spread.", optional=True),
        Argument("new_netting_sets", "New netting sets: netting_set, counterparty and the terms.", optional=True),
    ),
)
NOTES = Formula(
    "XVA_NOTES",
    "What belongs beside a result, such as trades that it leaves out and checks that it failed.",
    (
        Argument("job", 'The job or its formula, as text: "exposure" or "XVA_EXPOSURE".'),
        Argument("book", _HANDLE),
        _OVERRIDES,
        Argument(
            "after", "The changed book, for the notes of XVA_COMPARE. For XVA_STRESS, the scenarios.", optional=True
        ),
    ),
    {"note": "One note a row."},
)


def all_formulas() -> list[Formula]:
    return [BOOK, WHAT_IF, *map(_job_formula, all_jobs().values()), NOTES]


def _job_formula(job: Job) -> Formula:
    arguments = (
        *(Argument(name, _BOOK_HELP.get(name, _HANDLE)) for name in job.books),
        *[_SCENARIOS] * job.takes_scenarios,
        *(Argument(key, RULES[key].help, optional=True) for key in job.shortcuts),
        *([_OVERRIDES] if job.takes_settings else []),
    )
    return Formula(job.formula, job.help, arguments, job.columns, job)
