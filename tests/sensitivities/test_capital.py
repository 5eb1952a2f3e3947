import numpy as np
import pytest
from pytest import approx

import pyxva
from pyxva.sensitivities.sa_cva import parameters as basel
from pyxva.sensitivities.sa_cva.aggregation import Factor, aggregate
from tests.sensitivities.books import LOSS, PARTIES, PARTY, SPREAD, SWAP, TRADE, call, desk, expected_loss, slope


def test_ores_example_follows_from_its_sensitivities():
    """ORE at commit ac246cb1: Examples/XvaRisk/ExpectedOutput/sacva, sacvadetail.csv and sacva.csv."""
    weights = dict(zip(basel.RATE_TENORS, basel.RATE_WEIGHTS, strict=True))
    rates = [Factor("rates", "delta", c, weights[t], tenor=t) for c in ("EUR", "USD") for t in (1.0, 5.0)]
    spreads = [Factor("counterparty", "delta", 2, 0.05, "CPTY", tenor) for tenor in (1.0, 5.0)]
    classes = [
        (rates, [-1_112_554.0596, 5_236_861.8145, -960_113.9473, 4_924_848.3044], 0),
        ([Factor("rates", "vega", c, 1.0) for c in ("EUR", "USD")], [27_859.7535, 25_305.9838], 0),
        ([Factor("fx", "delta", "USD", basel.FX_WEIGHT)], [32_806.6073], 1),
        ([Factor("fx", "vega", "USD", 1.0)], [-177.9671], 1),
        (spreads, [-316_327.1984, 9_618_892.5561], 0),
    ]
    found = [aggregate(factors, np.array(cva), hedged * np.array(cva)) for factors, cva, hedged in classes]
    expected = [50_283.6452, 46_060.5813, 360.8727, 17.7967, 466_760.8213]
    assert [each.total for each in found] == approx(expected, abs=1e-3)
    assert found[0].buckets == approx({"EUR": 31_066.7198, "USD": 29_706.0422}, abs=1e-3)
    assert sum(each.total for each in found) == approx(563_483.717, abs=0.01)


def test_the_slopes_that_share_the_capital_are_its_derivatives():
    random = np.random.default_rng(1)
    factors = [
        Factor("counterparty", "delta", 1 + n % 3, 0.03, f"N{n}", t, n > 3) for n in range(7) for t in (1.0, 5.0)
    ]
    given = random.normal([[1.0], [0.2]], 0.6, (2, len(factors)))
    found, moves = aggregate(factors, *given), random.normal(size=given.shape)
    exact = slope(lambda size: aggregate(factors, *(given + size * moves)).total, 0.0)
    assert found.in_cva @ moves[0] + found.in_hedges @ moves[1] == approx(exact, rel=1e-6)


def test_a_hedged_call_has_the_capital_that_is_worked_out_by_hand():
    """Regulatory CVA is the call's value times the expected loss: the bank's spread and funding play no part."""
    book = desk(
        {"funding_borrow_spread": 0.02},
        trades=[TRADE, ["T", "NS", "A", "call", 100, 3, 1000], ["F", "H", "A", "forward", 0, 3, 20]],
        swaps=[SWAP, ["X", "H", "cds", "USD", 10_000, "buy", SPREAD, "3Y", "C"]],
        parties=[*PARTIES, ["bank", 0.4, 0.05]],
    )
    equity = 0.5 * np.hypot(100 * slope(call, 100.0) * expected_loss() - 2000, 0.1 * 2000)
    vega = 0.78 * 0.3 * slope(lambda vol: call(vol=vol), 0.3) * expected_loss()
    # Only the three-year spread counts, for both. The CDS moves by its annuity, ACT/360, paid each quarter's end.
    ends = np.arange(1, 13) / 4
    annuity = 10_000 * 365 / 360 / 4 * np.exp(-0.03 * ends - SPREAD / LOSS * (ends - 1 / 8)).sum()
    credit = 0.05 * np.hypot(call() * slope(expected_loss, SPREAD) - annuity, 0.1 * annuity)
    # log D(3) lies between those of two years and five, which have the weights 2/3 and 1/3.
    two, five = slope(lambda rate: call(rate=rate), 0.03) * expected_loss() * np.array([4 / 9 * 0.0093, 5 / 9 * 0.0074])
    rates = np.sqrt(two**2 + five**2 + 2 * 0.87 * two * five)
    found = pyxva.sa_cva(book)
    assert found.risk_class.tolist() == ["rates", "counterparty", "equity", "equity", "total"]
    assert found.capital.tolist() == approx([rates, credit, equity, vega, rates + credit + equity + vega], rel=0.015)
    for view in ("factor", "counterparty"):
        shares = pyxva.sa_cva(book, by=view).capital
        assert shares[:-1].sum() == approx(shares.iloc[-1]) == approx(found.capital.iloc[-1])


