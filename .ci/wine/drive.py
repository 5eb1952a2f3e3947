"""Every formula, Train, Cancel and a killed server, through the real DLL. It runs in the installed Windows Python."""

import contextlib
import math
import os
import time
from pathlib import Path

import psutil
from excel import Excel

from pyxva.excel import catalog, formulas
from pyxva.system import footprint

NAME = "Zoë 東京"
TRADES = [
    ["id", "netting_set", "underlying", "type", "strike", "expiry", "quantity"],
    ["T1", NAME, "ACME", "call", 100, "=DATE(2027,1,4)", 1],
]
MARKET = [["underlying", "spot", "vol"], ["ACME", 100, 0.3]]
SETTINGS = "valuation_date=2026-01-04; currency=USD; quality=draft"
NETTING_SETS = [["netting_set", "counterparty"], [NAME, "Client"]]
PARTIES = [
    ["party", "recovery", "cds_spread", "risk_weight", "sector", "credit_quality"],
    ["Client", 0.4, 0.012, 1, "financial", "ig"],
    ["bank", 0.4, 0.006],
]
VOLS = [["underlying", "expiry", "strike", "vol"], *(["ACME", 1, strike, 0.3] for strike in (80, 90, 100, 110, 120))]
CURVES = [["curve", "tenor", "zero_rate"], ["USD", 1, 0.05], ["USD", 2, 0.05]]
CHAIN = [TRADES[0], *([f"C{strike}", NAME, "ACME", "call", strike, 1, 1] for strike in range(85, 115))]
SWAPS = [
    ["id", "netting_set", "currency", "notional", "side", "rate", "start", "end", "day_count", "calendar"],
    ["S1", NAME, "USD", 1_000_000, "receive", 0.04, "2026-01-04", "2027-01-04", "ACT/365", "none"],
]
CHANGES = [["name", "field", "scale"], ["ACME", "spot", 1.1]]

CALL, CALL_AT_110, DELTA = 14.231254786, 21.061031193, 0.624251728  # Black-Scholes
MARGIN = 10.29937254  # the call's gain when the spot is at its 99% quantile after 10 days of 250
EAD = 52.437217025  # Basel CRE52: 1.4 x (value + 32% x 100 x N(0.6))
CVA = 0.168238857  # 60% x CALL x 2/3 x (1 - exp(-3%)): the client's hazard rate is 2% and the bank's 1%
# By formula: a cell that picks the first row to hold it, and then the column, its value and the relative tolerance.
KNOWN = {
    "XVA_VALUE": (NAME, "pv", CALL, 1e-6),
    "XVA_COMPARE": ("clean", "after", CALL_AT_110, 1e-6),
    "XVA_EXPLAIN": ("clean", "spots", CALL_AT_110 - CALL, 1e-6),
    "XVA_QUOTE": ("cva", "value", CVA, 0.05),
    "XVA_COMPRESS": (NAME, "strike", 100, 1e-6),
    "XVA_COMPRESS_REPORT": (NAME, "pv_compressed", CALL, 1e-6),
    "XVA_EAD": (NAME, "ead", EAD, 1e-6),
    "XVA_CAPITAL": ("Client", "rwa", EAD, 1e-6),
    "XVA_EXPOSURE": (NAME, "discounted_ee", CALL, 0.01),
    "XVA_IM": (NAME, "im_received", MARGIN, 0.05),
    "XVA_ADJUSTMENTS": ("cva", "value", CVA, 0.05),
    "XVA_PROFILE": ("cva", "mean", CVA, 0.05),
    "XVA_HEDGES": ("cva", "sensitivity", CVA * DELTA / CALL, 0.05),
    "XVA_STATUS": ("trained", "progress", 1, 1e-6),
    "XVA_CURVES": ("USD", "discount_factor", math.exp(-0.05), 1e-6),
    "XVA_FIT": ("ACME", "fitted_vol", 0.3, 0.01),
    "XVA_CASH_FLOWS": ("fixed", "pv", 40_000 * math.exp(-0.05), 1e-3),
}
NEED_THE_LARGER_BOOK = ("XVA_CASH_FLOWS", "XVA_COMPRESS_PAYOFF", "XVA_CURVES", "XVA_FIT")


def assert_entry(table, key, column, expected, tolerance):
    assert isinstance(table, list), table
    found = next(row for row in table[1:] if key in row)[table[0].index(column)]
    assert math.isclose(found, expected, rel_tol=tolerance), (column, found, expected)


def processes(module):
    """Those that this one has started, launchers and all."""
    found = []
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):  # it has just ended
            found += [process] * (module in " ".join(process.cmdline()))
    return found


