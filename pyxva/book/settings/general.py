"""Settings that describe the book and how it is read."""

import datetime
from dataclasses import dataclass

from pyxva.book.settings.declaration import setting


@dataclass(frozen=True)
class GeneralSettings:
    rate: float | None = setting(None, "number", "Flat rate, continuously compounded.", low=-0.5, high=0.99)
    valuation_date: datetime.date | None = setting(None, "date", "The day that dates are counted from, ACT/365F.")
    by: str | None = setting(
        None,
        "choice",
        "What one row stands for, where a job offers a choice. Or a label: an unread column of trades or swaps.",
        choices=(
            "netting_set",
            "underlying",
            "trade",
            "hedging_set",
            "reference",
            "counterparty",
            "quote",
            "expiry",
            "desk",
            "risk_class",
            "bucket",
            "factor",
            "parameters",
        ),
    )
    seed: int = setting(0, "integer", "Seed of all random numbers.", low=0, high=2**31 - 1)
    quality: str = setting("desk", "choice", "Paths, steps and training effort.", choices=("draft", "desk", "fine"))
    date_order: str | None = setting(
        None, "choice", "Settles dates such as 03/04/2027: day, month or year first.", choices=("dmy", "mdy", "ymd")
    )
    date_system: str | None = setting(
        None, "choice", "Excel's date system, for serial numbers outside a workbook.", choices=("1900", "1904")
    )
    decimal_mark: str | None = setting(None, "choice", "Settles numbers such as 1,500.", choices=("point", "comma"))
    encoding: str | None = setting(None, "text", "Code page of text files that are not Unicode, such as cp1250.")
    multiplier: float | None = setting(None, "number", "Contract size of trades that give none.", low=1e-12)
    american: str = setting(
        "price",
        "choice",
        "`european` prices American options as European, and `refuse` refuses them.",
        choices=("price", "refuse", "european"),
    )
    futures: str = setting(
        "price",
        "choice",
        "`forward` prices futures as forwards, and `refuse` refuses them.",
        choices=("price", "refuse", "forward"),
    )
    currency: str | None = setting(None, "text", "The reporting currency. Any other needs a curve and an FX rate.")
    ignore_columns: str | None = setting(
        None, "text", "Harmless headers to leave unread, such as `Trader, swaps.Status`."
    )


@dataclass(frozen=True)
class ReadingSettings:
    columns: str | None = setting(
        None, "text", "Gives unknown headers their columns, such as `Stk as quantity and Px as market.spot`."
    )
    exercise: str = setting(
        "european",
        "choice",
        "Exercise style of options on single stocks that a symbol gives with no style.",
        choices=("european", "american"),
    )
