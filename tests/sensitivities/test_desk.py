import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import pyxva
from pyxva.adjustments.inputs import SetInputs
from pyxva.adjustments.model import Model
from pyxva.desk.hedges import of_set, quotes_of
from pyxva.exposures.results import standard_error
from pyxva.runtime.context import Context
from pyxva.sensitivities import netting_set
from pyxva.sensitivities.bumps import CORRELATION, NORMAL_VOL, RATE, SPOT, VOL
from tests.sensitivities.books import LOSS, PARTIES, PARTY, SPREAD, SWAP, TRADE, call, desk, expected_loss, slope

CALLS = [TRADE, ["T1", "NS", "A", "call", 100, 3, 1000]]
PROTECTION = [SWAP, ["X", "H", "cds", "USD", 10_000, "buy", SPREAD, "3Y", "C"]]


def rows(book, **settings):
    return pyxva.hedges(book, **{"by": "desk"} | settings).set_index(["measure", "factor"]).sensitivity


def test_the_desk_has_its_xva_its_hedges_their_net_and_the_jump_to_default():
    book = desk(
        trades=[*CALLS, ["F", "H", "A", "forward", 100, 3, 20], ["S", "H", "A", "stock", None, None, 5]],
        swaps=PROTECTION,
    )
    found, delta = rows(book), slope(call, 100.0) * expected_loss()
    assert found["total", "A"] == approx(-delta, rel=0.01)
    assert found["hedges", "A"] == approx(25) and found["net", "A"] == approx(25 + found["total", "A"])
    assert found["total", "C default"] == approx(-LOSS * call() + call() * expected_loss(), rel=0.002)
    assert found["hedges", "C default"] == approx(LOSS * 10_000, rel=1e-4)
    assert found["hedges", "C"] == approx(-np.expm1(-0.07 * 3) / 0.07 * 365 / 360, rel=0.01)  # the annuity of 1 bp
    assert found["net", "Other"] == 0
    split = pyxva.hedges(book, by="counterparty").set_index(["counterparty", "measure", "factor"]).sensitivity
    assert split["C", "hedges", "C"] == found["hedges", "C"] and split["desk", "hedges", "A"] == approx(25)
    summed = split.groupby(["measure", "factor"]).sum()
    assert summed.tolist() == approx(found[summed.index].tolist())


def test_a_hedge_set_has_a_value_and_nothing_else():
    book = desk(
        {"funding_borrow_spread": 0.01, "hurdle_rate": 0.1}, trades=[*CALLS, ["F", "H", "A", "call", 100, 3, 1000]]
    )
    found = pyxva.xva(book).query("netting_set == 'H'").set_index("measure").value
    assert found["clean"] == approx(call()) and not found.drop(["clean", "adjusted"]).any()
    assert set(pyxva.exposure(book).netting_set) == {"NS"}
    assert pyxva.capital(book).counterparty.tolist() == ["C", "total"]


def test_every_quote_of_a_long_curve_has_its_row():
    """A call's value depends on the zero rate to its expiry alone."""
    curve = [["curve", "tenor", "zero_rate"], *(["USD", quarter / 4, 0.03] for quarter in range(1, 17))]
    found = rows(desk(curves=curve))["cva"].filter(like="USD rate")
    rho = slope(lambda rate: call(rate=rate), 0.03) * expected_loss() * 1e-4
    assert found.tolist() == approx([0] * 11 + [rho] + [0] * 4, abs=0.01 * rho)


@pytest.mark.parametrize("correlation", [1.0, -1.0])
def test_the_hedge_of_a_perfect_correlation_is_margrabes(correlation):
    """Opposite forwards at one strike are worth A - B, whose positive part is an option to exchange them."""

    def cva(rho):
        times = (np.arange(3000) + 0.5) / 1000
        deviations = np.sqrt((0.3**2 + 0.18**2 - 2 * rho * 0.3 * 0.18) * times)
        return 1e5 * (2 * norm.cdf(deviations / 2) - 1) @ (SPREAD * np.exp(-SPREAD / LOSS * times)) / 1000

    book = desk(
        trades=[TRADE, ["1", "NS", "A", "forward", 100, 3, 1000], ["2", "NS", "B", "forward", 100, 3, -1000]],
        market=[["underlying", "spot", "vol"], ["A", 100, 0.3], ["B", 100, 0.18]],
        correlations=[["a", "b", "correlation"], ["A", "B", correlation]],
    )
    found = pyxva.hedges(book).set_index(["measure", "factor"]).loc["cva", "A/B correlation"]
    assert found.sensitivity == approx(slope(cva, correlation) / 100, abs=max(3 * found.std_error, 0.02))
    assert found.std_error < 0.05 * abs(found.sensitivity)


def test_a_knock_out_counts_the_paths_that_a_bump_revives():
    """Its CVA is its value times the expected loss, and `value` has its Greeks by the reflection principle."""
    book = desk({"quality": "desk"}, trades=[[*TRADE, "barrier", "barrier_type"], [*CALLS[1], 220, "up-and-out"]])
    bumps = [bump for bump in quotes_of(book) if bump.name == "A"]
    found = of_set(book, "NS", bumps, Context(), networks=False).fresh["cva"]
    exact = pyxva.value(book)[["delta", "vega"]].to_numpy()[0] * [1, 0.01] * expected_loss()
    errors = standard_error(found)
    assert (abs(found.mean(1) - exact) < 3 * errors).all() and (errors < 0.04 * abs(exact)).all()


