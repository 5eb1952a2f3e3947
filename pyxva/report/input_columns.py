"""The columns that an input sheet offers, in the order of XVA_BOOK's arguments."""

from typing import NamedTuple

from pyxva.book.conventions import CALENDARS, DAY_COUNTS, MAJOR_CURRENCIES
from pyxva.book.market import HESTON, HESTON_LOCAL, LOCAL_VOL
from pyxva.book.payoffs.terms import PAY, RIGHTS, SET, STOP
from pyxva.book.swaps import AMORTISATIONS, CALLERS, EXCHANGES, SETTLEMENTS, SWAP_TYPES
from pyxva.book.trades import BARRIER_NAMES, KIND_NAMES
from pyxva.saccr.parameters import CVA_RISK_WEIGHTS, SUPERVISORY


class Column(NamedTuple):
    help: str
    style: str = ""
    choices: tuple[str, ...] | str = ()  # words, or the table whose first column lists them


USUAL_SETTINGS = (
    *("valuation_date", "currency", "rate", "funding_borrow_spread", "funding_lend_spread", "im_spread", "measure"),
    *("pfe_level", "im_level", "options", "horizon", "quality", "device", "seed", "hurdle_rate", "im_method"),
    "charged",
)
_AVERAGES = ("average call", "average put", "average forward")
TRADE_TYPES, SWAP_SIDES = (*KIND_NAMES.values(), *_AVERAGES), ("pay", "receive", "buy", "sell")
_FREQUENCIES = ("1M", "3M", "6M", "1Y", "maturity")
_YES_NO = ("yes", "no")
_TIME = "A date, a tenor such as 3M, or years."
_SUBCLASSES = tuple(name for subclasses in SUPERVISORY.values() for name in subclasses if name)

