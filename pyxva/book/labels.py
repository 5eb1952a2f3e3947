"""The unread columns of trades and swaps, such as a book or a salesperson, by which results can be allocated."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pyxva.book.swaps import Texts


class Labelled(NamedTuple):
    """A label's places among a netting set's trades, and among its rows of swaps."""

    trades: np.ndarray
    swaps: np.ndarray


@dataclass(frozen=True, eq=False)
class Labels:
    """`table` has a row for each trade, by its netting set and id, and a column of categories for each header."""

    table: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def headers(self) -> list[str]:
        return list(self.table.columns)

    def joined(self, other: Self) -> Self:
        if not (self.headers and other.headers):
            return self if self.headers else other
        return type(self)(pd.concat([self.table, other.table]).astype("category"))

    def of(self, header: str, netting_sets: Any, ids: Any) -> Texts:
        """Of all a book's trades: each one's label, or an empty one. One that has changed sets is known by its id."""
        own = self.table[header].astype(object).groupby(level=[0, 1], sort=False).first()  # of a trade's legs
        wanted = pd.MultiIndex.from_arrays([netting_sets, ids])
        by_id = own[~own.index.isin(wanted)].droplevel(0)
        moved = by_id[~by_id.index.duplicated(keep=False)].reindex(ids)
        found = np.where(wanted.isin(own.index), own.reindex(wanted), moved)
        return np.where(pd.isna(found), "", found)

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        """For the cache: the distinct texts, a number for each cell, and a stamp that is quick to compare."""
        if not self.headers:
            return {}
        keys = (pd.Categorical(self.table.index.get_level_values(level)) for level in (0, 1))
        columns = [*keys, *(pd.Categorical(column) for _, column in self.table.items())]
        texts = json.dumps([self.headers, *(column.categories.tolist() for column in columns)]).encode("ascii")
        codes = np.array([column.codes for column in columns])
        stamp = hashlib.sha256(texts + codes.tobytes()).digest()
        return {
            "label_texts": np.frombuffer(texts, np.uint8),
            "label_codes": codes,
            "labels": np.frombuffer(stamp, np.uint8),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        if "labels" not in arrays:
            return cls()
        headers, *texts = json.loads(arrays["label_texts"].tobytes())
        netting_sets, ids, *columns = map(pd.Categorical.from_codes, arrays["label_codes"], texts)
        keys = pd.MultiIndex.from_arrays([np.asarray(netting_sets), np.asarray(ids)])
        return cls(pd.DataFrame(dict(zip(headers, columns, strict=True)), keys))
