"""Spreads, spots, vols and dividends as vendors lay them out, against the plain table of the same figures."""

import pytest

from pyxva.tables import read_book
from tests.tables.desk import HEADER, refusal

SETTINGS = {"rate": 0.04, "valuation_date": "2026-12-21"}


def book_with(market="underlying,spot,vol|ACME,140,0.25", **tables):
    cells = {
        name: [line.split(",") for line in text.split("|")] for name, text in (tables | {"market": market}).items()
    }
    return read_book([HEADER, ["ACME", "call", 140, 1, 1]], settings=SETTINGS, **cells)


@pytest.mark.parametrize(
    "parties",
    [
        "Ticker,Ccy,Spread6m,Spread18m,Spread10y,Recovery|Fund,EUR,0.4%,1.2%,,40%",
        "CDS spreads in bp|Name,Recovery,6 MO,18 MO|Fund,0.4,40,120|bank,0.4,10,30|Total,0.8,50,150|Source: a dealer",
        "party,recovery,6M bid (bp),6M ask (bp),18M bid (bp),18M ask (bp)|Fund,0.4,38,42,115,125",
        "party,recovery,tenor,Bid (bp),Offer (bp)|Fund,0.4,6M,38,42|Fund,0.4,18M,115,125",
    ],
)
def test_cds_spreads(parties):
    found = book_with(parties=parties).parties
    party = found["Fund"]
    assert "Total" not in found
    assert (party.recovery, party.tenors) == (0.4, (0.5, 1.5)) and party.cds_spreads == pytest.approx((0.004, 0.012))


def test_a_bad_spread_is_named_by_its_own_row_and_tenor():
    message = refusal(book_with, parties="party,recovery,1Y,5Y|bank,0.4,1%,1%|Fund,0.4,1%,120")
    assert message.startswith("parties, row 3, column cds_spread (5Y): '120'") and "120bp" in message


def test_a_spot_from_its_bid_and_ask():
    book = book_with("Ticker,PX_BID,PX_ASK,vol|ACME,139.5,140.5,0.25")
    assert (book.market["ACME"].spot, book.notes) == (140, ())
    assert "the other side is quoted" in refusal(book_with, "Ticker,Bid,Ask,vol|ACME,,140.5,0.25")


@pytest.mark.parametrize(
    "vols",
    [
        "pair,tenor,atm_vol|ACME,ON,20%|ACME,18 MO,25%",
        "Tenor,Bid,Ask|O/N,19%,21%|18M,24.5%,25.5%",
        "expiry,strike,Bid IV (%),Ask IV (%)|1D,140,19,21|1.5,140,24,26",
        "ACME,ON,18M|140,20%,25%",
    ],
)
def test_vols(vols):
    quotes = book_with(vols=vols).vols["ACME"]
    assert quotes.expiry.tolist() == [1 / 365, 1.5] and quotes.vol.tolist() == pytest.approx([0.2, 0.25])


@pytest.mark.parametrize("strikes", [(100, 120, 140), (140, 160, 180)])
def test_prices_in_units_of_the_underlying_are_refused(strikes):
    prices = {100: 15_000, 120: 9_000, 140: 5_000, 160: 2_500, 180: 1_200}

    def chain(unit, header="underlying"):
        rows = (f"ACME,1Y,call,{strike * 500},{prices[strike] * 2 / unit}" for strike in strikes)
        return book_with("underlying,spot|ACME,70000", vols="|".join([f"{header},expiry,type,strike,price", *rows]))

    assert "too low to be in the unit of its spot" in refusal(chain, 70_000)
    assert "are in ACME, as quote_currency says" in refusal(chain, 70_000, "quote_currency")
    assert len(chain(1).vols["ACME"].ask) == 3


def test_the_dividends_of_the_only_stock():
    history = "Ex/EFF Date,Type,Cash Amount,Payment Date|01/14/2027,Cash,$0.62,02/01/2027|10/15/2026,Split,2,"
    book = book_with(dividends=history)
    assert book.dividends["ACME"].amounts == (0.62,) and "taken as those of ACME" in book.notes[0]
    two_stocks = "underlying,spot,vol|ACME,140,0.25|FIZZ,64,0.3"
    assert "column underlying: is missing" in refusal(book_with, two_stocks, dividends=history)
    assert "Firma as underlying" in refusal(book_with, dividends="Firma,ex_date,amount|ACME,2027-01-14,1")


def test_dividends_that_are_all_past_get_a_note():
    assert "ACME are all past" in book_with(dividends="Ticker,Date,Dividends|ACME,2026-10-15,0.58").notes[0]
