"""There is no GPU in CI. These show that nothing is tied to the CPU or to float64, and that the fall-back works."""

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

import pyxva
from pyxva.book import Basket, Underlying
from pyxva.desk import building
from pyxva.desk.models import train_netting_set, training_state
from pyxva.learning import device
from pyxva.learning.effort import EFFORTS, Effort
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Context
from tests.adjustments.books import book, option
from tests.products.swaps.test_adjustments import PARTIES, SETTINGS, SWAP
from tests.products.swaps.test_input import OPTION, read
from tests.products.swaps.test_on_paths import TABLES


class SinglePrecisionOnly(TorchFunctionMode):
    def __torch_function__(self, function, types, arguments=(), named=None):
        result = function(*arguments, **(named or {}))
        assert getattr(result, "dtype", None) is not torch.float64, function
        return result


def test_every_tensor_names_its_device_and_is_single_precision(tmp_path, monkeypatch):
    """A tensor made without a device lands on "meta", which cannot be mixed with the others or read."""
    monkeypatch.setitem(
        EFFORTS, "draft", Effort(nodes=3, training_points=32, steps=10, width=8, replicates=2, points=32)
    )
    tested = book(
        option(underlying=["A", "SUM"], quantity=[1, -1]),
        market={name: Underlying(name, 100, 0.3) for name in "AB"},
        baskets={"SUM": Basket("SUM", ("A", "B"), (0.5, 0.5))},
        correlations={("A", "CPTY"): 0.2, ("CPTY", "bank"): 0.3},
        terms={"margined": True, "initial_margin": True},
        settings={"funding_borrow_spread": 0.01, "device": "cpu"},
    )
    store = Store(tmp_path)
    with torch.device("meta"), SinglePrecisionOnly():
        train_netting_set(tested, "NS", Context(store))
    assert training_state(tested, "NS", store).device == "cpu"


def test_swaps_and_currencies_name_their_device_in_every_job(tmp_path, monkeypatch):
    monkeypatch.setenv("PYXVA_CACHE", str(tmp_path))
    settings = SETTINGS | {"device": "cpu", "funding_borrow_spread": 0.01, "hurdle_rate": 0.1, "seed": 7}
    swaps = [SWAP | {"currency": "EUR", "end": "20Y"}, SWAP | OPTION | {"netting_set": "B"}]
    trades = [
        {"underlying": "EURUSD", "type": kind, "strike": 1.2, "expiry": 1, "quantity": 1e5}
        for kind in ("forward", "call")
    ]
    sets = [{"netting_set": name, "counterparty": "C", "margined": name == "B"} for name in ("default", "B")]
    parties = [PARTIES[0] | {"risk_weight": 1, "cva_risk_weight": 0.05}]
    swaps = [{key: value for key, value in swap.items() if key != "counterparty"} for swap in swaps]
    tested = read(*swaps, **TABLES, trades=trades, netting_sets=sets, parties=parties, settings=settings)
    with torch.device("meta"), SinglePrecisionOnly():
        found = [pyxva.exposure(tested).ee, *(pyxva.xva(tested, by=by).value for by in ("desk", "trade"))]
    assert all(np.isfinite(each).all() and each.any() for each in found)


def test_the_cpu_is_chosen_without_a_look_for_a_gpu(monkeypatch):
    monkeypatch.setattr(device, "available_devices", None)
    assert pyxva.xva(book(settings={"train": False, "device": "cpu", "seed": 8})).value.any()


def test_running_out_of_gpu_memory_goes_on_with_the_cpu(tmp_path, monkeypatch):
    train = building.train

    def short_of_memory(name, model, *arguments):
        if model.device == "cuda":
            raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2 GiB")
        return train(name, model, *arguments)

    monkeypatch.setenv("PYXVA_CACHE", str(tmp_path))
    monkeypatch.setattr(device, "available_devices", lambda: ["cuda", "cpu"])
    monkeypatch.setattr(building, "train", short_of_memory)
    found = pyxva.im(book(), dates="0")
    assert np.isclose(found.exceptions_received[0], 0.01, atol=0.003)
    assert "NS ran out of memory on cuda, and went on with the CPU." in found.attrs["notes"]


def test_a_device_that_is_not_there_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("PYXVA_CACHE", str(tmp_path))
    monkeypatch.setattr(device, "available_devices", lambda: ["cpu"])
    with pytest.raises(pyxva.InputError, match="'cuda' is not on this machine"):
        pyxva.xva(book(), device="cuda")
