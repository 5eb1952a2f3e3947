"""The trades table, under the names that booking systems, brokers and exchanges give its columns."""

from collections.abc import Collection, Sequence
from itertools import product
from typing import NamedTuple

from pyxva.book import CALL, FORWARD, PUT, limits
from pyxva.book.payoffs.templates import TEMPLATES
from pyxva.book.trades import DIGITAL_CALL, DIGITAL_PUT, DOWN_AND_IN, DOWN_AND_OUT, PAYOFF, STOCK, UP_AND_IN, UP_AND_OUT
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import DASH, NOT_APPLICABLE, Column, Schema, choice
from pyxva.tables.layout.mapping import Sample
from pyxva.tables.payoffs.term_columns import term_named
from pyxva.tables.spelling.symbols import read_contract
from pyxva.tables.spelling.text import as_text
from pyxva.tables.statements.figures import is_needed_whole
from pyxva.tables.statements.sections import position_sections


class Product(NamedTuple):
    """What a type cell says, as `Short American Put` does."""

    kind: int
    side: int = 0
    american: bool = False
    future: bool = False
    barrier_type: int = 0
    averaged: bool = False
    cash_settled: bool = False
    template: int = 0  # its place among the templates, from 1


_BARRIERS = {
    UP_AND_OUT: "up and out,up out,uo,uao,knock out up,up knock out",
    UP_AND_IN: "up and in,up in,ui,uai,knock in up,up knock in",
    DOWN_AND_OUT: "down and out,down out,do,dao,knock out down,down knock out",
    DOWN_AND_IN: "down and in,down in,di,dai,knock in down,down knock in",
}
_SHARES = (
    "stock,stocks,stk,share,shares,equity,equities,eq,common,common stock,ordinary shares,preferred stock,adr,etf,etfs,"
    "etfs closed end funds,reit,cash equity,aktie,aktien,mutual fund,mutual funds"
)
_TEMPLATES = {
    "autocallable": "autocall,autocallable note,worst of autocallable",
    "target redemption forward": "tarf",
    "discrete asian call": "asian",
    "worst-of put": "worst of",
    "range accrual": "range accrual note",
}


def _products() -> dict[Product, str]:
    spellings = {
        Product(CALL): "c,ce",
        Product(PUT): "p,pe",
        Product(CALL, american=True): "ca",
        Product(PUT, american=True): "pa",
        Product(FORWARD): "f,fw,outright,fx outright,outright forward",
        Product(FORWARD, future=True): "futidx,futstk,futcom,futcur,idf,stf",
        Product(FORWARD, cash_settled=True): "ndf,fx ndf,non deliverable forward",
        Product(FORWARD, averaged=True): "average forward,asian forward,average price swap,average rate forward",
        Product(CALL, averaged=True): "average call,asian call,average price call,average rate call,apo call",
        Product(PUT, averaged=True): "average put,asian put,average price put,average rate put,apo put",
        Product(STOCK): _SHARES,
        Product(STOCK, side=1): "long stock,long shares",
        Product(STOCK, side=-1): "short stock,short shares",
        Product(PAYOFF): "payoff",
    }
    for place, name in enumerate(TEMPLATES, 1):
        spellings[Product(PAYOFF, template=place)] = f"{name},{_TEMPLATES.get(name, '')}"
    kinds = [
        (CALL, "call"),
        (PUT, "put"),
        (FORWARD, "forward"),
        (FORWARD, "fwd"),
        (FORWARD, "future"),
        (FORWARD, "fut"),
    ]
    for kind, word in ((DIGITAL_CALL, "call"), (DIGITAL_PUT, "put")):
        kinds += [(kind, f"{name}{word}") for name in ("digital", "binary", "cash or nothing")]
        kinds += [(kind, f"{word}digital")]
    sides = {"": 0, "long": 1, "buy": 1, "bought": 1, "short": -1, "sell": -1, "sold": -1}
    styles = ("", "european", "euro", "vanilla", "equity", "fx", "outright", "american")
    for (kind, word), side, style, ending in product(kinds, sides, styles, ("", "s", "option", "contract")):
        if word.startswith("fut") and ending == "option":
            continue  # an option on a future is no future
        key = Product(kind, sides[side], style == "american", word.startswith("fut"))
        spellings[key] = f"{spellings.get(key, '')},{side}{style}{word}{ending},{side}{word}{ending}{style}"
    for (kind, word), (barrier, names) in product(kinds[:2], _BARRIERS.items()):
        spelled = (f"{name}{word},{word}{name}" for name in names.split(",")[:2])
        spellings[Product(kind, barrier_type=barrier)] = ",".join(spelled)
    return spellings


