"""The market and baskets tables."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyxva.book import Basket, Book, RatesModel, Underlying, limits
from pyxva.book.conventions import is_inflation
from pyxva.book.market import LOCAL_VOL, pair_currencies
from pyxva.book.swaps import MEAN_REVERSION
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import DASH, NOT_APPLICABLE, Column, Schema, choice, columns_of
from pyxva.tables.layout.grid import Stream
from pyxva.tables.layout.names import Names, merged, rows_by_name
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.values import word_of
from pyxva.tables.quotes.curves import is_currency
from pyxva.tables.rates.units import most_normal_vol
from pyxva.tables.records.heston import HESTON_MARKET, heston_faults
from pyxva.tables.spelling.numbers import CURRENCY_CODES, currencies_of

COMMODITY_SUBCLASSES = {
    "electricity": "power",
    "oil_gas": "oil and gas,oil,gas,crude oil,natural gas",
    "metals": "metal,precious metals,base metals",
    "agricultural": "agriculture,agri,ags,softs",
    "other": "others",
}
EQUITY_SUBCLASSES = {"single": "single name,single stock,stock", "index": "equity index"}
EQUITY, FX, COMMODITY = (
    "equities,eq,stock,share,single name,single stock",
    "foreign exchange,forex,currency",
    "commodities,comm,cmdty,co",
)

UNDERLYING = Column(
    "underlying",
    "name",
    "underlier,basiswert,sous-jacent",
    weak="underlying symbol,underlying name,symbol,ticker,name,asset,stock,instrument,security,pair,"
    "currency pair,ccy pair,component,constituent,member",
    required=True,
)
_VOL = Column("vol", "ratio", low=0, high=10, doubtful_above=3)
_ASSET_CLASS = choice(
    "asset_class",
    {"equity": EQUITY, "equity_index": "index,indices,stock index,eq index", "fx": FX, "commodity": COMMODITY}
    | {"rates": "interest rate,interest rates,ir", "inflation": "inflation index,cpi"},
    weak="class,asset type,type",
)
_DECLARED = (
    UNDERLYING,
    Column(
        "spot",
        "amount",
        "spot price,spot rate,underlying price,kurs",
        "s0,price,last,last price,px last,mid,close,level",
        required=True,
        positive=True,
    ),
    replace(
        _VOL,
        aliases="volatility,implied vol,implied volatility,impl vol,iv,ivol,volatilitat,volatilite",
        weak="atm vol,atm iv,sigma",
        required=True,
    ),
    Column(
        "dividend_yield",
        "ratio",
        "div yield,div yld,dvd yld,dividend rate",
        "foreign rate,dividend,dividends,div,yield,q",
        low=-0.99,
        high=0.99,
        doubtful_above=0.5,
    ),
    _ASSET_CLASS,
    Column("sa_cva_bucket", "integer", "cva bucket", low=1, high=13, blanks=NOT_APPLICABLE),
    choice("subclass", COMMODITY_SUBCLASSES | EQUITY_SUBCLASSES, blanks=NOT_APPLICABLE),
    Column(
        "real_drift", "ratio", "real world drift", "drift,mu,expected return", low=-1, high=1, blanks=NOT_APPLICABLE
    ),
    replace(_VOL, name="real_vol", aliases="real volatility,real world vol", blanks=NOT_APPLICABLE),
)
_PLAIN_MARKET = Schema(
    "market",
    columns_of(Underlying, _DECLARED, but=["name", "currency", "mean_reversion", *HESTON_MARKET]),
    limits.UNDERLYINGS,
    subject=subjects.UNDERLYING,
    mid="spot",
)
MEAN_REVERSION_COLUMN = Column(
    "mean_reversion", "ratio", "reversion,mean reversion speed", "kappa", low=-0.1, high=20, blanks=DASH
)
FASTEST_RATES = 1.0  # of mean reversion: a higher one is a percentage with no sign
MARKET = replace(
    _PLAIN_MARKET,
    columns=(
        UNDERLYING,
        *(replace(c, required=False, blanks=c.blanks or DASH) for c in _PLAIN_MARKET.columns[1:]),
        Column("currency", "name", "ccy,crncy,quote currency,währung,devise", blanks=NOT_APPLICABLE),
        MEAN_REVERSION_COLUMN,
        *HESTON_MARKET.values(),
    ),
)
BASKETS = Schema(
    "baskets",
    (
        Column("basket", "name", "basket name,basket id", required=True),
        UNDERLYING,
        Column("weight", "number", "weights,weighting", "units,quantity,shares", required=True),
    ),
    limits.ROWS,
    subject=subjects.BASKET,
)


def market_schema(stream: Stream, is_quoted: bool) -> Schema:
    """A book with no curves, vols, swaps or rates rows has one currency, and every row has a spot and a vol."""
    words = (word_of(cell) for row in stream.head[1:] for cell in row.cells)
    if is_quoted or any(_ASSET_CLASS.words.get(word) == "rates" for word in words):
        return MARKET
    return replace(_PLAIN_MARKET, columns=(*_PLAIN_MARKET.columns, MEAN_REVERSION_COLUMN, *HESTON_MARKET.values()))


def read_market(table: Table, book: Book) -> tuple[dict[str, Underlying], dict[str, RatesModel], dict[str, int]]:
    """The underlyings, the rows of asset_class rates, and the place of each name's first row."""
    market, rates, places, has_curves = {}, {}, {}, bool(book.curves)
    for name, rows in rows_by_name(table, "underlying", table.name).items():
        # A refused row still defines its name, so that its trades are not refused too.
        values, row = merged(table, name, rows), rows[0][0]
        if values.get("asset_class") == "rates":
            rates[name.upper()], places[name.upper()] = _rates(table, row, name, values, book), row
            continue
        if values.get("asset_class") == "inflation" or (is_inflation(name) and name.upper() in book.curves):
            # Only its vol is read: its level is in the fixings.
            name, values = name.upper(), {"asset_class": "inflation", "spot": 1.0, "vol": values.get("vol", math.nan)}
            if name not in book.curves:
                table.refuse(row, "underlying", "is an inflation index, and needs its zero-coupon rates in curves")
        asset = Underlying(name, values.pop("spot", math.nan), values.pop("vol", math.nan), **values)
        if has_curves and "asset_class" not in values and set(pair_currencies(name) or [""]) <= CURRENCY_CODES:
            asset = replace(asset, asset_class="fx")
        market[name], places[name] = _with_currency(table, row, asset, has_curves), row
        if fault := subclass_fault(asset):
            table.refuse(row, "subclass", fault)
        if fault := bucket_fault(asset):
            table.refuse(row, "sa_cva_bucket", fault)
        if table.bad[row] and table.filled("model")[row]:
            continue  # which of the other columns it needs is not known
        if fault := reversion_fault(asset):
            table.refuse(row, "mean_reversion", fault)
        if asset.is_heston and values.get("mean_reversion") == 0 and table.given("mean_reversion")[row]:
            table.refuse(row, "mean_reversion", "must be above zero under Heston, such as 1.5, or blank to be fitted")
        for column, fault in heston_faults(asset):
            table.refuse(row, column, fault)
    crosses = replace(book, market=market).triangles
    for name in (name for name, asset in market.items() if math.isnan(asset.spot)):
        market[name] = replace(market[name], spot=crosses.spot(name))
        if math.isnan(market[name].spot) and not table.bad[places[name]]:
            table.refuse(places[name], "spot", "is blank, but a number is required")
    for name, fault in crosses.spot_faults():
        table.refuse(places[name], "spot", f"of {name} {fault}")
    return market, rates, places


