"""The columns of `market`: read, refused, changed and written back."""

import pandas as pd
import pytest

import pyxva
from pyxva.book import Book, InputError
from pyxva.report.book_tables import book_tables
from tests.heston.books import GIVEN, PUT, book_of, quantlib_prices, quotes
from tests.products.desks import values


def changed(book, *rows, operation="value"):
    return pyxva.what_if(book, [["name", "field", operation], *rows])


@pytest.mark.parametrize(
    ("parameters", "model", "column", "words"),
    [
        (GIVEN | {"long_vol": None}, "heston", "long_vol", "needs a number"),
        (GIVEN | {"mean_reversion": 0}, "heston", "mean_reversion", "above zero"),
        (GIVEN | {"vol_correlation": -1.2}, "heston", "vol_correlation", "-0.99"),
        (GIVEN | {"vol_of_vol": 60}, "heston", "vol_of_vol", "5"),
        (GIVEN | {"asset_class": "commodity"}, "heston", "model", "an equity or an FX pair"),
        (GIVEN, "heston local", "model", "needs quotes"),
        (GIVEN, "sabr", "model", "heston local"),
        ({"vol": 0.2, "vol_of_vol": 0.5}, None, "vol_of_vol", "give the model"),
    ],
)
def test_a_bad_row_is_refused_with_its_column(parameters, model, column, words):
    with pytest.raises(InputError) as raised:
        book_of(PUT, parameters, model)
    (problem,) = raised.value.problems
    assert (problem.table, problem.row, problem.column) == ("market", 2, column)
    assert words in problem.message


def test_vols_by_expiry_cannot_give_the_skew():
    vols = pd.DataFrame({"underlying": "A", "expiry": [0.5, 1, 2], "vol": [0.2, 0.21, 0.22]})
    with pytest.raises(InputError, match="several strikes"):
        book_of(PUT, {}, vols=vols)
    book = book_of(PUT, {"vol_of_vol": 0.4, "vol_correlation": -0.5}, vols=vols)
    assert pyxva.fit(book, by="parameters").rms_miss.item() < 0.002


@pytest.mark.parametrize("name", GIVEN)
def test_each_parameter_changes_in_a_what_if(name):
    after = changed(book_of(), ["A", name, 1.1], operation="scale")
    assert values(after).pv.item() == pytest.approx(quantlib_prices(PUT, GIVEN | {name: 1.1 * GIVEN[name]}).item())


def test_a_what_if_changes_the_model():
    plain = book_of(PUT, {"vol": 0.2}, None)
    after = changed(plain, *(["A", name, value] for name, value in GIVEN.items()), ["A", "model", "Heston"])
    assert values(after).pv.item() == pytest.approx(quantlib_prices(PUT).item())
    assert values(changed(after, ["A", "model", "local vol"])).pv.item() == values(plain).pv.item()
    with pytest.raises(InputError, match="long_vol of A is blank"):
        changed(plain, ["A", "model", "heston"])
    with pytest.raises(InputError, match="has none"):
        changed(book_of(PUT, {}, vols=quotes()), ["A", "mean_reversion", 0.5], operation="shift")


def test_a_report_gives_the_book_back():
    for book in (book_of(), book_of(PUT, {"vol": 0.2, "vol_correlation": 0.0}, "heston local", vols=quotes())):
        assert Book.from_tables(**book_tables(book)).market == book.market
