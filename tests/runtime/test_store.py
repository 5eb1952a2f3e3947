import contextlib
import os
import time
from collections import Counter

import numpy as np
import pytest
import safetensors.numpy

from pyxva.runtime import upkeep
from pyxva.runtime.cache import cache_files
from pyxva.runtime.cache.store import Entry, Store
from tests.runtime.desks import PATIENCE_SECONDS, kill, python, wait_until

KEY = "model-0a"
ENTRY = Entry({"weights": np.arange(2500, dtype=np.float32)}, {"device": "cuda", "name": "Société"})


def file_of(store, key=KEY):
    return store.entries_folder / f"{key}.safetensors"


def set_age(store, key, hours):
    then = time.time() - 3600 * hours
    os.utime(file_of(store, key), (then, then))


def write_newer(store, key=KEY):
    store.entries_folder.mkdir(parents=True, exist_ok=True)
    data = safetensors.numpy.save({"x": np.ones(5000)}, {"format": "2"})
    file_of(store, key).write_bytes(data)
    return data


def test_an_entry_is_a_plain_safetensors_file(store):
    store.put(KEY, ENTRY)
    assert safetensors.numpy.load(file_of(store).read_bytes())["weights"].tolist() == list(range(2500))
    assert Store().get(KEY).facts == {"device": "cuda", "name": "Société"}


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:5],
        lambda data: data[:60],
        lambda data: data[:-1],
        lambda data: bytes(len(data)),
        lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:],
        lambda data: data.replace(b"cuda", b"mps "),
        lambda data: data.replace(b"F32", b"I32"),
    ],
    ids=["empty", "no length", "half a header", "a byte short", "zeros", "a flipped bit", "a fact", "a type"],
)
def test_a_damaged_entry_is_noticed_and_rebuilt(store, damage):
    store.put(KEY, ENTRY)
    file_of(store).write_bytes(damage(file_of(store).read_bytes()))
    assert store.fetch(KEY, lambda: Entry(facts={"rebuilt": True})).facts == {"rebuilt": True}
    assert "was damaged" in store.take_notices()[0]
    assert Store().get(KEY).facts == {"rebuilt": True}


def test_damage_is_noticed_after_the_entry_has_been_read(store):
    store.put(KEY, ENTRY)
    assert store.has(KEY)
    file_of(store).write_bytes(b"")
    assert not store.has(KEY)


def test_a_file_renamed_to_another_key_is_not_believed(store):
    store.put(KEY, ENTRY)
    file_of(store).rename(file_of(store, "model-0b"))
    assert store.get("model-0b") is None


def test_a_newer_entry_is_left_alone_and_ours_is_kept_beside_it(store):
    newer = write_newer(store)
    assert store.fetch(KEY, lambda: ENTRY).facts == ENTRY.facts
    assert "newer pyxva" in store.take_notices()[0]
    assert Store().fetch(KEY, lambda: pytest.fail("built twice")).facts == ENTRY.facts
    assert file_of(store).read_bytes() == newer


@pytest.mark.parametrize("key", ["../model-0a", "model-0a/b", "C:\\model-0a", "model-0a\n", "Model-0A", "model", ""])
def test_a_key_is_checked_before_it_names_a_file(store, key):
    with pytest.raises(ValueError, match="not a cache key"):
        store.put(key, ENTRY)
    assert not store.folder.exists()


def test_eviction_takes_the_least_recently_used(store):
    for hours, key in [(5, "model-1"), (4, "model-2"), (3, "model-3"), (2, "model-4")]:
        store.put(key, ENTRY)
        set_age(store, key, hours)
    store.get("model-1")
    Store(limit_bytes=35_000).put("model-5", ENTRY)  # room for three
    assert store.saved_keys() == ["model-1", "model-4", "model-5"]


