"""Names made from content, the same in every process and on every platform."""

import datetime
import hashlib
from collections.abc import Mapping
from dataclasses import is_dataclass

import numpy as np
import pandas as pd

from pyxva.book.released import stated
from pyxva.book.trades import BLANKS, Trades

_NUMBERS, _WORDS, _SEQUENCES = (float, int, np.number, np.bool_), (str, datetime.date), (tuple, list)


class Keyed:
    """A record that is large, or often digested, and so works out its own `key` once."""

    @property
    def key(self) -> str:
        raise NotImplementedError


def digest(*parts: object) -> str:
    """32 hex digits for numbers, text, dates, arrays, and dataclasses, mappings and sequences of them.

    >>> digest(1, "a") == digest(1.0, "a") != digest("1", "a")
    True
    """
    state = hashlib.sha256()
    for chunk in _chunks(parts, []):
        state.update(len(chunk).to_bytes(8, "little"))
        state.update(chunk)
    return state.hexdigest()[:32]


def positions(trades: Trades) -> Trades:
    """What the trades amount to: equal contracts netted, in a fixed order, with no ids and no netting set."""
    if not len(trades):
        return Trades.none()
    contract = ["underlying", "expiry", "strike", "kind", "vol", *filter(trades.uses, BLANKS)]
    columns = [pd.factorize(getattr(trades, name), sort=True, use_na_sentinel=False)[0] for name in contract]
    order = np.lexsort([trades.units, *columns[::-1]])
    firsts = np.flatnonzero(np.diff(np.array(columns)[:, order], prepend=-1).any(0))
    net = np.add.reduceat(trades.units[order], firsts)
    kept = order[firsts[net != 0]]
    return Trades.of(quantity=net[net != 0], **{name: getattr(trades, name)[kept] for name in contract})


def _chunks(item: object, found: list[bytes]) -> list[bytes]:
    """Adds to `found`."""
    if isinstance(item, _NUMBERS):
        found.append(b"number:" + (float(item) + 0.0).hex().encode())
    elif item is None or isinstance(item, _WORDS):
        found.append(f"{type(item).__name__.rstrip('_')}:{item}".encode("utf-8", "surrogatepass"))
    elif isinstance(item, np.ndarray) and item.dtype == object:
        found.append("\0".join(item.tolist()).encode("utf-8", "surrogatepass"))
    elif isinstance(item, np.ndarray) and item.dtype.kind in "biu":
        found.append(item.astype("<f8").tobytes())
    elif isinstance(item, np.ndarray):
        numbers = item.ravel() + 0.0  # NaN and zero each have several bit patterns
        numbers[np.isnan(numbers)] = np.nan
        found.append(numbers.astype("<f8", copy=False).tobytes())
    elif isinstance(item, _SEQUENCES):
        found.append(f"sequence:{len(item)}".encode())
        for element in item:
            _chunks(element, found)
    elif isinstance(item, Keyed):
        found.append(item.key.encode())
    elif is_dataclass(item):
        _chunks(stated(item), found)
    elif isinstance(item, Mapping):
        _chunks([(key, item[key]) for key in sorted(item)], found)
    else:
        raise TypeError(f"no digest for {type(item).__name__}")
    return found
