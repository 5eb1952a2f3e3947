"""The tables that the sheets draw on: each as a formula, and as the same call made here."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import pandas as pd

from pyxva import tables
from pyxva.book import Book, InputError
from pyxva.desk.training import train_books
from pyxva.jobs import find_job
from pyxva.jobs.charges.levels import what_if
from pyxva.jobs.compress import compression
from pyxva.runtime.context import Context, NotTrained
from pyxva.tables.what_ifs.stress import scenario_books

Trade = Mapping[str, object]


class Axis(NamedTuple):
    """What a ladder moves. A relative shift of -10% is a scale of 0.9."""

    name: str
    label: str
    shifts: tuple[float, ...]
    relative: bool
    style: str = "shift"

    def change(self, shift: Any) -> list[object]:
        return ["*", self.name, *([shift + 1, None] if self.relative else [None, shift])]


SPOT_LADDER = (
    Axis("spot", "Every spot moves by", (-0.1, -0.05, 0.0, 0.05, 0.1), True),
    Axis("vol", "Every vol moves by (points)", (-0.03, 0.0, 0.03), False),
)
RATE_LADDER = (
    Axis("rate", "Every rate moves by", (-0.01, -0.005, 0.0, 0.005, 0.01), False, "basis_points"),
    Axis("vol", "Every vol moves by (of itself)", (-0.2, 0.0, 0.2), True),
)


class Query(NamedTuple):
    job: str
    function: str
    settings: str = ""
    names: int = 1  # leading columns of text
    width: int = 30  # the columns kept free for it in a live workbook
    sentences: int | None = None  # the place of a later column that holds them

    def formula(self, book: str = "book") -> str:
        skipped = "," * self.job.startswith("compress")  # [options] comes from the book's settings
        return f"{self.function}({book}" + (f'{skipped},"{self.settings}")' if self.settings else ")")

    def notes_formula(self, book: str) -> str:
        return f'XVA_NOTES("{self.job}",{book}' + (f',"{self.settings}")' if self.settings else ")")

    def run(self, *books: Book, context: Context) -> pd.DataFrame:
        job = find_job(self.job)
        assert job is not None
        return job.run(*(tables.apply_settings(book, self.settings or {}) for book in books), context=context)


QUERIES = {
    "value": Query("value", "XVA_VALUE", "by=underlying", 2),
    "compression": Query("compress_report", "XVA_COMPRESS_REPORT", "by=netting_set; roll=no", width=40, sentences=20),
    "compressed": Query("compress", "XVA_COMPRESS", "roll=no", 4),
    "payoff": Query("compress_payoff", "XVA_COMPRESS_PAYOFF", names=2),
    "exposure": Query("exposure", "XVA_EXPOSURE", "by=netting_set"),
    "ead": Query("ead", "XVA_EAD", "by=netting_set"),
    "working": Query("ead", "XVA_EAD", "by=hedging_set", 3),
    "capital": Query("capital", "XVA_CAPITAL"),
    "im": Query("im", "XVA_IM"),
    "xva": Query("xva", "XVA_ADJUSTMENTS", "by=netting_set", 2, sentences=7),
    "profile": Query("xva_profile", "XVA_PROFILE", names=2),
    "hedges": Query("hedges", "XVA_HEDGES", "by=desk", 3),
    "curves": Query("curves", "XVA_CURVES", width=8),
    "fit": Query("fit", "XVA_FIT", "by=expiry"),
    "quotes": Query("fit", "XVA_FIT", "by=quote"),
    "cash_flows": Query("cash_flows", "XVA_CASH_FLOWS", names=4),
    "clients": Query("clients", "XVA_CLIENTS", "by=counterparty", 2),
    "limits": Query("limits", "XVA_LIMITS", names=2),
    "status": Query("status", "XVA_STATUS", names=7),
}
ON_REQUEST = {
    "hedge_trades": Query("hedge_trades", "XVA_HEDGE_TRADES", names=4, width=16),
    "sa_cva": Query("sa_cva", "XVA_SA_CVA", "by=risk_class", 2, 8),
}
OF_A_CLIENT = {
    "client": Query("clients", "XVA_CLIENTS", "by=counterparty", 2, 20),
    "client_sets": Query("clients", "XVA_CLIENTS", "by=netting_set", 2, 20),
    "client_limits": Query("limits", "XVA_LIMITS", "", 2, 14),
    "client_exposure": Query("exposure", "XVA_EXPOSURE", "by=counterparty", 1, 16),
    "client_trades": Query("xva", "XVA_ADJUSTMENTS", "by=trade", 3, 12),
}
_LABELS = {
    "compressed": "compressed book",
    "ead": "EAD",
    "working": "EAD working",
    "im": "margin",
    "quotes": "fit",
    "clients": "table of clients",
    **dict.fromkeys(OF_A_CLIENT, "figures of the client"),
    "xva": "xVA",
    "sa_cva": "SA-CVA",
    "shares": "xVA by trade",
    "profile": "xVA profile",
    "capital_after": "capital after compression",
}
# For the progress shown: each slow step's time, in first estimates of xVA.
_WORK = {"compression": 2, "im": 1, "profile": 1, "hedges": 5, "shares": 1, "explain": 5, "ticket": 1, "ladder": 1}
_WORK |= {"xva": 1, "exposure": 1, "moves": 1}
_WORK |= {"hedge_trades": 2, "sa_cva": 3, "stress": 2}
SCENARIOS: list[list[object]] = [
    ["scenario", "name", "field", "scale", "shift"],
    ["Spreads double", "clients", "cds_spread", 2, None],
    ["Rates up", "*", "rate", None, "1%"],
    ["Rates down", "*", "rate", None, "-1%"],
]
COMPARE = Query("compare", "XVA_COMPARE")
RUNG = Query("compare", "XVA_COMPARE", "hurdle_rate=0")  # the ladder shows no KVA, which has paths of its own
SHARES = Query("xva", "XVA_ADJUSTMENTS", "by=trade", 3, 5)
QUOTE, EXPLAIN = Query("quote", "XVA_QUOTE"), Query("explain", "XVA_EXPLAIN")


@dataclass
class Answers:
    """The tables of a report by name, and for each that is missing, why."""

    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    refusals: dict[str, Exception] = field(default_factory=dict)
    client: str | None = None  # whose the tables OF_A_CLIENT are


def rung(spot: int, vol: int) -> str:
    """The name of one of the ladder's tables, by the positions of its shifts."""
    return f"ladder_{spot + 1}_{vol + 1}"


