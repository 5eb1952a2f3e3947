"""Brokers' exports. The layouts are theirs, and the names and figures are made up."""

# ruff: noqa: E501

import csv

import pytest

from pyxva.tables import Cells, read_book
from tests.tables.desk import TO_JUNE, TO_MARCH, book_from, refusal

SHARES, CALLS, PUTS = (
    ("ACME", "stock", 0, 0, 300),
    ("ACME", "call", 145, TO_MARCH, 600),
    ("ACME", "put", 130, TO_JUNE, -1100),
)


def read(text, **settings):
    return book_from(Cells(list(csv.reader(text.strip("\n").splitlines())), separator=","), **settings)


def held(book):
    frame = book.trades.to_frame().assign(units=book.trades.units)
    net = frame.groupby(["underlying", "type", "strike", "expiry"])["units"].sum()
    return {(*contract, units) for contract, units in net.items()}


STATEMENTS = {
    "sections with titles": """
Account Statement for 0001 since 12/21/26 through 12/21/26

Account Trade History
,Exec Time,Spread,Side,Qty,Pos Effect,Symbol,Exp,Strike,Type,Price
,12/21/26 09:44:32,SINGLE,BUY,+2,TO OPEN,ACME,19 MAR 27,145,CALL,5.25

Equities
Symbol,Description,Qty,Trade Price,Mark,Mark Value
ACME,ACME CORP,+300,120.00,140.00,"$42,000.00"
,OVERALL TOTALS,,,,"$42,000.00"
Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value
ACME,ACME270319C145,19 MAR 27,145,CALL,+6,4.80,5.30,"$3,180.00"
ACME,ACME270618P130,18 JUN 27,130,PUT,-11,4.95,4.40,"($4,840.00)"

Profits and Losses
Symbol,Description,P/L Open,P/L Day,Mark Value
ACME,ACME CORP,$905.00,$40.00,"$40,340.00"

Account Summary
Net Liquidating Value,"$61,740.00"
""",
    "the section in every row": """
Statement,Header,Field Name,Field Value
Statement,Data,Period,"December 21, 2026"
Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Quantity,Current Quantity
Mark-to-Market Performance Summary,Data,Stocks,ACME,300,300
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Close Price,Value,Code
Open Positions,Data,Summary,Stocks,USD,ACME,-,300,1,140,42000,
Open Positions,Data,Lot,Stocks,USD,ACME,"2026-07-07, 15:39:46",300,,140,42000,ST
Open Positions,Total,,Stocks,USD,,,,,,42000,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Close Price,Value,Code
Open Positions,Data,Summary,Equity and Index Options,USD,ACME 19MAR27 145 C,-,6,100,5.3,3180,
Open Positions,Data,Summary,Equity and Index Options,USD,ACME 18JUN27 130 P,-,-11,100,4.4,-4840,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price
Trades,Data,Order,Stocks,USD,ACME,"2026-10-01, 10:00:00",10,130
Financial Instrument Information,Header,Asset Category,Symbol,Description,Multiplier,Expiry,Type,Strike
Financial Instrument Information,Data,Equity and Index Options,ACME  270319C00145000,ACME 19MAR27 145 C,100,2027-03-19,C,145
""",
    "a money fund and pending activity": """
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Type
X1,Individual,MONXX**,HELD IN MONEY MARKET,,,$520.11,Cash,
X1,Individual,ACME,ACME CORP,300,$140.00,$42000.00,Cash,
X1,Individual, -ACME270319C145,ACME MAR 19 2027 $145 CALL,6,$5.30,$3180.00,Margin,
X1,Individual, -ACME270618P130,ACME JUN 18 2027 $130 PUT,-11,$4.40,-$4840.00,Margin,
X1,Individual,Pending Activity,,,,-$10.00,,

"The data in this spreadsheet is provided to you solely for your use, and is not for distribution."

"Date downloaded Dec-21-2026 4:10 p.m ET"
""",
    "a summary above, and dated lots": """
Account Summary
Account,Net Account Value,Total Gain $,Cash Purchasing Power
Brokerage -0001,47436.82,-4146.87,7096.82

View Summary - All Positions
Filters applied:
Symbol,Security type(s),Sort by,Sort order,
,All,Symbol,Asc,

Symbol,Last Price $,Change $,Quantity,Price Paid $,Value $
ACME,140.00,0.10,300.0000,120,42000.0000
  03/02/2026,140.00,0.10,100.0000,110,14000.0000
  07/14/2026,140.00,0.10,200.0000,125,28000.0000
ACME Mar 19 '27 $145 Call,5.30,0,6.0000,4.8,3180.0000
ACME Jun 18 '27 $130 Put,4.40,0,-11.0000,4.95,-4840.0000
MONXX,1.00,0,5000.0000,1,5000.0000
CASH,,,,,7096.82,
TOTAL,,,,1667.76,52436.82,

Generated at Dec 21 2026 03:37 PM ET
""",
    "one section an account": """
"Positions for All-Accounts as of 04:15 PM ET, 12/21/2026"

"Individual ...001"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type"
"ACME","ACME CORP","300","$140.00","$42,000.00","Equity"
"912797XX1","US TREASURY BILL","5,000","$98.90","$4,945.00","Fixed Income"
"Cash & Cash Investments","--","--","--","$8,140.00","Cash and Money Market"
"Account Total","--","--","--","$55,085.00","--"

"Roth ...002"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type"
"ACME 03/19/2027 145.00 C","CALL ACME CORP $145 EXP 03/19/27","6","$5.30","$3,180.00","Option"
"ACME 06/18/2027 130.00 P","PUT ACME CORP $130 EXP 06/18/27","-11","$4.40","-$4,840.00","Option"
"Account Total","--","--","--","-$1,660.00","--"
""",
    "holdings above transactions, with no titles": """
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,ACME CORP,ACME,300,140,42000,
1,FEDERAL MONEY MARKET FUND,FEDXX,1234.56,1,1234.56,
1,ACME CALL,ACME 270319 C 145.00,6,5.3,3180,
1,ACME PUT,ACME 270618 P 130.00,-11,4.4,-4840,

Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Net Amount,
1,2026-07-16,Buy,ACME CORP,ACME,300,120,-36000,
""",
    "contracts under their underlying": """
Position Statement for 0001 (margin) on 12/21/26 16:14:27

Equities and Equity Options
Instrument,Qty,Days,Trade Price,Mark,Net Liq
ACME,,,,,"$40,340.00"
ACME CORP COM,+300,,120.00,140.00,"$42,000.00"
100 19 MAR 27 145 CALL,+6,88,4.80,5.30,"$3,180.00"
100 (Weeklys) 18 JUN 27 130 PUT,-11,179,4.95,4.40,"($4,840.00)"
""",
    "orders, some filled": """
Name,Symbol,Side,Status,Filled,Total Qty,Price,Time-in-Force
Acme,ACME,Buy,Filled,300,300,120,DAY
Acme,ACME270319C00145000,Buy,Cancelled,6,10,4.8,DAY
Acme,ACME270319C00145000,Sell,Pending,0,6,9.0,GTC
Acme,ACME270618P00130000,Sell,Filled,11,11,4.95,DAY
""",
    "orders with a status alone": """
Order ID,Symbol,Side,Qty,Status
1,ACME,Buy,300,COMPLETE
2,ACME270319C00145000,Buy,6,COMPLETE
3,ACME270319C00145000,Buy,4,OPEN
4,ACME270618P00130000,Sell,11,COMPLETE
5,ACME270618P00130000,Sell,11,REJECTED
""",
    "orders and their fills": """
AssetClass,Symbol,Quantity,Buy/Sell,LevelOfDetail
STK,ACME,300,BUY,ORDER
STK,ACME,300,BUY,EXECUTION
OPT,ACME  270319C00145000,6,BUY,ORDER
OPT,ACME  270319C00145000,2,BUY,EXECUTION
OPT,ACME  270319C00145000,4,BUY,EXECUTION
OPT,ACME  270618P00130000,-11,SELL,EXECUTION
OPT,ACME  270618P00130000,3,BUY,CLOSED_LOT
""",
    "the section's code in every row": """
BOF,U1,Positions
HEADER,POST,AssetClass,Symbol,UnderlyingSymbol,Multiplier,Strike,Expiry,Put/Call,Quantity
DATA,POST,STK,ACME,,1,0,,,300
DATA,POST,CASH,EUR.USD,,1,0,,,-2000
DATA,POST,OPT,ACME  270319C00145000,ACME,100,145,20270319,C,6
DATA,POST,OPT,ACME  270618P00130000,ACME,100,130,20270618,P,-11
EOS,POST,4,0
HEADER,TRNT,AssetClass,Symbol,Multiplier,Quantity,DateTime
DATA,TRNT,OPT,ACME  270319C00145000,100,6,20261201;101010
""",
    "a history of transactions": """
Activity Date,Instrument,Description,Trans Code,Quantity,Price,Amount
12/1/2026,ACME,Acme Corp,Buy,300,$120.00,"($36,000.00)"
12/1/2026,ACME,ACME 3/19/2027 Call $145.00,BTO,6,$4.80,"($2,880.00)"
12/1/2026,ACME,ACME 6/18/2027 Put $130.00,STO,11,$4.80,"$5,280.00"
12/2/2026,ACME,Cash Div: 300 shares at 0.25,CDIV,,,$75.00
12/3/2026,,ACH Deposit,ACH,,,"$5,000.00"
""",
    "spreads whose legs leave the status blank": """
Time Placed,Spread,Side,Qty,Symbol,Exp,Strike,Type,TIF,Status
12/21/26 09:40:30,VERTICAL,BUY,+6,ACME,19 MAR 27,145,CALL,DAY,CANCELED
,,SELL,-6,ACME,19 MAR 27,150,CALL,,
12/21/26 09:44:30,CUSTOM,BUY,+6,ACME,19 MAR 27,145,CALL,DAY,FILLED
,,SELL,-11,ACME,18 JUN 27,130,PUT,,
,,BUY,+300,ACME,,,STOCK,,
""",
    "lots that show by their dates": """
Account,Symbol,Type,Quantity,Exp Date,Strike Price,Call/Put,Date Acquired
A,ACME,STOCK,300,,,,2026-02-02
A,ACME  270319C00145000,OPTION,6,"Mar 19, 2027",145,Call,Multiple
A,ACME  270319C00145000,OPTION,2,"Mar 19, 2027",145,Call,2026-11-03
A,ACME  270319C00145000,OPTION,4,"Mar 19, 2027",145,Call,2026-11-17
A,ACME  270618P00130000,OPTION,-11,"Jun 18, 2027",130,Put,2026-12-01
""",
}


