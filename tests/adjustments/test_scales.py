"""No tuning at any scale, and the same numbers from the same input."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import pyxva
from pyxva.book import FORWARD, Terms, Trades, Underlying
from pyxva.learning.effort import EFFORTS
from tests.adjustments.books import LOSS, adjustments, book, call_value, defaults_first, option


@pytest.mark.parametrize(
    ("spot", "quantity", "expiry", "rate", "spread", "vol"),
    [
        (0.007, 1e9, 1 / 52, 0.0, 0.0005, 0.08),
        (40_000, 1, 10, -0.01, 0.2, 0.2),
        (100, 1e9, 10, 0.08, 0.0005, 0.2),
        (100, 1, 1 / 52, 0.05, 0.2, 0.8),
        (100, 1, 1, 0.05, 0.01, 0.0),
    ],
)
def test_cva_at_any_scale(spot, quantity, expiry, rate, spread, vol):
    trades, hazard = option(strike=spot, expiry=expiry, quantity=quantity), spread / LOSS
    found = adjustments(book(trades, spot=spot, vol=vol, hazards=(hazard,), settings={"rate": rate}))
    exact = LOSS * quantity * call_value(spot, expiry, spot, max(vol, 1e-9), rate) * defaults_first(hazard, 0, expiry)
    assert found.value["cva"] == approx(exact, rel=0.01)
    assert found.bsde["cva"] == approx(exact, rel=0.1)


def test_scaling_every_quantity_scales_every_result():
    one, many = (adjustments(book(option(FORWARD, quantity=quantity))) for quantity in (1, 3e8))
    for column in ("value", "std_error", "bsde"):
        assert (many[column] / 3e8).tolist() == approx(one[column].tolist(), rel=1e-4)


@pytest.mark.parametrize("trades", [Trades.none(), option(quantity=[5, -5]), option(strike=90, expiry=0)])
def test_a_set_with_no_future_has_no_adjustments(trades):
    empty = book(trades, terms={"margined": True, "initial_margin": True}, settings={"funding_borrow_spread": 0.01})
    clean = 10.0 if len(trades) == 1 else 0.0
    assert adjustments(empty).value.tolist() == approx([clean, 0, 0, 0, 0, 0, 0, clean])
    assert not pyxva.im(empty).im_posted.any()
    assert not pyxva.hedges(empty).sensitivity.any()
    assert not pyxva.xva_profile(empty)["mean"].any()


def test_a_call_against_its_put_and_forward_is_riskless():
    found = adjustments(book(option(kind=[1, -1, 0], quantity=[1, -1, -1])))
    assert np.abs(found[["value", "bsde"]].to_numpy()).max() < 1e-6
    assert set(found.check) == {"ok"}


def test_other_sets_and_the_order_of_rows_change_nothing(tmp_path, monkeypatch):
    own = option(strike=[90, 110], expiry=[0.5, 1.0])
    alone = adjustments(book(own))
    monkeypatch.setenv("PYXVA_CACHE", str(tmp_path))  # so that it is trained afresh
    terms = {name: Terms(name, "CPTY") for name in ("A", "NS")}
    crowded = book(Trades.join([option(netting_set="A"), own[::-1]]), netting_sets=terms)
    assert adjustments(crowded).equals(alone)


def test_another_evaluation_seed_keeps_the_networks():
    first, second = (adjustments(book(), evaluation_seed=seed) for seed in (0, 1))
    assert first.bsde["cva"] == approx(second.bsde["cva"], rel=1e-6)
    assert first.value["cva"] != second.value["cva"]


def test_poor_training_is_reported_with_what_to_change(tmp_path, monkeypatch):
    monkeypatch.setenv("PYXVA_CACHE", str(tmp_path))
    monkeypatch.setitem(EFFORTS, "draft", replace(EFFORTS["draft"], steps=1))
    monkeypatch.setattr("pyxva.learning.bsde.refit_value_head", lambda *arguments: None)
    found = pyxva.xva(book())
    assert found.set_index("measure").check["cva"] == "not converged: set quality=desk"
    assert "NS cva: not converged: set quality=desk." in found.attrs["notes"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [({"parties": {}}, "parties, column party: 'CPTY' needs a recovery"), ({"netting_sets": {}}, "its counterparty")],
)
def test_missing_credit_is_asked_for(tables, message):
    with pytest.raises(pyxva.InputError, match=message):
        pyxva.xva(book(**tables))


def test_too_many_underlyings_are_refused_before_any_path_is_drawn():
    names = [f"U{number}" for number in range(201)]
    wide = book(option(underlying=names), market={name: Underlying(name, 100, 0.2) for name in names})
    with pytest.raises(pyxva.InputError, match="trades of NS: is over the limit of 200 underlyings"):
        pyxva.xva(wide)
