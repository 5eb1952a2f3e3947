"""A formula's value on every path. As in Excel, true is 1, false is 0, and an error (here NaN) spreads."""

from collections.abc import Callable
from functools import reduce

import torch
from torch import Tensor

from pyxva.book.payoffs.formulas import COMPARISONS, NUMBER, Node

Read = Callable[[Node], Tensor]  # a name's value, or a rate's

# Two numbers that are this close are equal, or single precision would keep a sum from ever reaching its target.
ROUNDING = 1e-6

_OF_TWO: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "+": torch.add,
    "-": torch.sub,
    "*": torch.mul,
    "/": torch.div,
    "^": torch.pow,
    "MAX": torch.maximum,
    "MIN": torch.minimum,
}
_OF_ONE: dict[str, Callable[[Tensor], Tensor]] = {
    "ABS": torch.abs,
    "EXP": torch.exp,
    "LN": torch.log,
    "SQRT": torch.sqrt,
}


def evaluate(node: Node, read: Read, device: torch.device | str) -> Tensor:
    """What is the same on every path has no axis."""
    if node.operation == NUMBER:
        return torch.full((), node.number, device=device)
    if not node.arguments:
        return read(node)
    values = [evaluate(each, read, device) for each in node.arguments]
    found = _operated(node.operation, values)
    if node.operation not in ("+", "-", "*", "MAX", "MIN", "ABS") and node.can_fail:
        # 0 x NaN and 0 x infinity are NaN. The branch that an IF does not take has no say.
        deciding = zip(node.arguments, values[:1] if node.operation == "IF" else values, strict=False)
        suspects = [value for each, value in deciding if each.can_fail]
        for suspect in [*suspects, found] if node.operation in ("/", "^", *_OF_ONE) else suspects:
            found = found.add(suspect, alpha=0)
    return found


def _operated(operation: str, values: list[Tensor]) -> Tensor:
    if operation in _OF_TWO:
        return reduce(_OF_TWO[operation], values)
    if operation in _OF_ONE:
        return _OF_ONE[operation](values[0])
    if operation in COMPARISONS:
        return _compared(operation, *values).float()
    truths = [value.bool() for value in (values[:1] if operation == "IF" else values)]
    if operation == "IF":
        return torch.where(truths[0], values[1], values[2])
    return (
        ~truths[0] if operation == "NOT" else reduce(Tensor.__and__ if operation == "AND" else Tensor.__or__, truths)
    ).float()


def _compared(sign: str, left: Tensor, right: Tensor) -> Tensor:
    slack = ROUNDING * right.abs()
    if sign in ("=", "<>"):
        return ((left - right).abs() <= slack) ^ (sign == "<>")
    if sign in (">=", "<"):
        return left >= right - slack if sign == ">=" else left < right - slack
    return left <= right + slack if sign == "<=" else left > right + slack
