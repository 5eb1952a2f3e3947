"""Excel's formula syntax, parsed into a tree of known operations. Nothing in a formula is ever run as code."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import Any

from pyxva.book.limits import FORMULA_DEPTH, FORMULA_LENGTH, FORMULA_NESTING, LARGEST_NUMBER, LONGEST_EXPIRY

NUMBER, NAME, TEXT, RATE, DISCOUNT = "number", "name", "text", "RATE", "DISCOUNT"
COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")
ANY = 255  # as many arguments as Excel takes
# The fewest arguments of each, and the most.
FUNCTIONS = {"MAX": (1, ANY), "MIN": (1, ANY), "AND": (1, ANY), "OR": (1, ANY), "IF": (2, 3)}
FUNCTIONS |= dict.fromkeys(("NOT", "ABS", "EXP", "LN", "SQRT"), (1, 1)) | {RATE: (2, 2), DISCOUNT: (2, 2)}
CONSTANTS = {"true": 1.0, "false": 0.0}
UNITS_A_YEAR = {"D": 365, "W": 365 / 7, "M": 12, "Y": 1}

# As in Excel, a sign binds first and powers go from the left: -2^2 is 4, and 2^3^2 is 64.
GRAMMAR = r"""
    ?start: test
    ?test: sum | test COMPARE sum -> binary
    ?sum: product | sum SIGN product -> binary
    ?product: power | product TIMES power -> binary
    ?power: share | power RAISED share -> binary
    ?share: signed | share PERCENT -> percent
    ?signed: atom | SIGN signed -> sign
    ?atom: NUMBER -> number | TEXT -> text | NAME -> name | BRACKETED -> name
         | NAME "(" (test ("," test)*)? ")" -> call | "(" test ")"
    COMPARE: /<=|>=|<>|<|>|=/
    SIGN: /[-+]/
    TIMES: /[*\/]/
    RAISED: "^"
    PERCENT: "%"
    NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
    TEXT: /"[^"]*"/
    NAME: /[^\W\d]\w*(\.[^\W_]\w*)*/
    BRACKETED: /\[[^\[\]]+\]/
    %ignore /\s+/
"""
_TYPESET = str.maketrans("–−×÷“”", '--*/""')  # as a term sheet or a word processor has them
_QUOTED = re.compile(r'"[^"]*"|\[[^\[\]]*\]')


class FormulaError(ValueError):
    """Worded to follow the formula. `place` counts its characters from 1."""

    def __init__(self, message: str, place: int) -> None:
        super().__init__(f"at character {place}: {message}")
        self.place = place


@dataclass(frozen=True)
class Node:
    """An operation on its `arguments`, or a leaf: a number, a name, or a curve's name with a tenor in years."""

    operation: str
    arguments: tuple["Node", ...] = ()
    name: str = ""
    number: float = 0.0
    place: int = field(default=1, compare=False)
    typed: str = field(default="", compare=False)  # the name, as it stands in the formula
    depth: int = field(default=1, compare=False)

    def walk(self) -> Iterator["Node"]:
        """Itself and all within it, the innermost first."""
        for argument in self.arguments:
            yield from argument.walk()
        yield self

    @cached_property
    def reads(self) -> tuple["Node", ...]:
        """Its names and its rates, each once."""
        return tuple(dict.fromkeys(node for node in self.walk() if node.operation in (NAME, RATE, DISCOUNT)))

    @cached_property
    def can_fail(self) -> bool:
        """Whether Excel could give #DIV/0! or #NUM! for it."""
        if self.operation == "/" and self.arguments[1].operation == NUMBER and self.arguments[1].number:
            return self.arguments[0].can_fail
        return self.operation in ("/", "^", "EXP", "LN", "SQRT") or any(each.can_fail for each in self.arguments)


def key_of(name: str) -> str:
    """What two spellings of a name share."""
    return name.casefold().replace(" ", "")


def as_name(name: str) -> str:
    """How a formula writes it.

    >>> as_name("BRK.B"), as_name("7203 JT")
    ('BRK.B', '[7203 JT]')
    """
    return name if re.fullmatch(r"[^\W\d]\w*(\.[^\W_]\w*)*", name) and key_of(name) not in CONSTANTS else f"[{name}]"


@lru_cache(4096)
def parse(formula: str) -> Node:
    """Raises `FormulaError`.

    >>> parse("=max(Spot - 90%, 0)").arguments[0].arguments[1].number
    0.9
    """
    from lark import UnexpectedCharacters, UnexpectedToken

    if len(formula) > FORMULA_LENGTH:
        raise FormulaError(f"the formula is over the limit of {FORMULA_LENGTH:,} characters", FORMULA_LENGTH + 1)
    text = _with_commas(re.sub(r"^(\s*)=", r"\1 ", formula).translate(_TYPESET))
    _check_nesting(text)
    try:
        return _number_only(_parser().parse(text))
    except UnexpectedCharacters as error:
        start = error.pos_in_stream or 0
        raise FormulaError(f"{formula[start]} has no meaning here", start + 1) from None
    except UnexpectedToken as error:
        if error.token.type == "$END":
            lacks = "a closing bracket" if "RPAR" in error.expected and text.count("(") > text.count(")") else "a value"
            raise FormulaError(f"the formula ends, but lacks {lacks}", len(formula) + 1) from None
        start = error.token.start_pos or 0
        raise FormulaError(f"{formula[start : error.token.end_pos][:30]} is not expected here", start + 1) from None


