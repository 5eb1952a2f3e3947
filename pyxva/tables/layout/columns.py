"""How a table and its columns are declared."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, Literal

from pyxva.book.limits import Limit
from pyxva.tables.layout.subjects import Subject
from pyxva.tables.spelling.text import word_key

# An amount may carry a currency, a ratio % or bp, and a number either. A `cell` is left as it is.
Kind = Literal["name", "amount", "ratio", "number", "integer", "flag", "choice", "time", "date", "cell"]
NUMERIC = ("amount", "ratio", "number", "integer", "time", "date")


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    kind: Kind
    aliases: str = ""  # other headers, with commas between them
    weak: str = ""  # headers that could mean something else: used if no better one is there and the cells suit
    required: bool = False
    low: float | None = None
    high: float | None = None
    positive: bool = False
    words: Mapping[str, Any] = field(default_factory=dict)  # of a choice, or that stand for a number, by `word_key`
    accepted: str = ""  # the words, as a message lists them
    blanks: tuple[str, ...] = ()  # marks that mean a blank here
    vague: tuple[Any, ...] = ()  # words or values of a choice that other columns hold too, and so prove nothing
    idle_if_blank: bool = False  # with only blanks and zeros it counts as unread, as it did in the first release
    doubtful_above: float | None = None  # a larger ratio with no % sign is probably a percentage

    def is_proved_by(self, word: str) -> bool:
        return word in self.words and word not in self.vague and self.words[word] not in self.vague


@dataclass(frozen=True)
class Schema:
    table: str
    columns: tuple[Column, ...]
    limit: Limit
    mapped: tuple[tuple[str, Column], ...] = ()  # headers that the user has given a column, by `word_key`
    if_empty: str = ""  # the note for a header with no row below it
    # The columns to ask for, given those found and the other headers with their cells. None: the required ones.
    usual: Callable[[Collection[str], Sequence[Any]], Sequence[str]] | None = None
    regroup: Callable[..., Any] | None = None  # takes the stream, schema and reading, and gives the stream to lay out
    keeps: Callable[[str, Sequence[Any]], bool] | None = None  # whether an unread column is kept whole, not sampled
    subject: Subject = Subject()
    mid: str = ""  # the column that a bid and an ask may stand for


DASH = ("-", "--", "–", "—")
NOT_APPLICABLE = (*DASH, "n/a", "n.a.", "na", "nan", "null", "none")


def choice(name: str, spellings: Mapping[Any, str], accepted: str = "", **details: Any) -> Column:
    """`spellings` gives each value its other words, with commas between them."""
    words = {word_key(word): value for value, others in spellings.items() for word in others.split(",") if word}
    words |= {word_key(value): value for value in spellings if isinstance(value, str) and value}
    return Column(name, "choice", words=words, accepted=accepted or ", ".join(spellings), **details)


FLAGS = choice(
    "", {True: "yes,y,true,t,1,on,x,ja,wahr,oui,vrai,si", False: "no,n,false,f,0,off,nein,falsch,non,faux"}, "-"
)


def columns_of(record: Any, declared: Iterable[Column], but: Iterable[str]) -> tuple[Column, ...]:
    """The declared columns, and one by its type for each other field of the dataclass."""
    columns = {column.name: column for column in declared}
    kinds: dict[str, Kind] = {"bool": "flag", "float": "number", "int": "integer", "str": "name"}
    for each in fields(record):
        if each.name not in (*columns, *but):
            kind = next(kind for word, kind in kinds.items() if word in str(each.type))
            columns[each.name] = Column(each.name, kind, required=each.default is MISSING)
    zero = {each.name for each in fields(record) if each.default == 0}  # accountants write zero as a dash
    return tuple(replace(c, blanks=c.blanks or DASH) if c.name in zero else c for c in columns.values())