UNSHIFTED = rung(2, 1)


def step_label(name: str) -> str:
    return _LABELS.get(name, name.rstrip("_0123456789").replace("_", " "))


def ladder_axes(trades: int, swaps: int) -> tuple[Axis, Axis]:
    """A book of swaps alone moves with rates."""
    return RATE_LADDER if swaps and not trades else SPOT_LADDER


def ladder_changes(axes: Sequence[Axis], *shifts: object) -> list[list[object]]:
    return [["name", "field", "scale", "shift"], *map(Axis.change, axes, shifts)]


def answer(
    book: Book,
    context: Context,
    wanted: Collection[str],
    *,
    ticket: Trade | None = None,
    since: Book | None = None,
    client: str | None = None,
) -> Answers:
    """The `wanted` tables. One that the book cannot serve, for want of a table or a model, does not stop the others.

    The ticket is quoted to `client`, or else to all. The tables of a client are that one's, or else the most pressing.
    """
    book, answers = book.with_settings(by=None) if book.settings.by else book, Answers()
    quoted = _alone(book, client) if client else book

    @cache
    def one_client() -> Book:
        answers.client = client or _most_pressing(book, answers)
        return _alone(book, answers.client)

    steps: dict[str, Callable[..., pd.DataFrame]] = {name: partial(q.run, book) for name, q in QUERIES.items()}
    steps |= {name: partial(query.run, book) for name, query in ON_REQUEST.items()}
    steps |= {name: partial(_of_client, query, one_client) for name, query in OF_A_CLIENT.items()}
    steps |= {"capital_after": partial(_capital_after_compression, book), "shares": partial(SHARES.run, book)}
    steps["stress"] = partial(_stress, book)
    if book.base:
        steps["what_if"] = partial(COMPARE.run, book.base, book)
    if since:
        steps |= {"moves": partial(COMPARE.run, since, book), "explain": partial(EXPLAIN.run, since, book)}
    if ticket:
        names = (name for name in quoted.netting_set_names if name not in book.hedge_sets)
        rows = [[name, *ticket.values()] for name in names if book.terms(name).counterparty]
        steps["ticket"] = partial(_quote, book, [["netting_set", *ticket], *rows])
    steps = {name: step for name, step in steps.items() if name in wanted}
    axes = ladder_axes(len(book.trades), len(book.swaps))
    for i, level in enumerate(axes[0].shifts if "ladder" in wanted else ()):
        for j, vol in enumerate(axes[1].shifts):
            steps[rung(i, j)] = partial(_rung, book, ladder_changes(axes, level, vol))

    training = 0.6 if context.may_train and book.settings.train else 0.0
    if training:
        # All netting sets at once, so that a cluster can share them. A job raises any refusal again, for its own sheet.
        train_books([book], context.between(0.0, training))
    marks = list(accumulate((_WORK.get(name.rstrip("_0123456789"), 0.1) for name in steps), initial=0.0))
    for (name, step), (start, end) in zip(steps.items(), pairwise(marks), strict=True):
        part = _labelled(context.between(training, 1.0).between(start / marks[-1], end / marks[-1]), name)
        part.progress("", 0.0)
        try:
            answers.frames[name] = _with_clients(step(context=part), book, name)
        except (InputError, NotTrained) as error:
            answers.refusals[name] = error
    return answers