BOUGHT = "buy,b,bought,bot,long,l,purchase,bto,btc,buy to open,buy to close,kauf,achat,compra,1"
SOLD = (
    "sell,s,sold,sld,short,sale,write,written,sto,stc,sell to open,sell to close,sell short,verkauf,vente,venta,minus1"
)

ID = Column("id", "name", weak="id,trade id,trade no,trade number,trade ref,deal id,deal no,deal number,position id")
NETTING_SET = Column(
    "netting_set",
    "name",
    "netting set id,netting set name,netting,netting id,netting group,netting agreement,ns",
    weak="master agreement,agreement,agreement id,csa,csa id,isda",
    blanks=DASH,
)
COUNTERPARTY = Column(
    "counterparty",
    "name",
    weak="counterparty,cpty,counterparty name,counterparty id,cpty name,ctpy,client",
    blanks=DASH,
)
STRIKE_NAMES = "strike price,strike pr,strike px,strk,strk pric,exercise price,basispreis,prix d'exercice"
EXPIRY_NAMES = (
    "expiry date,expiry dt,expiration,expiration date,expire date,expires,exp,exp date,xpry dt,verfall,verfallstag"
)
SIDE_NAMES = (
    "buy/sell,b/s,buy or sell,buy sell indicator,buy sell flag,long/short,l/s,bought/sold,kauf/verkauf,sens,"
    "direction,trade direction,sign"
)
TYPE_NAMES = "put/call,call/put,put or call,call or put,c/p,p/c,cp flag,option typ,optn tp,option right,call put flag"
TYPES = "call, put, forward, future, stock, digital call or digital put, or average call, put or forward"
TYPES += ", or payoff, or a template such as autocallable"
TYPE = choice(
    "type",
    _products(),
    TYPES,
    vague=(Product(STOCK),),
    aliases=TYPE_NAMES,
    weak="option type,type,instrument,right,kind,typ,payoff,product,product type,instrument type,option,side,class",
    blanks=(*DASH, "option", "options", "opt", "equity option", "index option", "equity_option", "xx"),
)
SIDE = choice("side", {1: BOUGHT, -1: SOLD}, "buy or sell", aliases=SIDE_NAMES, weak="side,position,action,type,way")
# The best of these headers is read as the symbol, and the next as the description.
_SYMBOL_NAMES = (
    "symbol,ticker,trading symbol,option symbol,occ symbol,occ,osi,osi symbol,contract symbol,local symbol,"
    "bloomberg ticker,bbg ticker,contract,contract name,instrument name,financial instrument,code,series"
)


def _usual_columns(found: Collection[str], samples: Sequence[Sample]) -> list[str]:
    """A column of symbols stands for four others."""
    has_symbols = any(read_contract(as_text(cell)) for _, cells in samples for cell in cells[:20])
    named = [] if "symbol" in found or "description" in found else ["symbol" if has_symbols else "underlying"]
    return [*named, *([] if has_symbols else ["type", "strike", "expiry"]), "quantity"]


