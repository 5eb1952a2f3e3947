"""How a setting is declared. The reader, the help and the manual all work from this."""

from dataclasses import dataclass, field
from typing import Any, Literal

# `time` and `times` take year fractions, dates or tenors, and hold year fractions.
Kind = Literal["number", "numbers", "integer", "flag", "choice", "choices", "time", "times", "date", "text"]


@dataclass(frozen=True)
class Rule:
    kind: Kind
    help: str
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()


def setting(
    default: object,
    kind: Kind,
    help: str,
    *,
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """A dataclass field that carries its `Rule` under the metadata key "rule". Both bounds are inclusive."""
    return field(default=default, metadata={"rule": Rule(kind, help, low, high, choices)})
