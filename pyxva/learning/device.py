"""Where tensors live. All of them are float32, which every device has."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pyxva.book import InputError, Problem

MOST_THREADS = 4

_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def few_threads() -> Iterator[None]:
    """Leave half of the cores free. Small networks gain little from them, and stall if Excel holds one of their own."""
    before = torch.get_num_threads()
    torch.set_num_threads(max(1, min(before, (os.cpu_count() or 1) // 2, MOST_THREADS)))
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def working_on(device: str) -> Iterator[None]:
    """Apple's GPU takes one thread at a time: two at once end the process."""
    with few_threads(), _ONE_AT_A_TIME if device == "mps" else nullcontext():
        yield


def chosen_device(wanted: str) -> str:
    """From the setting. `cpu` asks nothing of a GPU, which takes seconds and memory to start."""
    if wanted == "cpu":
        return wanted
    present = available_devices()
    if wanted != "auto" and wanted not in present:
        message = f"is not on this machine: use auto or {present[0]}"
        raise InputError(Problem("settings", message, None, "device", wanted))
    return present[0] if wanted == "auto" else wanted


def available_devices() -> list[str]:
    """The devices of this machine, best first."""
    present = {"cuda": _cuda_runs(), "mps": torch.backends.mps.is_available(), "cpu": True}
    return [name for name, found in present.items() if found]


@cache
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
    is_shareable = singles.flags.writeable and min(singles.strides, default=0) >= 0
    found = torch.from_numpy(singles if is_shareable else singles.copy())
    return found if device == "cpu" else found.to(device)


def array(values: Tensor) -> np.ndarray:
    return values.detach().cpu().numpy().astype(float)


def asinh(x: Tensor) -> Tensor:
    """Torch's own takes one number at a time."""
    return (x.abs() + (x.square() + 1).sqrt()).log().copysign(x)
