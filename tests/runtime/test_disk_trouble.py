"""Real processes on a disk that lets them down. Each case ends in the right number or a clear message."""

import os
import shutil
import sys

import pytest

import pyxva
from pyxva.desk.models import stored_keys
from pyxva.runtime.workers import background
from tests.runtime.desks import as_formula, desk, desk_tables, ended, run_python, write_folder

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX limits and permissions")

DIE_WHILE_WRITING = """
import os, sys
def die(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith(".safetensors"):
        os.truncate(arguments[0], os.path.getsize(arguments[0]) // 2)
        os.kill(os.getpid(), 9)
sys.addaudithook(die)
"""
# The system itself then refuses a write part of the way through, as it does when a disk fills.
ROOM_FOR_SMALL_FILES_ONLY = """
import resource, sys
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
"""


@pytest.fixture
def xva_command(tmp_path):
    return "-m", "pyxva", "xva", write_folder(tmp_path / "book", desk_tables()), "--format", "json"


def model_files(store):
    keys = stored_keys(desk(), "A")
    return [path for key in keys if (path := store.entries_folder / f"{key}.safetensors").exists()]


def test_a_worker_killed_in_writing_leaves_no_entry(store, at_start_up):
    at_start_up(DIE_WHILE_WRITING)
    background.start([desk()], store)
    assert "stopped unexpectedly" in ended(desk(), store).message
    assert len(list(store.entries_folder.glob("*.partial"))) == 1
    assert model_files(store) == []
    assert as_formula("xva", desk(), store).attrs["estimate"]
    assert store.take_notices() == []


def test_truncated_entries_are_never_used_and_are_trained_again(store, undisturbed):
    undisturbed.copy_to(store)
    for path in model_files(store):
        os.truncate(path, path.stat().st_size - 100)
    assert as_formula("xva", desk(), store).attrs["estimate"]
    found = pyxva.xva(desk())
    undisturbed.check(found)
    assert any("was damaged" in note for note in found.attrs["notes"])
    undisturbed.check(as_formula("xva", desk(), store))


@needs_posix
def test_on_a_full_disk_a_worker_says_so_and_a_command_still_answers(store, undisturbed, xva_command, at_start_up):
    at_start_up(ROOM_FOR_SMALL_FILES_ONLY)
    background.start([desk()], store)
    done = run_python(*xva_command, cache=store.folder)
    undisturbed.check(done.stdout)
    assert "cannot be written" in done.stderr
    assert "Free some space" in ended(desk(), store).message
    assert list(store.entries_folder.glob("*.partial")) == []


@needs_posix
def test_a_read_only_cache_serves_what_it_has_and_refuses_to_train_in_the_background(store, undisturbed, xva_command):
    prefix = ()
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root may write anywhere, and there is no setpriv to give that up")
        prefix = "setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"
    undisturbed.copy_to(store)
    folders = [store.folder, *(path for path in store.folder.iterdir() if path.is_dir())]
    press_train = """
import sys, pyxva
from pyxva.runtime.workers import background
from pyxva.runtime import context
from pyxva.runtime.cache import store
print(store.Store().fetch("model-0a", lambda: store.Entry(facts={"built": True})).facts)
try:
    background.start([pyxva.load(sys.argv[1])], store.Store())
except context.TrainingFailed as error:
    print(error)
"""
    try:
        for folder in folders:
            folder.chmod(0o555)
        answered = run_python(*xva_command, cache=store.folder, prefix=prefix)
        pressed = run_python("-c", press_train, xva_command[3], cache=store.folder, prefix=prefix)
    finally:
        for folder in folders:
            folder.chmod(0o755)
    undisturbed.check(answered.stdout)
    assert "{'built': True}" in pressed.stdout
    assert "cannot be written (Permission denied)" in pressed.stdout
