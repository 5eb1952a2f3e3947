from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyxva
from pyxva.book import Basket, Terms, Trades
from pyxva.compression.fitting.solve import solve
from pyxva.jobs import compress
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Context
from tests.compression.oracle import ACME, book_of, distribution, frame_of, gross, random_trades, rmse, vega, worth

BOOK = book_of(random_trades(kinds=(1, -1, 0), sizes=(-20, -5, 10, 25)))


def exposure(frame, time, **world):
    spots, weights = distribution(ACME, time, 4001, **world)
    owed = np.maximum(worth(frame, ACME, time, spots), 0)
    return weights @ owed, float(np.quantile(owed, 0.99, weights=weights, method="inverted_cdf"))


def test_the_report_agrees_with_an_independent_valuation():
    trades, found = frame_of(BOOK), pyxva.compress(BOOK, 8)
    (row,) = pyxva.compress_report(BOOK, 8).to_dict("records")
    assert row["rmse"] == pytest.approx(rmse(trades, found, ACME, 0.25, points=4001), rel=0.03)
    assert row["stress_rmse"] == pytest.approx(rmse(trades, found, ACME, 0.25, vol=0.6), rel=0.05)
    assert row["stress_max_error"] > row["max_error"] > row["rmse"]
    for side, frame in (("target", trades), ("compressed", found)):
        down, middle, up = worth(frame, ACME, 0, [99.99, 100, 100.01])
        today = {"trades": len(frame), "gross": gross(frame), "pv": middle, "vega": vega(frame, ACME)}
        today |= {"delta": (up - down) / 0.02, "gamma": (up - 2 * middle + down) / 1e-4}
        assert {name: row[f"{name}_{side}"] for name in today} == pytest.approx(today, rel=1e-5)
        assert (row[f"ee_{side}"], row[f"pfe_{side}"]) == pytest.approx(exposure(frame, 0.25), rel=3e-3)
    assert row["ead_target"] == pytest.approx(pyxva.ead(BOOK).ead[0])
    assert row["ead_saved"] == row["ead_target"] - row["ead_compressed"] > 0
    assert row["vega_lost"] == pytest.approx(vega(trades, ACME) - vega(found, ACME), rel=1e-5)
    assert row["roll_at"] == 0.25


def test_the_seed_moves_the_reports_paths_and_not_the_fit():
    pd.testing.assert_frame_equal(pyxva.compress(BOOK, seed=1), pyxva.compress(BOOK, seed=2))
    assert pyxva.compress_report(BOOK, seed=1).max_error[0] != pyxva.compress_report(BOOK, seed=2).max_error[0]


def test_the_real_world():
    book = replace(BOOK, market={"ACME": replace(ACME, real_drift=0.15, real_vol=0.5)})
    (row,) = pyxva.compress_report(book, measure="real").itertuples()
    expected = exposure(pyxva.compress(book), 0.25, drift=0.15, vol=0.5)
    assert (row.ee_compressed, row.pfe_compressed) == pytest.approx(expected, rel=3e-3)


def test_a_later_interval_is_valued_at_its_start():
    trades, report = frame_of(BOOK), pyxva.compress_report(BOOK, roll=True, horizon=1)
    last = report.iloc[-1]
    assert (last.start, last.expiry) == (1, 2)
    assert last.pv_target == pytest.approx(worth(trades[trades.expiry > 1], ACME, 1, 100)[0])
    assert report.roll_at.dropna().tolist() == [1]


def test_by_netting_set_is_what_the_other_jobs_say_of_both_books():
    other = replace(ACME, name="OTHER")
    parts = [random_trades(asset=a, expiries=(0.1, 1), netting_set=n) for a in (ACME, other) for n in ("CSA", "Open")]
    terms = {"CSA": Terms("CSA", margined=True, threshold=5000, independent_amount=1000)}
    before = book_of(*parts, assets=(ACME, other), netting_sets=terms).with_settings(quality="draft")
    report = pyxva.compress_report(before, by="netting_set")
    assert report.trades_compressed.tolist() == [64, 64]
    for side, book in (("target", before), ("compressed", compress.compression(before, Context()).book)):
        assert report[f"ead_{side}"].tolist() == pytest.approx(pyxva.ead(book).ead.tolist())
        assert report[f"pfe_{side}"].tolist() == pytest.approx(pyxva.exposure(book, dates=0.25).pfe.tolist())
    assert report.pv_compressed.tolist() == pytest.approx(report.pv_target.tolist(), rel=1e-5)


def test_trades_on_a_basket_count_on_both_sides_of_their_set():
    """A basket of one share is that share, so Black-Scholes values it."""
    call = Trades.of(underlying="ONE", kind=1, strike=100, expiry=1, quantity=1000, id=["B1"])
    book = book_of(BOOK.trades, call, baskets={"ONE": Basket("ONE", ("ACME",), (1.0,))})
    (row,), (plain,) = (pyxva.compress_report(b, by="netting_set", quality="draft").itertuples() for b in (book, BOOK))
    extra = worth(call.to_frame(), ACME, 0, 100)[0]
    assert row.trades_compressed == plain.trades_compressed + 1
    assert row.pv_target - plain.pv_target == pytest.approx(extra, rel=0.02)
    assert row.pv_compressed == pytest.approx(row.pv_target, rel=1e-5)


def test_only_what_changed_is_fitted_again(tmp_path, monkeypatch):
    fitted = []
    monkeypatch.setattr(compress, "solve", lambda request: fitted.append(request.asset.name) or solve(request))
    other, context = replace(ACME, name="OTHER", vol=0.2), Context(Store(tmp_path), may_train=False)
    book = book_of(random_trades(), random_trades(asset=other), assets=(ACME, other))
    pd.testing.assert_frame_equal(compress.compress(book, context), compress.compress(book, context))
    assert fitted == ["ACME", "OTHER"]
    compress.compress(replace(book, market={**book.market, "OTHER": replace(other, spot=101)}), context)
    assert fitted[2:] == ["OTHER"]
    compress.compress(book.with_settings(lot_size=1), context)
    assert fitted[3:] == ["ACME", "OTHER"]
