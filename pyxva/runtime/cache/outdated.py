"""Networks of an earlier model format. No key finds them, so they are only pointed out, until they are evicted."""

from pathlib import Path

from pyxva.runtime.cache import cache_files
from pyxva.runtime.cache.store import Store

MODEL_FORMAT = 5  # raise it whenever features, networks or estimators change
NETWORKS = ("basket", "payoff", "margin", "colva", "cva", "dva", "mva", "fva")
OUTDATED = "The cache holds models of an earlier pyxva. They are not read: their books are trained again."

_up_to_date: set[Path] = set()  # caches that need no listing again, since this release writes nothing outdated


def is_outdated(file: cache_files.CacheFile) -> bool:
    facts = cache_files.facts(file.path) if _is_network(file) else {}
    return bool(facts) and facts.get("model_format", 1) < MODEL_FORMAT


def holds_outdated(store: Store) -> bool:
    """Since nothing uses them, the least recently used network tells."""
    if store.folder not in _up_to_date:
        oldest = next(filter(_is_network, cache_files.list_files(store.entries_folder)), None)
        if oldest is not None and is_outdated(oldest):
            return True
        _up_to_date.add(store.folder)
    return False


def _is_network(file: cache_files.CacheFile) -> bool:
    return file.key.rpartition("-")[0] in NETWORKS and not file.partial
