"""The nouns of each table's subject, by which a column that is not read shows that it matters.

A stem of five letters or more matches inside a word, as headers run words together, and a shorter one is a whole word.
`*freq` matches inside all the same, `ratio.` is a whole word, `^stock$` is a whole cell, and `_` joins two words.
"""

import re
from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True)
class Subject:
    """Stems, with spaces between them."""

    terms: str = ""  # in a header: the column would change a result
    reports: str = ""  # in a header beside a term: the column only tells about it, as `Par rate` does
    usual: str = ""  # under a term: the cell says what is assumed anyway
    zeros: str = ""  # terms for which 0 is a value, and no blank
    repeats: tuple[str, ...] = ()  # columns whose value a term may give again, as `Original notional` does
    granted: str = ""  # in a header: pyxva takes the answer to be yes
    foreign: str = ""  # in a cell: something that the table does not hold
    plain: str = ""  # in a cell: something that it does hold
    lists_products: bool = False  # so that a product is refused unless all its words are plain


@cache
def stems(text: str) -> re.Pattern[str]:
    """Finds the words that hold one of the stems, in text as `words_of` gives it."""
    return re.compile("|".join(map(_pattern, text.split())) or "(?!)")


def _pattern(stem: str) -> str:
    core = stem.strip("*.").replace("_", " ?")
    if stem[0] != "*" and (len(stem) < 5 or stem[-1] == "."):
        return rf"\b{core}s?\b"
    return rf"\b{core}\w*" if "_" in stem else rf"\b\w*{core}\w*"


_LIVE = "active live alive include included valid"
_STYLES = "vanilla plain standard regular normal bullet european american bermudan otc listed cleared other none"
_DEALT = "long short buy sell bought sold deriv trade deal contract single outright physical cash settled and of on the"
_EXOTIC = (
    "barrier knock up_and_in up_and_out down_and_in down_and_out up_in up_out down_in down_out ki ko dko rko kiko "
    "asian averag digital binary touch lookback quanto cliquet autocall accumulator decumulator chooser variance "
    "exotic tarf tarn redemption range_accrual snowball rainbow worst_of best_of"
)
_DAY_COUNTS = "act_360 act_365 act_act actual_360 actual_365 actual_actual 30_360 30_e_360 bond_basis"

