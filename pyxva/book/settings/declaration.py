"""How a setting is declared. The reader, the help and the manual all work from this."""

import datetime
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

    def holds(self, value: object) -> bool:
        """Whether a value is as the setting keeps it, and so needs no reading."""
        if self.kind in ("numbers", "times", "choices") and isinstance(value, tuple | list):
            return all(
                each in self.choices if self.choices else not isinstance(each, str | datetime.date) for each in value
            )
        if isinstance(value, str):
            return self.kind == "text" or (self.kind == "choice" and value in self.choices)
        return self.kind == "date" or not isinstance(value, datetime.date)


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
