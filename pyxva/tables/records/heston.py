"""The columns of `market` that give an underlying a stochastic vol, and what they need of the rest of the book."""

from collections.abc import Iterator

import numpy as np

from pyxva.book import Book, Underlying
from pyxva.book.market import HESTON, HESTON_COLUMNS, HESTON_LOCAL, LOCAL_VOL
from pyxva.tables.layout.columns import NOT_APPLICABLE, Column, choice

LEAST_VOL, MOST_VOL, MOST_CORRELATION = 0.001, 5.0, 0.99
MODELS = {
    LOCAL_VOL: "local,local volatility,lv,dupire,black,black scholes,black 76,bs,lognormal,gbm,garman kohlhagen,"
    "hull white,hw",
    HESTON: "stochastic vol,stochastic volatility,sv",
    HESTON_LOCAL: "heston local vol,local heston,heston lv,heston slv,slv,lsv,stochastic local vol,"
    "local stochastic vol,stochastic local volatility,local stochastic volatility",
}
_COLUMNS = (
    choice("model", MODELS, aliases="vol model,volatility model", blanks=NOT_APPLICABLE),
    Column(
        "long_vol",
        "ratio",
        "long run vol,long term vol,long volatility,long run volatility,long term volatility",
        low=LEAST_VOL,
        high=MOST_VOL,
        doubtful_above=3,
        blanks=NOT_APPLICABLE,
    ),
    Column(
        "vol_of_vol",
        "ratio",
        "volvol,vol of variance,vol of var,volatility of volatility,volatility of variance",
        low=0,
        high=MOST_VOL,
        blanks=NOT_APPLICABLE,
    ),
    Column(
        "vol_correlation",
        "ratio",
        "vol corr,spot vol correlation,spot vol corr,volatility correlation",
        low=-MOST_CORRELATION,
        high=MOST_CORRELATION,
        blanks=NOT_APPLICABLE,
    ),
)
HESTON_MARKET = {column.name: column for column in _COLUMNS}
OF_THE_SKEW = ("vol_of_vol", "vol_correlation")


def heston_faults(asset: Underlying) -> Iterator[tuple[str, str]]:
    """Each is a column, and what is wrong with it."""
    if not asset.is_heston:
        for column in ("long_vol", *OF_THE_SKEW):
            if getattr(asset, column):
                yield column, "is for the model heston or heston local: give the model too, or leave this blank"
        return
    if asset.asset_class not in ("equity", "equity_index", "fx"):
        yield "model", "is for an equity or an FX pair"
    if asset.vol < LEAST_VOL or asset.vol > MOST_VOL:
        yield "vol", f"must be from {LEAST_VOL:.1%} to {MOST_VOL:.0%} under Heston"
    if asset.mean_reversion < 0:
        yield "mean_reversion", "must be above zero under Heston, such as 1.5"


def quote_faults(book: Book, name: str) -> Iterator[tuple[str, str]]:
    """The same, of what `vols` must give. The trades' own vols are judged when they are fitted."""
    asset, quotes = book.market[name], book.vols.get(name)
    if asset.is_heston and name in book.triangles.legs:
        yield "model", "cannot be given for a cross rate, which is the ratio of its two legs: give it to them"
    if not asset.is_heston or book.settings.smile == "trades":
        return
    if asset.model == HESTON_LOCAL and quotes is None:
        yield "model", f"needs quotes for {name} in vols, to which the local vol is fitted: add them, or use heston"
    has_skew = quotes is not None and len(np.unique(quotes.expiry)) < len(quotes.expiry) and quotes.is_smile
    for column, value in zip(HESTON_COLUMNS, asset.heston_parameters, strict=True):
        if value is None and (quotes is None or (column in OF_THE_SKEW and not has_skew)):
            by_strike = " at several strikes" * (column in OF_THE_SKEW)
            yield column, f"is blank, but Heston needs a number, or quotes for {name}{by_strike} in vols to fit it to"
