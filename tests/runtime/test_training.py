"""What does and does not need training."""

import pytest

import pyxva
from pyxva import Book
from pyxva.desk.cluster_task import pack, unpack
from pyxva.desk.tasks import Task
from pyxva.desk.training import train_books
from pyxva.runtime.cache.books import open_book
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Context
from tests.runtime.desks import as_formula, desk, desk_tables

HEADER = ["id", "netting_set", "underlying", "type", "strike", "expiry", "quantity"]
A, B = ["T0", "A", "ACME", "call", 100, 1, 1], ["T1", "B", "ACME", "call", 110, 1, 1]


def edited(**tables):
    return Book.from_tables(**desk_tables(("A", "B")) | tables)


def changed(book, name, field, scale):
    return pyxva.what_if(book, [["name", "field", "scale"], [name, field, scale]])


@pytest.mark.parametrize(
    "make",
    [
        lambda: edited(trades=[HEADER, B, A]),
        lambda: edited(trades=[HEADER, ["X", *A[1:6], 0.25], B, ["Y", *A[1:6], 0.75]]),
        lambda: edited(trades=[HEADER, A, [*B[:6], 500]]),
        lambda: edited(market=[["underlying", "spot", "vol"], ["BOLT", 7, 0.5], ["ACME", 100, 0.3]]),
        lambda: edited(parties=[["party", "recovery", "cds_spread"], ["Société", 0.4, 0.012], ["Other", 0.2, 0.05]]),
        lambda: desk().with_settings(dates=(0.3,), options=4, pfe_level=0.95),
        lambda: desk().with_settings(device="cuda"),
    ],
    ids=["row order", "a split trade", "another set", "another underlying", "another party", "reporting", "device"],
)
def test_what_a_netting_set_does_not_depend_on_retrains_nothing(trained, make):
    assert Task.of(make(), "A", trained).missing == ()


@pytest.mark.parametrize(
    "make",
    [
        lambda: desk(strike=100.01),
        lambda: edited(market=[["underlying", "spot", "vol"], ["ACME", 100.01, 0.3]]),
        lambda: edited(parties=[["party", "recovery", "cds_spread"], ["Société", 0.4, 0.0121]]),
        lambda: edited(
            trades=[HEADER, A], netting_sets=[["netting_set", "counterparty", "margined"], ["A", "Société", "yes"]]
        ),
        lambda: desk().with_settings(rate=0.0501),
        lambda: desk().with_settings(seed=1),
        lambda: desk().with_settings(quality="desk"),
    ],
    ids=["strike", "spot", "spread", "terms", "rate", "seed", "quality"],
)
def test_what_it_does_depend_on_never_gets_the_earlier_result(trained, make):
    assert Task.of(desk(), "A", trained).work == ()
    assert Task.of(make(), "A", trained).work


def test_of_a_ladder_only_the_rung_outside_the_region_trains(trained):
    book, fractions, finished = desk(), [], []
    ladder = [changed(book, "ACME", "spot", scale) for scale in (0.5, 0.8, 0.9, 1.1, 1.2)]
    assert "a spot moves by more than 20%" in as_formula("status", ladder[0], trained)["detail"][1]
    context = Context(trained, progress=lambda label, fraction: fractions.append(fraction))
    assert train_books([*ladder, book], context, lambda: finished.append(True)) == {}
    assert len(finished) == len(ladder)
    assert [key.partition("-")[0] for key in trained.saved_keys()].count("cva") == 3  # A, B and that rung
    assert fractions == sorted(fractions)
    assert fractions[0] < 0.1 and 0.9 < fractions[-1] <= 1
    assert {as_formula("status", rung, trained)["state"][0] for rung in ladder} == {"trained"}


def test_a_what_if_reaches_a_cluster_with_the_same_keys_and_its_bases_models(trained, tmp_path):
    task, remote = Task.of(changed(desk(("A", "B")), "ACME", "spot", 0.5), "B", trained), Store(tmp_path / "remote")
    handle, parcel = pack(task, trained)
    unpack(parcel, remote)
    arrived = open_book(handle, remote)
    assert Task.of(arrived, "B", remote).keys == task.keys
    assert Task.of(arrived.base, "B", remote).missing == ()