class Desk:
    def __init__(self):
        self.excel = excel = Excel()
        self.tables = [
            excel.paste(TRADES),
            excel.paste(MARKET),
            f"{SETTINGS}; rate=5%",
            *map(excel.paste, [NETTING_SETS, PARTIES]),
        ]
        self.book = excel.call("XVA_BOOK", *self.tables)
        assert self.book.startswith("book-"), self.book
        self.moved = excel.call("XVA_WHATIF", self.book, excel.paste(CHANGES))
        assert self.moved.startswith("book-") and self.moved != self.book, self.moved
        excel.paste([[self.book, "=ROWS(XVA_ADJUSTMENTS(A1))"]])

    def states(self):
        return str(self.excel.settled("XVA_STATUS", self.book))

    def the_server_uses_the_cache_that_the_environment_names(self):
        cache = Path(os.environ["PYXVA_CACHE"])
        assert not cache.name.isascii() and list(cache.rglob(f"{self.book}*")), list(cache.parent.iterdir())

    def an_error_cell_is_refused_by_its_row_on_the_sheet(self):
        trades = self.excel.paste([TRADES[0], [*TRADES[1][:4], "=NA()", *TRADES[1][5:]]])
        refusal = self.excel.call("XVA_BOOK", trades, *self.tables[1:])
        assert f"row {trades.vba_get('Row') + 1}, column strike" in refusal, refusal

    def cancel_ends_the_training_process(self):
        self.excel.press("train")
        self.excel.wait_until(lambda: "Training" in self.excel.status_bar)
        workers = processes("desk.worker")
        self.excel.press("cancel")
        assert workers and not psutil.wait_procs(workers, timeout=30)[1]
        self.excel.wait_until(lambda: not self.excel.status_bar)
        assert "cancelled" in self.states(), self.states()

    def a_killed_server_is_replaced(self):
        server = processes("pyxva.excel.server")
        server[-1].kill()
        assert not psutil.wait_procs(server, timeout=30)[1]
        assert_entry(self.excel.settled("XVA_VALUE", self.moved), NAME, "pv", CALL_AT_110, 1e-6)

    def train_fills_the_cache(self):
        self.excel.press("train")
        self.excel.wait_until(lambda: "Training" in self.excel.status_bar)
        self.excel.wait_until(lambda: not self.excel.status_bar)
        assert "'trained'" in self.states(), self.states()

    def every_formula_gives_its_value(self):
        """A formula with no known value must give what it gives without the DLL."""
        tables = {"trades": CHAIN, "market": MARKET, "curves": CURVES, "vols": VOLS, "swaps": SWAPS}
        pasted = {name: self.excel.paste(rows) for name, rows in tables.items()} | {"settings": SETTINGS}
        larger = self.excel.call("XVA_BOOK", *(pasted.get(argument.name, "") for argument in catalog.BOOK.arguments))
        doubled = self.excel.call("XVA_WHATIF", self.book, "", self.excel.paste([TRADES[0], ["T2", *TRADES[1][1:]]]))
        for formula in catalog.all_formulas():
            if formula in (catalog.BOOK, catalog.WHAT_IF):
                continue
            book = larger if formula.name in NEED_THE_LARGER_BOOK else self.book
            given = {
                "job": "value",
                "before": self.book,
                "after": doubled if formula.name == "XVA_QUOTE" else self.moved,
            }
            arguments = [given.get(argument.name, book) for argument in formula.arguments if not argument.optional]
            table = self.excel.settled(formula.name, *arguments)
            if formula.name in KNOWN:
                assert_entry(table, *KNOWN[formula.name])
            else:
                assert_same(table, without_com(formula.name, arguments))
            print(f"  {formula.name}: {table if isinstance(table, str) else f'{len(table) - 1} rows'}", flush=True)

    def an_upgrade_waits_until_excel_is_closed(self):
        try:
            footprint.check_not_in_use(footprint.program_folder())
        except OSError as error:
            assert "Close Excel" in str(error)
        else:
            raise AssertionError("the running server went unnoticed")


def without_com(name, arguments):
    while str(answer := vars(formulas)[name](*([[each]] for each in arguments))).startswith("#XVA: calculating"):
        time.sleep(0.1)
    return answer


def assert_same(found, expected):
    if isinstance(expected, list):
        assert isinstance(found, list), found
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        close = isinstance(expected, float) and math.isclose(found, expected, rel_tol=1e-4, abs_tol=1e-6)
        assert close or found == expected, (found, expected)


def main():
    desk = Desk()
    for step in (
        desk.the_server_uses_the_cache_that_the_environment_names,
        desk.an_error_cell_is_refused_by_its_row_on_the_sheet,
        desk.cancel_ends_the_training_process,
        desk.a_killed_server_is_replaced,
        desk.train_fills_the_cache,
        desk.every_formula_gives_its_value,
        desk.an_upgrade_waits_until_excel_is_closed,
    ):
        started = time.monotonic()
        step()
        print(f"ok: {step.__name__.replace('_', ' ')} ({time.monotonic() - started:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
