"""Market conventions of swaps, as data: currencies, indices, calendars and day counts, with their spellings."""

import re
from typing import Any, NamedTuple

import numpy as np


class Index(NamedTuple):
    """A floating rate, and the market's standard swap against it."""

    name: str
    currency: str
    months: int  # 0: overnight, compounded in arrears
    day_count: str  # of the rate, and of the floating leg
    calendar: str
    fixing_lag: int  # business days from the fixing to the start of its period
    spot_lag: int  # business days from the trade to the start of the swap
    fixed_months: int  # an overnight swap's floating leg pays as often
    fixed_day_count: str

    def leg_months(self, days: Any) -> tuple[Any, Any]:
        """Between the fixed payments and the floating ones, for a swap of so many days.

        An overnight swap of up to a year pays once, which matters where longer ones pay half-yearly.
        """
        if self.months:
            return self.fixed_months, self.months
        months = np.where(days <= LONGEST_YEAR, 12, self.fixed_months)
        return months, months


LONGEST_YEAR = 371  # days, with a leap day and an end that is moved past holidays
_OVERNIGHT = (
    Index("SOFR", "USD", 0, "ACT/360", "USD", 0, 2, 12, "ACT/360"),
    Index("ESTR", "EUR", 0, "ACT/360", "EUR", 0, 2, 12, "ACT/360"),
    Index("SONIA", "GBP", 0, "ACT/365F", "GBP", 0, 0, 12, "ACT/365F"),
    Index("TONA", "JPY", 0, "ACT/365F", "JPY", 0, 2, 12, "ACT/365F"),
    Index("SARON", "CHF", 0, "ACT/360", "CHF", 0, 2, 12, "ACT/360"),
    Index("CORRA", "CAD", 0, "ACT/365F", "CAD", 0, 1, 6, "ACT/365F"),
    Index("AONIA", "AUD", 0, "ACT/365F", "AUD", 0, 1, 12, "ACT/365F"),
)
MAJOR_CURRENCIES = tuple(index.currency for index in _OVERNIGHT)
# Each with the name of QuantLib's calendar, the days of its money market's year, and any usual overnight index.
# Brazil is left out: its swaps compound over 252 business days.
_OTHER_MARKETS = (
    "ARS Argentina 365, BWP Botswana 365, CLP Chile 360, CNY China 365, CZK CzechRepublic 360 CZEONIA, "
    "DKK Denmark 360 DESTR, HKD HongKong 365 HONIA, HUF Hungary 360 HUFONIA, IDR Indonesia 360, ILS Israel 365 SHIR, "
    "INR India 365 MIBOR, ISK Iceland 360, KRW SouthKorea 365 KOFR, MKD NorthMacedonia 360, MXN Mexico 360, "
    "MYR Malaysia 365, NOK Norway 365 NOWA, NZD NewZealand 365 NZOCR, PHP Philippines 360, PLN Poland 365 POLONIA, "
    "RON Romania 360, RSD Serbia 360, RUB Russia 365 RUONIA, SAR SaudiArabia 360, SEK Sweden 360 SWESTR, "
    "SGD Singapore 365 SORA, THB Thailand 365 THOR, TRY Turkey 360 TLREF, TWD Taiwan 365, UAH Ukraine 365, "
    "UZS Uzbekistan 365, ZAR SouthAfrica 365 ZARONIA"
)
_MARKETS = [market.split() for market in _OTHER_MARKETS.split(",")]
COUNTRIES = {currency: country for currency, country, *_ in _MARKETS} | {"BRL": "Brazil"}
USUAL_SPOT_LAG = 2  # outside the major currencies
_COUNTS = {"360": "ACT/360", "365": "ACT/365F"}
_MINOR = tuple(
    Index(name[0] if name else currency, currency, 0, _COUNTS[days], currency, 0, USUAL_SPOT_LAG, 12, _COUNTS[days])
    for currency, _, days, *name in _MARKETS
)
_OTHERS = (
    Index("EFFR", "USD", 0, "ACT/360", "USNY", 0, 2, 12, "ACT/360"),
    *(Index(f"EURIBOR{m}M", "EUR", m, "ACT/360", "EUR", 2, 2, 12, "30/360") for m in (1, 3, 6, 12)),
    *(Index(f"TERMSOFR{m}M", "USD", m, "ACT/360", "USD", 2, 2, 12, "ACT/360") for m in (1, 3, 6, 12)),
    *(Index(f"TIBOR{m}M", "JPY", m, "ACT/365F", "JPY", 2, 2, 6, "ACT/365F") for m in (1, 3, 6, 12)),
    *(Index(f"TERMCORRA{m}M", "CAD", m, "ACT/365F", "CAD", 2, 2, 6, "ACT/365F") for m in (1, 3)),
    *(Index(f"BBSW{m}M", "AUD", m, "ACT/365F", "AUD", 0, 1, max(m, 3), "ACT/365F") for m in (1, 3, 6)),
)
INDICES = {index.name: index for index in (*_OVERNIGHT, *_OTHERS, *_MINOR) if index.name != index.currency}
CONVENTIONS = {index.currency: index for index in (*_OVERNIGHT, *_MINOR)}  # what a currency's name alone stands for

