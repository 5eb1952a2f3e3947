"""A book as cache entries. Every release must open what earlier ones wrote: add to this format, never rename."""

import base64
import datetime
import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from pyxva.book import Basket, Book, ExternalTrade, Firm, Party, Settings, Terms, Trades, Underlying
from pyxva.book.market import CurveQuotes, Dividends, ForwardQuotes, QuoteTerms, VolMove, VolQuotes
from pyxva.book.payoffs.terms import Payoff, Row, Template
from pyxva.book.released import restored, stated
from pyxva.book.swaps import Fixings, RatesModel, Schedules, Swaps
from pyxva.runtime.cache.advice import advice_arrays, with_advice
from pyxva.runtime.cache.entry import Entry, NewerEntry

BOOK_FORMAT = 1
# The only classes that a stored book can name. A field that a stored record lacks takes its default.
RECORDS: dict[str, type] = {
    "basket": Basket,
    "curve": CurveQuotes,
    "dividends": Dividends,
    "external_trade": ExternalTrade,
    "firm": Firm,
    "fixings": Fixings,
    "forwards": ForwardQuotes,
    "party": Party,
    "payoff": Payoff,
    "payoff_row": Row,
    "quote_terms": QuoteTerms,
    "rates": RatesModel,
    "schedules": Schedules,
    "settings": Settings,
    "swaps": Swaps,
    "template": Template,
    "terms": Terms,
    "underlying": Underlying,
    "vol_move": VolMove,
    "vols": VolQuotes,
}
TAGS = {record: tag for tag, record in RECORDS.items()}


def trades_entry(trades: Trades) -> Entry:
    """A text column is stored as its distinct names and a number for each row."""
    arrays = {}
    for name, values in stated(trades).items():
        if values.dtype == object:
            codes, names = pd.factorize(values, use_na_sentinel=False)
            values, arrays[f"{name}.names"] = codes.astype(np.int32), _json_array(names.tolist())
        arrays[name] = values
    return Entry(arrays, {"book_format": BOOK_FORMAT})


def read_trades(entry: Entry) -> Trades:
    _check_format(entry)
    columns = {name: values for name, values in entry.arrays.items() if not name.endswith(".names")}
    for name, values in columns.items():
        if f"{name}.names" in entry.arrays:
            columns[name] = np.array(json.loads(entry.arrays[f"{name}.names"].tobytes()), dtype=object)[values]
    return _record(Trades, columns)


def book_entry(book: Book, *, trades_key: str, base_handle: str | None) -> Entry:
    """All but the trades and the base, which have entries of their own so that what-ifs share them."""
    tables = {name: _to_json(value) for name, value in stated(book).items() if name not in ("trades", "base")}
    facts = {"book_format": BOOK_FORMAT, "trades": trades_key, "base": base_handle}
    return Entry({"tables": _json_array(tables)} | advice_arrays(book), facts)


def linked_keys(entry: Entry) -> tuple[str, str | None]:
    """The key of a stored book's trades, and the handle of its base."""
    _check_format(entry)
    return entry.facts["trades"], entry.facts["base"]


def read_book(entry: Entry, *, trades: Trades, base: Book | None) -> Book:
    tables = {name: _from_json(value) for name, value in json.loads(entry.arrays["tables"].tobytes()).items()}
    return with_advice(_record(Book, tables | {"trades": trades, "base": base}), entry)


def _check_format(entry: Entry) -> None:
    if entry.facts["book_format"] > BOOK_FORMAT:
        raise NewerEntry


def _record(kind: type, values: dict[str, Any]) -> Any:
    # To skip a field that a later release added would be to price another book.
    if values.keys() - {field.name for field in fields(kind)}:
        raise NewerEntry
    return kind(**restored(kind, values))


def _json_array(value: object) -> np.ndarray:
    return np.frombuffer(json.dumps(value, separators=(",", ":")).encode("ascii"), np.uint8)


def _to_json(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and value.dtype == object:
        return {"texts": value.tolist()}
    if isinstance(value, np.ndarray):
        return {
            "floats": base64.b64encode(np.where(np.isnan(value), np.nan, value).astype("<f8").tobytes()).decode("ascii")
        }
    if isinstance(value, datetime.date):
        return {"date": value.isoformat()[:10]}
    if isinstance(value, tuple | list):
        return [_to_json(element) for element in value]
    if isinstance(value, Mapping):
        return {"mapping": _to_json(list(value.items()))}
    return {TAGS[type(value)]: {name: _to_json(element) for name, element in stated(value).items()}}


def _from_json(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_from_json(element) for element in value)
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "date":
        return datetime.date.fromisoformat(content)
    if tag == "floats":
        return np.frombuffer(base64.b64decode(content), "<f8")
    if tag == "texts":
        return np.array(content, object)
    if tag == "mapping":
        return dict(_from_json(content))
    if tag not in RECORDS:
        raise NewerEntry
    return _record(RECORDS[tag], {name: _from_json(element) for name, element in content.items()})
