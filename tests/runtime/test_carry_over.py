"""An edit, or tomorrow's book, draws on the networks of a related book that was trained before."""

import math
import os

import pytest
from scipy.stats import norm

import pyxva
from pyxva import Book
from pyxva.desk.cluster_task import pack, unpack
from pyxva.desk.planning import list_key, plan_of, planning
from pyxva.desk.tasks import Task
from pyxva.desk.training import train_books
from pyxva.runtime.cache.books import book_keys, handle_of, open_book
from pyxva.runtime.cache.store import Entry, Store
from pyxva.runtime.context import Context
from pyxva.runtime.workers import background
from tests.runtime.desks import as_formula, desk, desk_tables, ended

HEADER = ["id", "netting_set", "underlying", "type", "strike", "expiry", "quantity"]


def edited(spot=100, vol=0.3, rate=0.05, spread=0.012, strike=100, expiry=1, quantity=1, kind="call", **tables):
    changed = {
        "trades": [HEADER, ["T0", "A", "ACME", kind, strike, expiry, quantity]],
        "market": [["underlying", "spot", "vol"], ["ACME", spot, vol]],
        "settings": [["key", "value"], ["rate", rate], ["quality", "draft"]],
        "parties": [["party", "recovery", "cds_spread"], ["Société", 0.4, spread]],
    }
    return Book.from_tables(**desk_tables() | changed | tables)


def exact_cva(spot=100, vol=0.3, rate=0.05, spread=0.012, strike=100, expiry=1, quantity=1):
    """Black-Scholes x loss given default x default probability."""
    deviation = vol * math.sqrt(expiry)
    upper = (math.log(spot / strike) + rate * expiry) / deviation + deviation / 2
    call = spot * norm.cdf(upper) - strike * math.exp(-rate * expiry) * norm.cdf(upper - deviation)
    return quantity * call * 0.6 * (1 - math.exp(-spread / 0.6 * expiry))


def cva(frame):
    return frame.set_index("measure").loc["cva"]


def borrowed(frame):
    return [note for note in frame.attrs["notes"] if "a close book trained earlier" in note]


@pytest.mark.parametrize(
    "edit",
    [
        {"spot": 100.01},
        {"rate": 0.0501},
        {"spread": 0.015},
        {"spot": 102, "vol": 0.31, "rate": 0.051, "spread": 0.0125, "expiry": 364 / 365, "quantity": 1.1},
    ],
    ids=["spot", "rate", "spread", "tomorrow"],
)
def test_a_close_book_is_valued_through_the_earlier_networks_and_says_so(trained, undisturbed, edit):
    found = as_formula("xva", edited(**edit), trained)
    assert not found.attrs["estimate"]
    assert cva(found)["value"] == pytest.approx(exact_cva(**edit), rel=0.02)
    assert handle_of(undisturbed.book) in borrowed(found)[0]
    status = as_formula("status", edited(**edit), trained)
    assert status["state"][0] == "trained" and borrowed(found)[0] in status["detail"].tolist()


def test_the_trained_book_itself_borrows_nothing(trained):
    assert not borrowed(as_formula("xva", desk(), trained))


@pytest.mark.parametrize(
    "make",
    [
        lambda: edited(kind="put"),
        lambda: edited(quantity=-1),
        lambda: edited(quantity=3),
        lambda: edited(spot=101).with_settings(seed=1),
        lambda: edited(spot=101).with_settings(quality="desk"),
        lambda: edited(
            spot=101,
            netting_sets=[["netting_set", "counterparty"], ["A", "Other"]],
            parties=[["party", "recovery", "cds_spread"], ["Other", 0.4, 0.012]],
        ),
        lambda: edited(101, netting_sets=[["netting_set", "counterparty", "margined"], ["A", "Société", "yes"]]),
    ],
    ids=["another trade", "the other side", "thrice the size", "seed", "quality", "counterparty", "collateral"],
)
def test_an_unrelated_book_of_the_same_name_shares_nothing(trained, make):
    task = Task.of(make(), "A", trained)
    assert task.earlier is None and not any(map(trained.has, task.keys))


def test_beyond_the_region_training_starts_from_the_earlier_networks_and_serves_the_next_day(trained):
    far = edited(spot=125, spread=0.0125)
    assert "a spot moves by more than 20%" in as_formula("status", far, trained)["detail"][1]
    assert as_formula("xva", far, trained).attrs["estimate"]
    task = Task.of(far, "A", trained)
    assert sum(map(trained.has, task.keys)) == len(task.missing) == 2

    found = pyxva.xva(far)
    assert not borrowed(found)
    assert cva(found)[["value", "bsde"]].tolist() == pytest.approx([exact_cva(125, spread=0.0125)] * 2, rel=0.04)
    assert handle_of(far) in borrowed(as_formula("xva", edited(spot=130), trained))[0]


