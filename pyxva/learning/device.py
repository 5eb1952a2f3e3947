"""Where tensors live. All of them are float32, which every device has."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor

MOST_THREADS = 4


@contextmanager
def few_threads() -> Iterator[None]:
    """Leave half of the cores free. Small networks gain little from them, and stall if Excel holds one of their own."""
    before = torch.get_num_threads()
    torch.set_num_threads(max(1, min(before, (os.cpu_count() or 1) // 2, MOST_THREADS)))
    try:
        yield
    finally:
        torch.set_num_threads(before)


def available_devices() -> list[str]:
    """The devices of this machine, best first."""
    present = {"cuda": _cuda_runs(), "mps": torch.backends.mps.is_available(), "cpu": True}
    return [name for name, found in present.items() if found]


def _cuda_runs() -> bool:
    """A build of torch also calls a card available that it has no kernels for."""
    try:
        return torch.cuda.is_available() and torch.ones(2, device="cuda").sum().item() == 2
    except RuntimeError as error:
        return is_out_of_memory(error)  # training says so itself, and goes on with the CPU


def is_out_of_memory(error: BaseException) -> bool:
    # CUDA has a class for this; MPS raises a plain RuntimeError.
    return isinstance(error, RuntimeError) and "out of memory" in str(error).lower()


def tensor(values: Any, device: torch.device | str) -> Tensor:
    singles = np.asarray(values, np.float32)
    return torch.from_numpy(singles if singles.flags.writeable else singles.copy()).to(device)


def array(values: Tensor) -> np.ndarray:
    return values.detach().cpu().numpy().astype(float)
