"""The sensitivities of netting sets, from the cache, and their sums. Shapes: B bumps, R replicates."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyxva.adjustments.measures import with_total
from pyxva.book import BANK, Book, Floats
from pyxva.book.content import digest
from pyxva.book.proxies import proxy_of
from pyxva.desk.models import plan_of
from pyxva.desk.results import Result, xva_result
from pyxva.netting.closeout import COUNTERPARTY, owed
from pyxva.runtime.context import Context
from pyxva.sensitivities.bumps import Bump
from pyxva.sensitivities.quotes import every_quote, reaching


class Sensitivities(NamedTuple):
    """Each is by measure: the five adjustments and their total."""

    fresh: dict[str, Floats]  # [B, R]
    learnt: dict[str, Floats]  # [B]: by the networks, or NaN


def of_set(book: Book, name: str, bumps: Sequence[Bump], context: Context, networks: bool = True) -> Sensitivities:
    plan = plan_of(book, name)
    # Two books can have the same inputs from different quotes.
    parties = (book.terms(name).counterparty or "", BANK)
    proxies = [(book.parties[party], proxy) for party in parties if (proxy := proxy_of(book.parties, party))]
    quotes = digest(book.derived("curve quotes", lambda: digest(book.curves)), proxies)
    found = Result("hedges", book, name, plan.xva_networks * networks, (tuple(bumps), quotes), with_book=True).fetch(
        context
    )
    names = plan.inputs.factors
    return Sensitivities(with_total(names, found["fresh"].swapaxes(0, 1)), with_total(names, found["learnt"].T))


def quotes_of(book: Book) -> list[Bump]:
    return every_quote(book, {name: plan_of(book, name).inputs for name in book.traded_sets})


def of_sets(
    book: Book, bumps: Sequence[Bump], context: Context, networks: bool = True
) -> Iterator[tuple[str, list[int], Sensitivities]]:
    """Each set, with the places of the bumps that reach it. They share their paths, so their replicates add."""
    places, names = {bump.factor: place for place, bump in enumerate(bumps)}, book.traded_sets
    for index, name in enumerate(names):
        if own := reaching(bumps, book, name, plan_of(book, name).inputs):
            found = of_set(book, name, own, context.part(index, len(names)), networks)
            yield name, [places[bump.factor] for bump in own], found


def jump_to_default(book: Book, name: str, context: Context) -> Floats:
    """[R]: the rise in a set's CVA if its counterparty defaults today: LGD x today's exposure, less the CVA held."""
    inputs, terms, found = plan_of(book, name).inputs, book.terms(name), xva_result(book, name).fetch(context)
    value, credit = found["clean"], inputs.credits[COUNTERPARTY]
    called = terms.variation_margin(value) if terms.margined else 0.0
    held = called if terms.collateral_held is None else terms.collateral_held
    margin = np.full((2, 1), terms.im_held) if terms.im_held else found["margin"]
    exposure = np.maximum(owed(terms, value, held, margin, COUNTERPARTY), 0.0)
    return (credit.loss_given_default if credit else 0.0) * exposure - with_total(inputs.factors, found["values"])[
        "cva"
    ]