@pytest.mark.parametrize("layout", STATEMENTS)
def test_only_the_positions_count(layout):
    book = read(STATEMENTS[layout], multiplier=100)
    assert held(book) == {SHARES, CALLS, PUTS}
    assert any("eft out" in note for note in book.notes) == (layout != "contracts under their underlying")


def test_cash_is_counted_in_a_note_with_its_rows():
    notes = read(STATEMENTS["a money fund and pending activity"], multiplier=100).notes
    assert "Left out: 2 rows of cash, money-market funds or pending activity (trades, rows 2, 6)." in notes


def test_a_statement_keeps_its_row_numbers_however_long_its_history():
    head, fill, tail = STATEMENTS["sections with titles"].partition(
        ",12/21/26 09:44:32,SINGLE,BUY,+2,TO OPEN,ACME,19 MAR 27,145,CALL,5.25\n"
    )
    assert held(read(head + 500 * fill + tail, multiplier=100)) == {SHARES, CALLS, PUTS}
    assert "row 513, column quantity" in refusal(read, head + 500 * fill + tail.replace("-11", "?"), multiplier=100)


def test_a_section_of_positions_with_unknown_headers_is_refused_and_not_skipped():
    text = STATEMENTS["sections with titles"].replace("Type,Qty,Trade", "Type,Held,Trade")
    assert "row 13, column quantity" in refusal(read, text, multiplier=100)
    assert held(read(text, multiplier=100, columns="Held as quantity")) == {SHARES, CALLS, PUTS}