def test_a_trades_own_vol_moves_with_the_markets():
    book = desk(trades=[[*TRADE, "vol"], CALLS[1], ["F", "H", "A", "call", 100, 3, 1000, 0.25]])
    assert rows(book)["hedges", "A vol"] == approx(slope(lambda vol: call(vol=vol), 0.25) / 100, rel=1e-4)


def test_a_party_with_a_proxy_is_hedged_in_the_proxys_curve():
    header = [*PARTY, "role", "region", "proxy_scale"]
    proxies = [
        ["Any", 0.4, 0.05, None, None, None, "proxy"],
        ["EU banks", 0.4, 0.016, "financial", "A", None, "proxy", "EU"],
    ]
    book = desk(parties=[header, ["C", None, None, "bank", "ig", 1, None, "eu", 1.5], *proxies])
    found = pyxva.hedges(book)
    exact = call() * slope(lambda spread: expected_loss(1.5 * spread), 0.016) * 1e-4
    assert found.set_index(["measure", "factor"]).sensitivity["cva", "EU banks"] == approx(exact, rel=0.01)
    assert "Spreads are a proxy's for C (EU banks)." in found.attrs["notes"]
    moved = pyxva.what_if(book, [["name", "field", "value"], ["C", "proxy", "Any"], ["C", "proxy_scale", 1]])
    assert pyxva.xva(moved).query("measure == 'cva'").value.sum() == approx(call() * expected_loss(0.05), rel=0.01)


@pytest.mark.parametrize(
    ("parties", "words"),
    [
        ([["C", 0.4, 0.01, "P"], ["P", 0.4, 0.01]], "one or the other"),
        ([["C", 0.4, None, "Q"], ["P", 0.4, 0.01]], "proxy.*Q"),
        ([["C", 0.4, None, "P"], ["P", 0.4, None, "C"]], "a cds_spread of its own"),
        ([["C", 0.4], ["P", 0.4, 0.01, None, "proxy"], ["Q", 0.4, 0.02, None, "proxy"]], "P and Q match C equally"),
    ],
)
def test_a_proxy_that_is_not_clear_is_refused(parties, words):
    with pytest.raises(pyxva.InputError, match=words):
        desk(parties=[["party", "recovery", "cds_spread", "proxy", "role"], *parties])


def test_the_trades_that_are_proposed_load_again_at_par_and_leave_the_desk_flat():
    book = desk(
        {"valuation_date": "2026-12-21"},
        trades=[TRADE, ["F", "NS", "EURUSD", "forward", 1.1, 2, 1e7]],
        market=[["underlying", "asset_class", "spot", "vol"], ["EURUSD", "fx", 1.1, 0.1]],
        curves=[
            ["curve", "tenor", "zero_rate"],
            *([c, t, r] for c, r in (("USD", 0.04), ("EUR", 0.02)) for t in (1, 3)),
        ],
        parties=[["party", "recovery", "tenor", "cds_spread"], ["C", 0.4, 1, 0.01], ["C", 0.4, 3, 0.02]],
    )
    trades = pyxva.hedge_trades(book)
    hedged = pyxva.what_if(book, None, trades)
    assert set(trades.type) == {"swap", "leg", "cds"}
    assert pyxva.value(hedged, by="trade").query("netting_set == 'H'").pv.abs().max() < 1.0
    found = rows(hedged).unstack(0).filter(regex="EURUSD$|rate|spread", axis=0)
    assert len(found) == 7 and (found.net.abs() < 2e-3 * found.total.abs()).all()


def test_a_stress_moves_clients_apart_from_the_bank():
    book = desk(parties=[*PARTIES, ["bank", 0.4, 0.006]], trades=[*CALLS, ["F", "H", "A", "forward", 0, 3, 20]])
    scenarios = [["scenario", "name", "field", "scale"], ["Crisis", "clients", "cds_spread", 2]]
    found = pyxva.stress(book, [*scenarios, ["All", "*", "cds_spread", 2], ["crisis", "A", "spot", 0.8]])

    def cva(spot, hazard, own):
        return call(spot) * LOSS * hazard / (hazard + own) * -np.expm1(-3 * (hazard + own))

    table = found.set_index(["measure", "scenario"])
    exact = [cva(100, 0.04, 0.01), cva(80, 0.08, 0.01), cva(100, 0.08, 0.02)]
    assert table.value["cva"].to_dict() == approx(dict(zip(["base", "Crisis", "All"], exact, strict=True)), rel=0.01)
    assert table.change["hedges", "Crisis"] == approx(-400)
    assert table.change["net", "Crisis"] == approx(exact[0] - exact[1] - 400, rel=0.03)
    assert [note[:15] for note in found.attrs["notes"] if "bank's own credit" in note] == ["All: The name *"]
    with pytest.raises(pyxva.InputError, match="scenarios.*3.*name"):
        pyxva.stress(book, [*scenarios, ["Other", "Nobody", "cds_spread", 2]])


