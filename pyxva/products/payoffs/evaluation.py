"""A formula's value on every path. As in Excel, true is 1, false is 0, and an error (here NaN) spreads."""

from collections.abc import Callable
from functools import lru_cache, reduce

import torch
from torch import Tensor

from pyxva.book.payoffs.formulas import COMPARISONS, NUMBER, Node

Read = Callable[[Node], Tensor]  # a name's value, or a rate's

# Two numbers that are this close are equal, or single precision would keep a sum from ever reaching its target.
ROUNDING = 1e-6
ZERO, ONE = Node(NUMBER), Node(NUMBER, number=1.0)

_OF_TWO: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "+": torch.add,
    "-": torch.sub,
    "*": torch.mul,
    "/": torch.div,
    "^": torch.pow,
    "MAX": torch.maximum,
    "MIN": torch.minimum,
}
_ORDERS = {">=": (torch.ge, -1), "<": (torch.lt, -1), "<=": (torch.le, 1), ">": (torch.gt, 1)}
_OF_ONE: dict[str, Callable[[Tensor], Tensor]] = {
    "ABS": torch.abs,
    "EXP": torch.exp,
    "LN": torch.log,
    "SQRT": torch.sqrt,
}


def evaluate(node: Node, read: Read, device: torch.device | str) -> Tensor:
    """What is the same on every path has no axis."""
    if node.operation == NUMBER:
        return constant(node.number, device)
    if not node.arguments:
        return read(node)
    values = [evaluate(each, read, device) for each in node.arguments]
    found = _operated(node, values)
    if node.can_fail and node.operation not in ("+", "-", "*", "MAX", "MIN", "ABS"):
        # 0 x NaN and 0 x infinity are NaN. The branch that an IF does not take has no say.
        deciding = zip(node.arguments, values[:1] if node.operation == "IF" else values, strict=False)
        suspects = [value for each, value in deciding if each.can_fail]
        for suspect in [*suspects, found] if node.operation in ("/", "^", *_OF_ONE) else suspects:
            found = found.add(suspect, alpha=0)
    return found


@lru_cache(4096)
def constant(number: float, device: torch.device | str) -> Tensor:
    """Shared, so nothing may change it."""
    return torch.full((), number, device=device)


def _operated(node: Node, values: list[Tensor]) -> Tensor:
    operation = node.operation
    if operation in _OF_TWO:
        return reduce(_OF_TWO[operation], values)
    if operation in _OF_ONE:
        return _OF_ONE[operation](values[0])
    if operation in COMPARISONS:
        return _compared(node, *values)
    tested = zip(node.arguments, values[:1] if operation == "IF" else values, strict=False)
    truths = [value if is_truth(argument) else truth(torch.ne, value, 0.0) for argument, value in tested]
    if operation == "IF":
        if node.can_fail:
            return values[1].where(truths[0].bool(), values[2])
        if node.arguments[2] == ZERO:
            return truths[0] if node.arguments[1] == ONE else truths[0] * values[1]
        return values[2].lerp(values[1], truths[0])
    return 1 - truths[0] if operation == "NOT" else reduce(torch.mul if operation == "AND" else torch.maximum, truths)


def is_truth(node: Node) -> bool:
    """Whether it is sure to be 0 or 1."""
    return node.operation in (*COMPARISONS, "AND", "OR", "NOT")


def truth(test: Callable[..., Tensor], left: Tensor, right: Tensor | float) -> Tensor:
    """As 0 or 1, on which torch is several times quicker than on booleans."""
    return test(left, right, out=left.new_empty(0))


def _compared(node: Node, left: Tensor, right: Tensor) -> Tensor:
    if node.operation in ("=", "<>"):
        return truth(torch.le if node.operation == "=" else torch.gt, (left - right).abs(), ROUNDING * right.abs())
    (test, side), level = _ORDERS[node.operation], node.arguments[1]
    if level.operation == NUMBER:
        return truth(test, left, constant(level.number + side * ROUNDING * abs(level.number), left.device))
    return truth(test, left, right.add(right.abs(), alpha=side * ROUNDING))
