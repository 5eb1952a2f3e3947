import datetime

import numpy as np
import pytest

import pyxva
from pyxva.jobs.charges.causes import CAUSES
from tests.charges.books import ACME, BANK, CPTY, MARGINED, SPREADS, TODAY, book, figure, random_trades, swap, trade

PARTS = [*CAUSES, "model"]
DATED = {"valuation_date": TODAY}


def moved_book(trades, causes, rng):
    """Tomorrow's book, typed afresh, in which only `causes` have changed."""

    def moved(cause, size):
        return size * rng.uniform(0.5, 1.5) * (cause in causes)

    day = TODAY + datetime.timedelta(7 * ("time" in causes))
    return book(
        [*trades[1:], trades[0] | {"id": "new", "strike": 101.5}] if "trades" in causes else trades,
        market=[ACME | {"spot": 100 + moved("spots", 3), "vol": 0.25 + moved("vols", 0.02)}],
        parties=[CPTY | {"cds_spread": 0.012 + moved("credit", 0.004)}, BANK],
        settings=SPREADS | {"valuation_date": day, "rate": 0.03 + moved("rates", 0.005)},
        terms={"independent_amount": moved("terms", 100)},
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_parts_add_up_and_only_what_changed_has_one(seed):
    rng = np.random.default_rng(seed)
    trades, changed = random_trades(rng, 4), set(np.roll(list(CAUSES), 2 * seed)[:3])
    before, after = moved_book(trades, (), rng), moved_book(trades, changed, rng)
    found = pyxva.explain(before, after)
    assert found[PARTS].sum(axis=1).to_numpy() == pytest.approx(found["change"].to_numpy(), abs=1e-8)
    assert {cause for cause in CAUSES if found[cause].abs().max() > 1e-3} == changed
    assert found["model"].abs().max() < 1e-3
    for side, each in (("before", before), ("after", after)):
        own = found[found.netting_set == "NS"].set_index("measure")[side]
        reported = pyxva.xva(each).set_index("measure")["value"]
        assert own[reported.index].to_numpy() == pytest.approx(reported.to_numpy())
        assert own["ead"] == pytest.approx(pyxva.ead(each)["ead"][0])
        assert own["peak_pfe"] == pytest.approx(pyxva.exposure(each)["peak_pfe"][0])


def test_the_parts_add_up_with_an_american_a_swaption_a_smile_and_two_currencies():
    def mixed(spot=0.0, vol=0.0, rate=0.0):
        fx = {"underlying": "EURUSD", "asset_class": "fx", "spot": 1.1 + spot, "vol": 0.1}
        return book(
            [trade("put", exercise="American", id="A")],
            swaps=[swap("2Y", currency="EUR", side="buy", type="payer swaption", expiry="1Y", id="B")],
            market=[ACME, fx, {"underlying": "EUR", "asset_class": "rates", "vol": 0.01}],
            curves=[{"curve": name, "tenor": 1, "zero_rate": 0.03 + rate} for name in ("USD", "EUR")],
            vols=[
                {"underlying": "ACME", "expiry": 1, "strike": k, "vol": 0.45 - k / 500 + vol} for k in (80, 100, 120)
            ],
            settings=SPREADS | DATED | {"rate": None},
        )

    spot, vol, rate = np.random.default_rng(0).uniform(0.002, 0.01, 3)
    found = pyxva.explain(mixed(), mixed(spot, vol, rate))
    assert found[PARTS].sum(axis=1).to_numpy() == pytest.approx(found["change"].to_numpy(), abs=1e-8)
    assert {part for part in PARTS if found[part].abs().max() > 1e-3} == {"spots", "vols", "rates"}
    in_euros = pyxva.value(mixed(), by="trade").set_index("id")["pv"]["B"] / 1.1
    assert figure(found, "spots", netting_set="NS", measure="clean") == pytest.approx(spot * in_euros)


def test_a_forwards_parts_are_those_of_its_formula():
    """V = 100 (S - 95 exp(-r T)), and the causes act in order. The second trade expires in between."""
    trades = [trade("forward", 95.0, 2.0, id="A"), trade("forward", 90.0, 0.1, 10.0, id="B")]
    after = book([trades[0] | {"expiry": 1.75}], market=[ACME | {"spot": 104.0}], settings={"rate": 0.04})
    found = pyxva.explain(book(trades), after)
    expired = 10 * (100 - 90 * np.exp(-0.003))
    parts = {"time": 9500 * (np.exp(-0.06) - np.exp(-0.0525)) - expired, "trades": 0, "spots": 400, "vols": 0}
    parts["rates"] = 9500 * (np.exp(-0.0525) - np.exp(-0.07))
    assert {c: figure(found, c, netting_set="total", measure="clean") for c in parts} == pytest.approx(parts)


def test_new_names_come_with_the_trades_that_need_them():
    before = book([trade(expiry=datetime.date(2027, 6, 30))], settings=DATED)
    sets = [{"netting_set": "NS", "counterparty": "CPTY"}, {"netting_set": "N2", "counterparty": "C2", **MARGINED}]
    after = book(
        [trade(expiry=datetime.date(2027, 6, 30)), trade(underlying="BETA", netting_set="N2", exercise="American")],
        market=[ACME, ACME | {"underlying": "BETA"}, {"underlying": "USD", "asset_class": "rates", "vol": 0.01}],
        parties=[CPTY, BANK, CPTY | {"party": "C2"}],
        netting_sets=sets,
        swaps=[swap("2Y", netting_set="N2")],
        settings=DATED,
    )
    new = pyxva.explain(before, after).query("netting_set == 'N2'")
    assert new["trades"].to_numpy() == pytest.approx(new["after"].to_numpy(), rel=1e-5, abs=1e-6)
    assert figure(new, "after", measure="clean") > 1000


def test_books_in_two_currencies_are_refused():
    with pytest.raises(pyxva.InputError, match="currency"):
        pyxva.explain(book([trade()]), book([trade()], settings={"currency": "EUR"}))


def test_cash_unwinds_own_credit_and_funding_stand_apart():
    """The leg pays 5% of 100,000 for a year, two days after the first date. A forward is worth 100 - 95 exp(-rT)."""
    leg = swap("2Y", type="leg", side="receive", rate=0.05, start=TODAY - datetime.timedelta(363), day_count="ACT/365F")
    expiry, later = TODAY + datetime.timedelta(372), SPREADS | {"valuation_date": TODAY + datetime.timedelta(7)}
    before = book([trade("forward", 95.0, expiry, 100.0)], swaps=[leg], settings=SPREADS | DATED)
    trades = [trade("forward", 90.0, expiry, 10.0), trade("forward", 95.0, expiry, 60.0)]
    parties = [CPTY, BANK | {"cds_spread": 0.008}]
    after = book(trades, swaps=[leg], parties=parties, settings=later | {"funding_borrow_spread": 0.02})
    found = pyxva.explain(before, after).query("netting_set == 'total'").set_index("measure")
    wanted = [-5000 * np.exp(-0.03 * 2 / 365), -40 * (100 - 95 * np.exp(-0.03)), 10 * (100 - 90 * np.exp(-0.03))]
    assert found.loc["clean", ["cash", "unwinds", "new_trades"]].tolist() == pytest.approx(wanted, rel=1e-5)
    assert found.loc["dva", "own_credit"] > 0 and found.loc["fva", "funding"] > 0
    assert not found[["client_credit", "curves"]].abs().gt(1e-6).any(axis=None)
    for cause, parts in CAUSES.items():
        assert found[list(parts)].sum(axis=1).to_numpy() == pytest.approx(found[cause].to_numpy(), abs=1e-8)


def test_what_is_predicted_is_the_earlier_hedges_times_the_move():
    before = book([trade()])
    after = book([trade()], market=[ACME | {"spot": 110.0}], parties=[CPTY | {"cds_spread": 0.014}, BANK])
    found = pyxva.explain(before, after).query("netting_set == 'total'").set_index("measure")
    hedges = pyxva.hedges(before).query("measure == 'cva'").set_index("factor")["sensitivity"]
    assert found.loc["clean", "predicted_spots"] == pytest.approx(10 * pyxva.value(before)["delta"].item(), rel=0.005)
    predicted = found.loc["cva", ["predicted_spots", "predicted_client_credit", "predicted_vols"]].tolist()
    assert predicted == pytest.approx([10 * hedges["ACME"], 20 * hedges["CPTY"], 0], rel=0.01)
    assert found.loc["cva", "spots"] > 1.05 * predicted[0]  # gamma


def test_half_of_a_swap_with_steps_is_an_unwind_wherever_its_row_stands():
    def stepped(size, *others):
        swaps = [*others, swap("4Y", size, rate=0.02, id="S")]
        steps = [{"id": each["id"], "date": "2Y", "notional": 0.4 * each["notional"]} for each in swaps]
        return book(swaps=swaps, schedules=steps, settings=DATED)

    before, half = stepped(2e5), -pyxva.value(stepped(1e5))["pv"].item()
    found = pyxva.explain(before, stepped(1e5, swap("5Y", id="R")))
    assert figure(found, "unwinds", netting_set="total", measure="clean") == pytest.approx(half)
    level = figure(pyxva.quote(before, stepped(1e5)), "quote", measure="clean")
    assert level == pytest.approx(1e4 * pyxva.value(before, by="trade")["par_rate"].item())
