import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pyxva
from tests.charges.books import ACME, BANK, CPTY, MARGINED, SPREADS, TODAY, book, figure, swap, trade

HELD = [trade("forward", 95.0, 2.0)]
USD = {"underlying": "USD", "asset_class": "rates", "vol": 0.01}


def quoted(before, new):
    return pyxva.quote(before, pyxva.what_if(before, new_trades=pd.DataFrame([new]))).set_index("measure")


def call_price(vol, strike=105.0, rate=0.03):
    upper = (np.log(100 / strike) + rate) / vol + vol / 2
    return 100 * norm.cdf(upper) - strike * np.exp(-rate) * norm.cdf(upper - vol)


@pytest.mark.parametrize("quantity", [40.0, -40.0])
def test_an_option_at_the_all_in_vol_costs_the_all_in_price(quantity):
    found = quoted(book(HELD, settings=SPREADS), trade("call", 105.0, quantity=quantity))
    assert found.loc["clean", ["per_unit", "quote"]].tolist() == pytest.approx([call_price(0.25), 25.0])
    assert found.loc["all_in", "per_unit"] == pytest.approx(call_price(found.loc["all_in", "quote"] / 100))
    for column in ("value", "per_unit", "quote"):
        own = found[column]
        assert own["charge"] == pytest.approx(own[["colva", "cva", "mva", "fva", "kva"]].sum() - own["dva"])
        # A charge lowers what the bank pays, and raises what it asks.
        side = 1 if column == "value" else np.sign(quantity)
        assert own["all_in"] == pytest.approx(own["clean"] - side * own["charge"])
    assert found.loc["kva", "value"] * quantity > 0


RISKY = [CPTY | {"cds_spread": 0.025}, BANK]
FLOATING = [
    swap("5Y", type="leg", id="X", rate=None, side=side, float_frequency=f)
    for side, f in (("receive", "3M"), ("pay", "1Y"))
]


@pytest.mark.parametrize(
    ("held", "new", "term", "unit"),
    [
        ({"swaps": [swap("1Y")]}, [swap("10Y", 5e7, "receive", "par")], "rate", 1e-4),
        ({"swaps": [swap("7Y", 1e6, "receive")]}, [swap("5Y", 2e5, "pay", 0.02)], "rate", 1e-4),
        ({"swaps": [swap("1Y")]}, FLOATING, "spread", 1e-4),
        ({"swaps": [swap("1Y")]}, [swap("10Y", 1e6, "receive", 0.05, amortisation="annuity")], "rate", 1e-4),
        ({"swaps": [swap("1Y")]}, [swap("8Y", 1e6, "receive", "par", type="zero coupon swap")], "rate", 1e-4),
        ({"trades": HELD}, [trade("forward", "ATM", 5.0)], "strike", 1.0),
        ({"trades": HELD}, [trade("future", 100.0, 3.0, -300.0)], "strike", 1.0),
    ],
    ids=[
        "a swap at par",
        "a hedge off the market",
        "two floating legs",
        "an annuity",
        "a zero-coupon swap",
        "a forward",
        "a future",
    ],
)
def test_a_trade_struck_at_the_all_in_level_is_worth_its_own_charge(held, new, term, unit):
    before = book(market=[USD, ACME], parties=RISKY, settings=SPREADS | {"valuation_date": TODAY}, **held)
    found = pyxva.quote(before, pyxva.what_if(before, new_trades=new)).set_index("measure")
    struck = pyxva.what_if(before, new_trades=[new[0] | {term: found.loc["all_in", "quote"] * unit}, *new[1:]])
    change = pyxva.compare(before, struck).query("netting_set == 'NS'").set_index("measure")["change"]
    worth = pyxva.value(struck)["pv"].sum() - pyxva.value(before)["pv"].sum()
    assert worth == pytest.approx(change["kva"] - change["total"], rel=0.01)
    assert worth == pytest.approx(found.loc["charge", "at_all_in"], rel=0.01)


