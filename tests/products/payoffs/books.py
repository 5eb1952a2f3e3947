"""Small books on few paths. S1 is at 100 with a vol of 20%, and the rate is 4%."""

import datetime

import numpy as np
import pytest

import pyxva
from benchmarks.payoffs import books
from benchmarks.payoffs.books import held as held

TODAY = datetime.date(2026, 6, 30)
CALL = [("P", "1Y", None, None, "pay", None, "MAX(S1 - strike, 0)")]
PLAIN_CALL = {"underlying": "S1", "type": "call", "strike": 100, "expiry": 1, "quantity": 1}


def book_of(trades, payoffs=(), names=1, settings=None, **more):
    return books.book_of(trades, payoffs, names, settings={"quality": "draft"} | (settings or {}), **more)


def paying(formula, date="1Y"):
    return [("P", date, None, None, "pay", None, formula)]


def prices(book):
    return pyxva.cash_flows(book).groupby("id", sort=False)["pv"].sum()


def price(*tables, **more):
    return prices(book_of(*tables, **more)).sum()


def refusal(*tables, **more):
    with pytest.raises(pyxva.InputError) as caught:
        price(*tables, **more)
    return str(caught.value)


def lognormal_paths(times, vol=0.2, count=200_000, seed=0):
    """[time, path]: S1, by a simulation of the tests' own."""
    steps = np.diff(times, prepend=0.0)[:, None]
    normals = np.random.default_rng(seed).standard_normal((len(steps), count // 2))
    return 100 * np.exp(((0.04 - vol**2 / 2) * steps + vol * np.sqrt(steps) * np.hstack([normals, -normals])).cumsum(0))
