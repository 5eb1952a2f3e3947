"""What a payoff's value is regressed on: the market's state, its variables, and the quantities that its formulas test.

A payoff bends or jumps where a comparison, a MIN or a MAX turns. A regression follows that only along an input, so each
such quantity is one, worked out as if its date were now. A worst-of brings the worst, and the two behind it.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor

from pyxva.book.payoffs.formulas import COMPARISONS, NAME, NUMBER, Node, key_of
from pyxva.book.payoffs.terms import SET, STRIKE
from pyxva.products.payoffs.script import Market, Memory, Script, value_of

MOST_TESTS = 8  # the earliest are kept
RANKS = 3  # of a MIN's or a MAX's arguments


class Test(NamedTuple):
    formula: Node
    rank: int = 0  # among the arguments of a MIN or a MAX: 0 is its own value


class Inputs:
    """They are numbered: the tests, then the variables, then the factors."""

    def __init__(self, script: Script) -> None:
        self._variables, self._factors = script.sheet.payoff.variables, script.levels.state
        rows = dict.fromkeys(row for event in script.events for row in event.rows)
        fixed = frozenset({STRIKE, *self._variables} - {key_of(row.variable) for row in rows if row.action == SET})
        tested = {row: _tests(row.tree, row.action == SET, fixed) for row in rows}
        self._tests = list(dict.fromkeys(test for tests in tested.values() for test in tests))[:MOST_TESTS]
        self._fixed, self.count = fixed, len(self._tests) + len(self._variables) + len(self._factors)
        # Going back from expiry: a variable matters until the row that sets it, and a test until its date.
        needed, ahead, self._open = set[str](), set[Test](), [list[int]()]
        for event in reversed(script.events):
            for row in reversed(event.rows):
                needed = (needed - {key_of(row.variable)}) | {node.name for node in row.tree.reads}
                ahead.update(tested[row])
            self._open.insert(0, list(self._places(needed, ahead)))

    @property
    def most_open(self) -> int:
        return max(map(len, self._open))

    def open_before(self, event: int) -> list[int]:
        """Those that can matter once all earlier dates have passed."""
        return self._open[event]

    def is_one_factor(self, event: int) -> bool:
        """Whether nothing else can."""
        return self._open[event] == [self.count - 1]

    def variables_among(self, places: Sequence[int]) -> list[str]:
        return [name for place, name in enumerate(self._variables, len(self._tests)) if place in places]

    def values(self, places: Sequence[int], market: Market, memory: Memory) -> list[Tensor]:
        found, ranked, first_factor = [], dict[Node, list[Tensor]](), len(self._tests) + len(self._variables)
        for place in places:
            if place >= first_factor:
                found.append(market.factors(self._factors[place - first_factor]))
            elif place >= len(self._tests):
                found.append(memory[self._variables[place - len(self._tests)]])
            else:
                formula, rank = self._tests[place]
                if formula not in ranked:
                    ranked[formula] = _ranked(formula, market, memory)
                found.append(ranked[formula][rank])
        return found

    def _places(self, needed: set[str], ahead: set[Test]) -> Iterator[int]:
        stale = set(self._variables) - needed
        for place, test in enumerate(self._tests):
            if test in ahead and stale.isdisjoint(node.name for node in test.formula.reads if node.operation == NAME):
                yield place
        moving = needed - self._fixed
        yield from (place for place, name in enumerate(self._variables, len(self._tests)) if name in moving)
        yield from range(self.count - len(self._factors), self.count)


@lru_cache(4096)
def _tests(formula: Node, is_set: bool, fixed: frozenset[str]) -> list[Test]:
    """Those that mix several things that move: any other is an input already."""

    def moving(node: Node) -> int:
        return sum(read.operation != NAME or read.name not in fixed for read in node.reads)

    found = []
    for node in formula.walk():
        movers = [each for each in node.arguments if moving(each)]
        if node.operation in ("MIN", "MAX") and len(movers) > 1:
            found += [Test(Node(node.operation, tuple(movers)), rank) for rank in range(min(len(movers), RANKS))]
        if node.operation in (*COMPARISONS, "MIN", "MAX", "ABS") and 0 < len(movers) <= 2:
            found.append(Test(movers[0] if len(movers) == 1 else Node("-", tuple(movers))))
    found += [Test(formula)] * (is_set and formula.operation not in (NUMBER, "IF"))
    return [test for test in found if moving(test.formula) > 1]


def _ranked(formula: Node, market: Market, memory: Memory) -> list[Tensor]:
    """A MIN's lowest few arguments in order, a MAX's highest, or else the formula's value alone."""
    if formula.operation not in ("MIN", "MAX"):
        return [value_of(formula, market, memory).nan_to_num(0.0, 0.0, 0.0)]
    ahead, behind = (torch.minimum, torch.maximum) if formula.operation == "MIN" else (torch.maximum, torch.minimum)
    ranks: list[Tensor] = []
    for argument in formula.arguments:
        value = value_of(argument, market, memory)
        for rank, held in enumerate(ranks):
            ranks[rank], value = ahead(held, value), behind(held, value)
        ranks = [*ranks, value][:RANKS]
    return [each.nan_to_num(0.0, 0.0, 0.0) for each in ranks]