FX_OPTIONS = [["C", "NS", "EURUSD", "call", 1.2, 3.5, 4e6], ["P", "NS", "EURUSD", "put", 1.1, 1.5, -3e6]]


@pytest.mark.parametrize(
    ("margin", "options", "wrong_way"), [("", [], -0.3), ("initial", [], 0.0), ("variation", FX_OPTIONS, 0.0)]
)
def test_the_backward_pass_agrees_with_valuing_the_paths_again(margin, options, wrong_way, monkeypatch):
    """With par quotes, a calibration to swaptions, term and overnight coupons, two currencies and options."""
    swaps = [
        ["1", "NS", "swap", "USD", 1e7, "pay", 0.04, "4Y"],
        ["2", "NS", "swap", "EUR", 8e6, "receive", 0.022, "3Y", None, "6M"],
    ]
    book = desk(
        {"funding_borrow_spread": 0.01, "im_spread": 0.01},
        trades=[TRADE, ["F", "NS", "EURUSD", "forward", 1.1, 2, 1e6], *options],
        swaps=[[*SWAP, "float_frequency"], *swaps],
        market=[
            ["underlying", "asset_class", "spot", "vol"],
            ["EURUSD", "fx", 1.1, 0.1],
            ["EUR", "rates", None, 0.008],
        ],
        curves=[
            ["curve", "tenor", "par_rate"],
            *([c, t, r] for c, r in (("USD", 0.04), ("EUR", 0.02)) for t in (2, 5)),
        ],
        vols=[["underlying", "expiry", "tenor", "vol"], ["USD", "1Y", "3Y", "100bp"], ["USD", "3Y", "2Y", "95bp"]],
        netting_sets=[
            ["netting_set", "counterparty", "margined", "initial_margin", "threshold"],
            ["NS", "C", bool(margin), margin == "initial", 1e5],
        ],
        correlations=[
            ["a", "b", "correlation"],
            ["USD", "EUR", 0.4],
            ["EUR", "EURUSD", 0.3],
            ["EURUSD", "C", wrong_way],
        ],
    )
    model = Model(*2 * [SetInputs.of(book, "NS")], "cpu")
    bumps = [
        bump for bump in quotes_of(book) if bump.name not in book.parties and (wrong_way or "C c" not in bump.factor)
    ]

    def found():
        return netting_set.hedges(model, 0, lambda done: None, tuple(bumps), "", book, "NS")["fresh"].mean(-1)

    assert netting_set.suits(book, "NS", model.portfolio, len(bumps))
    by_ladder = found()
    monkeypatch.setattr(netting_set, "suits", lambda *_: False)
    again = found()
    units = np.array([bump.unit for bump in bumps])
    # A sigma leaves out a small term between coupons that have begun: see `ladder._fixed_convexity`.
    for unit, tolerance in {SPOT: 0.01, RATE: 0.01, VOL: 0.01, CORRELATION: 0.01, NORMAL_VOL: 0.02}.items():
        assert (abs(by_ladder - again)[units == unit] < tolerance * abs(again[units == unit]).max(0)).all(), unit


@pytest.mark.parametrize(("kind", "end", "frequency"), [("swap", "1Y", "6M"), ("zero coupon swap", "4Y", None)])
def test_a_foreign_swaps_cva_is_in_proportion_to_the_exchange_rate(kind, end, frequency):
    """Most of the exposure here is to rates that have fixed already."""
    book = desk(
        trades=None,
        swaps=[[*SWAP, "float_frequency"], ["1", "NS", kind, "EUR", 1e7, "pay", 0.02, end, None, frequency]],
        market=[["underlying", "asset_class", "spot", "vol"], ["EURUSD", "fx", 1.1, 0.1], ["EUR", "rates", None, 0.01]],
        curves=[["curve", "tenor", "zero_rate"], ["USD", 5, 0.04], ["EUR", 5, 0.02]],
    )
    cva = pyxva.xva(book).set_index(["netting_set", "measure"]).value["NS", "cva"]
    assert rows(book)["cva", "EURUSD"] == approx(cva / 1.1, rel=0.02)


def test_a_quote_that_barely_reaches_a_margined_trade_is_not_lost_in_rounding():
    def book(shift=0.0):
        return desk(
            {"quality": "desk"},
            trades=[[*TRADE, "average_start"], ["1", "NS", "A", "average call", 100, 1.03, 1000, 0.5]],
            curves=[["curve", "tenor", "zero_rate"], ["USD", 1, 0.04], ["USD", 3, 0.04 + shift]],
            netting_sets=[["netting_set", "counterparty", "margined"], ["NS", "C", "yes"]],
        )

    up, down = (pyxva.xva(book(by)).set_index(["netting_set", "measure"]).value["NS", "cva"] for by in (0.01, -0.01))
    assert rows(book())["cva", "USD rate 3Y"] == approx((up - down) / 200, rel=0.02)
