"""The market as the user quoted it: underlyings, baskets, curves, dividends and vols."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyxva.book.trades import Floats

LOCAL_VOL, HESTON, HESTON_LOCAL = "local vol", "heston", "heston local"
HESTON_COLUMNS = ("vol", "long_vol", "mean_reversion", "vol_of_vol", "vol_correlation")


@dataclass(frozen=True)
class Underlying:
    """For FX, `dividend_yield` is the foreign rate, unless that currency has a curve. `vols` replaces `vol`."""

    name: str
    spot: float
    vol: float
    dividend_yield: float = 0.0
    asset_class: str = "equity"  # or equity_index, fx, commodity, inflation
    subclass: str = ""
    real_drift: float | None = None
    real_vol: float | None = None
    currency: str = ""  # of the spot, strikes and payoffs; empty for the reporting currency
    mean_reversion: float = 0.0  # of a commodity: its forward to T has the vol x exp(-mean_reversion x (T - t))
    sa_cva_bucket: int | None = None  # of an equity or a commodity
    model: str = LOCAL_VOL  # under the other two, `vol` is today's and `mean_reversion` is the variance's
    long_vol: float | None = None
    vol_of_vol: float | None = None
    vol_correlation: float | None = None

    @property
    def is_heston(self) -> bool:
        return self.model != LOCAL_VOL

    @property
    def spot_reversion(self) -> float:
        return 0.0 if self.is_heston else self.mean_reversion

    @property
    def heston_parameters(self) -> tuple[float | None, ...]:
        """In the order of `HESTON_COLUMNS`. One that is left to be fitted is None."""
        vol = None if np.isnan(self.vol) else self.vol
        return vol, self.long_vol, self.mean_reversion or None, self.vol_of_vol, self.vol_correlation

    @property
    def reads_vols(self) -> bool:
        """Whether quotes would decide anything of its vols."""
        return self.model != HESTON or None in self.heston_parameters


@dataclass(frozen=True)
class Basket:
    """A weighted sum of underlyings. Weights may be negative."""

    name: str
    underlyings: tuple[str, ...]
    weights: tuple[float, ...]


@dataclass(frozen=True)
class QuoteTerms:
    """What `curves` states about one quote. A blank is the convention of the curve's index."""

    start: float | None = None  # years from spot, of a deposit or an FRA. None: a swap
    day_count: str = ""  # of the quoted rate
    float_day_count: str = ""
    fixed_frequency: int = 0  # months
    float_frequency: int = 0
    calendar: str = ""
    spot_lag: int | None = None  # business days
    payment_lag: int = 0
    end_of_month: bool = False
    compounding: str = ""  # of a zero rate: simple, or a key of `COMPOUNDINGS`. Empty: continuous
    future: float | None = None  # years from today to the start of a future's three months
    basis: bool = False  # the quote is how far the index's swap rate is above that on its currency's curve


COMPOUNDINGS = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12, "daily": 365}  # times a year


@dataclass(frozen=True)
class CurveQuotes:
    """The curve of a currency, or of an index that is projected apart. `tenors` rise."""

    name: str
    tenors: tuple[float, ...]
    values: tuple[float, ...]
    quoted_as: str = "zero_rate"  # or discount_factor, or par_rate
    rows: tuple[int, ...] = ()  # where the user typed them, for messages
    terms: tuple[QuoteTerms, ...] = ()  # one a quote, or none if nothing is stated

    @property
    def each_terms(self) -> tuple[QuoteTerms, ...]:
        return self.terms or (QuoteTerms(),) * len(self.tenors)

    @property
    def is_spread(self) -> np.ndarray:
        """The quotes of basis swaps, which a move in all rates leaves as they are."""
        return np.array([terms.basis for terms in self.each_terms], bool)


FORWARD_PRICE, POINTS, BASIS = "forward", "points", "basis"


@dataclass(frozen=True)
class ForwardQuotes:
    """The rows of `forwards` for one FX pair or commodity. `expiries` rise, and any basis swaps come last."""

    spot: float  # when they were quoted: the forwards move in proportion to it
    expiries: tuple[float, ...]
    values: tuple[float, ...]
    quoted_as: tuple[str, ...]  # for each: FORWARD_PRICE, POINTS or BASIS

    def at_spot(self, spot: float) -> "ForwardQuotes":
        scales = np.where(np.array(self.quoted_as) == BASIS, 1.0, spot / self.spot)
        return replace(self, spot=spot, values=tuple((scales * self.values).tolist()))

    def moved(self, name: str, expiries: Sequence[float], size: float) -> "ForwardQuotes":
        """Some forwards higher by that share of themselves, or some basis spreads by that much."""
        values, kinds = np.array(self.values), np.array(self.quoted_as)
        whole = np.select([kinds == BASIS, kinds == POINTS], [1.0, self.spot / pip_of(name) + values], values)
        return replace(self, values=tuple((values + size * whole * np.isin(self.expiries, expiries)).tolist()))

    def outrights(self, name: str) -> tuple[Floats, Floats]:
        """The expiries and the prices of all but the basis swaps."""
        kinds, values = np.array(self.quoted_as), np.array(self.values)
        prices = np.where(kinds == POINTS, self.spot + pip_of(name) * values, values)
        return np.array(self.expiries)[kinds != BASIS], prices[kinds != BASIS]


@dataclass(frozen=True)
class Dividends:
    """Cash dividends of one underlying, in its currency. `ex_dates` rise, and are after today."""

    ex_dates: tuple[float, ...] = ()
    amounts: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class VolQuotes:
    """One underlying's rows of `vols`, column by column. A row has either a vol, or a kind with a bid and an ask."""

    expiry: Floats
    strike: Floats  # NaN: one vol for the expiry
    vol: Floats  # NaN where the row has prices
    kind: Floats  # CALL or PUT where it has prices, else 0
    bid: Floats  # a single price is both the bid and the ask
    ask: Floats
    tenor: Floats  # of a swaption's swap, else NaN
    row: Floats  # where the user typed it, for messages
    delta: Floats | None = None  # of an FX smile, in place of the strike: 0.25 is a call, -0.25 a put, 0 at the money

    @property
    def is_smile(self) -> bool:
        return self.delta is not None or not np.isnan(self.strike).all()


@dataclass(frozen=True)
class VolMove:
    """A what-if on a surface: each vol becomes vol x scale + shift, at every expiry or at one quoted expiry."""

    shift: float = 0.0
    scale: float = 1.0
    expiry: float | None = None

    def applied(self, vols: Floats, expiries: Floats) -> Floats:
        return np.where((self.expiry is None) | (expiries == self.expiry), vols * self.scale + self.shift, vols)


def pip_of(pair: str) -> float:
    return 0.01 if pair.upper().endswith("JPY") else 0.0001


def pair_currencies(name: str) -> tuple[str, str] | None:
    """The two currencies of an FX pair's name. Its rate is in the second, for one of the first.

    >>> pair_currencies("eur/usd"), pair_currencies("ACME")
    (('EUR', 'USD'), None)
    """
    found = re.fullmatch(r"([A-Z]{3})[/._ -]?([A-Z]{3})", name.upper())
    return (found[1], found[2]) if found else None
