"""A book as input tables again, so that a report shows what it was computed from and loads as a book itself."""

import datetime
import math
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from pyxva.book import Book, Party, Settings
from pyxva.book.swaps import Texts
from pyxva.report.input_columns import COLUMNS, USUAL_SETTINGS
from pyxva.report.payoff_tables import payoff_rows
from pyxva.report.quote_tables import Row, quote_tables
from pyxva.tables.layout.reading import Reading
from pyxva.tables.spelling.dates import DAYS_A_YEAR
from pyxva.tables.spelling.text import word_key


def book_tables(book: Book) -> dict[str, pd.DataFrame]:
    """Only the tables that hold something."""
    rows: dict[str, Iterable[Row]] = {
        "market": [
            *(_row(item, name="underlying") for item in book.market.values()),
            *(
                _row(item, currency="underlying") | {"asset_class": "rates", "row": None}
                for item in book.rates.values()
            ),
        ],
        "settings": _settings(_ignoring_labels(book)),
        "netting_sets": (
            _row(book.terms(name), name="netting_set") for name in book.netting_set_names if book.netting_sets
        ),
        "parties": (row for party in book.parties.values() for row in _party(party)),
        "correlations": ({"a": a, "b": b, "correlation": value} for (a, b), value in book.correlations.items()),
        "baskets": (
            {"basket": basket.name, "underlying": member, "weight": weight}
            for basket in book.baskets.values()
            for member, weight in zip(basket.underlyings, basket.weights, strict=True)
        ),
        "payoffs": payoff_rows(book),
        "external_trades": (
            _row(trade, option="type") | {"side": "long" if trade.side > 0 else "short", "row": None}
            for trade in book.external_trades
        ),
    }
    frames = {"trades": book.trades.to_frame()} | {name: pd.DataFrame(list(rows[name]), dtype=object) for name in rows}
    frames |= quote_tables(book)
    for name, column in (
        ("trades", "expiry"),
        ("vols", "expiry"),
        ("dividends", "ex_date"),
        ("trades", "average_start"),
        ("trades", "delivery"),
    ):
        if len(frames[name]) and column in frames[name] and (today := book.settings.valuation_date):
            frames[name][column] = _as_dates(frames[name][column], today)
    for name, header, labels in _labels(book):
        if header not in frames[name] or frames[name][header].isna().all():
            frames[name][header] = np.where(labels == "", None, labels)  # type: ignore[call-overload]
    return {name: _ordered(frame.dropna(axis=1, how="all"), name) for name, frame in frames.items() if len(frame)}


def _labels(book: Book) -> Iterator[tuple[str, str, Texts]]:
    """Each table with each header that it fills."""
    for header in book.labels.headers:
        both = zip(("trades", "swaps"), book.labelled(header), strict=True)
        yield from ((table, header, labels) for table, labels in both if (labels != "").any())


def _ignoring_labels(book: Book) -> Settings:
    """So that no label is taken for a column, or refused as a term, among the headers of these sheets."""
    ignores = Reading(book.settings).ignores
    names = [f"{table}.{word_key(header)}" for table, header, _ in _labels(book) if not ignores(header, table)]
    return replace(
        book.settings, ignore_columns=", ".join(filter(None, [book.settings.ignore_columns, *names])) or None
    )


def _as_dates(times: pd.Series, today: datetime.date) -> pd.Series:
    """A time that is a whole number of days is easier to read as a date, and loads again exactly."""
    days = {time: round(time * DAYS_A_YEAR) for time in times.dropna().unique()}
    dates = {
        time: today + datetime.timedelta(day) if day and day / DAYS_A_YEAR == time else time
        for time, day in days.items()
    }
    return times.map(dates)


def _ordered(frame: pd.DataFrame, table: str) -> pd.DataFrame:
    return frame[list(dict.fromkeys([*(name for name in COLUMNS[table] if name in frame), *frame.columns]))]


def _row(item: Any, **headers: str) -> Row:
    """The fields that differ from their defaults, some under other `headers`."""
    values = ((field, getattr(item, field.name)) for field in fields(item))
    stated = {headers.get(field.name, field.name): value for field, value in values if value != field.default}
    return {name: "inf" if value == math.inf else value for name, value in stated.items()}  # Excel has no infinity


def _settings(settings: Settings) -> Iterator[Row]:
    for key, value in ({key: getattr(settings, key) for key in USUAL_SETTINGS} | _row(settings)).items():
        if value is not None and key != "columns":  # these sheets have pyxva's own headers
            yield {"key": key, "value": setting_cell(value)}


def setting_cell(value: object) -> object:
    return ", ".join(map(str, value)) if isinstance(value, tuple) else value


def _party(party: Party) -> Iterator[Row]:
    row = _row(party, name="party") | {"cds_spreads": None, "tenors": None, "firm": None, "pfe_limits": None}
    if firm := party.firm:
        row |= {"firm_value": firm.value, "barrier": firm.barrier, "firm_vol": firm.vol, "firm_drift": firm.drift}
    for spread, tenor in zip_longest(party.cds_spreads or [None], party.tenors):
        yield row | {"cds_spread": spread, "tenor": tenor}
    yield from ({"party": party.name, "tenor": tenor, "pfe_limit": limit} for tenor, limit in party.pfe_limits)
