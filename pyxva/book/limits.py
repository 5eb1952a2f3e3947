"""The most that pyxva takes. Each limit is checked before the memory that it guards is allocated."""

from dataclasses import dataclass

from pyxva.book.errors import InputError, Problem

MEGABYTE = 1_000_000


@dataclass(frozen=True)
class Limit:
    most: int
    what: str
    advice: str = "split the book"

    def check(self, count: float, table: str) -> None:
        if count > self.most:
            raise InputError(Problem(table, f"is over the limit of {self.most:,} {self.what}: {self.advice}"))


TRADES = Limit(2_000_000, "trades", "split the book by netting set")
EXTERNAL_TRADES = Limit(250_000, "external trades", "split the book by netting set")
SWAPS = Limit(250_000, "swaps and legs", "split the book by netting set")
STEPS = Limit(2_000_000, "steps", "split the book by netting set")
UNDERLYINGS = Limit(10_000, "underlyings", "keep those that the trades use")
MODEL_UNDERLYINGS = Limit(200, "underlyings in a netting set that is trained", "use an index for some of them")
HESTON_PLANES = Limit(400, "different Americans, barriers or averages in a netting set under Heston", "use local vol")
HESTON_PLANES_TODAY = Limit(4_000, "different Americans, barriers or averages under Heston", "use local vol")
CORRELATED_NAMES = Limit(1_000, "correlated names", "keep those that the trades use")
CORRELATION_ROWS = Limit(CORRELATED_NAMES.most**2, "rows", "keep the pairs that the trades use")
NETTING_SETS = Limit(20_000, "netting sets")
ROWS = Limit(200_000, "rows", "keep those that the trades use")  # of parties, baskets, dividends, forwards and fixings
CURVE_POINTS = Limit(50_000, "curve points", "keep the curves that the trades use")
VOL_QUOTES = Limit(500_000, "quotes", "keep the underlyings that the trades use")
CHANGES = Limit(10_000, "changes", "name * or a netting set to change many things at once")
SETTINGS = Limit(1_000, "rows", "select the settings alone")
DATES = Limit(1_000, "dates", "list fewer")
LIST_LENGTH = Limit(10_000, "values in one setting", "list fewer")
PAYOFF_ROWS = Limit(50_000, "rows", "repeat a row with until and every")
PAYOFF_TRADES = Limit(10_000, "trades on payoffs", "split the book by netting set")
COLUMNS = Limit(2_000, "columns", "delete those that are not needed")
CELLS = Limit(40_000_000, "cells", "delete the columns that are not needed, and stray cells far from the table")
TEXT_FILE = Limit(500, "MB in a text file")
UNPACKED_WORKBOOK = Limit(800, "MB in an unpacked workbook", "save each table as a CSV file in one folder")

LONGEST_NAME = 255  # Excel cannot return longer text in an array
LONGEST_EXPIRY = 50.0  # years
LARGEST_NUMBER = 1e18
FORMULA_LENGTH, FORMULA_NESTING, FORMULA_DEPTH = 2_000, 64, 100  # characters, brackets, and operations one in another
PAYOFF_DATES, PAYOFF_VARIABLES, PAYOFF_UNDERLYINGS = 2_000, 50, 50  # of one payoff
PAYOFF_ACTS, PAYOFF_LEVELS = 20_000, 8_000  # its rows with their repeats, and its dates x its underlyings
