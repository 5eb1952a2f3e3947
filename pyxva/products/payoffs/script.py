"""A payoff's rows, acting on all paths at once."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.book import InputError, Problem
from pyxva.book.payoffs.formulas import NAME, FormulaError, Node, key_of
from pyxva.book.payoffs.terms import HOLDER, PAY, RIGHTS, SET, STOP, STRIKE, Row, day_of
from pyxva.learning.device import tensor
from pyxva.models.term_sheet import Event, TermSheet, label
from pyxva.products.payoffs.evaluation import Read, constant, evaluate, truth
from pyxva.products.payoffs.levels import Factors, Levels

Memory = Mapping[str, Tensor]  # the variables, and the strike
Continuation = Callable[[Memory], Tensor]  # the value of all later dates

HOST = "cpu"  # where a payoff is priced and fitted, so that its figures are the same on any device


class Outcome(NamedTuple):
    """Of one date, on the paths that reach it alive."""

    paid: Tensor
    goes_on: Tensor  # 1 or 0
    memory: Memory


class Market:
    """On one date. Each level is worked out when it is first read."""

    def __init__(self, levels: Levels, time: float, factors: Factors) -> None:
        self.time, self.factors, self._levels, self._found = time, factors, levels, dict[Node, Tensor]()

    def __call__(self, node: Node) -> Tensor:
        if node not in self._found:
            self._found[node] = self._levels(node, self.time, self.factors)
        return self._found[node]


class Script:
    """Of one unit at one strike. `events` are the dates still to come, and `opening` is where the past has left it."""

    def __init__(self, sheet: TermSheet, strike: float) -> None:
        self.sheet, self.strike, self.levels = sheet, strike, Levels(sheet)
        self.opening = self._past()
        self.events = sheet.future if self.opening.goes_on else ()
        self.times = np.array([event.time for event in self.events])

    @cached_property
    def has_rights(self) -> bool:
        return any(row.action in RIGHTS for event in self.events for row in event.rows)

    def market(self, time: float, factors: Factors) -> Market:
        return Market(self.levels, time, factors)

    def act(
        self,
        event: Event,
        market: Read,
        memory: Memory,
        continuation: Continuation | None = None,
        checked: Tensor | None = None,
    ) -> Outcome:
        """With no `continuation`, no right is used. An error on one of the `checked` paths is refused."""
        device, steps = memory[STRIKE].device, list[tuple[str, Tensor]]()
        for row in event.rows:
            amount = value_of(row.tree, market, memory)
            if row.tree.can_fail:
                self._check(row, event.time, amount, checked, [stays for action, stays in steps if action == STOP])
                amount = amount.nan_to_num(0.0, 0.0, 0.0)
            if row.action == SET:
                memory = {**memory, key_of(row.variable): amount}
            elif row.action not in RIGHTS or continuation:
                steps.append(
                    (row.action, truth(torch.eq, amount, constant(0.0, device)) if row.action == STOP else amount)
                )
        later = continuation(memory) if continuation and any(action in RIGHTS for action, _ in steps) else 0.0
        paid, goes_on = nothing, whole = constant(0.0, device), constant(1.0, device)
        for action, amount in reversed(steps):
            if action == PAY:
                paid = amount if paid is nothing else paid + amount
            elif action == STOP:  # whose amount is 1 where the trade stays
                paid, goes_on = (
                    paid if paid is nothing else paid * amount,
                    amount if goes_on is whole else goes_on * amount,
                )
            else:
                stays = truth(torch.le if action == HOLDER else torch.ge, amount, paid + goes_on * later)
                paid, goes_on = amount.lerp(paid, stays), goes_on * stays
        return Outcome(paid, goes_on, memory)

    def _check(self, row: Row, time: float, amount: Tensor, checked: Tensor | None, stays: list[Tensor]) -> None:
        if checked is None or math.isfinite(amount.sum()):
            return
        if math.prod(stays, start=checked * ~amount.isfinite()).any():
            message = (
                f"gives no number on some paths {self._when(time)}: it divides by zero, or takes a root or a log of a "
                "negative. A variable is 0 until it is set"
            )
            raise self._refusal(row, message)

    def _past(self) -> Outcome:
        """Past payments are gone, and no past right was used, since the trade is still in the book."""
        memory = dict.fromkeys(self.sheet.payoff.variables, tensor(0.0, HOST)) | {STRIKE: tensor(self.strike, HOST)}
        outcome = Outcome(tensor(0.0, HOST), tensor(1.0, HOST), memory)
        for event, levels in zip(self.sheet.past, self.sheet.fixings, strict=True):
            for row, node in _reads(event.rows):
                if math.isnan(levels.get(label(node), 0.0)):
                    wanted = node.typed if node.operation == NAME else label(node)
                    raise self._refusal(row, f"needs {wanted} {self._when(event.time)}: add it to fixings", node.place)
            fixed = {node: tensor(levels[label(node)], HOST) for _, node in _reads(event.rows) if label(node) in levels}
            outcome = self.act(event, fixed.__getitem__, outcome.memory, checked=outcome.goes_on)
            if not outcome.goes_on:
                break
        return outcome

    def _when(self, time: float) -> str:
        return f"on {day_of(time, self.sheet.today)}" if self.sheet.today else f"at {time:.4g} years"

    def _refusal(self, row: Row, message: str, place: int = 0) -> InputError:
        if self.sheet.payoff.template:
            return InputError(Problem("trades", message, None, "underlying", self.sheet.payoff.name))
        message = str(FormulaError(message, place)) if place else message
        return InputError(Problem("payoffs", message, row.row, "formula", row.formula))


def value_of(node: Node, market: Read, memory: Memory) -> Tensor:
    def read(leaf: Node) -> Tensor:
        return memory[leaf.name] if leaf.operation == NAME and leaf.name in memory else market(leaf)

    return evaluate(node, read, memory[STRIKE].device)


def _reads(rows: Sequence[Row]) -> Iterator[tuple[Row, Node]]:
    return ((row, node) for row in rows for node in row.tree.reads)