def cva_network(book, store):
    with planning(store):
        return store.get(plan_of(book, "A").key("cva")).arrays


def test_more_trades_refit_the_last_layer_alone_but_not_for_ever(trained, monkeypatch):
    monkeypatch.setattr("pyxva.desk.building.MOST_REFITS", 1)
    first, kept = cva_network(desk(), trained), []
    for quantity in (0.5, 1.1):
        rows = [["T0", "A", "ACME", "call", 100, 1, 1], ["T1", "A", "ACME", "call", 110, 0.75, quantity]]
        book, exact = (
            edited(trades=[HEADER, *rows]),
            exact_cva() + exact_cva(strike=110, expiry=0.75, quantity=quantity),
        )
        found = pyxva.xva(book)
        assert not borrowed(found)
        assert cva(found)[["value", "bsde"]].tolist() == pytest.approx([exact] * 2, rel=0.02)
        kept.append((cva_network(book, trained)["weight0"] == first["weight0"]).all())
    assert kept == [True, False]


def test_a_start_that_is_of_no_use_is_given_up(trained):
    key = next(key for key in Task.of(desk(), "A", trained).keys if key.startswith("cva"))
    entry = trained.get(key)
    trained.put(key, Entry(entry.arrays | {"spread": 1e6 * entry.arrays["spread"]}, entry.facts))  # blind to its inputs
    assert cva(pyxva.xva(edited(125)))["path_error"] < 0.1  # 0.19 if it is kept


def test_small_changes_do_not_add_up_unseen(trained):
    assert train_books([edited(spot=115)], Context(trained)) == {}
    assert Task.of(edited(spot=115), "A", trained).work == ()
    assert Task.of(edited(spot=130), "A", trained).missing


def test_a_what_if_of_an_edited_book_is_measured_from_the_trained_one(trained):
    near, far = (pyxva.what_if(edited(110), [["name", "field", "value"], ["ACME", "spot", s]]) for s in (95, 125))
    found = as_formula("xva", near, trained)
    assert not found.attrs["estimate"] and borrowed(found)
    assert cva(found)["value"] == pytest.approx(exact_cva(95), rel=0.02)
    assert as_formula("xva", far, trained).attrs["estimate"]


def test_a_books_own_networks_can_be_asked_for_and_then_prevail(trained):
    with planning(trained, borrows=False):
        train_books([edited(101)], Context(trained))
    found = as_formula("xva", edited(101), trained)
    assert not found.attrs["estimate"] and not borrowed(found)


@pytest.mark.parametrize("mishap", [os.remove, lambda path: os.truncate(path, 40)], ids=["evicted", "damaged"])
@pytest.mark.parametrize("lost", ["list", "book", "trades", "network"])
def test_the_loss_of_an_earlier_entry_is_harmless(trained, undisturbed, lost, mishap):
    keys = dict(zip(("book", "trades"), book_keys(undisturbed.book), strict=True), list=list_key(desk(), "A"))
    keys["network"] = next(key for key in Task.of(desk(), "A", trained).keys if key.startswith("cva"))
    assert Task.of(edited(101), "A", trained).missing == ()
    mishap(trained.entries_folder / f"{keys[lost]}.safetensors")
    found = as_formula("xva", edited(101), trained)
    assert found.attrs["estimate"] and cva(found)["value"] == pytest.approx(exact_cva(101), rel=0.02)


@pytest.mark.parametrize("spot", [101, 125])
def test_a_dask_worker_chooses_the_same_plan(trained, tmp_path, spot):
    task, remote = Task.of(edited(spot), "A", trained), Store(tmp_path / "remote")
    handle, parcel = pack(task, trained)
    unpack(parcel, remote)
    arrived = Task.of(open_book(handle, remote), "A", remote)
    assert (arrived.keys, arrived.work) == (task.keys, task.work)
    assert open_book(arrived.earlier, remote).trades.id.tolist() == ["T0"]


def test_a_background_process_chooses_the_same_plan(trained):
    before, (result,) = trained.saved_keys(), Task.of(edited(101), "A", trained).work
    background.start([edited(101)], trained)
    assert ended(edited(101), trained).phase == "done"
    assert set(trained.saved_keys()) - {*before, *book_keys(edited(101))} == {result}