_INDEX_SPELLINGS = {"STR": "ESTR", "ESTER": "ESTR", "EUROSTR": "ESTR", "TONAR": "TONA", "FEDFUNDS": "EFFR"}
_INDEX_SPELLINGS |= {"SOFRTERM": "TERMSOFR", "CMETERMSOFR": "TERMSOFR", "EURIB": "EURIBOR"}
_INDEX_SPELLINGS |= {"SOFRCMETERM": "TERMSOFR"}
# Term rates whose swaps take their currency's blank conventions.
LOCAL_TERM_RATES = {"STIBOR": "SEK", "NIBOR": "NOK", "CIBOR": "DKK", "WIBOR": "PLN", "PRIBOR": "CZK", "BUBOR": "HUF"}
LOCAL_TERM_RATES |= {"ROBOR": "RON", "JIBAR": "ZAR", "HIBOR": "HKD", "BKBM": "NZD", "SAIBOR": "SAR", "KLIBOR": "MYR"}

NO_CALENDAR = "none"
CALENDARS = {
    NO_CALENDAR: "NONE NULL UNADJUSTED",
    "weekends": "WEEKENDS WEEKENDSONLY",
    "USD": "USD US USGS SOFR SIFMA UNITEDSTATES",
    "USNY": "USNY NY NYC NYB NEWYORK FED",
    "EUR": "EUR TARGET TARGET2 T2 EUTA TGT",
    "GBP": "GBP UK GB GBLO LON LDN LONDON UNITEDKINGDOM",
    "JPY": "JPY JP JPTO TKY TOKYO JAPAN",
    "CHF": "CHF CH CHZU ZUR ZURICH SWITZERLAND",
    "CAD": "CAD CA CATO TOR TORONTO CANADA",
    "AUD": "AUD AU AUSY SYD SYDNEY AUSTRALIA",
} | {currency: f"{currency} {country.upper()}" for currency, country in COUNTRIES.items()}
DAY_COUNTS = {
    "ACT/360": "ACT360 A360 ACTUAL360",
    "ACT/365F": "ACT365F ACT365 A365 A365F ACT365FIXED ACTUAL365 ACTUAL365F ACTUAL365FIXED",
    "30/360": "30360 360360 BOND BONDBASIS 30360BONDBASIS 30360ISDA",
    "30/360 US": "30360US 30U360 30US360 30360USA 30360SIA",
    "30E/360": "30E360 30360E 30360ICMA 30360EUROPEAN EUROBOND EUROBONDBASIS 30E360EUROBONDBASIS",
    "ACT/ACT": "ACTACT ACTACTISDA ACTUALACTUAL ACTUALACTUALISDA",
}


