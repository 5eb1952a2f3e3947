"""Values on the nodes of Heston's scheme, read on the paths. Shapes: N rows, P paths."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from pyxva.book import Floats
from pyxva.market.heston.scheme import VOL_SPACING, HestonScheme

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import States

FINER = 2  # a spline puts so many points in each gap, and the value is straight between those


class Planes:
    """One [v, x] for each row of the `states`. The value is flat beyond its edges."""

    def __init__(self, planes: Sequence[Floats], scheme: HestonScheme, states: "States") -> None:
        rows, columns = planes[0].shape
        in_v, tables, in_x = map(states.tensor, (_refinement(rows), np.array(planes), _refinement(columns).T))
        signs = states.column([int((plane >= 0).all()) - int((plane <= 0).all()) for plane in planes])[..., None]
        tables = in_v @ tables @ in_x
        self._scheme, self._tables = scheme, tables.where(tables * signs >= 0, 0.0)  # a spline ripples beside a strike

    def at(self, x: "Tensor", vol_factor: "Tensor") -> "Tensor":
        """[..., N, P]."""
        import torch

        from pyxva.learning.device import asinh

        scheme, (x, vol) = self._scheme, torch.broadcast_tensors(x, vol_factor + self._scheme.heston.vol)
        across = asinh(x / scheme.nodes.width) / (scheme.nodes.spacing * scheme.nodes.count)
        up = asinh(vol / scheme.vol_width) * (2 / (VOL_SPACING * (len(scheme.vols) - 1))) - 1
        places = torch.stack([across, up], -1).reshape(-1, *x.shape[-2:], 2).transpose(0, 1)
        found = torch.nn.functional.grid_sample(self._tables[:, None], places, "bilinear", "border", align_corners=True)
        return found[:, 0].transpose(0, 1).reshape(x.shape)


@lru_cache(maxsize=32)
def _refinement(count: int) -> Floats:
    """[point, node]: the weights of the spline that `HestonScheme.interpolate` uses."""
    from scipy.ndimage import map_coordinates

    places = [np.linspace(0, count - 1, FINER * (count - 1) + 1)]
    return np.transpose([map_coordinates(unit, places, order=3, mode="mirror") for unit in np.eye(count)])
