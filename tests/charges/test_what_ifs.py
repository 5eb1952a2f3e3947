"""New clients, levels at the market, labels, and what is paid today."""

import datetime
import math

import pandas as pd
import pytest

import pyxva
from pyxva.runtime.cache.books import handle_of, open_book, save_book
from pyxva.runtime.cache.store import Store
from tests.charges.books import ACME, BANK, CPTY, TODAY, book, swap, trade

NEW, NEW_SET = CPTY | {"party": "Newco", "cds_spread": "250bp"}, {"netting_set": "N2", "counterparty": "newco"}
DATED = {"valuation_date": TODAY}


def test_a_new_client_is_as_if_it_were_in_the_book():
    before, deal = book([trade()]), trade("put", netting_set="N2", id="P")
    after = pyxva.what_if(before, new_trades=[deal], new_parties=[NEW], new_netting_sets=[NEW_SET])
    sets = [{"netting_set": "NS", "counterparty": "CPTY"}, NEW_SET]
    typed = book([trade(), deal], parties=[CPTY, BANK, NEW], netting_sets=sets)
    assert (after.parties, after.netting_sets) == (typed.parties, typed.netting_sets)
    assert list(after.trades.netting_set) == ["NS", "N2"] and "Newco" not in before.parties


def test_a_new_client_cannot_replace_an_old_one():
    with pytest.raises(pyxva.InputError, match="(?s)row 2, column party.*already in.*new_netting_sets.*already in"):
        pyxva.what_if(book([trade()]), new_parties=[NEW | {"party": "cpty"}], new_netting_sets=[{"netting_set": "NS"}])


def test_one_client_alone():
    sets = [{"netting_set": "NS", "counterparty": "CPTY"}, NEW_SET]
    both = book([trade()], swaps=[swap(netting_set="N2")], parties=[CPTY, BANK, NEW], netting_sets=sets)
    alone = pyxva.what_if(both, [{"name": "newco", "field": "only"}])
    assert (alone.netting_set_names, len(alone.trades), len(alone.swaps)) == (("N2",), 0, 1)
    with pytest.raises(pyxva.InputError, match="did you mean Newco"):
        pyxva.what_if(both, [{"name": "newc", "field": "only"}])


def test_par_and_atm_are_worth_nothing():
    legs = [swap(id="X", type="leg", side="receive", rate=0.05), swap(id="X", type="leg", rate=None, spread="par")]
    annuity = swap("9Y", id="A", rate="par", amortisation="annuity")
    trades = [trade(expiry=-1.0), trade("forward", "par", 2.0), trade("call", 90.0), trade("call", "ATM", 2.0)]
    after = pyxva.what_if(book([trade()], settings=DATED), None, trades, [swap(id="S", rate="Par"), *legs, annuity])
    assert after.trades.strike[1:].tolist() == pytest.approx([100 * math.exp(0.06), 90, 100 * math.exp(0.06)])
    assert pyxva.value(after, by="trade").set_index("id")["pv"][["S", "X", "A"]].tolist() == pytest.approx(
        [0, 0, 0], abs=1e-6
    )
    assert after.swaps.rate[0] == pytest.approx(math.expm1(0.03) * 360 / 365, rel=1e-3)


def test_limits_by_tenor():
    rows = [CPTY, *({"party": "CPTY", "tenor": t, "pfe_limit": limit} for t, limit in (("5Y", 50), ("1Y", 90))), BANK]
    found = book([trade()], parties=rows)
    assert found.parties["CPTY"].buckets == ((1, 90), (math.inf, 50)) and found.parties["CPTY"].cds_spreads == (0.012,)
    raised = pyxva.what_if(found, [{"name": "CPTY", "field": "pfe_limit", "tenor": "1Y", "scale": 2}])
    assert raised.parties["CPTY"].pfe_limits == ((1, 180), (5, 50))
    curve = [CPTY | {"tenor": 1, "pfe_limit": 70}, CPTY | {"tenor": 5}, BANK]
    assert book([trade()], parties=curve).parties["CPTY"].buckets == ((math.inf, 70),)
    with pytest.raises(pyxva.InputError, match="row 2, column pfe_limit.*has no tenor"):
        book([trade()], parties=[CPTY | {"pfe_limit": 70}, *rows[1:]])


def test_labels_follow_their_trades_and_leave_the_handle_alone():
    def labelled(name):
        sets = [{"netting_set": each, "counterparty": "CPTY"} for each in ("NS", "N2")]
        trades, swaps = [trade(id="A", Desk=name), trade(id="B")], [swap(id="S", desk="Rates")]
        return book(trades, swaps=swaps, netting_sets=sets, settings={"ignore_columns": "swaps.desk"})

    assert handle_of(labelled("Equity")) == handle_of(labelled("Index"))
    for name in ("Equity", "Index"):
        stored = open_book(save_book(labelled(name), Store()), Store())
        moved = pyxva.what_if(stored, [{"name": "A", "field": "netting_set", "value": "N2"}], [trade(DESK="New")])
        assert [each.tolist() for each in moved.labelled("Desk")] == [[name, "", "New"], ["Rates"]]
    assert pyxva.what_if(stored, by="desk ").settings.by in ("Desk", "desk")
    with pytest.raises(pyxva.InputError, match="column by.*these labels: Desk"):
        pyxva.xva(stored, by="trader")


def test_the_cash_flows_of_every_product_add_up_to_its_value():
    trades = [trade("forward", 90.0, 2.0, id="F"), trade("put", exercise="American"), trade("future", 95.0, id="U")]
    swaps = [swap(rate=0.05), swap("2Y", side="buy", type="payer swaption", expiry="1Y")]
    market = [ACME, {"underlying": "USD", "asset_class": "rates", "vol": 0.01}]
    own = book(trades, swaps=swaps, market=market, settings=DATED)
    flows, values = pyxva.cash_flows(own), pyxva.value(own, by="trade").set_index("id")["pv"]
    pd.testing.assert_series_equal(flows.groupby("id")["pv"].sum(), values.sort_index())
    amounts = flows.set_index("id")["amount"][["F", "U"]].tolist()
    assert amounts == pytest.approx([100 * (100 * math.exp(0.06) - 90), 100 * (100 * math.exp(0.03) - 95)])


def test_what_is_paid_today_can_be_left_out():
    """The leg pays 5% of 100,000 today, for the 365 days of the past year, and the call pays 10 x 100."""
    start = TODAY - datetime.timedelta(365)
    leg = swap("2Y", type="leg", side="receive", rate=0.05, start=start, day_count="ACT/365F")
    counted, left_out = (
        pyxva.value(book([trade(strike=90.0, expiry=TODAY)], swaps=[leg], settings=DATED | {"todays_flows": flag}))
        for flag in ("yes", "no")
    )
    assert counted["pv"].sum() - left_out["pv"].sum() == pytest.approx(6000)
    assert any("1 trade expiring today" in note for note in left_out.attrs["notes"])