def test_a_statement_with_no_positions_gives_its_fills_or_is_refused():
    lines = [line for line in STATEMENTS["the section in every row"].splitlines() if not line.startswith("Open")]
    book = read("\n".join(lines))
    assert held(book) == {("ACME", "stock", 0, 0, 10)} and "held before them is missing" in book.notes[0]
    assert "has no section of positions" in refusal(read, "\n".join(x for x in lines if not x.startswith("Trades")))


def test_lots_with_no_summary_count():
    assert held(read("Symbol,Qty,Level\nACME270319C145,2,LOT\nACME270319C145,4,LOT", multiplier=100)) == {CALLS}


def test_an_order_filled_in_part_must_say_how_much():
    text = "Symbol,Qty,Status\nACME270319C145,10,Partially Filled"
    assert "does not say how much" in refusal(read, text, multiplier=100)
    assert held(read("Symbol,Qty,Status\nACME270319C145,6/10,OPEN\nACME270319C150,0/5,OPEN", multiplier=100)) == {CALLS}


def test_an_open_or_pending_trade_is_no_order():
    book = read("underlying,type,strike,expiry,quantity,Status\nACME,call,145,1,5,Open\nACME,put,145,1,5,Pending")
    assert len(book.trades) == 2 and "leaves a doubt (trades, row 3)" in book.notes[0]


