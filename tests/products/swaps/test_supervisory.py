"""The positions are read off CRE52.31 to 52.35 by hand."""

import pytest

from pyxva.products.swaps.supervisory import supervisory_trades
from pyxva.products.swaps.valuation import present_values
from tests.products.swaps.test_input import OPTION, PLAIN, read

CURVES = [{"curve": name, "tenor": "1Y", "zero_rate": 0.03} for name in ("USD", "EUR")]
MARKET = [{"underlying": "EURUSD", "asset_class": "fx", "spot": 1.2, "vol": 0.1}]


def test_a_foreign_swap_that_starts_later():
    book = read(PLAIN | {"currency": "EUR", "start": "365D", "end": "1460D"}, curves=CURVES, market=MARKET)
    (swap,) = supervisory_trades(book)
    assert (swap.asset_class, swap.hedging_set, swap.side) == ("rates", "EUR", 1)
    assert (swap.notional, swap.start, swap.maturity) == pytest.approx((1.2e7, 1, 5))


def test_a_bermudan_runs_to_its_swaps_end_and_its_delta_to_the_last_exercise():
    (option,) = supervisory_trades(read(PLAIN | OPTION | {"side": "sell", "exercise": "Bermudan", "end": "9Y"}))
    assert (option.option, option.side, option.strike) == ("call", -1, 0.04)
    assert (option.start, option.expiry, option.maturity) == pytest.approx((1, 9, 10), abs=0.01)
    assert option.underlying_price == pytest.approx(0.040811, abs=1e-5)  # exp(0.04) - 1


def test_a_cross_currency_swap_is_one_fx_trade_on_its_foreign_leg():
    leg = {"id": "X", "type": "leg", "exchange": "final"}
    book = read(leg | {"currency": "EUR", "side": "receive"}, leg | {"rate": None}, curves=CURVES, market=MARKET)
    (swap,) = supervisory_trades(book)
    assert (swap.asset_class, swap.hedging_set, swap.side, swap.notional) == ("fx", "EURUSD", 1, 1.2e7)
    assert swap.mtm == pytest.approx(present_values(book).sum())


def test_two_floating_legs_are_a_basis_swap():
    leg = {"id": "B", "type": "leg", "rate": None}
    (swap,) = supervisory_trades(read(leg | {"index": "SOFR"}, leg | {"index": "Fed Funds", "side": "receive"}))
    assert (swap.basis, swap.side) == ("EFFR/SOFR", 1)


def test_a_cash_settled_swaption_matures_at_its_expiry():
    (option,) = supervisory_trades(read(PLAIN | OPTION | {"expiry": "6M", "Settlement": "Cash"}))
    assert (option.maturity, option.start, option.end) == pytest.approx((0.5, 0.5, 5.5), abs=0.01)  # CRE52.32, row 4
