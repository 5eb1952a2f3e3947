"""The swaps table, under the names that booking systems give its columns."""

from dataclasses import replace

from pyxva.book import limits
from pyxva.book.swaps import LEG, PAYER_SWAPTION, RECEIVER_SWAPTION, SETTLEMENTS, STUBS, SWAP
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import DASH, Column, Schema, choice
from pyxva.tables.rates.columns import (
    CALENDAR,
    DAY_COUNT,
    END_OF_MONTH,
    FIXED_DAY_COUNT,
    FIXED_FREQUENCY,
    FLOAT_DAY_COUNT,
    FLOAT_FREQUENCY,
    PAYMENT_LAG,
    RATE,
)
from pyxva.tables.records.trade_columns import COUNTERPARTY, EXPIRY_NAMES, ID, NETTING_SET, SIDE_NAMES

FIXED_LEG, FLOATING_LEG = "fixed leg", "floating leg"
_TYPES = {
    SWAP: "irs,ois,interest rate swap,vanilla swap,overnight index swap,fixed float",
    LEG: "swap leg,xccy leg,cross currency leg",
    FIXED_LEG: "fixed",
    FLOATING_LEG: "floating,float,float leg",
    PAYER_SWAPTION: "payers swaption,swaption payer,pay swaption",
    RECEIVER_SWAPTION: "receivers swaption,swaption receiver,receive swaption",
}
_SIDES = {
    "pay": "p,payer,pays,paying,paid",
    "receive": "r,rec,rcv,recv,receiver,receives,receiving,received",
    "pay fixed": "pay fix,fixed payer",
    "receive fixed": "rec fixed,rec fix,receive fix,fixed receiver",
    "pay float": "pay floating",
    "receive float": "receive floating,rec float",
    "buy": "b,bought,long",
    "sell": "s,sold,short",
}
_DAY = Column("", "time", low=-100, high=100, blanks=DASH)
DAYS = ("start", "end", "expiry")
_STUBS = {
    "": "none,no,short,front,initial,short initial,short front,short first,short start,front short,initial short",
    "long initial": "long front,long first,long start,front long,initial long",
    "short final": "back,final,short back,short last,short end,back short,final short",
    "long final": "long back,long last,long end,back long,final long",
}

SWAPS = Schema(
    "swaps",
    (
        Column("currency", "name", "ccy,crncy,notional currency,notional ccy,währung,devise", required=True),
        Column(
            "notional", "amount", "notional amount,nominal,principal", "amount,size,face", required=True, positive=True
        ),
        choice(
            "side",
            _SIDES,
            "pay or receive, or buy or sell for a swaption",
            aliases=f"pay/receive,pay/rec,p/r,pay or receive,rec/pay,payer/receiver,{SIDE_NAMES}",
            weak="position,way",
            required=True,
        ),
        replace(RATE, aliases="fixed rate,swap rate,fixed coupon", weak="coupon,strike,fixed"),
        replace(
            _DAY,
            name="end",
            aliases="end date,maturity,maturity date,termination date,termination",
            weak="tenor,term,swap tenor",
            required=True,
        ),
        replace(ID, weak=f"{ID.weak},swap id"),
        NETTING_SET,
        COUNTERPARTY,
        choice(
            "type",
            _TYPES,
            "swap, leg, payer swaption or receiver swaption",
            weak="trade type,product,product type,instrument",
            blanks=DASH,
        ),
        replace(RATE, name="spread", aliases="float spread,floating spread", weak="margin", high=0.2),
        replace(
            _DAY, name="start", aliases="start date,effective date,effective", weak="value date", blanks=(*DASH, "spot")
        ),
        Column("index", "name", "float index,floating index,floating rate index,reference rate", blanks=DASH),
        FIXED_FREQUENCY,
        FLOAT_FREQUENCY,
        DAY_COUNT,
        FLOAT_DAY_COUNT,
        CALENDAR,
        choice(
            "exchange",
            {"none": "no", "final": "end,maturity", "both": "initial and final,start and end"},
            aliases="notional exchange,principal exchange",
            blanks=DASH,
        ),
        replace(_DAY, name="expiry", aliases=f"{EXPIRY_NAMES},option expiry,exercise date"),
        choice(
            "exercise",
            {"european": "e,eu,euro", "bermudan": "b,berm,bermuda"},
            aliases="exercise style,exercise type",
            weak="style",
            blanks=DASH,
        ),
        FIXED_DAY_COUNT,
        PAYMENT_LAG,
        choice("stub", _STUBS, ", ".join(STUBS), aliases="stub convention,stub type,stub period type", blanks=DASH),
        END_OF_MONTH,
        choice(
            "settlement",
            {"": "physical,physically settled,delivery,swap,cleared physical", "cash": "cash settled,cash price"},
            " or ".join(SETTLEMENTS),
            aliases="settlement type,settlement method,settle type",
            blanks=DASH,
        ),
    ),
    limits.SWAPS,
    subject=subjects.SWAP,
)
