"""The loops of the finite-difference scheme, compiled. Numba is slow to load, so a smile imports this when it must.

exp(t L) is a sum of w (z - t L)^-1 over poles z. `down` and `up` are the chain's rates of jumping, times t, and are
zero at both ends. The loops are scalar throughout: an array expression takes Numba seconds to compile.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba import njit

from pyxva.book import Floats

BLOCK = 32  # columns solved at once: enough for the processor's vectors, and few enough for its cache
NEGLIGIBLE = 1e-12  # as a probability

_jit = partial(njit, nogil=True, fastmath={"contract"}, error_model="numpy")


def compiled(function: Callable[..., Any]) -> Any:
    try:
        return _jit(cache=True)(function)
    except RuntimeError:  # Numba found no folder to write to, so each process compiles its own
        return _jit()(function)


@compiled
def evolved(values: Floats, down: Floats, up: Floats, poles: np.ndarray, weights: np.ndarray) -> Floats:
    """For each row: values + Re sum (w / z) (z - t L)^-1 t L values. Whatever is linear in y stays exact."""
    if len(values) == 1:
        return _evolved_row(values, down, up, poles, weights)
    (rows, nodes), inverses = values.shape, _inverse_pivots(down, up, poles)
    total, scales = np.empty((rows, nodes)), np.empty(inverses.shape, np.complex128)
    for pole in range(len(poles)):
        scale = weights[pole] * _inverse(poles[pole])
        for node in range(nodes):
            scales[pole, node] = scale
    for first in range(0, rows, BLOCK):
        summed = _real_sum(_generated(values[first : first + BLOCK], down, up), scales, inverses, down, up)
        for row in range(summed.shape[1]):
            for node in range(nodes):
                total[first + row, node] = values[first + row, node] + summed[node, row]
    return total


@compiled
def _evolved_row(values: Floats, down: Floats, up: Floats, poles: np.ndarray, weights: np.ndarray) -> Floats:
    """A single row's solves wait on each node in turn, so those of all the poles go side by side."""
    change, nodes, total = _generated(values, down, up), len(up), values.copy()
    inverses, solved = np.zeros((2, nodes + 1, len(poles)), np.complex128)
    for node in range(nodes):
        crossing = down[node] * up[node - 1]
        for pole in range(len(poles)):
            inverse = _inverse(poles[pole] + (down[node] + up[node]) - _times(crossing, inverses[node - 1, pole]))
            inverses[node, pole] = inverse
            solved[node, pole] = inverse * (change[node, 0] + _times(down[node], solved[node - 1, pole]))
    scales = np.empty(len(poles), np.complex128)
    for pole in range(len(poles)):
        scales[pole] = weights[pole] * _inverse(poles[pole])
    for node in range(nodes - 1, -1, -1):
        summed = 0.0
        for pole in range(len(poles)):
            solved[node, pole] += _times(up[node], inverses[node, pole]) * solved[node + 1, pole]
            summed += (scales[pole] * solved[node, pole]).real
        total[0, node] += summed
    return total


@compiled
def time_values(
    starts: np.ndarray, gaps: Floats, down: Floats, up: Floats, poles: np.ndarray, weights: np.ndarray
) -> Floats:
    """[start, node]: what `evolved` adds to (y - y at the start)+. `gaps` are those of y, from each node to the next.

    t L of that payoff is zero but at the start. Away from it each solution falls by a known ratio at every node, so a
    row takes one pass, and stops where nothing is left.
    """
    last, count = len(up) - 1, len(poles)
    below, above = _inverse_pivots(down, up, poles), _inverse_pivots(up[::-1].copy(), down[::-1].copy(), poles)
    ratios, solved = np.empty((2, len(up), count), np.complex128), np.empty((2, count), np.complex128)
    for node in range(len(up)):
        for pole in range(count):
            ratios[0, node, pole] = _times(up[node], below[pole, node])
            ratios[1, node, pole] = _times(down[node], above[pole, last - node])
    found = np.zeros((len(starts), len(up)))
    for row, start in enumerate(starts):
        for pole in range(count):
            around = _times(down[start], ratios[0, start - 1, pole]) + _times(up[start], ratios[1, start + 1, pole])
            own = weights[pole] * _inverse(poles[pole] * (poles[pole] + (down[start] + up[start]) - around))
            solved[0, pole] = solved[1, pole] = _times(up[start] * gaps[start], own)
            found[row, start] += solved[0, pole].real
        for side in range(2):
            for node in range(start + 2 * side - 1, side * last, 2 * side - 1):
                summed, size = 0.0, 0.0
                for pole in range(count):
                    own = solved[side, pole] = solved[side, pole] * ratios[side, node, pole]
                    summed, size = summed + own.real, size + (abs(own.real) + abs(own.imag))
                found[row, node] = summed
                if size < NEGLIGIBLE * gaps[node]:
                    break
    return found