TRADES = Schema(
    "trades",
    (
        Column(
            "underlying",
            "name",
            "underlier,basiswert,sous-jacent,subyacente,sottostante",
            weak="underlying symbol,underlying ticker,underlying name,underlying id,underlying code,underlying asset,"
            "underlying security,und,undl,ul,und symbol,tckr symb,root,root symbol,stock,asset,"
            "currency pair,ccy pair,pair",
        ),
        TYPE,
        Column(
            "strike", "amount", STRIKE_NAMES, weak="k,forward price,delivery price,contract rate", blanks=(*DASH, "n/a")
        ),
        Column(
            "expiry",
            "time",
            EXPIRY_NAMES,
            weak="maturity,maturity date,exercise date,exdate,last trade date or contract month,echeance,falligkeit,"
            "time to expiry,time to maturity,years to expiry,ttm,tenor,t,days to expiry,days to expiration,dte",
            high=limits.LONGEST_EXPIRY,
            blanks=(*DASH, "n/a"),
        ),
        Column(
            "quantity",
            "amount",
            "qty,anzahl,menge,quantite,cantidad",
            weak="net quantity,net qty,signed quantity,net position,position,pos,position size,contracts,lots,"
            "number of contracts,no of contracts,num contracts,number of options,units,size,"
            "shares,open quantity,open qty,quantity held,total qty,total quantity,order qty,order quantity",
        ),
        ID,
        NETTING_SET,
        Column(
            "multiplier",
            "amount",
            "mult,contract size,contract multiplier,point value,shares per contract,units per contract",
            positive=True,
            blanks=DASH,
        ),
        SIDE,
        Column(
            "vol",
            "ratio",
            "volatility,implied vol,implied volatility,impl vol,iv,ivol",
            low=0,
            high=20,
            blanks=DASH,
            doubtful_above=5,
        ),
        COUNTERPARTY,
        Column("symbol", "name", weak=_SYMBOL_NAMES),
        Column("description", "cell", weak=f"{_SYMBOL_NAMES},description,security,instrument,name"),
        choice(
            "exercise",
            {"european": "e,eu,eur,euro", "american": "a,amer"},
            aliases="exercise style,exercise type,ex style,american/european,european/american,a/e,e/a",
            weak="exercise,style",
            blanks=DASH,
        ),
        Column("long_quantity", "amount", "long qty,buy qty,buy quantity", weak="long", low=0, blanks=DASH),
        Column("short_quantity", "amount", "short qty,sell qty,sell quantity", weak="short", blanks=DASH),
        Column("lot_size", "amount", "market lot", positive=True),
        Column(
            "filled_quantity",
            "amount",
            weak="filled quantity,filled,filled qty,qty filled,quantity filled,fill qty,executed qty,executed quantity,"
            "exec qty,cum qty,traded qty,traded quantity",
            blanks=DASH,
        ),
        Column("start", "time"),
        Column(
            "barrier",
            "amount",
            "barrier level,barrier price,knock level,ko level,ki level,knock out level,knock in level",
            low=0,
            blanks=(*NOT_APPLICABLE, "no"),
            idle_if_blank=True,
        ),
        choice(
            "barrier_type",
            _BARRIERS,
            "up-and-out, up-and-in, down-and-out or down-and-in",
            aliases="barrier kind,barrier style,knock type",
            blanks=(*NOT_APPLICABLE, "no", "vanilla", "0"),
            idle_if_blank=True,
        ),
        Column(
            "future_expiry",
            "time",
            "futures expiry,future maturity,futures maturity",
            high=limits.LONGEST_EXPIRY,
            blanks=NOT_APPLICABLE,
            idle_if_blank=True,
        ),
        Column(
            "average_start",
            "time",
            "averaging start,average start date,averaging start date,first fixing date,pricing start",
            low=-limits.LONGEST_EXPIRY,
            high=limits.LONGEST_EXPIRY,
            blanks=NOT_APPLICABLE,
        ),
        choice(
            "settlement",
            {"physical": "deliverable,physically settled,delivery", "cash": "cash settled,non deliverable,ndf"},
            weak="settlement,settlement type,settlement method,settle type",
            blanks=NOT_APPLICABLE,
        ),
        Column("delivery", "time", "delivery date", high=limits.LONGEST_EXPIRY, blanks=NOT_APPLICABLE),
    ),
    limits.TRADES,
    usual=_usual_columns,
    regroup=position_sections,
    keeps=lambda header, cells: is_needed_whole(header, cells) or bool(term_named(header)),
    subject=subjects.TRADE,
)
