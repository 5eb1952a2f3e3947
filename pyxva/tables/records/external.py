"""The external_trades table. What SA-CCR needs of each asset class is checked where it is computed."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyxva.book import ExternalTrade, limits
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import NOT_APPLICABLE, Column, Schema, choice, columns_of
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.unread import names_products, settle_unread
from pyxva.tables.records.market import COMMODITY, COMMODITY_SUBCLASSES, EQUITY, EQUITY_SUBCLASSES, FX
from pyxva.tables.records.netting_sets import Assignment
from pyxva.tables.records.parties import rating_words
from pyxva.tables.records.sizes import signed
from pyxva.tables.records.trade_columns import (
    BOUGHT,
    COUNTERPARTY,
    EXPIRY_NAMES,
    ID,
    NETTING_SET,
    SIDE_NAMES,
    SOLD,
    STRIKE_NAMES,
    TYPE_NAMES,
)
from pyxva.tables.records.trades import read_ids
from pyxva.tables.spelling.text import word_key

_CLASSES = {
    "rates": "rate,interest rate,interest rates,ir",
    "fx": FX,
    "credit": "cr,cds",
    "equity": EQUITY,
    "commodity": COMMODITY,
    "equity_index": "",
}
_SUBCLASSES = {
    **{grade.upper(): rating_words(grade) for grade in ("aaa", "aa", "a", "bbb", "bb", "b", "ccc")},
    "index_ig": "ig,ig index,investment grade",
    "index_sg": "sg,sg index,index hy,hy,speculative grade",
    **EQUITY_SUBCLASSES,
    **COMMODITY_SUBCLASSES,
}
_SIDES = {
    1: f"{BOUGHT},payer,pay,pay fixed,buy protection",
    -1: f"{SOLD},receiver,receive,rec,receive fixed,sell protection",
}
_TIME = Column("", "time", high=100, blanks=NOT_APPLICABLE)
_PRICE = Column("", "number", blanks=NOT_APPLICABLE)
_DECLARED = (
    ID,
    NETTING_SET,
    choice("asset_class", _CLASSES, "rates, fx, credit, equity or commodity", weak="class,risk class", required=True),
    Column("notional", "amount", "notional amount,nominal", required=True),
    Column("mtm", "amount", "mark to market,market value", "pv,npv,fair value,value", required=True),
    choice("side", _SIDES, "long or short", aliases=SIDE_NAMES, weak="side,position,pay/receive,pay/rec"),
    replace(_TIME, name="maturity", aliases="maturity date,residual maturity"),
    replace(_TIME, name="start", aliases="start date,effective date"),
    replace(_TIME, name="end", aliases="end date,termination date"),
    Column("hedging_set", "name", weak="currency pair,ccy pair,currency,ccy", blanks=NOT_APPLICABLE),
    Column("reference", "name", "reference entity", "underlying,entity,issuer", blanks=NOT_APPLICABLE[:5]),
    choice("subclass", _SUBCLASSES, weak="rating", blanks=NOT_APPLICABLE),
    choice(
        "type",
        {"call": "c", "put": "p", "": "linear,swap,forward,fwd,future,fra,cds,irs"},
        "call or put, or a blank for a linear trade",
        aliases=TYPE_NAMES,
        weak="option type,option,type",
        blanks=NOT_APPLICABLE,
    ),
    replace(_PRICE, name="underlying_price", weak="spot,forward rate"),
    replace(_PRICE, name="strike", aliases=STRIKE_NAMES),
    replace(_TIME, name="expiry", aliases=EXPIRY_NAMES, low=0),
    Column("attachment", "ratio", "attachment point", low=0, high=1, blanks=NOT_APPLICABLE),
    Column("detachment", "ratio", "detachment point", low=0, high=1, blanks=NOT_APPLICABLE),
    Column("basis", "name", blanks=(*NOT_APPLICABLE, "no", "false")),
    replace(_PRICE, name="rate_shift", low=0),
    COUNTERPARTY,
    choice(
        "cash_settled",
        {True: "cash,cash settled,yes,y,true", False: "physical,physically settled,no,n,false"},
        "yes or no",
        weak="settlement,settlement type,settlement method",
        blanks=NOT_APPLICABLE,
    ),
)
EXTERNAL_TRADES = Schema(
    "external_trades",
    columns_of(ExternalTrade, _DECLARED, but=["option", "row"]),
    limits.EXTERNAL_TRADES,
    subject=subjects.EXTERNAL_TRADE,
)
_READ_APART = ("id", "netting_set", "counterparty", "side", "notional", "maturity", "end")


def read_external_trades(table: Table, assignment: Assignment) -> tuple[ExternalTrade, ...]:
    end, maturity = table.floats("end"), table.floats("maturity")
    maturity = np.where(np.isnan(maturity), end, maturity)
    table.refuse(np.isnan(maturity) & ~table.bad, "maturity", "is required: years, a tenor or a date")
    live = ~(maturity < 0)
    table.note_left_out(~live, "trade", "matured before the valuation date")
    said = table.given("type") | table.given("attachment")
    settle_unread(table, live, lambda header, cells: said & names_products(header))
    notional, side = table.floats("notional"), np.nan_to_num(table.floats("side"))
    if not table.filled("side").any() and not (notional < 0).any():
        table.refuse(live, "side", "is required: long or short")
    notional = signed(table, notional, side, "notional")
    sets = assignment.netting_sets(table, live)
    ids = read_ids(table, sets, live, "X")
    records = list(table.records(but=_READ_APART))
    named = ("reference", "hedging_set")
    spellings = Names((r[key] for _, r in records for key in named if key in r), table.name, is_open=True)
    trades = []
    for row, record in records:
        if live[row] and not table.bad[row]:
            record |= {key: spellings.resolve(table, row, key, record[key]) for key in named if key in record}
            record |= {"maturity": float(maturity[row]), "end": None if np.isnan(end[row]) else float(end[row])}
            direction = -1 if notional[row] < 0 or side[row] < 0 else 1
            sized = {"notional": abs(float(notional[row])), "side": direction, "row": int(table.rows[row])}
            trades.append(trade := _trade({"id": ids[row], "netting_set": sets[row], **sized, **record}))
            if fault := _fault(trade) or _swaption_fault(table, row, trade):
                table.refuse(row, *fault)
    return tuple(trades)


def _trade(values: dict[str, Any]) -> ExternalTrade:
    if values["asset_class"] == "equity_index":
        values |= {"asset_class": "equity", "subclass": "index"}
    values["start"] = max(values.get("start", 0.0), 0.0)  # CRE52.34: a trade that has started counts from today
    if values.pop("cash_settled", False) and values.get("type") and "expiry" in values:  # CRE52.32: nothing outlives it
        values |= {"end": values["end"] or values["maturity"], "maturity": values["expiry"]}
    return ExternalTrade(option=values.pop("type", ""), **values)


def _fault(trade: ExternalTrade) -> tuple[str, str] | None:
    if trade.start > (trade.maturity if trade.end is None else trade.end):
        return "start" if trade.start else "end", "leaves no period: the start is after the end"
    if (trade.attachment is None) != (trade.detachment is None):
        return "attachment" if trade.attachment is None else "detachment", "is required: a tranche has both points"
    if trade.attachment is not None and trade.attachment >= (trade.detachment or 0):
        return "detachment", "must be above the attachment"
    if not trade.option and trade.strike is not None and trade.expiry is not None:
        return "type", "must be call or put, since the trade has a strike and an expiry"
    return None


def _swaption_fault(table: Table, row: int, trade: ExternalTrade) -> tuple[str, str] | None:
    typed = word_key(str(table.columns["side"][row])) if "side" in table else ""
    if trade.option and typed.startswith(("pay", "rec")):
        return "side", "does not say whether the option is bought or sold: write long or short"
    return None
