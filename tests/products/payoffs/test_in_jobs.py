"""Payoffs beside other trades. A call that is written as one must count as the built-in call does."""

import datetime

import numpy as np
import pytest
import torch

import pyxva
from pyxva.desk.models import train_netting_set, training_state
from pyxva.learning.effort import EFFORTS, Effort
from pyxva.products.payoffs import training
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Context
from tests.adjustments.test_devices import SinglePrecisionOnly
from tests.products.payoffs.books import CALL, PLAIN_CALL, TODAY, book_of, held, paying

WRITTEN = held("P", strike=100, id="Written")
MARGINED = {"margined": "yes", "initial_margin": "yes"}
FUNDED = {"funding_borrow_spread": 0.01, "funding_lend_spread": 0.005, "im_spread": 0.01, "hurdle_rate": 0.1}
KNOCK_OUT = [("P", "6M", None, None, "stop", None, "S1 > 100"), *paying("S1")]


def measures(book, **settings):
    return pyxva.xva(book, **settings).set_index("measure")


def test_it_nets_with_the_trade_that_it_copies():
    alone = measures(book_of([PLAIN_CALL]))["value"]
    netted = measures(book_of([WRITTEN, PLAIN_CALL | {"quantity": -1}], CALL))
    assert netted["value"]["cva"] < 0.01 * alone["cva"]
    assert netted["value"]["cva"] < 3 * netted["std_error"]["cva"]  # all of it is the fit's error


def test_margin_and_its_cost_are_the_built_in_calls():
    written, plain = (book_of([each], CALL, settings=FUNDED, terms=MARGINED) for each in (WRITTEN, PLAIN_CALL))
    assert measures(written)["value"]["mva"] == pytest.approx(measures(plain)["value"]["mva"], rel=0.03)


def test_what_is_paid_inside_a_margin_period_has_the_market_of_its_own_day():
    written, short = paying("MAX(S1 - strike, 0)", "1W"), PLAIN_CALL | {"expiry": "1W"}
    own, plain = (pyxva.im(book_of([each], written), dates=[0])["im_received"][0] for each in (WRITTEN, short))
    assert own == pytest.approx(plain, rel=0.02)
    netted = book_of([WRITTEN, short | {"quantity": -1}], written, terms={"margined": "yes"})
    assert pyxva.exposure(netted, dates=[0.04])["pfe"][0] < 0.01 * plain


def test_hedges_are_the_built_in_calls():
    written, plain = (pyxva.hedges(book_of([each], CALL)).query("measure == 'cva'") for each in (WRITTEN, PLAIN_CALL))
    assert written["factor"].tolist() == plain["factor"].tolist()
    large = plain["factor"].isin(["S1", "S1 vol", "C"])
    assert large.sum() > 1 and written["sensitivity"][large].tolist() == pytest.approx(
        plain["sensitivity"][large].tolist(), rel=0.02
    )


def test_a_ticket_costs_what_the_book_gains_and_shares_add_up():
    before = book_of([PLAIN_CALL | {"quantity": 10}], CALL, settings=FUNDED)
    after = pyxva.what_if(before, new_trades=[WRITTEN | {"netting_set": "A"}])
    quote, whole = pyxva.quote(before, after).set_index("measure"), measures(before)["value"]
    assert quote["value"]["cva"] == pytest.approx(whole["cva"] / 10, rel=0.01)
    assert quote["quote"]["clean"] == pytest.approx(whole["clean"] / 10, rel=2e-3)
    shares = pyxva.xva(after, by="trade").set_index(["id", "measure"])["value"]
    assert shares["Written", "cva"] == pytest.approx(whole["cva"] / 10, rel=0.02)


def test_sa_ccr_takes_a_payoff_that_is_a_forward_as_that_forward():
    written = pyxva.ead(book_of([held("P", -5)], paying("S1 - 90")))
    plain = pyxva.ead(book_of([PLAIN_CALL | {"type": "forward", "strike": 90, "quantity": -5}]))
    assert written[["ead", "addon"]].to_numpy() == pytest.approx(plain[["ead", "addon"]].to_numpy(), rel=1e-3)
    assert any("SA-CCR has no rule for a payoff" in note for note in written.attrs["notes"])


def test_schedule_margin_is_on_the_notional_while_the_trade_is_alive():
    """MGN20: 15% of the notional for equities. About half of the paths stop at six months."""
    rows = [("P", "6M", None, None, "stop", None, "S2 > 100"), *paying("S1")]
    book = book_of([held("P")], rows, names=2, settings={"im_method": "schedule"}, terms=MARGINED)
    today, later = pyxva.im(book, dates=[0, 0.75])["im_received"]
    assert later / today == pytest.approx(0.5047, abs=0.02)  # N(0.005 x 0.5 / (0.3 x sqrt(0.5)))
    share = book_of([held("P")], paying("S1"), settings={"im_method": "schedule"}, terms=MARGINED)
    assert pyxva.im(share, dates=[0])["im_received"][0] == pytest.approx(15, rel=1e-3)


def test_every_tensor_names_its_device(tmp_path, monkeypatch):
    """One that does not lands on "meta", and cannot be mixed with the others."""
    monkeypatch.setitem(
        EFFORTS, "draft", Effort(nodes=3, training_points=32, steps=2, width=8, replicates=2, points=32)
    )
    monkeypatch.setattr(training, "GOOD_ENOUGH", 0.0)
    rows = [("P", "6M", None, None, "set", "seen", "S2"), ("P", "6M", None, None, "holder may end", None, "S1 - 90")]
    book = book_of([held("P")], [*rows, *paying("MIN(S1, seen) - 90")], names=2, terms=MARGINED)
    with torch.device("meta"), SinglePrecisionOnly():
        train_netting_set(book, "A", Context(Store(tmp_path)))
    assert training_state(book, "A", Store(tmp_path)).trained


def test_the_limits_of_the_rates_model_are_told():
    book = book_of([held("P")], paying('RATE("USD", "10Y") - RATE("USD", "2Y")'), settings={"currency": "USD"})
    notes = " ".join(pyxva.cash_flows(book).attrs["notes"])
    assert "Rates have one factor" in notes and "The rates of USD have no vol" in notes


def test_cash_flows_list_each_date():
    found = pyxva.cash_flows(book_of([held("P", 2)], [("P", "6M", "1Y", "6M", "pay", None, "S1")]))
    assert found["time"].tolist() == [0.5, 1]
    assert found["amount"].tolist() == pytest.approx(200 * np.exp([0.02, 0.04]), rel=1e-3)


def test_figures_depend_on_neither_the_order_of_rows_nor_other_sets():
    other = [("Q", "9M", None, None, "pay", None, "S2")]
    alone = pyxva.xva(book_of([held("P")], KNOCK_OUT, names=2))
    among = pyxva.xva(book_of([held("Q", netting_set="B"), held("P")], [*other, *KNOCK_OUT], names=2))
    assert among.query("netting_set == 'A'")["value"].tolist() == alone["value"].tolist()


def test_explain_puts_a_day_that_passes_under_time():
    rows, days = paying("100", datetime.date(2027, 6, 30)), (TODAY, TODAY + datetime.timedelta(10))
    before, after = (book_of([held("P")], rows, settings={"valuation_date": day}) for day in days)
    clean = pyxva.explain(before, after).set_index("measure").loc[["clean"]].iloc[0]
    assert clean["time"] == pytest.approx(100 * (np.exp(-0.04 * 355 / 365) - np.exp(-0.04)), rel=1e-3)
    assert clean["trades"] == 0
