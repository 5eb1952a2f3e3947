"""Whether correlations can hold together, and if not, which are to blame."""

from bisect import bisect_left
from collections.abc import Mapping
from itertools import combinations
from math import sqrt

import numpy as np

from pyxva.book import limits
from pyxva.book.book import Book
from pyxva.book.errors import InputError, Problem
from pyxva.book.trades import Floats

TOLERANCE = 1e-9
MOST_NAMES_SHOWN = 5


def check_correlations(correlations: Mapping[tuple[str, str], float], table: str, with_crosses: bool = False) -> None:
    """Raises `InputError` unless the matrix is positive semi-definite."""
    names = sorted({name for pair in correlations for name in pair})
    limits.CORRELATED_NAMES.check(len(names), table)
    matrix = Book(correlations=correlations).correlation_matrix(names)
    if _is_possible(matrix, list(range(len(names)))):
        return
    values, vectors = np.linalg.eigh(matrix)
    culprits = _culprits(matrix, np.argsort(-np.abs(vectors[:, 0]), kind="stable").tolist())
    cause = _cause([names[index] for index in culprits], matrix[np.ix_(culprits, culprits)])
    message = f"the correlation matrix is not positive semi-definite (least eigenvalue {values[0]:.3g}). {cause}"
    implied = " The vol of a cross rate sets the correlation of its two legs." * with_crosses
    raise InputError(Problem(table, message + implied))


def _is_possible(matrix: Floats, among: list[int]) -> bool:
    return not among or np.linalg.eigvalsh(matrix[np.ix_(among, among)])[0] >= -TOLERANCE


def _culprits(matrix: Floats, suspects: list[int]) -> list[int]:
    """A few names that are impossible on their own. Adding a name never mends a matrix, so bisection finds them."""
    count = bisect_left(range(len(suspects)), True, key=lambda count: not _is_possible(matrix, suspects[:count]))
    culprits = suspects[:count]
    for index in culprits[:30]:
        if not _is_possible(matrix, others := [other for other in culprits if other != index]):
            culprits = others
    return sorted(culprits)


def _cause(names: list[str], matrix: Floats) -> str:
    unlisted = " A pair that is not listed counts as 0." if (matrix == 0).any() else ""
    if len(names) > MOST_NAMES_SHOWN:
        shown = f"{', '.join(names[:MOST_NAMES_SHOWN])} and {len(names) - MOST_NAMES_SHOWN} more"
        return f"Those among {shown} cannot all hold: move them towards zero.{unlisted}"
    pairs = sorted(combinations(range(len(names)), 2), key=lambda pair: -abs(matrix[pair]))
    quoted = [f"{names[a]} with {names[b]} at {matrix[a, b]:g}" for a, b in pairs]
    if len(names) > 3:
        return f"These cannot all hold: {', '.join(quoted)}.{unlisted}"
    first, second = matrix[pairs[0]], matrix[pairs[1]]
    slack = sqrt((1 - first**2) * (1 - second**2))
    allowed = f"from {first * second - slack:.4g} to {first * second + slack:.4g}"
    return f"Given {quoted[0]} and {quoted[1]}, {quoted[2]} is impossible: it must be {allowed}.{unlisted}"