def _masked(text: str) -> str:
    return _QUOTED.sub(lambda found: "_" * len(found[0]), text)


def _with_commas(text: str) -> str:
    """Where Excel puts ; between arguments, a comma is the decimal mark. Each character keeps its place."""
    masked = _masked(text)
    if ";" not in masked:
        return text
    if stray := re.search(r"(?<!\d),|,(?!\d)", masked):
        raise FormulaError("arguments are parted by both , and ;", stray.start() + 1)
    return "".join({",": ".", ";": ","}.get(seen, typed) for seen, typed in zip(masked, text, strict=True))


def _check_nesting(text: str) -> None:
    depth = 0
    for bracket in re.finditer(r"[()]", _masked(text)):
        depth += 1 if bracket[0] == "(" else -1
        if depth > FORMULA_NESTING:
            raise FormulaError(f"brackets are nested past the limit of {FORMULA_NESTING}", bracket.start() + 1)


@cache
def _parser() -> Any:
    from lark import Lark  # most books have no formula

    return Lark(GRAMMAR, parser="lalr", lexer="basic", transformer=_Builder())


class _Builder:
    """Lark calls the method of each rule's name as it reduces that rule."""

    def number(self, items: list[Any]) -> Node:
        (token,) = items
        if float(token) > LARGEST_NUMBER:
            raise FormulaError(f"{token[:30]} is over the limit of {LARGEST_NUMBER:g}", token.start_pos + 1)
        return Node(NUMBER, number=float(token), place=token.start_pos + 1)

    def text(self, items: list[Any]) -> Node:
        return Node(TEXT, name=items[0][1:-1].strip(), place=items[0].start_pos + 1)

    def name(self, items: list[Any]) -> Node:
        (token,) = items
        if key_of(token) in CONSTANTS:
            return Node(NUMBER, number=CONSTANTS[key_of(token)], place=token.start_pos + 1)
        typed = token.strip("[]")
        return Node(NAME, name=key_of(typed), place=token.start_pos + 1, typed=typed)

    def binary(self, items: list[Any]) -> Node:
        left, token, right = items
        return _operation(str(token), [left, right], token)

    def percent(self, items: list[Any]) -> Node:
        node, token = items
        if node.operation == NUMBER:
            return Node(NUMBER, number=node.number / 100, place=node.place)
        return _operation("/", [node, Node(NUMBER, number=100.0)], token)

    def sign(self, items: list[Any]) -> Node:
        token, node = items
        if token == "-" and node.operation == NUMBER:
            return Node(NUMBER, number=-node.number, place=node.place)
        return _operation("-", [Node(NUMBER), node], token) if token == "-" else _number_only(node)

    def call(self, items: list[Any]) -> Node:
        token, *arguments = items
        name, place = token.upper(), token.start_pos + 1
        if name not in FUNCTIONS:
            raise FormulaError(f"{token[:30]} is not a function: use {', '.join(FUNCTIONS)}", place)
        fewest, most = FUNCTIONS[name]
        if not fewest <= len(arguments) <= most:
            wanted = f"{fewest} to {most} arguments" if fewest < most else f"{most} argument{'s' * (most > 1)}"
            raise FormulaError(f"{name} takes {wanted}, and has {len(arguments)}", place)
        if name in (RATE, DISCOUNT):
            return _rate(name, *arguments)
        return _operation(name, arguments + [Node(NUMBER)] * (name == "IF" and len(arguments) == 2), token)


def _operation(name: str, arguments: list[Node], token: Any) -> Node:
    depth, place = 1 + max(_number_only(each).depth for each in arguments), token.start_pos + 1
    if depth > FORMULA_DEPTH:
        raise FormulaError(f"operations are nested past the limit of {FORMULA_DEPTH}: use a variable", place)
    return Node(name, tuple(arguments), place=place, depth=depth)


def _number_only(node: Node) -> Node:
    if node.operation == TEXT:
        raise FormulaError(f"text in quotes is for {RATE} and {DISCOUNT} alone", node.place)
    return node


def _rate(function: str, curve: Node, tenor: Node) -> Node:
    if curve.operation != TEXT:
        raise FormulaError(f'{function} takes a currency in quotes, as in {function}("USD", "5Y")', curve.place)
    found = re.fullmatch(r"([0-9]{1,5}) ?([DWMY])", tenor.name.upper()) if tenor.operation == TEXT else None
    years = int(found[1]) / UNITS_A_YEAR[found[2]] if found else tenor.number if tenor.operation == NUMBER else math.nan
    if not 0 < years <= LONGEST_EXPIRY:
        raise FormulaError(f'{function} takes a tenor of up to {LONGEST_EXPIRY:g} years, such as "5Y"', tenor.place)
    return Node(function, name=curve.name.upper(), number=years, place=curve.place, typed=curve.name)