def index_of(name: str, currency: str, months: int = 0, day_count: str = "", calendar: str = "") -> Index:
    """The index that a swap or a curve names. One that is not in `INDICES` follows its currency's overnight swaps.

    `months` is the tenor of a term rate whose name gives none: with no name either, it is called as `USD6M` is.
    `day_count` and `calendar` serve a currency that has no conventions.
    """
    if name in INDICES:
        return INDICES[name]
    usual = CONVENTIONS.get(currency)
    usual = usual or Index(currency, currency, 0, day_count, calendar, 0, USUAL_SPOT_LAG, 12, day_count)
    if name in ("", currency):
        return usual._replace(name=f"{currency}{months}M", months=months, fixed_months=12) if months else usual
    tenor = re.search(r"(\d+) ?M\b", name)
    return usual._replace(name=name, months=int(tenor[1]) if tenor else months)


def index_named(text: str, months: int = 0) -> str | None:
    """A known index's own name. `months` is the tenor of a term rate whose name gives none.

    >>> index_named("EUR-Euribor-6M"), index_named("euribor", 3), index_named("USD-SOFR-OIS"), index_named("LIBOR")
    ('EURIBOR6M', 'EURIBOR3M', 'SOFR', None)
    """
    if tenor := re.search(r"(\d+) ?([MY])", text := text.upper()):
        months, text = int(tenor[1]) * (12 if tenor[2] == "Y" else 1), text.replace(tenor[0], "")
    name = re.sub(r"^COMPOUNDED|(OIS|COMPOUND|COMPOUNDED|INDEX|REUTERS)+$", "", _letters(text))
    for family in (name, name[3:]) if name[:3] in CONVENTIONS else (name,):
        family = _INDEX_SPELLINGS.get(family, family)
        for known in (f"{family}{months}M",) if tenor else (family, f"{family}{months}M"):
            if known in INDICES:
                return known
    return None


def local_currency(index: str) -> str:
    """Of one of `LOCAL_TERM_RATES` that is named with its tenor, and else empty.

    >>> local_currency("STIBOR 3M"), local_currency("STIBOR")
    ('SEK', '')
    """
    found = re.fullmatch(r"(?:[A-Z]{3}[ _-])?([A-Z]+)[ _-]?\d+ ?M", index)
    return LOCAL_TERM_RATES.get(found[1], "") if found else ""


def is_inflation(name: str) -> bool:
    """
    >>> is_inflation("UKRPI"), is_inflation("EUR HICPxT"), is_inflation("SOFR")
    (True, True, False)
    """
    return bool(re.search("CPI|RPI|HICP|CPTFEMU|CPURNSA|INFLATION", _letters(name)))


def inflation_reading(name: str) -> tuple[int, str]:
    """The months by which the market's swaps read an inflation index early, and how between its monthly levels.

    >>> inflation_reading("UKRPI"), inflation_reading("US CPI"), inflation_reading("HICPxT")
    ((2, 'monthly'), (3, 'linear'), (3, 'monthly'))
    """
    name = _letters(name)
    is_british, is_daily = name.startswith(("UK", "GB", "RPI")), name.startswith(("US", "FR", "JP", "CPURNSA"))
    return 2 if is_british else 3, "linear" if is_daily else "monthly"


def calendar_named(text: str) -> str | None:
    """A calendar's own name. Several are joined by +, and a day must then be open in all.

    >>> calendar_named("Target + London"), calendar_named("None"), calendar_named("Mars")
    ('EUR+GBP', 'none', None)
    """
    names = [_spelled(part, CALENDARS) for part in re.split(r"[+,&;/]", text)]
    return None if None in names else "+".join(sorted({name for name in names if name}))


def day_count_named(text: str) -> str | None:
    """
    >>> day_count_named("Actual/365 (Fixed)")
    'ACT/365F'
    """
    return _spelled(text, DAY_COUNTS)


def _spelled(text: str, spellings: dict[str, str]) -> str | None:
    return next((name for name, words in spellings.items() if _letters(text) in words.split()), None)


def _letters(text: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", text.upper())