def test_a_ticker_is_not_stock_if_its_row_says_otherwise():
    header = "Symbol,Note,Qty,Mark\nACME270319C145,,6,5.3\n"
    for row in ("ACME,Mar 145 calls,6,", "ACME,,6,5.3"):
        assert "row 3" in refusal(read, header + row, multiplier=100)
    assert "is missing" in refusal(read, "Symbol,Art,Basis,Bis,Qty\nACME,K,145,2027-03-19,6")


@pytest.mark.parametrize("header", ["Option Code", "Description", "Ref", "id"])
def test_a_listed_symbol_in_any_column_asks_for_the_multiplier(header):
    text = f"Underlying,{header},Type,Strike,Expiry,Qty\nACME,ACME  270319C00145000,C,145,2027-03-19,6"
    assert "multiplier = 100" in refusal(read, text)
    assert held(read(text, multiplier=100)) == {CALLS}


@pytest.mark.parametrize(
    "symbol",
    ["ACME_031927C145", "ACME031927C145", "ACME270319C145000", "US.ACME270319C145000", "ACME 270319 145.00C",
     "ACME19Mar27C145.00", "ACME/19H27C145:xcbf", "CALL ACME 03/19/27 145", "ACME C145.00 19MAR27", "ACME-270319-145-C",
     "ACME20270319C145", "ACME Mar19'27 145 CALL @SMART", "ACME27319145CE", "NSE:ACME27319145CE", "ACME19MAR27145CE",
     "ACME 100 19 MAR 27 145 CALL", "ACME  031927C00145000"],
)  # fmt: skip
def test_forms_of_one_symbol(symbol):
    assert held(read(f"Symbol,Qty\n{symbol},6", multiplier=100)) == {CALLS}


@pytest.mark.parametrize(
    ("symbol", "words"),
    [("ACME270319C14500", "in no unit that is sure"), ("ACME27MAR145CE", "a month and no day"),
     ("ACME030527C145", "date_order = dmy or mdy"), ("ACME279999C145", "is no date")],
)  # fmt: skip
def test_a_symbol_that_nothing_settles_is_refused(symbol, words):
    assert words in refusal(read, f"Symbol,Qty\n{symbol},6", multiplier=100)


def test_a_symbol_that_has_expired_is_not_given_another_date():
    book = read("Symbol,Qty\nACME261127C145,6", multiplier=100)  # day first, it would be November 2027
    assert not len(book.trades) and "expired" in book.notes[0]


def test_a_column_of_strikes_in_thousandths():
    book = read("ticker,cp_flag,strike_price,exdate,qty\nACME,C,145000,20270319,600\nACME,P,130000,20270618,-1100")
    assert held(book) == {CALLS, PUTS} and "thousandths" in book.notes[0]


def test_a_future_takes_its_entry_from_the_price_paid():
    book = read("Instrument,Qty,Avg. price\nSPX19MAR27FUT,-50,7040.5")
    assert held(book) == {("SPX", "future", 7040.5, TO_MARCH, -50)}
    assert "entry price" in refusal(read, "Instrument,Qty\nSPX19MAR27FUT,-50")