def _rates(table: Table, row: int, name: str, values: dict[str, Any], book: Book) -> RatesModel:
    if not is_currency(name.upper()):
        table.refuse(row, "underlying", "must be a currency such as USD, as its asset_class is rates")
    for column in sorted(values.keys() - {"asset_class", "currency", "vol", "mean_reversion"}):
        if values[column] and values[column] != LOCAL_VOL:
            table.refuse(row, column, "must be blank for rates: the level is in curves, or the setting rate")
    if values.get("vol", 0) > most_normal_vol(book, name.upper()):
        table.refuse(row, "vol", normal_vol_fault(values["vol"]))
    if values.get("mean_reversion", 0) > FASTEST_RATES:
        table.refuse(row, "mean_reversion", f"must be at most {FASTEST_RATES:g} for rates: write 0.03 or 3%")
    return RatesModel(
        name.upper(), values.get("vol"), values.get("mean_reversion", MEAN_REVERSION), int(table.rows[row])
    )


def normal_vol_fault(vol: float) -> str:
    return f"is {vol * 1e4:,.0f}bp a year, too high for a rate's normal vol: write it as 0.01, 1% or 100bp"


def _with_currency(table: Table, row: int, asset: Underlying, has_curves: bool) -> Underlying:
    """Its currency as a code, and empty for the reporting one."""
    own = (table.reading.settings.currency or "").upper()
    pair = pair_currencies(asset.name) if asset.asset_class == "fx" else None
    possible = currencies_of(asset.currency) if asset.currency else frozenset()
    if pair and (has_curves or possible):
        if possible and pair[1] not in possible:
            table.refuse(row, "currency", f"must be {pair[1]} or blank: a pair is quoted in its second currency")
        possible = frozenset([pair[1]])
    if own in possible or not possible:
        return replace(asset, currency="")
    if len(possible) > 1 or not is_currency(min(possible)) or "GBX" in possible:
        table.refuse(row, "currency", "is not a currency's code, such as USD. Give pence as pounds, under GBP")
    return replace(asset, currency=min(possible))


