"""A product that is European options and options that end early."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from pyxva.book import Floats
from pyxva.book.content import positions
from pyxva.models.state import State, Values
from pyxva.products.product import Due, Greeks
from pyxva.products.replicated import Replicated
from pyxva.products.stopping.rule import Stopping
from pyxva.products.stopping.survivors import Survivors
from pyxva.products.stopping.under_heston import survivors_of

BITS_IN_A_WEIGHT = 200  # so that `Survivors` can keep those of a whole block, which a close-out reads many times


class EndsEarly(Replicated):
    @abstractmethod
    def ending(self) -> Stopping:
        """The part of the trades that is not in `legs`."""

    @abstractmethod
    def priced(self, vega: bool) -> Floats:
        """[4, trade]: as `Greeks`. A vega may take as long as all the rest."""

    @property
    def remembers(self) -> bool:
        return self.survivors is not None

    @property
    def observations(self) -> Floats:
        return self.survivors.observations if self.survivors else np.zeros(0)

    @property
    def weight(self) -> float:
        return max(len(self.survivors.trades) / BITS_IN_A_WEIGHT, 1.0) if self.survivors else 1.0

    def greeks(self) -> Greeks:
        return Greeks(*self.priced(vega=True))

    def today(self) -> float:
        return float(self._values_today.sum()) * self.model.exchange_rate(self.currency)

    def sum_of_parts(self, state: State, opening: State, due: Due) -> Values:
        if state.time == 0 and not any(state.factors[name].any() for name in self.factors):  # the job value's figure
            rows, shares = due.among(self.dates)
            return state.zeros() + float((shares * self._values_today[rows]).sum())
        value = super().sum_of_parts(state, opening, due)
        return value + self.survivors.value(state, opening, due) if self.survivors else value

    @cached_property
    def _values_today(self) -> Floats:
        """In order of expiry."""
        return self.priced(vega=False)[0, np.argsort(self.trades.expiry, kind="stable")]

    @cached_property
    def survivors(self) -> Survivors | None:
        options = self.ending()
        net = positions(options.trades)
        return survivors_of(type(options)(self.asset, net), net.units) if len(net) else None