def test_the_exercise_style_that_is_assumed_is_told():
    market = [["underlying", "spot", "vol", "asset_class"], ["ACME", 140, 0.25, None], ["SPX", 7000, 0.2, "index"]]
    rows = [["Symbol", "Qty"], ["ACME270319C145", 1], ["SPX270319C7000", 1]]
    settings = "valuation_date=2026-12-21; multiplier=100"
    assert read_book(rows, market, settings).notes[0].startswith("Assumed European: 2 options")
    book = read_book(rows, market, f"{settings}; exercise=american")
    assert book.trades.american.tolist() == [True, False]
    assert [note[:19] for note in book.notes] == ["Assumed American: 1", "Assumed European: 1"]


@pytest.mark.parametrize(
    ("header", "harmless", "harmful"),
    [("Active", "Y", "N"), ("Cancelled", "FALSE", "TRUE"), ("Close date", "", "2026-12-01"), ("Closed qty", 0, 2),
     ("Strike type", "Absolute", "Percent"), ("Payout", "", 500), ("Qty unit", "Shares", "Contracts"),
     ("Instrument type", "Equity Option", "Future Option")],
)  # fmt: skip
def test_an_unread_column_that_would_change_the_result_is_refused(header, harmless, harmful):
    text = f"underlying,type,strike,expiry,quantity,{header}\nACME,call,145,1,5,{harmless}\n"
    assert len(read(text).trades) == 1
    assert "row 3" in refusal(read, f"{text}ACME,put,145,1,5,{harmful}")


def test_a_section_may_be_empty():
    text = STATEMENTS["sections with titles"].replace(
        'ACME,ACME CORP,+300,120.00,140.00,"$42,000.00"\n,OVERALL TOTALS,,,,"$42,000.00"\n', "\n"
    )
    assert held(read(text, multiplier=100)) == {CALLS, PUTS}


def test_a_label_between_positions_hides_none_of_them():
    text = "Symbol,Qty,Mult\nOptions\nACME270319C145,6,100\n\n{}\nACME270618P130,-11,100"
    assert held(read(text.format("Index Options"))) == {CALLS, PUTS}
    assert "row 5" in refusal(read, text.format("Second desk,Ann,London"))


@pytest.mark.parametrize("row", ["**ACME270618P130**,5,4.4", "CASH,5,71.20"])
def test_a_holding_is_not_taken_for_cash(row):
    assert "row 3" in refusal(read, f"Symbol,Qty,Mark\nACME270319C145,6,5.3\n{row}", multiplier=100)


def test_a_root_may_end_in_the_digits_of_a_century():
    market = [["underlying", "spot", "vol"], ["WIG20", 2500, 0.2]]
    book = read_book(
        [["Symbol", "Qty"], ["WIG20270319C02500000", 1]], market, "valuation_date=2026-12-21; multiplier=10"
    )
    assert held(book) == {("WIG20", "call", 2500, TO_MARCH, 10)}


def test_a_title_may_be_all_that_says_short():
    text = "Long Positions\nSymbol,Qty\nACME270319C145,6\n\nShort Positions\nSymbol,Qty\nACME270618P130,{}"
    assert held(read(text.format(11), multiplier=100)) == held(read(text.format(-11), multiplier=100)) == {CALLS, PUTS}


def test_holdings_above_the_header_under_unknown_headers_get_a_note():
    text = "Securities held\nTicker,Held,Px\nACME,300,140\n\nDerivatives\nSymbol,Qty,Mark\nACME270319C145,6,5.3"
    assert read(text, multiplier=100).notes[0].startswith("Not read: trades, row 3")
    assert held(read(text, multiplier=100, columns="Held as quantity")) == {SHARES, CALLS}


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("Status", "Executed", "Open"), ("Source", "Trade", "Order"), ("Barrier", "", 0), ("Payout", "Cash", "Physical"),
     ("Comment", "rolled from ACME 19MAR27 145 C", ""), ("Close date", "2026-12-18", "2026-12-18")],
)  # fmt: skip
def test_a_harmless_column_of_a_blotter_stays_unread(header, first, second):
    book = read(
        f"underlying,type,strike,expiry,quantity,{header}\nACME,call,145,1,5,{first}\nACME,put,130,1,5,{second}"
    )
    assert len(book.trades) == 2 and [f"not read: {header}." in note for note in book.notes] == [True]
