"""The columns of `trades` that only a template reads. Beside other trades they stay unread, and are judged so."""

from dataclasses import replace

from pyxva.book import BUSINESS_DAY, limits
from pyxva.tables.layout.columns import DASH, NOT_APPLICABLE, Column
from pyxva.tables.spelling.text import word_key

_WORDS = {
    BUSINESS_DAY: "1b 1bd daily businessday weekday 1businessday",
    7 / 365: "weekly week",
    1 / 12: "monthly month",
    1 / 4: "quarterly quarter",
    1 / 2: "semiannual semiannually halfyearly",
    1.0: "annual annually yearly year",
}
EVERY = Column(
    "every",
    "time",
    "frequency,freq,repeat every",
    low=1 / 366,
    high=limits.LONGEST_EXPIRY,
    words={word: years for years, words in _WORDS.items() for word in words.split()},
    blanks=DASH,
)


def _share(name: str, aliases: str = "", low: float = 0.0) -> Column:
    return Column(name, "ratio", aliases, low=low, blanks=NOT_APPLICABLE, doubtful_above=5)


TERMS = (
    EVERY,
    replace(EVERY, name="observed", aliases="observation frequency"),
    Column("coupon", "ratio", "coupon rate", low=0, blanks=DASH, doubtful_above=1),
    _share("autocall", "autocall level,autocall barrier,autocall trigger"),
    _share("coupon_barrier", "coupon level,coupon trigger"),
    _share("protection", "protection barrier,protection level"),
    Column("memory", "flag", "memory coupon", blanks=DASH),
    Column("target", "amount", "target profit", positive=True, blanks=NOT_APPLICABLE),
    Column("leverage", "number", "gearing", low=0, blanks=NOT_APPLICABLE),
    _share("cap", "local cap", -1),
    _share("floor", "local floor", -1),
    _share("global_floor", low=-5),
    Column("lower", "number", "lower bound,lower barrier", blanks=NOT_APPLICABLE),
    Column("upper", "number", "upper bound,upper barrier", blanks=NOT_APPLICABLE),
)
_BY_HEADER = {word_key(text): column for column in TERMS for text in (column.name, *column.aliases.split(",")) if text}


def term_named(header: str) -> Column | None:
    return _BY_HEADER.get(word_key(header))
