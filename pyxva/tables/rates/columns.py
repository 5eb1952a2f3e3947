"""The columns that swaps, curves and fixings share: a rate, and the conventions of a swap."""

from dataclasses import replace

from pyxva.book.swaps import AT_MATURITY
from pyxva.tables.layout.columns import DASH, NOT_APPLICABLE, Column, choice

_FIXED, _FLOATING = "fixed,fix,fixed leg,fixed rate", "float,floating,flt,float leg,floating leg,floating rate"
_DAY_COUNTS = "day count,day count convention,day count fraction,day counter,dcc,dcf"
_PERIODS = "frequency,freq,period,pay freq,pay frequency,payment freq,payment frequency"
_FREQUENCIES = {months: f"{months}m,p{months}m" for months in (2, 4, 24)} | {
    1: "1m,p1m,m,monthly",
    3: "3m,p3m,q,qtr,quarterly",
    6: "6m,p6m,s,sa,semi,semiannual,semiannually,half yearly",
    12: "12m,1y,p12m,p1y,a,y,annual,annually,yearly",
    AT_MATURITY: f"maturity,at maturity,zero,zero coupon,once,term,1t,{AT_MATURITY}m",
}


def _of_leg(legs: str, terms: str) -> str:
    """Each name of a leg before each name of its term."""
    return ",".join(f"{leg} {term}" for leg in legs.split(",") for term in terms.split(","))


def business_days(name: str, aliases: str) -> Column:
    words = {spelled: days for days in range(31) for spelled in (f"{days}d", f"{days}b", f"{days}bd", f"t{days}")}
    return Column(name, "integer", aliases, low=0, high=30, words=words, blanks=DASH)


RATE = Column("rate", "ratio", low=-0.2, high=0.99, doubtful_above=0.5, blanks=NOT_APPLICABLE)
_FREQUENCY = choice("", _FREQUENCIES, "1M, 3M, 6M, 1Y or maturity", blanks=DASH)
FIXED_FREQUENCY = replace(_FREQUENCY, name="fixed_frequency", aliases=_of_leg(_FIXED, _PERIODS))
FLOAT_FREQUENCY = replace(_FREQUENCY, name="float_frequency", aliases=f"{_of_leg(_FLOATING, _PERIODS)},index tenor")
DAY_COUNT = Column("day_count", "name", _DAY_COUNTS, "basis", blanks=DASH)
FIXED_DAY_COUNT = Column("fixed_day_count", "name", _of_leg(_FIXED, f"{_DAY_COUNTS},basis"), blanks=DASH)
FLOAT_DAY_COUNT = Column("float_day_count", "name", _of_leg(_FLOATING, f"{_DAY_COUNTS},basis"), blanks=DASH)
CALENDAR = Column("calendar", "name", "calendars,holidays,holiday calendar,business centers", blanks=DASH)
PAYMENT_LAG = business_days("payment_lag", "pay lag,payment delay,pay delay,payment offset,payment lag days")
END_OF_MONTH = Column("end_of_month", "flag", "eom,end of month rule,eom rule", blanks=DASH)