def _alone(book: Book, client: str) -> Book:
    return what_if(book, [["name", "field"], [client, "only"]])


def _most_pressing(book: Book, answers: Answers) -> str:
    """The client whose limit is most used, or else whose peak PFE is highest."""
    limits = answers.frames.get("limits", pd.DataFrame())
    first = next(iter(book.netting_set_names), "")
    return limits["counterparty"].iloc[0] if len(limits) else book.terms(first).counterparty or first


def _of_client(query: Query, book: Callable[[], Book], *, context: Context) -> pd.DataFrame:
    return query.run(book(), context=context)


def _with_clients(frame: pd.DataFrame, book: Book, name: str) -> pd.DataFrame:
    """A table by netting set gains the counterparty, to filter on. Trades must load again as they are."""
    if "netting_set" in frame and "counterparty" not in frame and name not in ("compressed", "hedge_trades", "hedges"):
        frame["counterparty"] = frame["netting_set"].map({n: t.counterparty for n, t in book.netting_sets.items()})
    return frame


def _labelled(context: Context, name: str) -> Context:
    """Its progress names the step, since a job's own labels, such as "fresh paths", do not."""
    return replace(context, progress=lambda _, done: context.progress(f"Computing {step_label(name)}", done))


def _rung(book: Book, changes: object, *, context: Context) -> pd.DataFrame:
    return RUNG.run(book, tables.what_if(book, changes), context=context)


def _stress(book: Book, *, context: Context) -> pd.DataFrame:
    return Query("stress", "XVA_STRESS").run(*scenario_books(book, SCENARIOS), context=context)


def _quote(book: Book, new_trades: object, *, context: Context) -> pd.DataFrame:
    return QUOTE.run(book, what_if(book, None, new_trades), context=context)


def _capital_after_compression(book: Book, *, context: Context) -> pd.DataFrame:
    return QUERIES["capital"].run(compression(book.with_settings(roll=False), context).book, context=context)
