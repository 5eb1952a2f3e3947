import numpy as np
import pytest
from scipy.stats import norm

import pyxva
from tests.charges.books import ACME, BANK, CPTY, MARGINED, SPREADS, TODAY, book, swap, trade

SETS = [{"netting_set": name, "counterparty": party} for name, party in (("NS", "CPTY"), ("N2", "CPTY"), ("N3", "C3"))]


def spot_at_99(time):
    return 100 * np.exp((0.03 - 0.25**2 / 2) * time + 0.25 * norm.ppf(0.99) * np.sqrt(time))


def test_each_bucket_has_its_own_peak_and_the_most_used_comes_first():
    """A forward struck at 0 is worth the spot, so its PFE rises until it expires."""
    tenors = [{"party": "CPTY", "tenor": tenor, "pfe_limit": limit} for tenor, limit in ((0.6, 1e5), (5, 2e4))]
    trades = [trade("forward", 0.0, 2.0, netting_set=each["netting_set"]) for each in SETS]
    parties = [CPTY, *tenors, CPTY | {"party": "C3"}, BANK]
    own = book(trades, netting_sets=SETS, parties=parties, settings={"valuation_date": TODAY, "dates": "0.1"})
    found = pyxva.limits(own)
    assert found[["counterparty", "bucket", "date", "status"]].to_numpy().tolist() == [
        ["CPTY", "over 0.6", "2028-06-29", "breach"],
        ["CPTY", "0 to 0.6", "2027-02-04", "within"],
        ["C3", "all", "2028-06-29", "no limit"],
    ]
    peaks = [200 * spot_at_99(2), 200 * spot_at_99(0.6), 100 * spot_at_99(2)]
    assert found["peak_pfe"].tolist() == pytest.approx(peaks, rel=1e-3)
    assert pyxva.exposure(own).groupby("netting_set")["peak_pfe"].max()["N3"] == pytest.approx(peaks[2], rel=1e-3)
    reported = pyxva.exposure(own, true_peak="no")["peak_pfe"].tolist()
    assert reported == pytest.approx([100 * spot_at_99(0.1)] * 3, rel=1e-3)
    clients = pyxva.clients(own).set_index("counterparty")
    assert clients.loc["CPTY", ["peak_pfe", "limit_used"]].tolist() == pytest.approx(
        [peaks[0], peaks[0] / 2e4], rel=1e-3
    )
    assert clients.loc["CPTY", ["netting_set", "trades", "clean"]].tolist() == ["2 sets", 2, pytest.approx(20_000)]


def test_a_labels_share_of_exposure_is_its_trades_worth_where_there_is_one():
    """The long forwards are three times the set, and the short ones minus twice it, on every path."""
    trades = [trade("forward", quantity=300.0, Book="Long"), trade("forward", quantity=-200.0)]
    for terms in ({}, MARGINED):
        own = book(trades, terms=terms, settings={"dates": "0.5,1"})
        whole, shares = pyxva.exposure(own), pyxva.exposure(own, by="book").set_index("Book")
        for label, times in (("Long", 3), ("(blank)", -2)):
            for column in ("ee", "ene", "pfe"):
                assert shares.loc[label, column].tolist() == pytest.approx((times * whole[column]).tolist(), rel=1e-3)


def test_the_labels_share_the_value_and_the_adjustments_of_all_their_trades():
    trades = [trade(id="A", sales="Ann"), trade("put", id="A", netting_set="N2", sales="Bo")]
    market = [ACME, {"underlying": "USD", "asset_class": "rates", "vol": 0.01}]
    own = book(trades, swaps=[swap(id="S", sales="Bo")], market=market, netting_sets=SETS[:2], settings=SPREADS)
    for job, figure, keys in ((pyxva.xva, "value", ["measure"]), (pyxva.value, "pv", [])):
        by_trade, found = job(own, by="trade"), job(own, by="sales")
        by_trade["sales"] = np.where((by_trade["id"] == "A") & (by_trade["netting_set"] == "NS"), "Ann", "Bo")
        wanted = by_trade.groupby(["sales", *keys])[figure].sum().to_dict()
        assert found.set_index(["sales", *keys])[figure].to_dict() == pytest.approx(wanted)
        assert not any("no effect" in note for note in found.attrs["notes"])
    shares = pyxva.exposure(own, by="sales", dates="0.5").groupby("netting_set")["ee"].sum()
    assert shares.to_dict() == pytest.approx(pyxva.exposure(own, dates="0.5").set_index("netting_set")["ee"].to_dict())
