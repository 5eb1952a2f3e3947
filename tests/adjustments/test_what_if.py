import numpy as np
import pytest
from pytest import approx

import pyxva
from pyxva.book import Terms, Trades, Underlying
from pyxva.desk.models import stored_keys
from pyxva.jobs import find_job
from pyxva.runtime.context import Context, NotTrained
from tests.adjustments.books import HAZARD, LOSS, adjustments, book, call_value, changed, defaults_first, option

HEADER = ["netting_set", "underlying", "type", "strike", "expiry", "quantity"]


@pytest.fixture(scope="module")
def base():
    trained = book()
    pyxva.xva(trained)
    return trained


def without_training(job, *books):
    return (
        find_job(job)
        .run(*books, context=Context(may_train=False, may_estimate=False))
        .set_index(["netting_set", "measure"])
    )


@pytest.mark.parametrize(("spot", "vol", "widening"), [(80, 0.35, 2.0), (120, 0.25, 0.5), (93, 0.31, 1.3)])
def test_the_region_needs_no_training(base, spot, vol, widening):
    rows = [["ACME", "spot", spot, None, None], ["ACME", "vol", vol, None, None]]
    found = without_training("xva", changed(base, *rows, ["CPTY", "cds_spread", None, None, widening])).loc["NS"]
    exact = LOSS * call_value(spot, vol=vol) * defaults_first(widening * HAZARD)
    assert found.value["cva"] == approx(exact, rel=0.01)
    assert found.bsde["cva"] == approx(exact, rel=0.1)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["ACME", "spot", 79, None, None], "a spot moves by more than 20%"),
        (["ACME", "vol", 0.36, None, None], "a vol moves by more than 5 points"),
        (["CPTY", "cds_spread", None, None, 2.1], "not within half to double"),
        (["settings", "rate", 0.061, None, None], "a rate moves by more than 100 bp"),
    ],
)
def test_outside_the_region_it_says_that_training_is_needed(base, row, cause):
    with pytest.raises(NotTrained, match=cause):
        without_training("xva", changed(base, row))


def test_a_warm_start_outside_the_region_is_right(base):
    found = adjustments(changed(base, ["ACME", "spot", 150, None, None]))
    assert found.loc["cva", ["value", "bsde"]].tolist() == approx(
        [LOSS * call_value(150) * defaults_first()] * 2, rel=0.03
    )


def test_a_tiny_trade_is_not_lost_in_noise(base):
    after = changed(base, new_trades=[HEADER, ["NS", "ACME", "call", 110, 0.5, 1e-3]])
    found = without_training("compare", base, after)
    cva = found.loc["NS", "cva"]
    assert cva.change == approx(1e-3 * LOSS * call_value(left=0.5, strike=110) * defaults_first(horizon=0.5), rel=0.03)
    assert 0 < cva.std_error < 0.02 * cva.change < adjustments(base).std_error["cva"]
    assert found.loc["NS", "ead"].after == approx(pyxva.ead(after).ead[0])
    assert found.loc["NS", "peak_pfe"].after == approx(pyxva.exposure(after).peak_pfe[0])
    assert found.loc["total", "cva"].change == cva.change
    assert any("base book's networks" in note for note in found.attrs["notes"])


def test_a_longer_trade_trains_and_still_shares_the_random_numbers(base):
    after = changed(base, new_trades=[HEADER, ["NS", "ACME", "call", 100, 2, 0.5]])
    with pytest.raises(NotTrained, match="the trades change"):
        without_training("compare", base, after)
    cva = pyxva.compare(base, after).set_index(["netting_set", "measure"]).loc["NS", "cva"]
    assert cva.change == approx(0.5 * LOSS * call_value(left=2) * defaults_first(horizon=2), rel=0.02)


def test_a_new_trade_touches_only_its_own_netting_set():
    terms = {name: Terms(name, "CPTY") for name in ("A", "NS")}
    before = book(Trades.join([option(), option(netting_set="A")]), netting_sets=terms)
    after = changed(before, new_trades=[HEADER, ["A", "ACME", "put", 100, 3, 10]])
    assert set(stored_keys(after, "NS")) <= set(stored_keys(before, "NS"))
    assert not set(stored_keys(after, "A")) <= set(stored_keys(before, "A"))


def test_compare_shows_the_margin_that_a_trade_adds():
    before = book(terms={"initial_margin": True})
    after = changed(before, new_trades=[HEADER, ["NS", "ACME", "call", 100, 1, 0.1]])
    found = (
        pyxva.compare(before, after).set_index(["netting_set", "measure"]).loc["NS"].loc[["im_received", "im_posted"]]
    )
    assert np.array(found.change / found.before) == approx(0.1, rel=0.01)


@pytest.mark.parametrize(
    ("underlying", "expiry", "quantity"), [("BETA", 0.5, 1e-3), ("ACME", 3, 1e-3), ("BETA", 2, 1e3)]
)
def test_a_ticket_is_answered_untrained_for_any_underlying_expiry_and_size(underlying, expiry, quantity):
    market = {"ACME": Underlying("ACME", 100, 0.3), "BETA": Underlying("BETA", 100, 0.3)}
    before = book(option(strike=95), market=market, settings={"train": False, "quality": "desk"})
    after = changed(before, new_trades=[HEADER, ["NS", underlying, "call", 100, expiry, quantity]])
    cva = pyxva.compare(before, after).set_index(["netting_set", "measure"]).loc["NS", "cva"]
    assert cva.change == approx(quantity * LOSS * call_value(left=expiry) * defaults_first(horizon=expiry), rel=0.02)


@pytest.mark.parametrize(("expiry", "quantity"), [(0.02, 0.1), (0.4, -0.1)])
def test_a_short_ticket_is_charged_over_its_own_life_and_leaves_the_rest_as_it_was(expiry, quantity):
    before = book(option(strike=60), settings={"train": False, "quality": "desk"})
    after = changed(before, new_trades=[HEADER, ["NS", "ACME", "call", 100, expiry, quantity]])
    found = pyxva.compare(before, after).set_index(["netting_set", "measure"]).loc["NS"]
    charge = quantity * LOSS * call_value(left=expiry) * defaults_first(horizon=expiry)
    assert found.change["cva"] == approx(charge, rel=0.01)
    assert found.after["cva"] == approx(LOSS * call_value(strike=60) * defaults_first() + charge, rel=0.01)
    assert found.change["peak_pfe"] == 0


def test_a_large_ticket_of_a_week_on_a_book_of_decades_is_charged_for_that_week():
    before = book(option(expiry=30), settings={"train": False, "quality": "desk"})
    after = changed(before, new_trades=[HEADER, ["NS", "ACME", "call", 100, 0.02, 100]])
    cva = pyxva.compare(before, after).set_index(["netting_set", "measure"]).loc["NS", "cva"]
    assert cva.change == approx(100 * LOSS * call_value(left=0.02) * defaults_first(horizon=0.02), rel=0.01)


def test_a_ticket_with_a_change_of_market_is_valued_to_the_end():
    before = book(option(strike=60), settings={"train": False, "quality": "desk"})
    trade = [HEADER, ["NS", "ACME", "call", 100, 0.1, 1e-6]]
    after = pyxva.what_if(before, [["name", "field", "scale"], ["ACME", "spot", 1.1]], trade)
    found = pyxva.compare(before, after).set_index(["netting_set", "measure"]).loc["NS"]
    assert found.after["cva"] == approx(LOSS * call_value(110, strike=60) * defaults_first(), rel=0.01)
    assert found.after["peak_pfe"] == approx(pyxva.exposure(after).peak_pfe[0])