def test_an_inverted_pair_is_the_price_of_its_foreign_currency():
    """Buying a yen put on the dollar is buying a dollar call on the yen."""
    market = [["underlying", "asset_class", "spot", "vol"], ["USDJPY", "fx", 100, 0.3]]
    curves = [["curve", "tenor", "zero_rate"], ["USD", 1, 0.03], ["JPY", 1, 0.0]]
    book = desk(trades=[TRADE, ["T", "NS", "USDJPY", "put", 100, 3, 1e5]], market=market, curves=curves)
    found = pyxva.sa_cva(book, by="factor").set_index(["risk_class", "measure", "bucket"]).cva.sort_index()
    assert found["fx", "delta", "JPY"].item() == approx(100 * slope(call, 100.0) * expected_loss(), rel=0.02)


def test_a_clients_cds_is_in_the_reference_class():
    book = desk(trades=None, swaps=[SWAP, ["X", "NS", "cds", "USD", 1e6, "buy", 0, "3Y", "Other"]])

    def cva(spread):
        times, both = (np.arange(300) + 0.5) / 100, 0.03 + spread / LOSS
        left = 1e6 * spread * 365 / 360 * (np.exp(-both * times) - np.exp(-both * 3)) / both
        return left @ (SPREAD * np.exp(-SPREAD / LOSS * times)) / 100

    found = pyxva.sa_cva(book, by="factor").set_index("risk_class").loc["reference"]
    assert (found.bucket, found.risk_weight) == ("10", 0.12) and found.cva == approx(slope(cva, 0.03), rel=0.04)


def test_an_inflation_curve_is_the_inflation_factor_though_its_index_has_no_vol():
    """MAR50.56: one factor for each currency, at 1.11%."""
    book = desk(
        trades=None,
        swaps=[[*SWAP, "index"], ["S", "NS", "inflation swap", "USD", 1e6, "pay", 0.01, "3Y", None, "USCPI"]],
        curves=[["curve", "tenor", "par_rate"], ["USD", "3Y", 0.03], ["USCPI", "3Y", 0.025]],
    )
    found = pyxva.sa_cva(book, by="factor").set_index("factor").loc["inflation"]
    gain = 1e6 * 3 * 1.025**2 / 1.03**3  # of the swap, for a unit of its par rate
    assert (found.cva, found.risk_weight) == approx((gain * expected_loss(), 0.0111), rel=0.02)


def test_a_quote_shows_what_a_trade_adds_to_each_approach_in_each_set_alone():
    """Capital doubles with the book, so a second call like the only one adds as much again."""
    book = desk(netting_sets=[["netting_set", "counterparty"], ["NS", "C"], ["NT", "Other"]])
    tried = pyxva.what_if(book, None, [TRADE, *([name, name, "A", "call", 100, 3, 1000] for name in ("NS", "NT"))])
    plain, found = pyxva.quote(book, tried), pyxva.quote(book, tried, cva_capital="yes")
    assert found[~found.measure.isin(["cva_capital", "sa_cva"])].measure.tolist() == plain.measure.tolist()
    added = found.set_index(["netting_set", "measure"]).value
    assert added["NS", "cva_capital"] == approx(pyxva.capital(book).cva_capital.iloc[-1])
    assert added["NS", "sa_cva"] == approx(pyxva.sa_cva(book).capital.iloc[-1], rel=1e-3)
    assert added["NT", "sa_cva"] > added["NS", "sa_cva"]  # a high-yield name


@pytest.mark.parametrize(("reference", "r", "weight"), [("C", 1.0, 0.05), ("Other", 0.5, 0.12), ("Index", 0, 0.035)])
def test_the_full_basic_approach_follows_mar50(reference, r, weight):
    parties = [[*PARTY, "role"], *PARTIES[1:], ["Index", 0.4, 0.01, "financial", "ig", None, "index"]]
    book = desk(swaps=[SWAP, ["X", "H", "cds", "USD", 20_000, "buy", 0.01, "4Y", reference]], parties=parties)
    found = pyxva.capital(book).iloc[-1]
    alone, size = 0.05 * found.ead / 1.4 * -np.expm1(-0.15) / 0.05, weight * 20_000 * -np.expm1(-0.2) / 0.05
    left = alone - r * size
    hedged = np.sqrt((0.5 * left - size * (not r)) ** 2 + 0.75 * left**2 + bool(r) * (1 - r**2) * size**2)
    assert (found.cva_capital, found.cva_capital_unhedged) == approx((0.65 * (alone + 3 * hedged) / 4, 0.65 * alone))
