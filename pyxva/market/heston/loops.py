"""The loops of Heston's finite-difference scheme, compiled. Numba is slow to load, so this is imported when needed.

Values are [v, x]. A band is a tridiagonal matrix, as [3, node]: each row's weights on the node below, itself and above.
"""

import numpy as np

from pyxva.book import Floats
from pyxva.market.node_loops import compiled

THETA = 1 / 3  # the least that is stable at any correlation. It halves the roughest waves at each step


def step_back(values: Floats, dt: float, in_x: Floats, variances: Floats, in_v: Floats) -> None:
    """One step of the modified Craig-Sneyd scheme (in 't Hout and Foulon, 2010), in place.

    `in_x` and `in_v` have two bands each. The generator A is v in_x[0] + in_v[0] + in_x[1] in_v[1]. With S the inverse
    of 1 - THETA dt A in x and then in v, and M the correction, the step is 1 + (S + S M S) dt A.
    """
    terms, pivots, change = (in_x, variances, in_v), _pivots(in_x[0], THETA * dt * variances), np.zeros_like(values)

    def solved(each: Floats) -> Floats:
        _solve_in_x(each, THETA * dt, in_x[0], variances, pivots)
        _solve_in_v(each, THETA * dt, in_v[0])
        return each

    _add_generated(change, values, dt, dt, *terms)
    _add_generated(change, solved(change.copy()), (0.5 - THETA) * dt, 0.5 * dt, *terms)
    values += solved(change)


def stepped_forward(chances: Floats, dt: float, in_x: Floats, variances: Floats, in_v: Floats) -> Floats:
    """By the exact transpose of that step, which keeps the total chance and the mean of y."""
    in_x, in_v = _transposed(in_x), _transposed(in_v)
    terms, pivots, found = (in_x, variances, in_v), _pivots(in_x[0], THETA * dt * variances), chances.copy()

    def solved(each: Floats) -> Floats:
        _solve_in_v(each, THETA * dt, in_v[0])
        _solve_in_x(each, THETA * dt, in_x[0], variances, pivots)
        return each

    first, correction = solved(chances.copy()), np.zeros_like(chances)
    _add_generated(correction, first, (0.5 - THETA) * dt, 0.5 * dt, *terms)
    _add_generated(found, first + solved(correction), dt, dt, *terms)
    return found


def _transposed(bands: Floats) -> Floats:
    found = np.zeros_like(bands)
    found[:, 0, 1:], found[:, 1], found[:, 2, :-1] = bands[:, 2, :-1], bands[:, 1], bands[:, 0, 1:]
    return found


@compiled
def _add_generated(
    total: Floats, values: Floats, plain: float, mixed: float, in_x: Floats, v: Floats, in_v: Floats
) -> None:
    (rows, nodes), slopes = values.shape, np.zeros(values.shape)
    for row in range(rows):
        _along_x(slopes[row], values[row], in_x[1], 1.0)
        _along_x(total[row], values[row], in_x[0], plain * v[row])
    for row in range(rows):
        for side in range(3):
            other = row + side - 1
            if 0 <= other < rows:
                a, b = plain * in_v[0, side, row], mixed * in_v[1, side, row]
                own, level, slope = total[row], values[other], slopes[other]
                for node in range(nodes):
                    own[node] += a * level[node] + b * slope[node]


@compiled
def _along_x(total: Floats, values: Floats, band: Floats, scale: float) -> None:
    last, below, on, above = len(values) - 1, band[0], band[1], band[2]
    total[0] += scale * (on[0] * values[0] + above[0] * values[1])
    for node in range(last - 1):
        own = below[node + 1] * values[node] + on[node + 1] * values[node + 1] + above[node + 1] * values[node + 2]
        total[node + 1] += scale * own
    total[last] += scale * (below[last] * values[last - 1] + on[last] * values[last])


@compiled
def _pivots(band: Floats, scales: Floats) -> Floats:
    """[node, scale]: the inverse pivots of 1 - scale x band."""
    found = np.ones((band.shape[1], len(scales)))
    for node in range(band.shape[1]):
        on, corner, before = band[1, node], band[0, node] * band[2, node - 1] if node else 0.0, found[max(node - 1, 0)]
        for row in range(len(scales)):
            found[node, row] = 1 / (1 - scales[row] * (on + scales[row] * corner * before[row]))
    return found


@compiled
def _solve_in_x(values: Floats, dt: float, in_x: Floats, v: Floats, pivots: Floats) -> None:
    """In place: the inverse of 1 - dt v in_x."""
    rows, nodes = values.shape
    for row in range(rows):
        values[row, 0] *= pivots[0, row]
    for node in range(1, nodes):
        below = dt * in_x[0, node]
        for row in range(rows):
            values[row, node] = (values[row, node] + below * v[row] * values[row, node - 1]) * pivots[node, row]
    for node in range(nodes - 2, -1, -1):
        above = dt * in_x[2, node]
        for row in range(rows):
            values[row, node] += above * v[row] * pivots[node, row] * values[row, node + 1]


@compiled
def _solve_in_v(values: Floats, dt: float, in_v: Floats) -> None:
    (rows, nodes), shared = values.shape, _pivots(in_v, np.full(1, dt))
    for row in range(rows):
        own, before, below, pivot = values[row], values[max(row - 1, 0)], dt * in_v[0, row], shared[row, 0]
        for node in range(nodes):
            own[node] = (own[node] + below * before[node]) * pivot
    for row in range(rows - 2, -1, -1):
        own, after, above = values[row], values[row + 1], dt * in_v[2, row] * shared[row, 0]
        for node in range(nodes):
            own[node] += above * after[node]
