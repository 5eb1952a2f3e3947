"""Keeps every user's handles as they are when a record gains a field.

A handle is a digest of field names and values. A field that is not listed here is left out while it holds its default.
"""

from dataclasses import MISSING, Field, fields
from typing import Any

import numpy as np

from pyxva.book.advice import Advice
from pyxva.book.swaps import LATER_COLUMNS, Swaps
from pyxva.book.trades import BLANKS, Trades

FIRST_FIELDS = {
    "Basket": "name underlyings weights",
    "Book": "trades market settings netting_sets parties correlations baskets external_trades notes reading base",
    "ExternalTrade": "id netting_set asset_class notional mtm side maturity hedging_set reference subclass start end "
    "option underlying_price strike expiry attachment detachment basis volatility rate_shift row",
    "Firm": "value barrier vol drift",
    "Party": "name recovery cds_spreads tenors firm risk_weight sector credit_quality cva_risk_weight",
    "Settings": "rate valuation_date by seed quality date_order date_system decimal_mark encoding multiplier american "
    "futures currency ignore_columns dates measure pfe_level net_of_im options horizon roll method keep_early "
    "strike_step strike_steps strikes book_strikes lot_size long_only max_gross gross_ratio tolerance "
    "relative_tolerance match_vega im_level funding_borrow_spread funding_lend_spread im_spread tilt evaluation_seed "
    "device",
    "Terms": "name counterparty margined collateral_fraction threshold mta independent_amount collateral_held im_held "
    "initial_margin mpor_days closeout_days remargin_days collateral_spread posted_by disputes illiquid "
    "effective_maturity",
    "Underlying": "name spot vol dividend_yield asset_class subclass real_drift real_vol",
}

# The first release stored `refuse` for the default of these settings, so that word stands for today's default.
_STORED_WORDS = {"price": "refuse", "refuse": "refuse always"}
_RENAMED_DEFAULTS = {"Settings": ("american", "futures")}


def stated(record: Any) -> dict[str, Any]:
    """The fields of a dataclass that are stored and digested, in order."""
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    if isinstance(record, Trades):
        return {name: column for name, column in values.items() if name not in BLANKS or record.uses(name)}
    if isinstance(record, Swaps):
        return {name: column for name, column in values.items() if name not in LATER_COLUMNS or record.uses(name)}
    values = _reworded(type(record), values, _STORED_WORDS)
    if type(record).__name__ == "Book":
        values["notes"] = tuple(note for note in record.notes if not isinstance(note, Advice))
        del values["marks"], values["labels"]
    first = FIRST_FIELDS.get(type(record).__name__, "").split()
    kept = (field for field in fields(record) if field.name in values)
    return {f.name: values[f.name] for f in kept if f.name in first or not _is_default(f, values[f.name])}


def restored(kind: type, values: dict[str, Any]) -> dict[str, Any]:
    """The arguments that make a record again from what was `stated`."""
    return _reworded(kind, values, {stored: word for word, stored in _STORED_WORDS.items()})


def _reworded(kind: type, values: dict[str, Any], words: dict[str, str]) -> dict[str, Any]:
    names = [name for name in _RENAMED_DEFAULTS.get(kind.__name__, ()) if name in values]
    return values | {name: words.get(values[name], values[name]) for name in names}


def _is_default(field: Field[Any], value: Any) -> bool:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return not isinstance(value, np.ndarray) and bool(value == default)
