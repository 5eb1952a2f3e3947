"""The language, against another implementation of Excel's, and on text that is no formula at all."""

import math

import formualizer
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from pyxva.book.payoffs.formulas import FUNCTIONS, FormulaError, parse
from pyxva.products.payoffs.evaluation import evaluate

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)
NAMES = {"spot": 3.0, "gained": 0.5}
PIECES = [*"()+-*/^%<>=,;.\"[] _'\\\n", *FUNCTIONS, *NAMES, "1", "2.5", "1e9", "1e999", '"USD"', '"5Y"', "__", "é", "٣"]


def value(formula):
    return float(evaluate(parse(formula), lambda node: torch.tensor(NAMES[node.name]), "cpu"))


def by_formualizer(formula):
    """NaN for an error."""
    for name, number in NAMES.items():
        formula = formula.replace(name, f"({number})")
    workbook = formualizer.Workbook()
    workbook.add_sheet("A")
    workbook.set_formula("A", 1, 1, f"=({formula})+0")
    found = workbook.evaluate_cell("A", 1, 1)
    return float(found) if isinstance(found, int | float) else math.nan


def larger(parts):
    """A comparison is made a number at once, since Excel ranks TRUE above every number."""
    return st.one_of(
        st.builds("{} {} {}".format, parts, st.sampled_from("+-*"), parts),
        st.builds("{} / {}".format, parts, st.sampled_from(["2", "4", "gained", "(spot - 3)"])),
        st.builds("(({}) {} ({})) * 1".format, parts, st.sampled_from(["=", "<>", "<", "<=", ">", ">="]), parts),
        st.builds("{}({}, {}) * 1".format, st.sampled_from(["MAX", "min", "AND", "Or"]), parts, parts),
        st.builds("IF({}, {}, {})".format, parts, parts, parts),
        st.builds(str.format, st.sampled_from(["-{}", "({})^2", "ABS({})", "NOT({}) * 1", "IF({}, 2) * 1"]), parts),
    )


@SEEDED
@given(st.recursive(st.sampled_from(["0", "1", "2", "0.25", "50%", *NAMES]), larger, max_leaves=8))
def test_any_formula_has_the_value_that_excel_gives_it(formula):
    assert value(formula) == pytest.approx(by_formualizer(formula), rel=1e-5, abs=1e-6, nan_ok=True)


@SEEDED
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(PIECES), max_size=12).map("".join)))
def test_any_text_is_a_tree_of_known_operations_or_a_mistake_with_its_place(text):
    try:
        operations = {node.operation for node in parse(text).walk()}
    except FormulaError as error:
        assert 1 <= error.place <= len(text) + 1
    else:
        assert operations <= {"number", "name", *FUNCTIONS, *"+-*/^=<>", "<=", ">=", "<>"}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("=-2^2", 4),  # Excel's order of operations, from its documentation
        ("2^3^2", 64),
        ("2*3%", 0.06),
        ("2^-1", 0.5),
        ("1+2>2", 1),
        ("exp(LN(Spot)) + sqrt([gained] * 8)", 5),
        ("IF(spot>2,5;4%;0)", 0.04),
        ("spot – 2 × gained", 2),
        ("IF(TRUE, 1, 1/0)", 1),
        ("IF(1/0 > 1, 1, 2)", math.nan),
        ("MIN(1, 1/0)", math.nan),
        ("LN(0) < 0", math.nan),
        ("10% + 10% + 10% + 10% + 10% + 10% + 10% = 70%", 1),
    ],
)
def test_the_corners_of_the_language(formula, expected):
    assert value(formula) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("spot.__class__", "at character 5: . has no meaning here"),
        ("__import__(1)", "at character 1: __import__ is not a function"),
        ("=MAX(spot - 1, 0", "at character 17: the formula ends, but lacks a closing bracket"),
        ("1 + * 2", "at character 5: * is not expected here"),
        ("2 * IF(spot)", "at character 5: IF takes 2 to 3 arguments, and has 1"),
        ('RATE("USD", "soon")', "at character 13: RATE takes a tenor"),
        ('1 + "USD"', "at character 5: text in quotes"),
        ("(" * 65 + "1" + ")" * 65, "at character 65: brackets are nested past the limit of 64"),
        ("1" + "+1" * 100, "operations are nested past the limit of 100"),
        ("1" * 2001, "over the limit of 2,000 characters"),
    ],
)
def test_a_mistake_names_its_place(formula, message):
    with pytest.raises(FormulaError) as caught:
        parse(formula)
    assert message in str(caught.value)