def test_only_what_is_named_is_charged():
    before = book(HELD, settings=SPREADS | {"charged": "CVA, fva"})
    found = quoted(before, trade("put", quantity=-300.0))
    assert found.loc["charge", "value"] == pytest.approx(found.loc[["cva", "fva"], "value"].sum())
    assert found.loc["dva", "value"] > 0 and np.isnan(found.loc["dva", "quote"])
    with pytest.raises(pyxva.InputError, match="charged"):
        pyxva.xva(before, charged="cva, vva")


@pytest.mark.parametrize(
    ("change", "left"),
    [({"field": "remove"}, 0.0), ({"field": "notional", "scale": 0.25}, 0.25)],
    ids=["whole", "part"],
)
def test_an_unwind_releases_its_share_of_the_charge(change, left):
    """The adjustments of an only trade are in proportion to its size."""
    before = book(
        market=[USD], swaps=[swap("5Y", side="receive", rate=0.05, id="S")], settings={"valuation_date": TODAY}
    )
    held, found = pyxva.xva(before), pyxva.quote(before, pyxva.what_if(before, [{"name": "S"} | change]))
    assert figure(found, measure="charge") == pytest.approx((1 - left) * figure(held, measure="total"), rel=0.01)
    assert figure(found, measure="clean") == pytest.approx((left - 1) * figure(held, measure="clean"))
    par = pyxva.value(before, by="trade")["par_rate"].item()
    assert figure(found, "quote", measure="clean") == pytest.approx(1e4 * par)
    assert figure(found, "quote", measure="all_in") > 1e4 * par  # at which the client pays less to leave


def test_a_restructuring_is_quoted_as_its_new_rate():
    before = book(
        market=[USD], swaps=[swap("2Y", side="receive", rate=0.05, id="S")], settings={"valuation_date": TODAY}
    )
    longer = [{"name": "S", "field": "end", "value": "8Y"}]
    level = figure(pyxva.quote(before, pyxva.what_if(before, longer)), "quote", measure="all_in")
    struck = pyxva.what_if(before, [*longer, {"name": "S", "field": "rate", "value": f"{level}bp"}])
    change = pyxva.compare(before, struck).query("netting_set == 'NS'").set_index("measure")["change"]
    assert change["clean"] == pytest.approx(-change["total"], rel=0.01)


def test_a_novation_to_a_new_client_shows_both_sets_and_the_net():
    """A bought call's CVA is its price x the loss x the chance of defaulting first."""
    before, party = book([trade("call", 105.0, id="C")]), CPTY | {"party": "Newco", "cds_spread": 0.03}
    moved, opened = {"name": "C", "field": "netting_set", "value": "N2"}, {"netting_set": "N2", "counterparty": "Newco"}
    found = pyxva.quote(before, pyxva.what_if(before, [moved], new_parties=[party], new_netting_sets=[opened]))
    old, new = (100 * call_price(0.25) * s * -np.expm1(-(s + 0.006) / 0.6) * 0.6 / (s + 0.006) for s in (0.012, 0.03))
    charges = found.query("measure == 'charge'").set_index("netting_set")["value"]
    assert charges.to_dict() == pytest.approx({"N2": new, "NS": -old, "total": new - old}, rel=0.01)


def test_full_collateral_releases_the_whole_cva():
    before = book([trade()], terms={"closeout_days": 0})
    found = pyxva.quote(before, pyxva.what_if(before, [{"name": "NS", "field": "margined", "value": "yes"}]))
    assert figure(found, measure="all_in") == pytest.approx(figure(pyxva.xva(before), measure="cva"), rel=1e-3)


def test_a_swaption_is_quoted_in_normal_vol():
    """With no mean reversion, Hull-White's sigma is the normal vol of a continuously compounded rate."""
    before = book(market=[USD | {"mean_reversion": 0.0}], swaps=[swap("1Y")])
    found = quoted(before, swap("2Y", side="buy", type="payer swaption", expiry="1Y"))
    assert found.loc["clean", "quote"] == pytest.approx(100 * np.exp(0.03) * 360 / 365, rel=0.02)
    assert found.loc["all_in", "quote"] < found.loc["clean", "quote"]


