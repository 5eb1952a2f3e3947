import numpy as np
from pytest import approx

import pyxva
from pyxva.book import CALL, FORWARD, PUT, Book, CurveQuotes, Underlying
from tests.adjustments.books import (
    HAZARD,
    LOSS,
    OWN_HAZARD,
    RATE,
    adjustments,
    book,
    call_value,
    changed,
    defaults_first,
    option,
)


def test_hedges_of_a_call_follow_its_closed_form(tmp_path, monkeypatch):
    monkeypatch.setenv("PYXVA_CACHE", str(tmp_path))  # `bsde` is of networks trained in full, not of a warm start

    def cva(spot=100.0, own=0.0, other=0.0):
        return LOSS * call_value(spot) * defaults_first(HAZARD + own * 1e-4 / LOSS, OWN_HAZARD + other * 1e-4 / LOSS)

    found = pyxva.hedges(book()).set_index(["measure", "factor"])
    exact = [cva(100.5) - cva(99.5), cva(own=1) - cva(), cva(other=1) - cva()]
    assert found.loc["cva"].sensitivity[["ACME", "CPTY", "bank"]].tolist() == approx(exact, rel=0.02)
    assert found.loc["cva"].bsde[["ACME", "CPTY"]].tolist() == approx(exact[:2], rel=0.1)
    assert found.loc["total"].sensitivity[:3].tolist() == approx([-value for value in exact], rel=0.02)
    assert found.loc["cva"].unit[:3].tolist() == ["per 1 of spot", "per 1 bp of spread", "per 1 bp of spread"]


def test_hedges_by_expiry_and_tenor_follow_the_closed_form():
    """An 18-month call's variance and discount factor lie halfway between those of one year and two."""

    def cva(vols=(0.3, 0.25), rates=(0.04, 0.05), spreads=(0.01, 0.02)):
        vol, rate = np.sqrt((vols[0] ** 2 + 2 * vols[1] ** 2) / 3), (rates[0] + 2 * rates[1]) / 3
        return LOSS * call_value(left=1.5, vol=vol, rate=rate) * -np.expm1(-(spreads[0] + 2 * spreads[1]) / 2 / LOSS)

    quoted = Book.from_tables(
        trades=[
            ["netting_set", "underlying", "type", "strike", "expiry", "quantity"],
            ["NS", "A", "call", 100, 1.5, 1],
        ],
        market=[["underlying", "spot"], ["A", 100]],
        curves=[["curve", "tenor", "zero_rate"], ["USD", 1, 0.04], ["USD", 2, 0.05], ["USD", 5, 0.05]],
        vols=[["underlying", "expiry", "vol"], ["A", 1, 0.3], ["A", 2, 0.25]],
        netting_sets=[["netting_set", "counterparty"], ["NS", "C"]],
        parties=[["party", "recovery", "tenor", "cds_spread"], ["C", 0.4, 1, 0.01], ["C", 0.4, 2, 0.02]],
    )
    found = pyxva.hedges(quoted, train="no").query("measure == 'cva'").set_index("factor").sensitivity
    expected = {
        "A vol 1Y": 10 * (cva(vols=(0.301, 0.25)) - cva()),
        "A vol 2Y": 10 * (cva(vols=(0.3, 0.251)) - cva()),
        "USD rate 1Y": cva(rates=(0.0401, 0.05)) - cva(),
        "USD rate 2Y": cva(rates=(0.04, 0.0501)) - cva(),
        "C spread 1Y": cva(spreads=(0.0101, 0.02)) - cva(),
        "C spread 2Y": cva(spreads=(0.01, 0.0201)) - cva(),
    }
    assert list(found.index) == ["A", "C", *expected, "A/C correlation"]
    assert found[list(expected)].tolist() == approx(list(expected.values()), rel=0.02)


def test_hedges_in_correlations_and_fx_agree_with_bump_and_revalue():
    def abroad(between=0.3, wrong_way=-0.2, rate=1.1):
        market = {"ACME": Underlying("ACME", 100, 0.3, currency="EUR")}
        market["EURUSD"] = Underlying("EURUSD", rate, 0.15, asset_class="fx", currency="USD")
        return book(
            option(FORWARD),
            terms={"margined": True, "threshold": 5, "initial_margin": True},
            settings={"currency": "USD", "im_spread": 0.01, "train": False, "quality": "desk"},
            market=market,
            curves={"EUR": CurveQuotes("EUR", (1.0,), (0.02,))},
            correlations={("ACME", "EURUSD"): between, ("ACME", "CPTY"): wrong_way},
        )

    found = pyxva.hedges(abroad()).set_index(["factor", "measure"]).sensitivity
    bumps = {
        "ACME/EURUSD correlation": ("between", 0.3, 0.1, 10),
        "ACME/CPTY correlation": ("wrong_way", -0.2, 0.1, 10),
    }
    for factor, (name, level, step, units) in (bumps | {"EURUSD": ("rate", 1.1, 0.05, 0.05)}).items():
        up, down = (adjustments(abroad(**{name: level + sign * step})).value for sign in (1, -1))
        measure = "cva" if "CPTY" in factor else "mva"
        assert found[factor, measure] == approx((up - down)[measure] / (2 * units), rel=0.05), factor


