"""Initial margin over time, and how often the value moves by more. Shapes: N rows, P paths."""

from collections.abc import Iterable, Iterator

import numpy as np
import torch
from torch import Tensor

from pyxva.book import Floats
from pyxva.cube.cells import Cells
from pyxva.cube.cube import Cube, blocks
from pyxva.cube.lattice import OUTCOMES
from pyxva.learning.device import array
from pyxva.learning.network import Tick
from pyxva.products.portfolio import Portfolio
from pyxva.simulation.draw import Draw
from pyxva.simulation.normals import Normals
from pyxva.simulation.paths import Paths
from pyxva.simulation.states import Rows

ROUNDING = 1e-6  # a move beyond the margin by less than this share of the value is no exception


def cubes_at(
    portfolio: Portfolio, times: Floats, draw: Draw, device: str, most_paths: int = 0
) -> Iterator[tuple[Rows, Cube]]:
    """A few times at once: as many as would suit `most_paths`, if that is more than the draw has."""
    normals = Normals(portfolio.motions, draw, device)
    paths = Paths.of(portfolio.model, normals, times.max(initial=0.0)).through(portfolio.observations)
    for rows in blocks(0 * times, OUTCOMES * max(draw.paths, most_paths)):
        yield rows, Cube(portfolio, paths.at(times[rows], portfolio.may_be_even), Cells.at(times[rows]), normals)


def margin_profile(
    count: int, margins: Iterable[tuple[Rows, Cube, Tensor]], period: float, level: float | None, tick: Tick
) -> Floats:
    """[time, (mean, deviation, exception rate), (received, posted)], from the IM [2, N, P] on some times' cubes."""
    figures = np.zeros((count, 3, 2))
    for rows, cube, held in margins:
        outcomes = cube.outcomes(period, level)
        moves, slack = outcomes.values - cube.value, ROUNDING * (cube.unit + cube.value.abs())
        beyond = torch.stack([moves, -moves]) > (held + slack)[:, None]
        spread = (held - held[..., :1]).std(-1) * cube.states.tensor(cube.cells.times > 0)
        exceptions = (beyond * outcomes.chances).sum(1).mean(-1)
        figures[rows] = array(torch.stack([held.mean(-1), spread, exceptions])).transpose(2, 0, 1)
        tick((rows[-1] + 1) / count)
    return figures
