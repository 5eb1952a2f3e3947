"""A cache and a workbook that release ab188c8 wrote, with the handles and figures it gave: see released/make.py."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyxva
from pyxva.runtime import upkeep
from pyxva.runtime.cache.books import handle_of, open_book
from pyxva.runtime.cache.outdated import OUTDATED
from tests.runtime.desks import as_formula

RELEASED = Path(__file__).parent / "released"
FACTS = json.loads((RELEASED / "facts.json").read_bytes())


@pytest.fixture
def released(store):
    shutil.copytree(RELEASED / "entries", store.entries_folder, copy_function=shutil.copyfile)
    return store


def check_within_stated_errors(found, name):
    """Three standard errors of the difference, and the grid bias that the release stated for the base book."""
    then = pd.DataFrame(FACTS[name])
    bias = pd.DataFrame(FACTS["xva"])["grid_bias"].astype(float).abs().fillna(0.0)
    assert list(found.columns[: then.shape[1]]) == list(then.columns)
    found = found[: len(then)]
    assert found["measure"].tolist() == then["measure"].tolist()
    allowed = 3 * np.hypot(found["std_error"], then["std_error"]) + bias + 1e-6
    assert ((found["value"] - then["value"]).abs() <= allowed).all(), (found, then)


def test_its_books_open_whole_under_the_same_handles(released):
    what_if = open_book(FACTS["what_if"], released)
    assert handle_of(pyxva.load(RELEASED / "desk.xlsx")) == handle_of(what_if.base) == FACTS["book"]
    again = pyxva.what_if(what_if.base, [["name", "field", "scale"], ["ACME", "spot", 0.9]])
    assert handle_of(again) == FACTS["what_if"]
    assert pyxva.ead(FACTS["book"])["ead"].tolist() == pytest.approx([row["ead"] for row in FACTS["ead"]])


def test_its_models_are_not_read_but_trained_again_with_a_note(released):
    book, before = open_book(FACTS["book"], released), set(released.saved_keys())
    assert OUTDATED in as_formula("status", book, released)["detail"].tolist()
    estimate = as_formula("xva", book, released)
    assert estimate.attrs["estimate"] and OUTDATED in estimate.attrs["notes"]

    found = pyxva.xva(FACTS["book"])
    assert not found.attrs["estimate"] and OUTDATED in found.attrs["notes"]
    check_within_stated_errors(found, "xva")
    check_within_stated_errors(as_formula("xva", open_book(FACTS["what_if"], released), released), "what_if_xva")
    assert OUTDATED not in as_formula("status", book, released)["detail"].tolist()

    listed = upkeep.list_entries(released)
    outdated = set(listed["key"][listed["remark"].str.contains("earlier pyxva")])
    assert outdated == {key for key in before if key.startswith(("cva", "dva", "fva"))} != set()


def test_a_book_of_swaps_that_release_15aed37_stored_opens_whole_and_trains_again(store):
    folder = RELEASED / "15aed37"
    facts = json.loads((folder / "facts.json").read_bytes())
    shutil.copytree(folder / "entries", store.entries_folder, copy_function=shutil.copyfile)
    assert handle_of(open_book(facts["book"], store)) == facts["book"]
    assert pyxva.value(facts["book"])["pv"].tolist() == pytest.approx([row["pv"] for row in facts["value"]])
    found, then = pyxva.xva(facts["book"]), pd.DataFrame(facts["xva"])
    assert not found.attrs["estimate"] and OUTDATED in found.attrs["notes"]
    assert ((found["value"] - then["value"]).abs() <= 3 * np.hypot(found["std_error"], then["std_error"]) + 1e-3).all()
