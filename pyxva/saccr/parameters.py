"""The numbers that the Basel Framework prescribes."""

from math import sqrt
from typing import NamedTuple

from pyxva.book import BUSINESS_DAY

ALPHA = 1.4  # CRE52.1
MULTIPLIER_FLOOR = 0.05  # CRE52.23
DURATION_RATE = 0.05  # CRE52.34
TEN_DAYS = 10 * BUSINESS_DAY  # the floor on duration (CRE52.34) and on maturity (CRE52.48)
LARGE_NETTING_SET = 5000  # CRE52.51
BASIS_SCALE, VOLATILITY_SCALE = 0.5, 5.0  # CRE52.73


class Supervisory(NamedTuple):
    factor: float
    correlation: float
    option_vol: float


# CRE52.72, by asset class and subclass. Rates and FX have no correlation there; 1 suits a hedging set of one member.
SUPERVISORY = {
    "rates": {"": Supervisory(0.005, 1.0, 0.5)},
    "fx": {"": Supervisory(0.04, 1.0, 0.15)},
    "credit": {
        "aaa": Supervisory(0.0038, 0.5, 1.0),
        "aa": Supervisory(0.0038, 0.5, 1.0),
        "a": Supervisory(0.0042, 0.5, 1.0),
        "bbb": Supervisory(0.0054, 0.5, 1.0),
        "bb": Supervisory(0.0106, 0.5, 1.0),
        "b": Supervisory(0.016, 0.5, 1.0),
        "ccc": Supervisory(0.06, 0.5, 1.0),
        "index_ig": Supervisory(0.0038, 0.8, 0.8),
        "index_sg": Supervisory(0.0106, 0.8, 0.8),
    },
    "equity": {"single": Supervisory(0.32, 0.5, 1.2), "index": Supervisory(0.2, 0.8, 0.75)},
    "commodity": {
        "electricity": Supervisory(0.4, 0.4, 1.5),
        "oil_gas": Supervisory(0.18, 0.4, 0.7),
        "metals": Supervisory(0.18, 0.4, 0.7),
        "agricultural": Supervisory(0.18, 0.4, 0.7),
        "other": Supervisory(0.18, 0.4, 0.7),
    },
}

# CRE52.57 correlates neighbouring buckets at 70% and the outer two at 30%. Those are the pairwise products of these
# three loadings, so the single-factor formula of the other classes gives the rates formula exactly.
RATE_BUCKETS = {"under 1 year": sqrt(0.3), "1 to 5 years": 0.7 / sqrt(0.3), "over 5 years": sqrt(0.3)}

CVA_CORRELATION, CVA_SCALAR = 0.5, 0.65  # MAR50.14
CVA_DISCOUNT_RATE = 0.05  # MAR50.15
UNHEDGED_SHARE = 0.25  # beta, MAR50.20
INDEX_DIVERSIFICATION, PEER_CORRELATION = 0.7, 0.5  # MAR50.24 and 50.26
SHORTEST_EFFECTIVE_MATURITY = 1.0  # CRE32.46

# MAR50.16: investment grade, then high yield or not rated.
CVA_RISK_WEIGHTS = {
    "sovereign": (0.005, 0.02),
    "local_government": (0.01, 0.04),
    "financial": (0.05, 0.12),
    "basic_materials": (0.03, 0.07),
    "consumer": (0.03, 0.085),
    "technology": (0.02, 0.055),
    "health": (0.015, 0.05),
    "other": (0.05, 0.12),
}