def test_eviction_spares_what_is_in_use_newer_or_not_ours(store):
    write_newer(store, "model-1")
    for key in ("model-2", "model-3"):
        store.put(key, ENTRY)
    for key in ("model-1", "model-2", "model-3"):
        set_age(store, key, 5)
    stranger = store.entries_folder / "positions.xlsx"
    stranger.write_bytes(bytes(100))
    os.utime(stranger, (0, 0))
    store.touch(["model-2"])
    tiny = Store(limit_bytes=1)
    tiny.put("model-4", ENTRY)
    assert store.saved_keys() == ["model-1", "model-2", "model-4"]
    assert stranger.exists()
    assert "raise cache_limit_gb" in tiny.take_notices()[0]


def test_an_abandoned_write_is_swept_up_by_the_next_process(store, monkeypatch):
    store.put(KEY, ENTRY)
    abandoned = store.entries_folder / f"model-1.{'0' * 32}.partial"
    abandoned.write_bytes(b"half")
    os.utime(abandoned, (0, 0))
    monkeypatch.setattr("pyxva.runtime.cache.store._room", Counter())
    Store().put("model-2", ENTRY)
    assert not abandoned.exists()


def test_clearing_spares_newer_entries_unless_asked(store):
    write_newer(store, "model-1")
    store.put(KEY, ENTRY)
    size = file_of(store).stat().st_size
    assert upkeep.clear(store) == upkeep.Cleared(removed=1, freed_bytes=size, in_use=0, newer=1)
    assert upkeep.list_entries(store)["remark"].tolist() == ["from a newer pyxva"]
    assert upkeep.clear(store, everything=True).removed == 1


def test_a_write_waits_for_a_reader_as_windows_demands(store, monkeypatch):
    refusals, replace = [PermissionError(), PermissionError()], cache_files.Path.replace

    def refuse_at_first(source, target):
        if refusals:
            raise refusals.pop()
        return replace(source, target)

    monkeypatch.setattr(cache_files.Path, "replace", refuse_at_first)
    store.put(KEY, ENTRY)
    assert store.is_saved(KEY)
    assert not refusals


def test_a_cache_that_cannot_be_made_still_builds_once(tmp_path):
    (tmp_path / "a file").touch()
    store = Store(tmp_path / "a file" / "cache")
    assert store.fetch(KEY, lambda: ENTRY).facts == ENTRY.facts
    assert store.fetch(KEY, lambda: pytest.fail("built twice")).facts == ENTRY.facts
    assert not store.is_saved(KEY)
    assert "PYXVA_CACHE" in store.take_notices()[0]


def test_a_failed_build_leaves_the_key_free(store):
    with pytest.raises(ZeroDivisionError):
        store.fetch(KEY, lambda: 1 / 0)
    assert store.fetch(KEY, lambda: ENTRY, waiting=lambda: pytest.fail("still locked")).facts == ENTRY.facts


CALLER = """
import os, sys
from pathlib import Path
from pyxva.runtime.cache.store import Entry, Store

def build():
    Path(sys.argv[1], f"building {os.getpid()}").touch()
    input()
    return Entry(facts={"builder": os.getpid()})

print(Store().fetch("model-0a", build, Path(sys.argv[1], f"waiting {os.getpid()}").touch).facts["builder"])
"""


def test_of_eight_callers_at_once_one_builds(store, tmp_path):
    with contextlib.ExitStack() as stack:
        callers = [stack.enter_context(python("-c", CALLER, tmp_path, cache=store.folder)) for _ in range(8)]
        wait_until(lambda: len([*tmp_path.glob("waiting *"), *tmp_path.glob("building *")]) == 8)
        for caller in callers:
            print(file=caller.stdin, flush=True)
        answers = {caller.communicate(timeout=PATIENCE_SECONDS)[0].strip() for caller in callers}
    (builder,) = tmp_path.glob("building *")
    assert answers == {builder.name.split()[1]}


def test_a_waiting_caller_takes_over_when_the_builder_dies(store, tmp_path):
    with python("-c", CALLER, tmp_path, cache=store.folder) as builder:
        wait_until(lambda: list(tmp_path.glob("building *")))
        assert store.fetch(KEY, lambda: ENTRY, waiting=lambda: kill(builder)).facts == ENTRY.facts
        assert builder.returncode