def test_the_largest_call_is_the_limit_over_its_lognormal_quantile():
    sets = [{"netting_set": name, "counterparty": party} for name, party in (("NS", "CPTY"), ("N2", "C2"))]
    parties = [CPTY | {"pfe_limit": 50_000}, CPTY | {"party": "C2"}, BANK]
    before = book([trade(netting_set="N2")], netting_sets=sets, parties=parties)
    found = quoted(before, trade("call", 105.0, quantity=2.0, multiplier=10))["value"]
    each = 10 * (100 * np.exp(0.03 - 0.25**2 / 2 + 0.25 * norm.ppf(0.99)) - 105)
    assert found[["headroom", "largest_size"]].tolist() == pytest.approx([50_000 - 2 * each, 50_000 / each], rel=1e-3)


def test_the_largest_size_fills_the_limit_of_all_the_counterpartys_sets():
    sets = [{"netting_set": "NS", "counterparty": "CPTY", **MARGINED}, {"netting_set": "N2", "counterparty": "CPTY"}]
    parties = [CPTY | {"pfe_limit": 20_000}, BANK]
    many = [trade(strike=strike, quantity=0.1) for strike in range(50, 150)]
    before = book([*HELD, *many, trade("put", netting_set="N2")], netting_sets=sets, parties=parties)
    size = quoted(before, trade(quantity=-5.0)).loc["largest_size", "value"]
    full = pyxva.what_if(before, new_trades=pd.DataFrame([trade(quantity=size)]))
    assert size < 0
    assert pyxva.exposure(full, by="counterparty", quality="desk")["peak_pfe"][0] == pytest.approx(20_000, rel=0.05)


def test_nothing_fits_a_counterparty_that_is_over_its_limit():
    before = book(HELD, parties=[CPTY | {"pfe_limit": 100}, BANK])
    found = pyxva.quote(before, pyxva.what_if(before, new_trades=pd.DataFrame([trade()])))
    assert figure(found, measure="largest_size") == 0 > figure(found, measure="headroom")
    assert any("over its PFE limit" in note for note in found.attrs["notes"])


@pytest.mark.parametrize("quantity", [-10.0, -1000.0], ids=["too small", "too large"])
def test_the_largest_size_of_a_trade_that_cures_a_breach(quantity):
    """Past the 100 forwards held the bank is short, and is owed most at the spot's 1% quantile on the last day."""
    before = book([trade("forward")], parties=[CPTY | {"pfe_limit": 2000}, BANK])
    found = quoted(before, trade("forward", quantity=quantity))["value"]
    each = 100 - 100 * np.exp(0.03 - 0.25**2 / 2 + 0.25 * norm.ppf(0.01))
    assert found["headroom"] < 0 and found["largest_size"] == pytest.approx(-100 - 2000 / each, rel=1e-3)


def test_peak_pfe_and_headroom_agree_whatever_the_dates():
    parties, held = [CPTY | {"pfe_limit": 1e5}, BANK], [swap("7Y", 1e6, float_frequency="3M")]
    before = book(market=[USD], parties=parties, swaps=held, settings={"dates": "0.1", "valuation_date": TODAY})
    found = quoted(before, swap("4Y", 5e5))["value"]
    assert 1e5 - found["headroom"] == pytest.approx(pyxva.limits(before)["peak_pfe"].item() + found["peak_pfe"])


def test_a_quote_needs_a_new_trade():
    with pytest.raises(pyxva.InputError, match="new_trades"):
        pyxva.quote(book(HELD), book(HELD))


def test_a_ticket_on_a_new_underlying_and_a_later_expiry():
    """Both are bought calls, so the new one's CVA is its price x the loss x the chance of defaulting first."""
    market = [ACME | {"underlying": name} for name in ("ACME", "BETA", "GAMMA")]
    before = book([trade(expiry=0.5), trade(expiry=0.5, underlying="BETA")], market=market)
    found = quoted(before, trade("call", 105.0, quantity=5.0, underlying="GAMMA"))
    assert found.loc["cva", "per_unit"] == pytest.approx(call_price(0.25) * 0.012 * -np.expm1(-0.03) / 0.03, rel=0.03)
