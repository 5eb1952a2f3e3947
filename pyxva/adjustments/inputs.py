"""All that one netting set's margin and adjustments depend on, and nothing else."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pyxva.book import BANK, Book, Floats, Problem, Terms
from pyxva.book.content import digest
from pyxva.book.proxies import with_spreads
from pyxva.learning.effort import EFFORTS, Effort
from pyxva.margin.schedule import Schedule
from pyxva.market.credit import Credit, can_default, credit_of
from pyxva.models.model import correlations_among
from pyxva.netting.closeout import COUNTERPARTY as COUNTERPARTY
from pyxva.netting.closeout import OWN as OWN
from pyxva.products.portfolio import Portfolio
from pyxva.simulation.grid import TimeGrid

CLEAN = ("basket", "payoff")  # the networks of the first layer


@dataclass(frozen=True, eq=False)
class SetInputs:
    """Pairs are (counterparty, bank). A credit of None never defaults."""

    portfolio: Portfolio
    terms: Terms
    credits: tuple[Credit | None, Credit | None]
    wrong_way: Floats  # [2, factors]: each firm value's correlation with the market
    party_correlation: float
    im_level: float
    im_spread: float
    borrow_spread: float
    lend_spread: float
    quality: str
    seed: int
    tilt: bool
    schedule: Schedule | None = None  # if initial margin is exchanged, and by the schedule

    @classmethod
    def of(cls, book: Book, netting_set: str) -> Self:
        terms, settings = book.terms(netting_set), book.settings
        schedule = Schedule.of(book, netting_set) if terms.initial_margin and settings.im_method == "schedule" else None
        portfolio = (
            Portfolio.of(book, schedule.trades, swaps_of=netting_set)
            if schedule
            else Portfolio.of_set(book, netting_set)
        )
        if terms.hedge:  # with no collateral terms, no funding and no party, it has no adjustment
            terms, schedule = Terms(""), None
            settings = replace(settings, funding_borrow_spread=0.0, funding_lend_spread=0.0)
        parties = ("", "") if book.terms(netting_set).hedge else (terms.counterparty or "", BANK)
        found = [credit_of(with_spreads(book.parties, party)) for party in parties]
        first, second = (credit if can_default(credit, portfolio.horizon) else None for credit in found)
        risky = np.array([first is not None, second is not None])
        matrix = correlations_among(book, [*parties, *portfolio.model.motions])
        return cls(
            portfolio,
            _terms_that_matter(terms),
            (first, second),
            matrix[:2, 2:] * risky[:, None],
            float(matrix[0, 1] * risky.all()),
            settings.im_level,
            settings.im_spread if terms.initial_margin else 0.0,
            settings.funding_borrow_spread,
            settings.funding_lend_spread,
            settings.quality,
            settings.seed,
            settings.tilt,
            schedule,
        )

    @cached_property
    def key(self) -> str:
        return digest(self.portfolio.key, self.portfolio.motions.key, replace(self, portfolio=None))  # type: ignore[arg-type]

    def if_wrong_way(self, party: int | None) -> int | None:
        """The party, if its default moves the market. None stands for the plain market."""
        return party if party is not None and self.wrong_way[party].any() else None

    def adds_trades_to(self, base: "SetInputs") -> bool:
        """Whether nothing but positions differs from `base`."""
        new, old = self.portfolio, base.portfolio
        if not (new.horizon and old.horizon and new.model.extends(old.model)) or new.positions_key == old.positions_key:
            return False
        wrong_way = self.wrong_way[:, [new.model.names.index(name) for name in old.model.names]]
        return replace(self, portfolio=old, wrong_way=wrong_way, schedule=base.schedule).key == base.key

    @property
    def has_windows(self) -> bool:
        """Whether V[t, d] is needed, for a close-out period or for initial margin."""
        return self.terms.closeout_period > 0 or self.terms.initial_margin

    @property
    def effort(self) -> Effort:
        return EFFORTS[self.quality]

    @cached_property
    def grid(self) -> TimeGrid:
        return TimeGrid.around(*self.portfolio.schedule, self.effort.nodes)

    @cached_property
    def factors(self) -> dict[str, float]:
        """The adjustments that can differ from zero, in the order of their layers, each with its linear factor."""
        losses = [credit.loss_given_default if credit else 0.0 for credit in self.credits]
        funded = float(bool(self.borrow_spread or self.lend_spread))
        factors = {"colva": self.terms.collateral_spread, "cva": losses[COUNTERPARTY], "dva": losses[OWN]}
        factors |= {"mva": self.im_spread, "fva": funded}
        return {name: factor for name, factor in factors.items() if factor and self.portfolio.horizon > 0}


def credit_problems(book: Book, netting_set: str) -> list[Problem]:
    """What keeps a netting set from having adjustments. A missing spread is asked for, never taken as zero."""
    counterparty = book.terms(netting_set).counterparty
    if book.terms(netting_set).hedge:
        return []
    if not counterparty:
        return [Problem("netting_sets", "needs a row with its counterparty for xVA", None, "netting_set", netting_set)]
    listed = [counterparty, BANK] if BANK in book.parties else [counterparty]
    message = "needs a recovery and a cds_spread (or a firm value) for xVA"
    lacking = [party for party in listed if credit_of(with_spreads(book.parties, party)) is None]
    return [Problem("parties", message, None, "party", party) for party in lacking]


def _terms_that_matter(terms: Terms) -> Terms:
    kept = Terms(
        "",
        independent_amount=terms.independent_amount,
        initial_margin=terms.initial_margin,
        mpor_days=terms.mpor_days,
        closeout_days=terms.mpor_days * terms.margined if terms.closeout_days is None else terms.closeout_days,
    )
    if not terms.margined:
        return kept
    return replace(
        kept,
        margined=True,
        collateral_fraction=terms.collateral_fraction,
        threshold=terms.band_received,
        threshold_posted=terms.band_posted,
        collateral_spread=terms.collateral_spread,
    )
