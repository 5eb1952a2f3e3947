"""The vols table, under the names that desks and exchanges give its columns."""

from dataclasses import replace
from itertools import product

from pyxva.book import CALL, PUT, limits
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import NOT_APPLICABLE, Column, Schema, choice
from pyxva.tables.records.market import UNDERLYING
from pyxva.tables.records.trade_columns import EXPIRY_NAMES, STRIKE_NAMES, TYPE_NAMES
from pyxva.tables.spelling.dates import DAYS_A_YEAR
from pyxva.tables.spelling.text import word_key

OVERNIGHT = dict.fromkeys(("on", "overnight"), 1 / DAYS_A_YEAR)
QUOTE_COLUMNS = ("vol", "bid", "ask", "price")
_PRICE = Column("price", "amount", low=0, blanks=NOT_APPLICABLE)
VOL = Column(
    "vol",
    "ratio",
    "volatility,implied vol,implied volatility,impl vol,iv,ivol,normal vol,mid vol,mid iv",
    "atm vol,atm iv,sigma,mark iv,mark vol,atm,atm mid,at the money",
    low=0,
    high=10,
    doubtful_above=5,
    blanks=NOT_APPLICABLE,
)
QUOTED_EXPIRY = Column(
    "expiry",
    "time",
    EXPIRY_NAMES,
    "option tenor,maturity,term,tenor,t,days to expiry,dte",
    required=True,
    high=100,
    words=OVERNIGHT,
)
DELTAS = (5, 10, 15, 20, 25, 30, 35, 40, 45)
_WING_WORDS = {"call": "c,call", "put": "p,put", "rr": "rr,risk reversal", "bf": "bf,fly,butterfly,strangle"}


def _spellings(kind: str, points: int) -> str:
    """Such as 25D RR, or RR25."""
    sizes, words = (f"{points}{unit}" for unit in ("", "d", "delta", "δ")), _WING_WORDS[kind].split(",")
    return ",".join(f"{size} {word},{word} {size},{size} {word} vol" for size, word in product(sizes, words))


WINGS = {
    f"{kind}{points}": replace(
        VOL, name=f"{kind}{points}", aliases=_spellings(kind, points), weak="", low=-10 * (kind in ("rr", "bf"))
    )
    for kind, points in product(_WING_WORDS, DELTAS)
}
_DELTA_WORDS = {word_key(word): 0.0 for word in ("atm", "dns", "atm dns", "straddle")} | {
    word_key(word): sign * points / 100
    for (kind, sign), points in product((("call", 1), ("put", -1)), DELTAS)
    for word in _spellings(kind, points).split(",")
}
VOLS = Schema(
    "vols",
    (
        replace(UNDERLYING, required=False, weak=f"{UNDERLYING.weak},currency,ccy"),
        QUOTED_EXPIRY,
        Column("strike", "amount", STRIKE_NAMES, "k", positive=True, blanks=(*NOT_APPLICABLE, "atm")),
        Column("moneyness", "ratio", "relative strike,strike over spot", positive=True, high=10, blanks=("atm", "-")),
        VOL,
        choice(
            "type",
            {CALL: "call,calls,c,ce", PUT: "put,puts,p,pe"},
            "call or put",
            aliases=TYPE_NAMES,
            weak="option type,type,right,kind",
            blanks=NOT_APPLICABLE,
        ),
        replace(_PRICE, name="bid", aliases="bid price,px bid,best bid"),
        replace(_PRICE, name="ask", aliases="ask price,px ask,best ask,offer,offer price,best offer"),
        replace(
            _PRICE, weak="price,mid,mid price,mark,premium,settle,settlement price,close,last,last price,last sale,ltp"
        ),
        Column(
            "tenor", "time", "swap tenor,swap term,underlying tenor", "tenor", positive=True, high=100, blanks=("-",)
        ),
        Column("delta", "choice", words=_DELTA_WORDS, accepted="25C, 10P, ATM and the like", blanks=NOT_APPLICABLE),
        *WINGS.values(),
    ),
    limits.VOL_QUOTES,
    subject=subjects.VOL,
    mid="vol",
)
