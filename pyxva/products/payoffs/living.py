"""Work on some of the paths alone, since most of a note's end early. The paths are the last axis, and None is all."""

import numpy as np
import torch
from torch import Tensor

from pyxva.products.payoffs.levels import Factors
from pyxva.products.payoffs.script import Memory


def among(values: Tensor, paths: Tensor | None) -> Tensor:
    return values if paths is None or values.shape[-1:] in ((), (1,)) else values.index_select(-1, paths)


def nonzero(values: Tensor) -> Tensor:
    """NumPy's is three times quicker than torch's."""
    return torch.from_numpy(np.flatnonzero(values.detach().cpu().numpy() != 0)).to(values.device)


def add_on(total: Tensor, amounts: Tensor, paths: Tensor | None) -> None:
    """In place."""
    if paths is None:
        total.add_(amounts)
    else:
        shape = *total.shape[:-1], len(paths)
        total.scatter_add_(-1, paths.expand(shape), amounts.expand(shape))


def remembered(memory: Memory, paths: Tensor | None) -> Memory:
    return {name: among(values, paths) for name, values in memory.items()}


def row_of(factors: Factors, row: int, paths: Tensor | None = None) -> Factors:
    found: dict[str, Tensor] = {}

    def read(name: str) -> Tensor:
        if name not in found:
            found[name] = among(factors(name).select(-2, row), paths)
        return found[name]

    return read
