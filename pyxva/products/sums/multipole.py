"""The sum of many Black-Scholes options at many spots, in the manner of a fast multipole method.

Per unit of strike, a call's value depends only on log(spot / strike) and on its deviation, vol x root of time.
Options are sorted into bands of deviation, an octave each, and within a band into cells of log strike half a deviation
wide. Over one cell of strikes, one band and one cell of spots, the value is a polynomial to six digits. So a cell's
options act only through their moments, and a fixed table turns those into a polynomial for each nearby cell of spots.
Far from its strike a call is nothing or a forward.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import ndtr

from pyxva.book import CALL, FORWARD, PUT, Floats

Integers = NDArray[np.int64]

# Outside these the polynomials lose digits, and options are priced one by one.
LEAST_DEVIATION, MOST_DEVIATION = 2.0**-30, 2.0
WIDEST_CELL = 0.125
REACH = 5.5  # deviations from the strike, beyond which time value is below 4e-9 of a deviation
TERMS = 6
FEW_PRICES = 8192  # up to here, pricing every option at every spot is as fast
FEW_STRIKES = 128  # the count must fit in a byte
BLOCK = 32768  # options or prices held at once
BAND_STRIDE = 2**44  # more than twice the number of any cell

# Chebyshev points across a cell, and the matrix from values there to the coefficients of their polynomial.
POINTS = 0.5 - 0.5 * np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
TO_COEFFICIENTS = np.linalg.inv(np.vander(POINTS - 0.5, increasing=True))


class Options(NamedTuple):
    """`shares` of calls, puts and forwards struck at `pivots`, with no interest and no dividends."""

    kinds: NDArray[np.int8]
    shares: Floats
    pivots: Floats
    deviations: Floats

    def take(self, rows: NDArray[Any] | slice) -> "Options":
        return Options(self.kinds[rows], self.shares[rows], self.pivots[rows], self.deviations[rows])


def total_value(options: Options, spots: Floats) -> Floats:
    """The total at each of a flat array of spots.

    Forwards, and options with no variance left, are straight lines between strikes and are summed exactly. Another
    option's error is below 5e-6 x shares x the larger of spot and strike x its deviation.
    """
    smooth = (options.deviations > 0) & (options.kinds != FORWARD) & (options.pivots > 0)
    if smooth.all():
        return _smooth_total(options, spots)
    total = _payoff(options.take(~smooth), spots)
    return total + _smooth_total(options.take(smooth), spots) if smooth.any() else total


def _payoff(options: Options, spots: Floats) -> Floats:
    kinds, shares, pivots, _ = options.take(np.argsort(options.pivots))
    legs = np.stack([shares, shares * pivots])
    # Calls are summed upwards and puts downwards, so that what is out of the money is exactly zero.
    lines = np.zeros((2, len(pivots) + 1))
    lines[:, 1:] = np.cumsum(legs * (kinds == CALL), axis=1)
    lines[:, :-1] -= np.cumsum((legs * (kinds == PUT))[:, ::-1], axis=1)[:, ::-1]
    lines += (legs * (kinds == FORWARD)).sum(axis=1, keepdims=True)
    piece = _count_below(pivots, spots)
    return lines[0].take(piece) * spots - lines[1].take(piece)


def _count_below(pivots: Floats, spots: Floats) -> NDArray[np.intp]:
    if len(pivots) > FEW_STRIKES:
        return pivots.searchsorted(spots)
    # On spots in random order, comparing with every strike is several times faster than a binary search.
    return (spots > pivots[:, None]).view(np.uint8).sum(axis=0, dtype=np.uint8).astype(np.intp)


def _smooth_total(options: Options, spots: Floats) -> Floats:
    logs = np.log(np.maximum(spots, 1e-300))
    if len(options.shares) * len(logs) <= FEW_PRICES:
        return _one_by_one(options, logs)
    width = _cell_width(int(np.floor(np.log2(options.deviations.min()))))
    first, last = np.floor(logs.min() / width), np.floor(logs.max() / width)
    if 2 * TERMS * (last - first + 1) > len(logs):
        return _at_logs(options, logs)
    # The spots crowd even the finest cells, so the total is found at a few points of each.
    nodes = (np.arange(first, last + 1) + POINTS[:, None]) * width
    polynomials = TO_COEFFICIENTS @ _at_logs(options, nodes.ravel()).reshape(nodes.shape)
    places = logs / width - first
    cells = np.minimum(places.astype(np.int64), nodes.shape[1] - 1)
    return _evaluate(polynomials, cells, places - cells - 0.5)


def _at_logs(options: Options, logs: Floats) -> Floats:
    if len(options.shares) * len(logs) <= FEW_PRICES:
        return _one_by_one(options, logs)
    total = np.zeros(len(logs))
    wild = (options.deviations < LEAST_DEVIATION) | (options.deviations >= MOST_DEVIATION)
    if wild.any():
        total += _one_by_one(options.take(wild), logs)
        options = options.take(~wild)
    for first in range(0, len(options.shares), BLOCK):
        total += _by_cells(options.take(slice(first, first + BLOCK)), logs)
    return total


def _one_by_one(options: Options, logs: Floats) -> Floats:
    total = np.zeros(len(logs))
    step = max(BLOCK // max(len(logs), 1), 1)
    for first in range(0, len(options.shares), step):
        kinds, shares, pivots, deviations = options.take(slice(first, first + step))
        moneyness = logs - np.log(pivots)[:, None]
        total += (shares * pivots) @ _per_strike(kinds[:, None], moneyness, deviations[:, None])
    return total


def _per_strike(kind: Any, moneyness: NDArray[Any], deviation: Floats) -> Floats:
    upper = moneyness / deviation + 0.5 * deviation
    return kind * (np.exp(moneyness) * ndtr(kind * upper) - ndtr(kind * (upper - deviation)))


def _by_cells(options: Options, logs: Floats) -> Floats:
    cash = options.shares * options.pivots
    octaves = np.log2(options.deviations)
    bands = np.floor(octaves)
    places = np.log(options.pivots) / np.minimum(np.exp2(bands - 1), WIDEST_CELL)
    cells = np.floor(places)
    keys = bands.astype(np.int64) * BAND_STRIDE + cells.astype(np.int64)
    order = np.argsort(keys)
    keys = keys[order]
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    moments = _moments(cash[order], (octaves - bands - 0.5)[order], (places - cells - 0.5)[order], starts)
    shares = np.add.reduceat(options.shares[order], starts)
    bands, cells = bands[order[starts]], cells[order[starts]].astype(np.int64)

    # A put is a call less a forward.
    puts = options.kinds == PUT
    total = cash @ puts - options.shares @ puts * np.exp(logs)
    edges = [0, *(np.flatnonzero(np.diff(bands)) + 1), len(bands)]
    for rows in map(slice, edges, edges[1:]):
        total += _band_of_calls(int(bands[rows.start]), cells[rows], moments[rows], shares[rows], logs)
    return total


def _moments(cash: Floats, in_band: Floats, in_cell: Floats, starts: Integers) -> Floats:
    """[cell, power of the place in the band x power of the place in the cell], weighted by cash."""
    count = len(cash)
    by_band, by_cell = np.empty((2, TERMS, count))
    by_band[0], by_cell[0] = cash, 1.0
    for power in range(1, TERMS):
        np.multiply(by_band[power - 1], in_band, out=by_band[power])
        np.multiply(by_cell[power - 1], in_cell, out=by_cell[power])
    # A sparse product sums each cell's outer products without ever holding them.
    rows = np.append(starts + count * np.arange(TERMS)[:, None], TERMS * count).astype(np.int32)
    columns = np.tile(np.arange(count, dtype=np.int32), TERMS)
    sums = csr_array((by_band.ravel(), columns, rows), shape=(len(rows) - 1, count)) @ by_cell.T
    return sums.reshape(TERMS, -1, TERMS).transpose(1, 0, 2).reshape(len(starts), -1)


def _band_of_calls(band: int, sources: Integers, moments: Floats, shares: Floats, logs: Floats) -> Floats:
    width, (reach, table, growth) = _cell_width(band), _tables(band)
    places = logs / width
    floors = np.floor(places)
    cells = floors.astype(np.int64)
    first, last = cells.min(), cells.max()
    if last - first < len(cells):
        targets, cells = np.arange(first, last + 1), cells - first
    else:
        targets, cells = np.unique(cells, return_inverse=True)

    below, above = np.searchsorted(sources, [targets - reach, targets + reach + 1])
    polynomials = growth[:, None] * (np.exp((targets + 0.5) * width) * np.append(0.0, shares.cumsum())[below])
    polynomials[0] -= np.append(0.0, moments[:, 0].cumsum())[below]

    counts = above - below
    ends = counts.cumsum()
    if ends[-1]:
        near = np.arange(ends[-1]) + np.repeat(above - ends, counts)
        offsets = np.repeat(targets + reach, counts) - sources[near]
        effects = (moments[below[0] : above[-1]] @ table).reshape(-1, TERMS)
        pairs = effects.take((near - below[0]) * (2 * reach + 1) + offsets, axis=0)
        reached = counts > 0
        polynomials[:, reached] += np.add.reduceat(pairs, (ends - counts)[reached]).T
    return _evaluate(polynomials, cells, places - floors - 0.5)


def _cell_width(band: int) -> float:
    return min(2.0 ** (band - 1), WIDEST_CELL)


@cache
def _tables(band: int) -> tuple[int, Floats, Floats]:
    """The cells that a strike reaches each way; [moment, offset x coefficient]; and the polynomial of exp."""
    width, most = _cell_width(band), 2.0 ** (band + 1)
    reach = int(np.ceil((REACH + most / 2) * most / width))
    octave, strike, offset, spot = np.ix_(band + POINTS, POINTS, np.arange(-reach, reach + 1), POINTS)
    values = _per_strike(CALL, (offset + spot - strike) * width, np.exp2(octave))
    table = np.einsum("ai,bj,ck,ijok->aboc", *[TO_COEFFICIENTS] * 3, values, optimize=True)
    return reach, table.reshape(TERMS**2, -1), TO_COEFFICIENTS @ np.exp((POINTS - 0.5) * width)


def _evaluate(polynomials: Floats, cells: Integers, within: Floats) -> Floats:
    total = polynomials[-1].take(cells)
    for coefficients in polynomials[-2::-1]:
        total *= within
        total += coefficients.take(cells)
    return total
