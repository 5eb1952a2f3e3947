"""The market at some reporting times, on which the exposure of any netting set can be measured."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from pyxva.book import Book, Floats, Settings
from pyxva.models.model import MarketModel
from pyxva.netting.netting_set import Closeout, NettingSet
from pyxva.products.portfolio import Portfolio
from pyxva.simulation.draw import Draw

Sets = Sequence[NettingSet]

PFE = 2  # its place among the figures
REPLICATES = 8
POINTS = {"draft": 512, "desk": 2048, "fine": 16384}  # paths in a replicate
MOST_OBSERVED = 2**24  # the same, times the dates that payoffs observe
MORE_FOR_RESTARTS = 4
MOST_NUMBERS = 2**22  # paths x motions of one time, which bounds the memory


class Sample(Protocol):
    @property
    def times(self) -> Floats: ...

    def closeout(self, netting_set: NettingSet, ticket: Portfolio | None = None) -> Closeout:
        """Of the set's positions, and of any ticket on top of them."""

    def figures(self, owed: Any, owing: Any) -> Floats:
        """[time, (EE, ENE, PFE, discounted EE), (the estimate, then each replicate)], from amounts that are floored."""

    def pfe(self, owed: Any) -> Floats:
        """[time]."""

    @property
    def forward(self) -> "Sample | None":
        """The same times in a measure that suits their discounted EE better, if there is one."""


def totals(sample: Sample, sets: Sets, ticket: Portfolio | None = None) -> list[Any]:
    """What is owed to the bank and by it. Sets never net against each other, so each is floored before they add."""
    living = [each for each in sets if ticket or not each.has_ended(sample.times).all()]
    sides = zip(*(each.exposures(sample.closeout(each, ticket)) for each in living), strict=True)
    return [sum((amounts.clip(min=0.0) for amounts in others), first.clip(min=0.0)) for first, *others in sides]


def draw_for(settings: Settings, model: MarketModel, sets: Sets) -> Draw:
    """A level above 99% gets more paths, to leave as many beyond it. So does risk that restarts."""
    wanted = POINTS[settings.quality] * max(0.01 / (1 - settings.pfe_level), 1.0)
    if any(each.restarts for own in sets for each in own.portfolio.products):
        wanted = max(wanted, min(MORE_FOR_RESTARTS * wanted, POINTS["fine"]))
    dates = max(len(own.portfolio.observations) if own.portfolio.payoffs else 1 for own in sets)
    held = min(MOST_NUMBERS / max(len(model.motions), 4), MOST_OBSERVED / max(len(model.motions) * dates, 1))
    allowed = max(held / REPLICATES, POINTS["draft"])
    return Draw(REPLICATES, 2 ** int(min(np.round(np.log2(wanted)), np.log2(allowed))), (settings.seed,))


def may_be_even(sets: Sets, model: MarketModel) -> bool:
    """On their joint model. See `Paths.at`."""
    if model.is_gaussian:
        return not any(each.portfolio.remembers for each in sets)
    return len(model.motions) == 1 and all(each.portfolio.may_be_even for each in sets)


def joint_model(book: Book, sets: Sets) -> MarketModel:
    """Under the book's `measure`. It has any underlying that only the other side of a comparison lists."""
    models = [netting_set.portfolio.model for netting_set in sets]
    if book.settings.measure != "real" and len({model.key for model in models}) == 1:
        return models[0]
    names = {name for model in models for name in model.assets}
    if not names <= book.market.keys():
        others = {name: row for each in sets for name, row in each.book.market.items() if name in names}
        book = replace(book, market={**others, **book.market})
    swapped = sorted({currency for model in models for currency in model.rates.models})
    return MarketModel.of(book, names, book.settings.measure, swapped)