COLUMNS: dict[str, dict[str, Column]] = {
    "trades": {
        "id": Column("Your own reference. Optional."),
        "netting_set": Column("Trades net only within one.", choices="netting_sets"),
        "underlying": Column("A name from Market, Baskets or Payoffs.", choices="market"),
        "type": Column("A digital pays 1. A future's strike is its entry price.", choices=TRADE_TYPES),
        "strike": Column("In the units and currency of the spot."),
        "expiry": Column(_TIME),
        "quantity": Column("Negative when sold."),
        "multiplier": Column("Units of the underlying in one contract. Blank is 1."),
        "vol": Column("The trade's own implied vol. Blank takes the market's.", "share"),
        "exercise": Column("Blank is European.", choices=("European", "American")),
        "barrier": Column("The level, watched continuously."),
        "barrier_type": Column("With a barrier.", choices=tuple(BARRIER_NAMES.values())),
        "future_expiry": Column(f"For an option on a future. {_TIME}"),
        "average_start": Column(f"For an average: its first day. {_TIME}"),
        "settlement": Column("Cash is non-deliverable. Blank is physical.", choices=SETTLEMENTS),
        "delivery": Column(f"If it is delivered or paid after its expiry. {_TIME}"),
    },
    "market": {
        "underlying": Column("The name that trades use, a pair such as EURUSD, or for rates a currency."),
        "spot": Column("Today's price."),
        "vol": Column("Implied vol, such as 25%; for rates a normal vol, such as 1%. Vols replaces it.", "share"),
        "dividend_yield": Column("For FX, the foreign rate, unless it has a curve. Blank is 0.", "share"),
        "asset_class": Column(
            "Blank is equity.", choices=("equity", "equity_index", "fx", "commodity", "rates", "inflation")
        ),
        "subclass": Column("For a commodity.", choices=tuple(SUPERVISORY["commodity"])),
        "real_drift": Column("Used when measure is real.", "share"),
        "real_vol": Column("Used when measure is real.", "share"),
        "currency": Column("Of the spot and the strikes. Blank is the reporting currency, or a pair's second."),
        "mean_reversion": Column("For rates (blank is 3%), a commodity (blank is 0), or Heston's variance.", "share"),
        "sa_cva_bucket": Column("Basel's number, for an equity or a commodity. Blank is 11, other."),
        "model": Column("Blank is local vol. Under Heston, vol is today's.", choices=(LOCAL_VOL, HESTON, HESTON_LOCAL)),
        "long_vol": Column("Heston's: the vol to which it reverts. Blank is fitted to Vols.", "share"),
        "vol_of_vol": Column("Heston's, such as 60%. Blank is fitted to Vols.", "share"),
        "vol_correlation": Column("Heston's: of the variance with the spot. Blank is fitted to Vols."),
    },
    "settings": {
        "key": Column("Add any other setting in the next free row."),
        "value": Column("Blank is the default."),
    },
    "netting_sets": {
        "netting_set": Column("The name that trades use."),
        "counterparty": Column("A name from Parties.", choices="parties"),
        "margined": Column("Is variation margin exchanged?", choices=_YES_NO),
        "threshold": Column("Exposure left uncollateralised.", "count"),
        "mta": Column("Minimum transfer amount.", "count"),
        "independent_amount": Column("Positive when the bank holds it.", "count"),
        "collateral_held": Column("Variation margin held today. Blank is what the terms call for.", "count"),
        "initial_margin": Column("Do both sides post initial margin?", choices=_YES_NO),
        "im_held": Column("Initial margin held today, for SA-CCR.", "count"),
        "mpor_days": Column("Margin period of risk, in business days. Blank is 10."),
        "collateral_spread": Column("Paid on collateral, over rate.", "share"),
        "threshold_posted": Column("The threshold above which the bank posts. Blank is the threshold.", "count"),
        "mta_posted": Column("The bank's minimum transfer amount. Blank is the mta.", "count"),
        "collateral_currency": Column("The set is discounted in it, by the basis in Forwards."),
        "hedge": Column("The desk's own hedges, which have no exposure or xVA.", choices=_YES_NO),
    },
    "parties": {
        "party": Column("A counterparty, or bank for your own credit."),
        "recovery": Column("Such as 40%.", "percent"),
        "cds_spread": Column("Such as 1.2% or 120bp.", "share"),
        "tenor": Column("For a curve, give one row for each tenor. Blank is a flat spread."),
        "risk_weight": Column("For default-risk RWA, such as 100%.", "percent"),
        "sector": Column("For CVA capital.", choices=tuple(CVA_RISK_WEIGHTS)),
        "credit_quality": Column("Investment grade, high yield or not rated.", choices=("ig", "hy", "nr")),
        "pfe_limit": Column("The most peak PFE allowed. To vary it, give each a tenor, up to which it holds.", "count"),
        "proxy": Column("For a party with no spread: the party whose spreads it takes.", choices="parties"),
        "proxy_scale": Column("Times the proxy's spreads. Blank is 1."),
        "role": Column(
            "A proxy serves the parties that match it. An index is a CDS index.", choices=("proxy", "index")
        ),
        "region": Column("To match a proxy or a hedge."),
    },
    "correlations": {
        "a": Column("An underlying, a currency's rates or a party."),
        "b": Column("An underlying, a currency's rates or a party."),
        "correlation": Column("A party's firm value falls towards default. Pairs left out are 0."),
    },
    "baskets": {
        "basket": Column("The name that trades use as their underlying."),
        "underlying": Column("A member, from Market.", choices="market"),
        "weight": Column("Units of the member in one unit of the basket."),
    },
    "external_trades": {
        "id": Column("Trades priced elsewhere. They count in EAD and capital alone."),
        "netting_set": Column("Trades net only within one.", choices="netting_sets"),
        "asset_class": Column("The primary risk driver.", choices=tuple(SUPERVISORY)),
        "hedging_set": Column("Rates: the currency. FX: the pair. Commodity: energy, metals, agricultural or other."),
        "reference": Column("The credit or equity name, or the commodity type."),
        "subclass": Column("The rating, or the kind of equity or commodity.", choices=_SUBCLASSES),
        "notional": Column("In the reporting currency.", "count"),
        "mtm": Column("Value to the bank.", "count"),
        "side": Column("Long is an option or protection bought, or the fixed rate paid.", choices=("long", "short")),
        "start": Column(f"Start of the period referenced. {_TIME}"),
        "end": Column(f"End of the period referenced. {_TIME}"),
        "maturity": Column(f"The last day on which the trade may be alive. {_TIME}"),
        "type": Column("For an option.", choices=("call", "put")),
        "underlying_price": Column("For an option: the price or rate today."),
        "strike": Column("For an option."),
        "expiry": Column(f"For an option. {_TIME}"),
    },
    "curves": {
        "curve": Column("A currency, or an index that is projected apart. It replaces the setting rate."),
        "tenor": Column(_TIME),
        "par_rate": Column("Of an overnight-index swap. Give each curve in one of the three ways.", "rate"),
        "zero_rate": Column("Continuously compounded.", "rate"),
        "discount_factor": Column("Such as 0.96."),
    },
    "vols": {
        "underlying": Column("Or a currency, for swaptions. A grid or a chain pastes here too.", choices="market"),
        "expiry": Column(_TIME),
        "strike": Column("Blank is one vol for the expiry."),
        "vol": Column("Implied vol, or a swaption's normal vol. Or give type, bid and ask.", "rate"),
        "type": Column("With a bid and an ask.", choices=("call", "put")),
        "bid": Column("For one unit."),
        "ask": Column("For one unit."),
        "tenor": Column("For a swaption: the length of its swap, such as 10Y."),
        "delta": Column("For an FX smile, in place of the strike.", choices=("10P", "25P", "ATM", "25C", "10C")),
    },
    "dividends": {
        "underlying": Column("A name from Market.", choices="market"),
        "ex_date": Column(_TIME),
        "amount": Column("Cash for one share."),
    },
    "swaps": {
        "id": Column("Optional. The legs of one trade share an id."),
        "netting_set": Column("Swaps net with the options of their set.", choices="netting_sets"),
        "type": Column("Blank is swap.", choices=SWAP_TYPES),
        "currency": Column("Blank conventions are those of the index's standard swap.", choices=MAJOR_CURRENCIES),
        "notional": Column("In that currency.", "count"),
        "side": Column("Pay or receive the fixed rate or the leg. Buy or sell an option.", choices=SWAP_SIDES),
        "rate": Column("The fixed rate, such as 3.8%, or a strike. A leg with none floats.", "rate"),
        "start": Column("A date, or a tenor from spot. Blank is spot."),
        "end": Column("A date, or a tenor from the start."),
        "expiry": Column(f"For a swaption, or a first call. {_TIME}"),
        "exercise": Column("Blank is European, but for a callable swap.", choices=("European", "Bermudan")),
        "spread": Column("Over the floating rate.", "rate"),
        "index": Column("Such as EURIBOR6M. Blank is the overnight index."),
        "fixed_frequency": Column("Blank is the index's standard.", choices=_FREQUENCIES),
        "float_frequency": Column("With no index, a term rate from the currency's curve.", choices=_FREQUENCIES),
        "day_count": Column("Of both legs.", choices=tuple(DAY_COUNTS)),
        "calendar": Column("none adjusts no date.", choices=tuple(CALENDARS)),
        "exchange": Column("When notionals change hands. Blank is none.", choices=EXCHANGES),
        "cap": Column("On the floating index, before the spread.", "rate"),
        "floor": Column("On the floating index, before the spread.", "rate"),
        "amortisation": Column("For any other, give the notionals in Schedules.", choices=AMORTISATIONS),
        "final_notional": Column("What amortisation leaves at the end. Blank is 0.", "count"),
        "break_date": Column("A mandatory break: a date, or a tenor from the start."),
        "reset": Column("Does this leg's notional follow the other's, at the market's FX rate?", choices=_YES_NO),
        "fee": Column("Positive if received.", "count"),
        "fee_date": Column("Blank is spot, or the start if that is earlier."),
        "reference": Column("Of a CDS: the party whose default it covers.", choices="parties"),
        "called_by": Column("Who may end a callable swap, from its expiry on.", choices=CALLERS),
        "other_index": Column("Of a basis swap's second leg. The side is that of the first."),
        "underlying": Column("Of an equity swap, whose side is that of its return.", choices="market"),
        "initial_price": Column("Of that underlying. Blank is its price at the start."),
    },
    "fixings": {
        "index": Column("Such as SOFR, for coupons that have begun."),
        "date": Column("The day of the fixing.", "date"),
        "rate": Column("As published. For an underlying or an inflation index, its level."),
    },
    "schedules": {
        "id": Column("A trade in Swaps."),
        "date": Column("The values hold for the periods that start on or after it."),
        "notional": Column("Blank is no change.", "count"),
        "rate": Column("The fixed rate, or a strike.", "rate"),
        "spread": Column("Over the floating rate.", "rate"),
        "cap": Column("On the floating index.", "rate"),
        "floor": Column("On the floating index.", "rate"),
        "currency": Column("Names one leg of the trade."),
    },
    "forwards": {
        "underlying": Column("An FX pair or a commodity, from Market.", choices="market"),
        "expiry": Column(_TIME),
        "forward": Column("The outright price. Give one of the three."),
        "points": Column("In pips: 0.01 against JPY, else 0.0001."),
        "basis": Column("A cross-currency basis swap's spread on its foreign leg, such as -15bp.", "rate"),
    },
    "payoffs": {
        "payoff": Column("The name that a trade of type payoff has as its underlying."),
        "date": Column(f"On which the row acts. {_TIME}"),
        "until": Column("With every: the last date on which it acts again."),
        "every": Column("Such as 3M, 1W, or 1B for each business day."),
        "action": Column("Rows of one date act in the table's order.", choices=(PAY, SET, STOP, *RIGHTS)),
        "variable": Column("The one that the row sets. It is 0 until then."),
        "formula": Column("As in Excel, on underlyings, variables and strike. The cell is text.", "formula"),
        "currency": Column("In which it pays. Blank is the reporting one."),
    },
}