def test_hedges_of_all_layers_agree_with_bump_and_revalue():
    terms = {"margined": True, "collateral_fraction": 0.3, "initial_margin": True, "collateral_spread": 0.005}
    funding = {"im_spread": 0.01, "funding_borrow_spread": 0.02, "funding_lend_spread": 0.005}
    base = book(option(FORWARD), terms=terms, settings=funding, correlations={("ACME", "CPTY"): -0.3})
    found, measures = pyxva.hedges(base).set_index(["factor", "measure"]), ["colva", "cva", "dva", "mva", "fva"]
    up, down = (adjustments(changed(base, ["ACME", "spot", None, shift, None])).value[measures] for shift in (1, -1))
    assert found.loc["ACME"].sensitivity[measures].tolist() == approx(((up - down) / 2).tolist(), rel=0.05)
    up, down = (adjustments(changed(base, ["CPTY", "cds_spread", None, s, None])).value["cva"] for s in (1e-3, -1e-3))
    assert found.sensitivity["CPTY", "cva"] == approx((up - down) / 20, rel=0.05)


def test_hedges_of_a_bought_straddle_beside_another_underlying_agree_with_bump_and_revalue():
    """The straddle's worst loss lies at a turning point, which the other underlying blurs."""
    trades = option([CALL, PUT, CALL], quantity=[100.0, 100.0, 50.0], underlying=["ACME", "ACME", "BETA"])
    base = book(
        trades,
        terms={"margined": True, "collateral_fraction": 0.5, "initial_margin": True},
        settings={"im_spread": 0.01, "train": False},
        market={"ACME": Underlying("ACME", 100, 0.3), "BETA": Underlying("BETA", 100, 0.2)},
        correlations={("ACME", "BETA"): 0.4},
    )
    found = pyxva.hedges(base).set_index(["factor", "measure"]).sensitivity
    for row, name, field in [
        (("ACME vol", "mva"), "ACME", "vol"),
        (("BETA/CPTY correlation", "cva"), "BETA", "correlation CPTY"),
    ]:
        up, down = (adjustments(changed(base, [name, field, None, shift, None])).value for shift in (0.03, -0.03))
        assert found[row] == approx((up - down)[row[1]] / 6, rel=0.05), row


def test_a_hedges_stated_error_is_its_spread_over_seeds():
    held = book(option([FORWARD, PUT], quantity=[1.0, 2.0]), settings={"train": False})
    runs = [pyxva.hedges(held, evaluation_seed=seed).query("measure == 'cva'") for seed in range(30)]
    found, stated = (np.array([run[column] for run in runs]) for column in ("sensitivity", "std_error"))
    ratios = np.sqrt(np.square(stated).mean(0)) / found.std(0, ddof=1)
    assert (ratios > 0.5).all() and (ratios < 2).all()


def test_a_rate_that_a_smile_barely_feels_has_no_hedge_from_fitting_again():
    """A bought option's CVA is its value times the expected loss. Its value has no part in the three-month rate."""
    skewed = Book.from_tables(
        trades=[["netting_set", "underlying", "type", "strike", "expiry", "quantity"], ["NS", "A", "put", 90, 1, 1]],
        market=[["underlying", "spot"], ["A", 100]],
        curves=[["curve", "tenor", "zero_rate"], ["USD", 0.25, 0.04], ["USD", 1, 0.04]],
        vols=[["underlying", "expiry", "strike", "vol"]]
        + [["A", t, k, 0.25 - 0.15 * np.log(k / 100)] for t in (0.25, 1) for k in (80, 90, 100, 110, 120)],
        netting_sets=[["netting_set", "counterparty"], ["NS", "C"]],
        parties=[["party", "recovery", "cds_spread"], ["C", 0.4, 0.012]],
    )
    found = pyxva.hedges(skewed, train="no", quality="draft").query("measure == 'cva'").set_index("factor").sensitivity
    vol = 0.25 - 0.15 * np.log(0.9)
    up, down = (call_value(strike=90, vol=vol, rate=r) + 90 * np.exp(-r) for r in (0.04005, 0.03995))
    rho = LOSS * -np.expm1(-HAZARD) * (up - down)
    assert found[["USD rate 3M", "USD rate 1Y"]].tolist() == approx([0, rho], abs=0.02 * abs(rho))


def test_the_mean_of_future_cva_is_the_loss_still_to_come():
    found = pyxva.xva_profile(book(), dates="0,0.25,0.5,1").query("measure == 'cva'")
    times = found.time.to_numpy()
    exact = LOSS * call_value() * np.exp(RATE * times) * (defaults_first() - defaults_first(horizon=times))
    assert found["mean"].tolist() == approx(exact, rel=0.015)
    assert (np.diff(found[["q01", "q05", "q50", "q95", "q99"]].to_numpy()) >= 0).all()


def test_quantiles_of_future_fva_follow_the_spot():
    funded = book(hazards=(0,), settings={"funding_borrow_spread": 0.04})
    found = pyxva.xva_profile(funded, dates="0.5").set_index("measure").loc["fva"]
    spots = 100 * np.exp(0.005 * 0.5 + 0.3 * np.sqrt(0.5) * np.array([0, 1.645]))
    assert [found.q50, found.q95] == approx(call_value(spots, 0.5) * -np.expm1(-0.02), rel=0.05)
