"""The curves table, under the names that desks and vendors give its columns."""

from dataclasses import replace

from pyxva.book import limits
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import DASH, NOT_APPLICABLE, Column, Schema, choice
from pyxva.tables.rates import columns
from pyxva.tables.rates.columns import RATE

DISCOUNT_FACTOR, ZERO_RATE, PAR_RATE = "discount_factor", "zero_rate", "par_rate"
DEPOSIT, FRA, FUTURE, BASIS_SWAP = "deposit", "fra", "future", "basis swap"
# Where a curve is quoted in several ways, the first of these is read: it needs no convention.
QUOTES = (
    Column(DISCOUNT_FACTOR, "number", "df,discount factors", "discount", positive=True, blanks=NOT_APPLICABLE),
    replace(RATE, name=ZERO_RATE, aliases="zero,zero rates,zero coupon rate,zero yield", weak="spot rate"),
    replace(
        RATE, name=PAR_RATE, aliases="par,par rates,swap rate,ois rate,par swap rate,par yield", weak="ois,market rate"
    ),
)
# These do not say what they are, so `quote_type` does.
UNNAMED_QUOTES = (
    replace(RATE, name="quote", weak="rate,quote,mid,mid rate,market quote,yield,value,last,px last"),
    replace(RATE, name="bid", aliases="bid rate,px bid"),
    replace(RATE, name="ask", aliases="ask rate,px ask,offer,offer rate"),
)
QUOTE_TYPE = choice(
    "quote_type",
    {
        PAR_RATE: "swap,swaps,ois,irs,par,swap rate,par swap,ois swap,interest rate swap,overnight index swap",
        DEPOSIT: "deposits,depo,dep,cash,mm,money market,fixing",
        FRA: "fras,forward rate agreement",
        FUTURE: "futures,fut,stir,stir future",
        BASIS_SWAP: "basis,tenor basis,tenor basis swap",
        ZERO_RATE: "zero,zeros,zero coupon,spot,spot rate",
        DISCOUNT_FACTOR: "df,discount",
    },
    "swap, deposit, FRA, future, basis swap, zero or discount factor. For anything else give the curve's zero rates",
    weak="instrument,instrument type,inst type,type,rate type,quoted as,kind,product",
    blanks=DASH,
)
COMPOUNDING = choice(
    "compounding",
    {
        "continuous": "cont,continuously,cc,continuously compounded",
        "simple": "linear,money market",
        "annual": "annually,yearly,a,1y,12m,1",
        "semiannual": "semiannually,semi,half yearly,s,sa,6m,2",
        "quarterly": "q,3m,4",
        "monthly": "m,1m,12",
        "daily": "365",
    },
    aliases="compounding frequency,compounding convention,compounded",
    weak="comp",
    blanks=DASH,
)
TERMS = (
    replace(columns.DAY_COUNT, aliases=f"{columns.DAY_COUNT.aliases},{columns.FIXED_DAY_COUNT.aliases}"),
    columns.FLOAT_DAY_COUNT,
    replace(columns.FIXED_FREQUENCY, weak="frequency,freq,payment frequency"),
    columns.FLOAT_FREQUENCY,
    columns.CALENDAR,
    columns.business_days("spot_lag", "settlement days,spot days,settle days"),
    columns.PAYMENT_LAG,
    columns.END_OF_MONTH,
    COMPOUNDING,
)
CURVE = Column("curve", "name", "curve name,curve id", "index,currency,ccy,name")
TENOR = Column(
    "tenor",
    "time",
    weak="term,maturity,maturity date,pillar,pillar date,date,time,years,months,expiry,days,end,end date,t",
    required=True,
    low=0,
    high=100,
)
CONVEXITY = Column("convexity", "ratio", "convexity adjustment,convexity adj", low=-0.02, high=0.02, blanks=DASH)
CURVES = Schema(
    "curves",
    (CURVE, TENOR, *QUOTES, *UNNAMED_QUOTES, QUOTE_TYPE, *TERMS, CONVEXITY),
    limits.CURVE_POINTS,
    subject=subjects.CURVE,
)
