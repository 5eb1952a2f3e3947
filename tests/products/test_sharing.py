import gc
import weakref

import pytest

import pyxva
from pyxva.book import PUT, Trades, Underlying
from pyxva.products.portfolio import Portfolio
from tests.adjustments.books import book, changed, option

MARKET = {"ACME": Underlying("ACME", 100, 0.3), "BETA": Underlying("BETA", 50, 0.2)}
TICKET = [["netting_set", "underlying", "type", "strike", "expiry", "quantity"], ["NS", "ACME", "call", 90, 0.5, 0.1]]


def two_underlyings(**others):
    beta = Trades.of(netting_set="NS", underlying="BETA", kind=PUT, strike=50, expiry=1, quantity=2, id="B")
    return book(Trades.join([option(), beta]), market=MARKET, settings={"train": False}, **others)


def products(of):
    return Portfolio.of(of, of.trades).products


def test_a_ticket_shares_the_products_that_it_leaves_alone():
    before = two_underlyings()
    (acme, beta), (new_acme, new_beta) = products(before), products(changed(before, new_trades=TICKET))
    assert new_beta is beta
    assert new_acme is not acme


@pytest.mark.parametrize(
    "row", [["BETA", "vol", 1.01], ["BETA", "spot", 1.01], ["B", "quantity", 2], ["B", "strike", 2]]
)
def test_another_market_or_contract_is_never_shared(row):
    before = two_underlyings()
    held, after = products(before), products(pyxva.what_if(before, [["name", "field", "scale"], row]))
    assert after[1].today() != pytest.approx(held[1].today())


def test_a_product_goes_with_the_last_book_that_holds_it():
    product = weakref.ref(products(two_underlyings().with_settings(rate=0.0123))[1])
    gc.collect()
    assert product() is None