TRADE = Subject(
    terms="barrier knock ki ko rebate trigger asian averaging average_start average_type average_period average_dates "
    "digital binary lookback quanto compo. cliquet autocall cap floor strike_2 second_strike upper_strike lower_strike "
    "participation leverage gearing conversion_ratio bezugsverh bermudan exotic payout target_profit target_redemption "
    "mandatory_break break_date break_clause callable closed_qty closed_quantity qty_closed quantity_closed exercised "
    "assigned_qty assigned_quantity unwound early_termination window",
    reports="market_cap mkt_cap gain ccy currency broker",
    usual="1 100% cash physical",
    granted=_LIVE,
    foreign=f"{_EXOTIC} bermud compound swap forward_start",
    plain=f"{_STYLES} {_DEALT} call put c p ce pe opt option optidx optstk optfut optcur optcom fop forward fwd ndf "
    "future fut futidx futstk futcur futcom f o fo eq eqd equit stock stk share common etf fund index indices basket "
    "fx forex foreign currenc commodit metal energy name exchange traded flex weekly monthly quarterly spread "
    "straddle strangle collar butterfly fly condor vertical calendar diagonal risk reversal seagull covered "
    "protective synthetic bull bear iron ratio strip leg hedge margin intraday delivery overnight carry nrml mis cnc "
    "warrant",
    lists_products=True,
)
SWAP = Subject(
    terms="notional nominal principal currency ccy rate coupon spread margin index strike cap floor collar *freq "
    "*dcf *dcc dc day_count basis convention bdc adjust business_day bus_day roll *stub eom end_of_month imm "
    "calendar holiday lag delay offset lookback lockout cutoff observation fixing reset compound averag arrears "
    "amort accret step schedule gearing leverage multiplier premium fee upfront break callable cancelable "
    "cancellable extend puttable exercise exchange settlement delivery leg start effective value_date end maturity "
    "termination first_payment first_regular last_regular inflation barrier knock outstanding call put "
    "optional embedded cms payment_amount additional_payment other_payment interval eto unwind cancel_date side",
    reports="id ref mtm npv pv dv delta gamma vega pnl value_of market_value fair_value present_value accrued market "
    "par breakeven next previous equiv reporting base_ccy base_currency base_notional bucket remaining residual "
    "initial_margin variation_margin csa collateral broker venue time_to years_to days_to month_end "
    "fx_rate duration last_reset last_fixing last_payment",
    usual="bullet constant physical gross modified_following mod_following modfollow mod_foll mf adjusted",
    zeros="floor final_notional",
    repeats=("notional", "currency", "start", "end"),
    granted=_LIVE,
    foreign=f"{_EXOTIC} {_DAY_COUNTS} cap caplet floor collar fra cms cds trs inflation zciis amorti accret callable "
    "cancelable cancellable zero_coupon basis xccy ccs cross_currency swaption quarterly semi_annual preceding",
    plain=f"{_STYLES} {_DEALT} swap irs ird ir ois interest rate fixed fix float flt overnight index leg payer "
    "receiver pay receive rec forward spot start rfr sofr estr sonia saron tona corra aonia euribor ibor bbsw vs m y",
    lists_products=True,
)
# Any product may be an external trade, but an option must say that it is one.
EXTERNAL_TRADE = Subject(
    terms="leverage gearing multiplier supervisory_delta current_notional outstanding",
    repeats=("notional",),
    usual="1 100%",
    granted=_LIVE,
    foreign="option swaption cap floor call put tranche",
    plain=f"{_STYLES} {_DEALT} fx equit commodit interest rate payer receiver",
)
AGREEMENT = Subject(
    terms="thresh mta min_transfer minimum_transfer mpor margin_period independent_am ia ica nica collateral_posted "
    "collateral_paid collateral_received collateral_balance collateral_amount margin_posted margin_paid "
    "margin_received margin_balance margin_amount vm_posted vm_paid vm_received vm_balance vm_amount im_posted im_paid "
    "im_balance im_amount one_way 1_way unilateral post_only pay_only call_only receive_only walkaway "
    "cash_balance break",
    reports="ccy currency payment_netting settlement_netting cross_product",
    usual="fixed",
    zeros="thresh mta min_transfer minimum_transfer",
    granted=f"{_LIVE} enforce netting nettable opinion bilateral two_way 2_way we_post they_post posts",
    foreign="one_way 1_way unilateral post_only pay_only call_only receive_only unenforce not_enforce non_enforce "
    "no_netting non_netting non_nettable not_nettable",
    plain="csa agreement isda we they us bank client counterparty cpty post pay receive in out only",
)
PARTY = Subject(terms="proxy defaulted in_default upfront", granted="active")
UNDERLYING = Subject(
    terms="borrow repo lending_fee convenience storage_cost cost_of_carry quanto price_scale price_factor "
    "price_multiplier quote_factor inverted model vol_of_vol",
    usual="1 black_scholes black bs gbm lognormal local_vol",
    foreign="pence. cents.",
)
CURVE = Subject(
    terms="compound *freq day_count dcc dcf basis convention spread shift start forward_start",
    usual="continuous cont act_365 act_365_f act_365_fixed actual_365_fixed",
    foreign="fra future fut basis xccy bond bill",
)
FIXING = Subject(terms="spread adjustment multiplier")
VOL = Subject(
    terms="rr bf fly butterfly reversal strangle displacement vol_shift lognormal_shift ^shift$",
    foreign="shifted delta",
    plain="lognormal black vol",
)
DIVIDEND = Subject(
    terms="split ratio. bonus rights scrip. spin_off stock_dividend",
    reports="payout coverage name code adjust",
    usual="1",
    foreign="split bonus rights scrip. spin_off merger consolidation ^stock$ stock_div share_div percent proportional",
    plain="stock share reverse forward issue for to dividend",
)
BASKET = Subject(
    terms="cap floor quanto divisor multiplier",
    reports="market_cap mkt_cap",
    usual="1",
    foreign="worst_of best_of rainbow geometric",
)
CHANGE = Subject(terms="unit relative absolute strike moneyness", granted=f"{_LIVE} apply enabled")
STEP = Subject(
    terms="notional nominal principal repay amorti rate coupon spread margin strike cap floor fee leg gearing"
)
FORWARD = Subject(terms="point pip basis spread divisor scale factor premium", reports="implied")
