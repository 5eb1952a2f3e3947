"""The manual's reference page. Write it again with `python -m pyxva.excel.reference docs/reference.md`."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.etree import ElementTree

from pyxva.book import Settings
from pyxva.book.settings import RULES
from pyxva.book.settings.declaration import Rule
from pyxva.excel.catalog import Formula, all_formulas
from pyxva.excel.vba import sources_folder

INTRODUCTION = """# Formulas, buttons and settings

This page is generated from the job declarations and the ribbon. After changing either, run
`python -m pyxva.excel.reference docs/reference.md`.

Each job is a formula, a Python function and a command, with the same columns. A formula spills a table with a header
row, or shows one cell of text that starts with `#XVA:`. [Excel](excel.md) explains those, and [input](input.md) the
tables."""
KINDS = {
    "number": "number",
    "numbers": "list of numbers",
    "integer": "whole number",
    "flag": "yes or no",
    "time": "years, date or tenor",
    "times": "list of years, dates or tenors",
    "date": "date",
    "text": "text",
}


def reference() -> str:
    formulas = all_formulas()
    index = [(f"[{formula.name}](#{formula.name.lower()})", formula.help.split(". ")[0]) for formula in formulas]
    parts = [
        INTRODUCTION,
        _table(["formula", "gives"], ((name, text.rstrip(".") + ".") for name, text in index)),
        "## Buttons",
        _table(["button", "what it does"], _buttons()),
        "## Formulas",
        *(part for formula in formulas for part in _section(formula)),
        "## Settings",
        "Give them in the `settings` table, in a formula's `[settings]`, as keywords in Python, or with `--set`.",
        _table(["setting", "default", "accepts", "meaning"], _settings()),
    ]
    return "\n\n".join(parts) + "\n"


def _section(formula: Formula) -> list[str]:
    parts = [f"### {formula.name}", f"`={formula.usage}`", formula.help]
    parts.append(_table(["argument", "meaning"], ((f"`{each.name}`", each.help) for each in formula.arguments)))
    if formula.columns:
        parts.append(_table(["column", "meaning"], ((f"`{name}`", text) for name, text in formula.columns.items())))
    if job := formula.job:
        books, command = ", ".join([*job.books, *["scenarios"] * job.takes_scenarios]), job.name.replace("_", "-")
        doors = f"In Python: `pyxva.{job.name}({books})`. As a command: `pyxva {command}`."
        keys = ", ".join(f"`{key}`" for key in job.settings)
        parts.append(f"{doors} [Settings](#settings): {keys}." if keys else doors)
    return parts


def _buttons() -> list[tuple[str, str]]:
    controls = (element.attrib for element in ElementTree.parse(sources_folder() / "customUI.xml").iter())
    return [(control["label"], control["supertip"]) for control in controls if "supertip" in control]


def _settings() -> list[tuple[str, ...]]:
    defaults = Settings()
    return [(f"`{key}`", _default(getattr(defaults, key)), _accepts(rule), rule.help) for key, rule in RULES.items()]


def _default(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return ", ".join(map(_default, value))
    return "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _accepts(rule: Rule) -> str:
    if rule.choices:
        return ", ".join(rule.choices)
    bounds = (
        f"{word} {bound:,.12g}" for word, bound in (("from", rule.low), ("up to", rule.high)) if bound is not None
    )
    return " ".join([KINDS[rule.kind], *bounds])


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8", newline="\n")
