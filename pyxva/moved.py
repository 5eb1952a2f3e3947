"""Modules that were released under one name and now have another. Either name imports the same module."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "adjustments.plan": "desk.plan",
    "compression.legs": "compression.fitting.legs",
    "compression.lots": "compression.fitting.lots",
    "compression.network": "compression.fitting.network",
    "compression.projection": "compression.fitting.projection",
    "compression.search": "compression.fitting.search",
    "compression.sharing": "compression.fitting.sharing",
    "compression.solve": "compression.fitting.solve",
    "compression.start": "compression.fitting.start",
    "models.barrier": "simulation.barrier",
    "models.grid": "simulation.grid",
    "netting.buckets": "cube.buckets",
    "netting.claims": "cube.claims",
    "netting.ledger": "products.ledger",
    "netting.legs": "cube.legs",
    "products.basket_formula": "products.basket_model.formula",
    "products.basket_pricing": "products.basket_model.pricing",
    "products.basket_training": "products.basket_model.training",
    "products.option_spectrum": "products.sums.spectrum",
    "products.option_sums": "products.sums.multipole",
    "products.option_sweep": "products.sums.sweep",
    "products.swaps.fixings": "products.swaps.legs.fixings",
    "products.swaps.schedules": "products.swaps.legs.schedules",
    "runtime.model_building": "desk.building",
    "runtime.model_results": "desk.results",
    "runtime.models": "desk.models",
    "runtime.plans": "desk.planning",
    "runtime.valuation": "desk.valuation",
    "runtime.workers.cluster": "desk.cluster",
    "runtime.workers.cluster_task": "desk.cluster_task",
    "runtime.workers.tasks": "desk.tasks",
    "runtime.workers.training": "desk.training",
    "runtime.workers.worker": "desk.worker",
}


class Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, own = name.partition(".")
        return ModuleSpec(name, self) if package == "pyxva" and own in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(f"pyxva.{MOVED[module.__name__.partition('.')[2]]}")
