"""The swaps table, under the names that booking systems give its columns."""

from dataclasses import replace

from pyxva.book import limits
from pyxva.book import swaps as types
from pyxva.book.swaps import LEG, PAYER_SWAPTION, RECEIVER_SWAPTION, SETTLEMENTS, STUBS, SWAP, SWAP_TYPES
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import DASH, NOT_APPLICABLE, Column, Schema, choice
from pyxva.tables.rates import described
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
    business_days,
)
from pyxva.tables.records.trade_columns import COUNTERPARTY, EXPIRY_NAMES, ID, NETTING_SET, SIDE_NAMES

_TYPES = {
    SWAP: "irs,ois,interest rate swap,vanilla swap,overnight index swap,fixed float",
    LEG: "basis leg,swap leg,xccy leg,cross currency leg",
    **described.SPELLINGS,
    PAYER_SWAPTION: "payers swaption,swaption payer,pay swaption,european payer swaption",
    RECEIVER_SWAPTION: "receivers swaption,swaption receiver,receive swaption,european receiver swaption",
    types.CAP: "caps,interest rate cap,ir cap",
    types.FLOOR: "floors,interest rate floor,ir floor",
    types.COLLAR: "collars,interest rate collar,ir collar,zero cost collar",
    types.FRA: "forward rate agreement",
    types.ZERO_COUPON: "zero coupon,zcs,zc swap,zero coupon irs",
    types.INFLATION: "zciis,zcis,zero coupon inflation swap,zc inflation swap,cpi swap,rpi swap,zc inflation,"
    "zero coupon inflation,hicp swap",
    types.YEAR_ON_YEAR: "yoy,yoy swap,yyiis,yoy inflation swap,year on year,year on year inflation swap",
    types.CDS: "credit default swap,single name cds,index cds,cds index",
    types.CALLABLE: "callable,cancellable,cancelable,cancellable swap,cancelable swap,putable swap,puttable swap,"
    "callable irs,cancellable irs,bermudan callable swap",
    types.BASIS: "basis,tenor basis,tenor basis swap,float float,float float swap,floating floating swap",
    types.TOTAL_RETURN: "equity swap,equity trs,eq swap,total return,equity total return swap,total return equity swap",
    types.PRICE_RETURN: "price return,equity price return swap,price return equity swap",
}
_SIDES = {
    "pay": "p,payer,pays,paying,paid",
    "receive": "r,rec,rcv,recv,receiver,receives,receiving,received",
    "pay fixed": "pay fix,fixed payer",
    "receive fixed": "rec fixed,rec fix,receive fix,fixed receiver",
    "pay float": "pay floating",
    "receive float": "receive floating,rec float",
    "pay inflation": "inflation payer",
    "receive inflation": "rec inflation,inflation receiver",
    "pay equity": "pay return,pay total return,pay performance,equity payer",
    "receive equity": "rec equity,receive return,receive total return,receive performance,equity receiver",
    "buy": "b,bought,long,buy protection,protection buyer,buyer",
    "sell": "s,sold,short,sell protection,protection seller,seller",
}
DAY = Column("", "time", low=-100, high=100, blanks=DASH)
DAYS = ("start", "end", "expiry", "break_date", "fee_date")
_NONE = (*NOT_APPLICABLE, "no")
SPREAD = replace(RATE, name="spread", aliases="float spread,floating spread", weak="margin", high=0.2)
CAP, FLOOR = (replace(RATE, name=n, aliases=f"{n} rate,{n} strike,index {n}", blanks=_NONE) for n in ("cap", "floor"))
_BREAKS = "mandatory break,mandatory break date,mandatory early termination,mandatory early termination date"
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
            "pay or receive, or buy or sell for an option",
            aliases=f"pay/receive,pay/rec,p/r,pay or receive,rec/pay,payer/receiver,{SIDE_NAMES}",
            weak="position,way",
            required=True,
        ),
        replace(RATE, aliases="fixed rate,swap rate,fixed coupon", weak="coupon,strike,fixed"),
        replace(
            DAY,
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
            ", ".join(SWAP_TYPES),
            weak="trade type,product,product type,instrument",
            blanks=DASH,
        ),
        SPREAD,
        replace(
            DAY, name="start", aliases="start date,effective date,effective", weak="value date", blanks=(*DASH, "spot")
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
        replace(DAY, name="expiry", aliases=f"{EXPIRY_NAMES},option expiry,exercise date,first call,first call date"),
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
        CAP,
        FLOOR,
        replace(DAY, name="break_date", aliases=_BREAKS, blanks=_NONE),
        Column("reset", "flag", "notional reset,fx reset,mtm reset,resetting,resettable", blanks=NOT_APPLICABLE),
        choice(
            "amortisation",
            {
                "": "none,no,bullet,constant",
                types.LINEAR: "straight line,equal principal",
                types.ANNUITY: "mortgage,french,level payment",
            },
            "none, linear or annuity. For any other give the notionals in schedules",
            aliases="amortization,amortisation type,amortization type",
            blanks=DASH,
        ),
        Column("final_notional", "amount", "balloon,residual notional", low=0, blanks=NOT_APPLICABLE),
        Column(
            "fee", "amount", "fee amount,upfront,upfront fee,upfront amount", blanks=NOT_APPLICABLE, idle_if_blank=True
        ),
        Column("premium", "amount", "premium amount,option premium", blanks=NOT_APPLICABLE, idle_if_blank=True),
        replace(DAY, name="fee_date", aliases="premium date,premium payment date,upfront date,fee payment date"),
        business_days("lookback", "lookback days,look back days"),
        choice(
            "averaging",
            {"": "no,none,compound,compounded,compounding", "simple": "yes,average,averaged,arithmetic,simple average"},
            "compounded or simple",
            aliases="averaging method,rate averaging",
            blanks=DASH,
        ),
        Column(
            "index_lag",
            "integer",
            "inflation lag,indexation lag",
            low=0,
            high=24,
            words={f"{months}m": months for months in range(25)},
            blanks=DASH,
        ),
        choice(
            "interpolation",
            {"monthly": "flat,no,none", "linear": "daily,yes,interpolated"},
            aliases="index interpolation",
            blanks=DASH,
        ),
        Column("reference", "name", "reference entity,reference name,ref entity", blanks=NOT_APPLICABLE),
        choice(
            "called_by",
            {"bank": "we,us,own,self,dealer", "counterparty": "client,customer,cpty,they,them"},
            aliases="callable by,cancellable by,cancelable by,cancelled by,call holder,call right,option holder",
            blanks=NOT_APPLICABLE,
        ),
        Column("other_index", "name", "index 2,second index,against,versus,vs index,basis index", blanks=DASH),
        replace(FLOAT_FREQUENCY, name="other_frequency", aliases="frequency 2,float frequency 2,second frequency"),
        replace(SPREAD, name="other_spread", aliases="spread 2,second spread", weak=""),
        Column("underlying", "name", weak="equity,share,stock,ticker", blanks=NOT_APPLICABLE),
        Column("initial_price", "amount", "initial level,initial spot", positive=True, blanks=NOT_APPLICABLE),
    ),
    limits.SWAPS,
    subject=subjects.SWAP,
)
