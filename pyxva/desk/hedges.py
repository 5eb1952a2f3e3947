"""The sensitivities of netting sets, from the cache, and their sums. Shapes: B bumps, R replicates."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyxva.adjustments.measures import with_total
from pyxva.book import Book, Floats
from pyxva.book.content import digest
from pyxva.book.labels import Labelled
from pyxva.desk.funding import OTHERS, fva_hedges, nets_funding
from pyxva.desk.models import plan_of
from pyxva.desk.results import Result, xva_result
from pyxva.netting.closeout import COUNTERPARTY, owed
from pyxva.runtime.context import Context
from pyxva.sensitivities.bumps import Bump
from pyxva.sensitivities.quotes import every_quote, quotes_key, reaching


class Sensitivities(NamedTuple):
    """Each is by measure: the five adjustments and their total."""

    fresh: dict[str, Floats]  # [B, R]
    learnt: dict[str, Floats]  # [B]: by the networks, or NaN


def of_set(book: Book, name: str, bumps: Sequence[Bump], context: Context, networks: bool = True) -> Sensitivities:
    plan, details = plan_of(book, name), (tuple(bumps), quotes_key(book, name))
    found = Result("hedges", book, name, plan.xva_networks * networks, details, with_book=True).fetch(context)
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


def of_labels(
    book: Book, name: str, bumps: Sequence[Bump], labels: Sequence[Labelled], context: Context
) -> dict[str, Floats]:
    """By adjustment, [label, B, R]: parts that nearly add up to a set's sensitivities."""
    plan = plan_of(book, name)
    details = tuple(bumps), digest(quotes_key(book, name), book.rows_key(name)), labels
    found = Result("label_hedges", book, name, plan.xva_networks, details, with_book=True).fetch(context)
    return with_total(plan.inputs.factors, np.moveaxis(found["shares"], 2, 0))


def funding_correction(
    book: Book, bumps: Sequence[Bump], sets: Sequence[tuple[str, list[int], Sensitivities]], context: Context
) -> Floats | float:
    """[B, R]: the sensitivities of FVA on the desk's net need, less the sum of those of its `sets`.

    A party's correlations keep the sets' own.
    """
    if not (nets_funding(book) and sets):
        return 0.0
    own, others = np.zeros((len(bumps), sets[0][2].fresh["fva"].shape[1])), {}
    for name, places, found in sets:
        own[places] += found.fresh["fva"]
        others[name] = np.zeros((len(OTHERS), *own.shape))
        others[name][:, places] = [found.fresh[each] for each in OTHERS]
    of_market = np.array([book.parties.keys().isdisjoint(np.ravel(bump.pairs)) for bump in bumps])
    return (fva_hedges(book, bumps, others, context) - own) * of_market[:, None]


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