def bucket_fault(asset: Underlying) -> str | None:
    most = {"equity": 13, "equity_index": 13, "commodity": 11}.get(asset.asset_class, 0)
    if (asset.sa_cva_bucket or 0) <= most:
        return None
    return f"must be at most {most} for a commodity" if most else "is for an equity or a commodity"


def subclass_fault(asset: Underlying) -> str | None:
    allowed = COMMODITY_SUBCLASSES if asset.asset_class == "commodity" else EQUITY_SUBCLASSES
    if asset.subclass and asset.subclass not in allowed:
        return f"is not a subclass of {asset.asset_class}: use {', '.join(allowed)}, or change the asset_class"
    return None


def reversion_fault(asset: Underlying) -> str | None:
    if asset.spot_reversion and asset.asset_class != "commodity":
        return "is for a commodity, or for a currency's row, whose asset_class is rates, or for the model heston"
    return "must not be below zero for a commodity" if asset.spot_reversion < 0 else None


def read_baskets(table: Table, market: Mapping[str, Underlying]) -> dict[str, Basket]:
    known, baskets = Names(market, "market"), {}
    for name, rows in rows_by_name(table, "basket", table.name).items():
        if known.get(name):
            table.refuse(rows[0][0], "basket", "is also an underlying in market: give the basket another name")
        weights: dict[str, float] = {}
        for row, record in rows:
            member = known.resolve(table, row, "underlying", record.get("underlying"))
            if member in weights:
                table.refuse(row, "underlying", f"is in {name} twice: remove the duplicate, or add up the weights")
            elif member and (market[member].spot_reversion or market[member].asset_class == "inflation"):
                table.refuse(row, "underlying", "has a mean_reversion or is an inflation index: no basket can hold it")
            elif member:
                weights[member] = record.get("weight", 0.0)
        members = tuple(sorted(weights))
        baskets[name] = Basket(name, members, tuple(weights[member] for member in members))
    return baskets
