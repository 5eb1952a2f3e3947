"""Rows of `trades` that are delivered after their expiry, or discounted under another currency's collateral."""

import numpy as np
import pytest
import QuantLib as ql

import pyxva
from pyxva.book import InputError
from pyxva.report.book_tables import book_tables
from tests.products.clients.books import SHIFTS, read, values
from tests.products.clients.test_on_paths import FORWARDS, trade
from tests.products.swaps.books import ql_curve

ACME = {"underlying": "ACME", "spot": 100, "vol": 0.2, "dividend_yield": 0.01}
USD, EUR = ql_curve(), ql_curve(SHIFTS["EUR"])


def euro(years):
    return 1.15 * EUR.discount(years) / USD.discount(years)


def share(years):
    return 100 * np.exp(-0.01 * years) / USD.discount(years)


@pytest.mark.parametrize(
    ("terms", "price"),
    [
        (trade("EURUSD", "call", 1.2), ql.blackFormula(ql.Option.Call, 1.2, euro(2.0), 0.09)),
        (trade("EURUSD", "forward", 1.1), euro(2.0) - 1.1),
        (trade("ACME", "put", 105), ql.blackFormula(ql.Option.Put, 105, share(2.0), 0.2)),
        (trade("ACME", "put", 105, settlement="cash"), ql.blackFormula(ql.Option.Put, 105, share(1.0), 0.2)),
    ],
)
def test_a_trade_that_expires_in_a_year_and_is_delivered_in_two(terms, price):
    row, wanted = terms["trades"][0] | {"expiry": "1Y"}, 1e5 * price * USD.discount(2.0)
    book = read(trades=[row | {"Delivery Date": 2}], market=[ACME])
    changed = pyxva.what_if(
        read(trades=[row | {"delivery": 1.5}], market=[ACME]), [("name", "field", "shift"), ("T1", "delivery", 0.5)]
    )
    reloaded, compressed = pyxva.from_tables(**book_tables(book)), read(trades=pyxva.compress(book), market=[ACME])
    assert [values(each)[0] for each in (book, changed, reloaded, compressed)] == pytest.approx(4 * [wanted])
    profile = pyxva.exposure(book, dates=[0.5, 1.5])
    assert (profile["ee"] - profile["ene"])[0] * USD.discount(0.5) == pytest.approx(wanted, rel=1e-3)
    assert (
        (profile["ee"][1] == 0) == (row["type"] != "forward") == ("no exposure between" in str(profile.attrs["notes"]))
    )
    assert pyxva.cash_flows(book)["time"].tolist() == [2]
    assert pyxva.compress_report(book)["pv_compressed"].item() == pytest.approx(wanted)


def test_a_delivery_column_may_stand_for_the_expiry_or_for_the_settlement():
    forward = {"underlying": "EURUSD", "type": "forward", "strike": 1.1, "quantity": 1}
    assert read(trades=[forward | {"delivery": 2}]).trades.expiry.tolist() == [2]
    assert read(trades=[forward | {"expiry": 2, "Delivery": "Cash"}]).trades.cash_settled.tolist() == [True]
    with pytest.raises(InputError, match=r"trades, row 2, column delivery.*before the expiry"):
        read(trades=[forward | {"expiry": 2, "delivery": 1}])


@pytest.mark.parametrize("terms", [trade("EURUSD", "call", 1.2, expiry=1), trade("ACME", "digital put", 99, expiry=1)])
def test_collateral_in_another_currency_discounts_a_trade_at_that_currencys_rate_swapped(terms):
    """A dollar in a year is 1 / 1.18 euros then, which the collateral discounts, and a euro is 1.15 dollars today."""
    dividends = [{"underlying": "ACME", "ex_date": 0.3, "amount": 5}]
    tables = terms | {"forwards": FORWARDS, "market": [ACME | {"dividend_yield": 0}], "dividends": dividends}
    plain, book = (
        read(**tables),
        read(**tables, netting_sets=[{"netting_set": "default", "collateral_currency": "EUR"}]),
    )
    ratio = 1.15 / 1.18 * EUR.discount(1.0) / USD.discount(1.0)
    assert values(book) == pytest.approx(ratio * values(plain), rel=1e-9)
    before, after = (pyxva.exposure(each, dates=[0, 0.5, 1])["ee"] for each in (plain, book))
    assert (after / before).tolist() == pytest.approx([ratio, ratio**0.5, 1], rel=1e-5)
    assert pyxva.cash_flows(book)["amount"][0] == pytest.approx(pyxva.cash_flows(plain)["amount"][0])
