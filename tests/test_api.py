import importlib
import inspect

import pandas as pd
import pytest

import pyxva
from pyxva.jobs import all_jobs
from pyxva.moved import MOVED
from tests.runtime.desks import desk, desk_tables, run_python, write_folder

PUBLISHED = {
    "value": "XVA_VALUE",
    "compress": "XVA_COMPRESS",
    "compress_report": "XVA_COMPRESS_REPORT",
    "exposure": "XVA_EXPOSURE",
    "ead": "XVA_EAD",
    "capital": "XVA_CAPITAL",
    "im": "XVA_IM",
    "xva": "XVA_ADJUSTMENTS",
    "xva_profile": "XVA_PROFILE",
    "hedges": "XVA_HEDGES",
    "compare": "XVA_COMPARE",
    "status": "XVA_STATUS",
}


@pytest.mark.parametrize(("name", "formula"), PUBLISHED.items())
def test_published_names_stay(name, formula):
    job, function = all_jobs()[name], getattr(pyxva, name)
    assert job.formula == formula
    assert len(job.help) <= 255
    assert name in dir(pyxva)
    assert {*job.books, *job.settings, "scheduler"} <= set(inspect.signature(function).parameters)
    assert job.help in function.__doc__


def test_frames_and_a_folder_give_the_same_result(tmp_path):
    frames = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in desk_tables().items()}
    folder = write_folder(tmp_path / "book", desk_tables())
    for book in (pyxva.Book.from_tables(**frames), pyxva.load(folder), folder):
        assert pyxva.value(book)["pv"].tolist() == pytest.approx([14.231255])  # QuantLib's blackFormula


def test_settings_and_what_ifs_leave_the_book_as_it_was():
    book = desk()
    assert pyxva.value(book, rate=0)["pv"][0] == pytest.approx(11.923538)  # 100 x (2 N(0.15) - 1)
    changes = pd.DataFrame({"name": ["ACME"], "field": ["spot"], "shift": [-5]})
    assert pyxva.what_if(pyxva.what_if(book, changes), changes).spot("ACME") == 90
    assert (book.rate, book.spot("ACME")) == (0.05, 100)


def test_bad_input_raises_input_error():
    with pytest.raises(pyxva.InputError, match="qualty"):
        pyxva.value(desk(), qualty="draft")
    with pytest.raises(pyxva.InputError, match="is not a book"):
        pyxva.value(pd.DataFrame())


def test_neither_torch_nor_dask_loads_until_it_is_needed(tmp_path):
    folder = write_folder(tmp_path / "book", desk_tables())
    code = "import sys, pyxva; pyxva.value(sys.argv[1]); pyxva.status(sys.argv[1]); print(*sys.modules)"
    modules = run_python("-c", code, folder, cache=tmp_path / "cache").stdout.split()
    assert "pyxva.jobs.xva" in modules
    assert not {"torch", "dask", "distributed"} & set(modules)


def test_what_the_released_manual_names_still_imports():
    from pyxva.adjustments.plan import MODEL_FORMAT, Plan
    from pyxva.runtime.models import train_netting_set

    from pyxva.desk import models, plan
    from pyxva.models.factors import Factor

    assert (Plan, MODEL_FORMAT, train_netting_set) == (plan.Plan, plan.MODEL_FORMAT, models.train_netting_set)
    assert callable(Factor.step)
    for old, new in MOVED.items():
        assert importlib.import_module(f"pyxva.{old}").__name__ == f"pyxva.{new}"
