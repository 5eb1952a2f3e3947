"""The sample structured-products desk: term sheets as formulas, and as templates. Every figure is made up."""

import datetime

import pandas as pd

from pyxva.report.desk import write_live_workbook
from pyxva.report.files import StrPath
from pyxva.report.samples import input_tables
from workbooks import rates

NOTES, EXPORTER, FUND = "Maple notes", "Ivy exports", "Oak fund"
TICKET = {"underlying": "Phoenix", "type": "payoff", "quantity": -2_000_000}
FIRST_FIXING, LAST_FIXING = datetime.date(2026, 4, 30), datetime.date(2027, 3, 30)

WORST = "=MIN(ACME / 100, BOLT / 240, CORE / 55)"
PAYOFFS = [
    # The equity leg of a note that pays 9% a year while the worst share holds up, and catches up on missed coupons.
    ("Phoenix", "6M", "3Y", "6M", "set", "worst", WORST),
    ("Phoenix", "6M", "3Y", "6M", "pay", None, "=IF(worst >= 70%, 4.5% * (1 + missed), 0) - 2%"),
    ("Phoenix", "6M", "30M", "6M", "set", "missed", "=IF(worst >= 70%, 0, missed + 1)"),
    ("Phoenix", "1Y", "30M", "6M", "stop", None, "=worst >= 100%"),
    ("Phoenix", "3Y", None, None, "pay", None, "=IF(worst < 60%, worst - 1, 0)"),
    # It has begun, so its past levels come from Fixings.
    ("TARF", FIRST_FIXING, LAST_FIXING, "1M", "set", "gain", "=MIN(MAX(strike - EURUSD, 0), 0.12 - gained)"),
    ("TARF", FIRST_FIXING, LAST_FIXING, "1M", "pay", None, "=gain - 2 * MAX(EURUSD - strike, 0)"),
    ("TARF", FIRST_FIXING, LAST_FIXING, "1M", "set", "gained", "=gained + gain"),
    ("TARF", FIRST_FIXING, LAST_FIXING, "1M", "stop", None, "=gained >= 0.12"),
    # A swap of the capped 10-year rate against 3.8%, which its issuer may cancel.
    ("Callable", "1Y", "5Y", "1Y", "pay", None, '=MIN(RATE("USD", "10Y"), 5.5%) - 3.8%'),
    ("Callable", "2Y", "4Y", "1Y", "issuer may end", None, "0"),
]
TRADES = [
    ("Phoenix 1", NOTES, "Phoenix", "payoff", None, None, -10_000_000),
    ("Callable 1", NOTES, "Callable", "payoff", None, None, -20_000_000),
    ("TARF 1", EXPORTER, "TARF", "payoff", 1.13, None, -1_000_000),
    ("Forward 1", EXPORTER, "EURUSD", "forward", 1.12, "1Y", -3_000_000),
    ("Put 1", FUND, "ACME", "put", 80, "2Y", 20_000),
    *(
        {"id": name, "netting_set": FUND, "underlying": underlying, "type": kind, "quantity": quantity} | terms
        for name, underlying, kind, quantity, terms in (
            (
                "Autocall 1",
                "ACME",
                "autocallable",
                2e6,
                {"expiry": "2Y", "every": "6M", "coupon": "7%", "protection": "65%"},
            ),
            ("Cliquet 1", "CORE", "cliquet", 5e6, {"expiry": "2Y", "every": "6M", "cap": "6%", "floor": "-3%"}),
        )
    ),
]
MARKET = [
    {"underlying": "ACME", "spot": 100, "vol": 0.25, "dividend_yield": 0.02},
    {"underlying": "BOLT", "spot": 240, "vol": 0.3, "dividend_yield": 0.01},
    {"underlying": "CORE", "spot": 55, "vol": 0.22, "dividend_yield": 0.03},
    {"underlying": "EURUSD", "spot": rates.EURUSD, "vol": 0.08, "asset_class": "fx"},
    {"underlying": "USD", "asset_class": "rates", "vol": 0.0095, "mean_reversion": 0.03},
]
CURVES = [quote for quote in rates.CURVES if quote[1] in ("1Y", "5Y", "15Y")]
FIXINGS = [("EURUSD", FIRST_FIXING, 1.118), ("EURUSD", datetime.date(2026, 5, 29), 1.109)]
CORRELATIONS = [("ACME", "BOLT", 0.6), ("ACME", "CORE", 0.5), ("BOLT", "CORE", 0.45)]
CLIENTS = {NOTES: "Maple Bank", EXPORTER: "Ivy Machines", FUND: "Oak Capital"}
PARTIES = [
    ("bank", 0.4, 0.006),
    ("Maple Bank", 0.4, 0.008, None, 0.3, "financial", "ig", 10_000_000),
    ("Ivy Machines", 0.4, 0.011, None, 0.75, "basic_materials", "ig", 5_000_000),
    ("Oak Capital", 0.4, 0.018, None, 1.0, "financial", "hy", 5_000_000),
]


def tables() -> dict[str, pd.DataFrame]:
    found = input_tables(
        {
            "trades": TRADES,
            "payoffs": PAYOFFS,
            "fixings": FIXINGS,
            "market": MARKET,
            "curves": CURVES,
            "settings": rates.SETTINGS.items(),
            "netting_sets": [(name, client, "no") for name, client in CLIENTS.items()],
            "parties": PARTIES,
            "correlations": CORRELATIONS,
        }
    )
    return found | {"trades": found["trades"].dropna(axis="columns", how="all")}


def write(path: StrPath) -> None:
    write_live_workbook(path, tables(), "Sample structured products", TICKET, CLIENTS[NOTES])