@compiled
def _times(number: float, z: complex) -> complex:
    return complex(number * z.real, number * z.imag)


@compiled
def derivatives(
    values: Floats, directions: Floats, down: Floats, up: Floats, poles: np.ndarray, weights: np.ndarray
) -> Floats:
    """Re sum w (z - t L)^-1 direction (z - t L)^-1 t L values, for one row of values. Directions are columns."""
    inverses, change = _inverse_pivots(down, up, poles), _generated(values, down, up)
    scales, real, imaginary = np.empty(inverses.shape, np.complex128), np.empty(change.shape), np.empty(change.shape)
    for pole in range(len(poles)):
        for node in range(len(up)):
            scales[pole, node] = weights[pole]
        _solve(change, scales[pole], inverses[pole], down, up, real, imaginary)
        for node in range(len(up)):
            scales[pole, node] = complex(real[node, 0], imaginary[node, 0])
    return _real_sum(directions, scales, inverses, down, up)


@compiled
def interpolated(values: Floats, places: np.ndarray) -> np.ndarray:
    """At each place among the nodes, the cubic through the four nearest. It ends on a straight line."""
    found, last = np.empty_like(places), len(values) - 2
    for index, place in enumerate(places):
        cell = max(min(int(place), last), 0)
        left, right, share = values[cell], values[cell + 1], place - cell
        before = values[cell - 1] if cell > 0 else 2 * left - right
        after = values[cell + 2] if cell < last else 2 * right - left
        square, cube = (before + right) / 2 - left, (after - before) / 6 + (left - right) / 2
        found[index] = left + share * (right - left - square - cube + share * (square + share * cube))
    return found


@compiled
def _generated(values: Floats, down: Floats, up: Floats) -> Floats:
    """t L of each row, as a column."""
    change = np.zeros((len(up), len(values)))
    for row in range(len(values)):
        for node in range(1, len(up) - 1):
            here = values[row, node]
            change[node, row] = up[node] * (values[row, node + 1] - here) + down[node] * (values[row, node - 1] - here)
    return change


@compiled
def _inverse(z: complex) -> complex:
    return _times(1 / (z.real * z.real + z.imag * z.imag), z.conjugate())


@compiled
def _inverse_pivots(down: Floats, up: Floats, poles: np.ndarray) -> np.ndarray:
    """[pole, node], of z - t L. No pivot is nearer to the real line than z is, so no rows are exchanged."""
    inverses = np.empty((len(poles), len(up)), np.complex128)
    for node in range(len(up)):
        for pole in range(len(poles)):
            carried = down[node] * up[node - 1] * inverses[pole, node - 1] if node else 0j
            inverses[pole, node] = _inverse(poles[pole] + (down[node] + up[node]) - carried)
    return inverses


@compiled
def _real_sum(sides: Floats, scales: np.ndarray, inverses: np.ndarray, down: Floats, up: Floats) -> Floats:
    """Of `_solve` over the poles."""
    total, real, imaginary = np.zeros(sides.shape), np.empty(sides.shape), np.empty(sides.shape)
    for pole in range(len(inverses)):
        _solve(sides, scales[pole], inverses[pole], down, up, real, imaginary)
        for node in range(len(up)):
            for column in range(len(total[node])):
                total[node, column] += real[node, column]
    return total


@compiled
def _solve(
    sides: Floats, scales: np.ndarray, inverses: np.ndarray, down: Floats, up: Floats, real: Floats, imaginary: Floats
) -> None:
    """(z - t L)^-1 of [node, column] `sides`, each node scaled, by Thomas's algorithm. The answer is in two parts."""
    nodes, columns = sides.shape
    own = inverses[0] * scales[0]
    for column in range(columns):
        real[0, column], imaginary[0, column] = own.real * sides[0, column], own.imag * sides[0, column]
    for node in range(1, nodes):
        own, carried = inverses[node] * scales[node], inverses[node] * down[node]
        for column in range(columns):
            side, a, b = sides[node, column], real[node - 1, column], imaginary[node - 1, column]
            real[node, column] = own.real * side + carried.real * a - carried.imag * b
            imaginary[node, column] = own.imag * side + carried.real * b + carried.imag * a
    for node in range(nodes - 1, 0, -1):
        carried = inverses[node - 1] * up[node - 1]
        for column in range(columns):
            a, b = real[node, column], imaginary[node, column]
            real[node - 1, column] += carried.real * a - carried.imag * b
            imaginary[node - 1, column] += carried.real * b + carried.imag * a
