"""Values on the nodes of Heston's scheme, read on the paths. Shapes: N rows, P paths, K outcomes."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from pyxva.book import Floats
from pyxva.market.heston.scheme import VOL_SPACING, HestonScheme
from pyxva.models.heston import vol_factor
from pyxva.products.valuation import Valuer

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import States

FINER = 2  # a spline puts so many points in each gap, and the value is straight between those


def looked_up_in_planes(planes: Sequence[Floats], scheme: HestonScheme, name: str, opening: "States") -> Valuer:
    """Each row has a plane [v, x]. The value is flat beyond its edges."""
    import torch

    from pyxva.learning.device import asinh

    (rows, columns), nodes, today = planes[0].shape, scheme.nodes, scheme.heston.vol
    tables = (
        opening.tensor(_refinement(rows)) @ opening.tensor(np.array(planes)) @ opening.tensor(_refinement(columns).T)
    )
    signs = opening.column([int((plane >= 0).all()) - int((plane <= 0).all()) for plane in planes])[..., None]
    tables = tables.where(tables * signs >= 0, 0.0)  # a spline ripples beside a strike

    def value(states: "States") -> "Tensor":
        x, vol = torch.broadcast_tensors(states.factor(name), states.factor(vol_factor(name)))
        across = asinh(x / nodes.width) / (nodes.spacing * nodes.count)
        up = asinh((today + vol) / scheme.vol_width) * (2 / (VOL_SPACING * (rows - 1))) - 1
        places = torch.stack([across, up], -1).reshape(-1, *x.shape[-2:], 2).transpose(0, 1)
        found = torch.nn.functional.grid_sample(tables[:, None], places, padding_mode="border", align_corners=True)
        return found[:, 0].transpose(0, 1).reshape(x.shape)

    return value


@cache
def _refinement(count: int) -> Floats:
    """[point, node]: the weights of the spline that `HestonScheme.interpolate` uses."""
    from scipy.ndimage import map_coordinates

    places = [np.linspace(0, count - 1, FINER * (count - 1) + 1)]
    return np.transpose([map_coordinates(unit, places, order=3, mode="mirror") for unit in np.eye(count)])
