"""Trades on one payoff, as a product."""

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pyxva.book import Floats, Trades
from pyxva.book.payoffs.terms import PAY, RIGHTS
from pyxva.models.model import MarketModel
from pyxva.products.product import LEAST_VOL, Flags, Networks, OnStates
from pyxva.products.valuation import Valuation, Valuer

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.learning.network import Network
    from pyxva.products.payoffs.check import FitError
    from pyxva.products.payoffs.contract import Contract
    from pyxva.simulation.states import States


class OnPayoff(OnStates):
    """With no `networks`, its values on the paths are the regression's alone."""

    def __init__(self, trades: Trades, model: MarketModel, networks: Networks | None) -> None:
        from pyxva.products.payoffs.contract import Contract  # loads torch

        self.trades, self.model, self.name, self._networks = trades, model, trades.underlying[0], networks
        self.sheet = model.payoffs[self.name]
        strikes, self._which = np.unique(trades.strike, return_inverse=True)
        self.contracts = [Contract.of(self.sheet, strike) for strike in strikes.tolist()]
        state = self.contracts[0].script.levels.state
        self.currency, self.factors = self.sheet.payoff.currency, tuple(name for name in model.names if name in state)
        units = np.bincount(self._which, trades.units).tolist()
        self.held = [(each, size) for each, size in zip(self.contracts, units, strict=True) if each.script.events]

    @cached_property
    def pays(self) -> Flags:
        """Whether it can, on each of its `observations`."""
        events = self.sheet.future if self.held else ()
        return np.array([any(row.action in (PAY, *RIGHTS) for row in rows) for _, rows in events], bool)

    @cached_property
    def dates(self) -> Floats:
        return self.observations[self.pays]

    @property
    def reach(self) -> float:
        return super().reach + max((node.number for node in self.sheet.payoff.rates), default=0.0)

    @cached_property
    def sizes(self) -> Floats:
        sizes = sum((abs(units) * contract.price.sizes for contract, units in self.held), 0 * self.observations)
        return sizes[self.pays]

    @cached_property
    def observations(self) -> Floats:
        return self.held[0][0].script.times if self.held else np.zeros(0)

    @property
    def settlements(self) -> Floats:
        """Its dates depend on each other, so a close-out values them all at its end."""
        return np.zeros(0)

    @property
    def remembers(self) -> bool:
        return bool(self.held)

    @property
    def restarts(self) -> bool:
        return True

    @property
    def terms_held(self) -> Hashable | None:
        networks = [self._network(contract) for contract, _ in self.held]
        held = self.trades.strike.tobytes(), self.trades.units.tobytes()
        return self.sheet.key, *held, *(network and network.key for network in networks)

    @property
    def errors(self) -> list[tuple["FitError", float]]:
        """Of each contract's fit, with its units."""
        return [(contract.fit(self._network(contract)).error, units) for contract, units in self.held]

    @property
    def contract_of_each(self) -> list["Contract"]:
        return [self.contracts[place] for place in self._which]

    @property
    def ended(self) -> Trades:
        """The trades that a past date has stopped."""
        return self.trades[np.array([not each.script.opening.goes_on for each in self.contract_of_each])]

    def prices(self) -> Floats:
        """[trade, replicate]: today's values, in the reporting currency."""
        each = np.array([contract.price.replicates for contract in self.contracts])
        return each[self._which] * self.trades.units[:, None] * self.model.exchange_rate(self.currency)

    def today(self) -> float:
        return float(self.prices().mean(1).sum())

    def valuer(self, asked: Valuation) -> Valuer:
        from pyxva.products.payoffs.living import add_on

        parts = [
            (units, contract.valuer(asked.opening, asked.times, asked.due, self._network(contract)))
            for contract, units in self.held
        ]

        def value(states: "States") -> "Tensor":
            outcomes = np.broadcast_shapes(*(states.factor(name).shape[:-2] for name in self.drivers))
            total = states.zeros().repeat(*outcomes, 1, 1)
            for units, rows in parts:
                for row, (each, _, kept) in enumerate(rows(states)):
                    add_on(total[..., row, :], units * each, kept)
            return total

        return value

    def value_and_life(self, asked: Valuation) -> tuple["Tensor", "Tensor"]:
        """Of a single contract, on the opening states: its value, and 1 on the paths that reach each time alive."""
        from pyxva.products.payoffs.living import add_on

        ((contract, units),), found = self.held, asked.opening.zeros().repeat(2, 1, 1)
        rows = contract.valuer(asked.opening, asked.times, asked.due, self._network(contract))
        for row, (value, alive, kept) in enumerate(rows(asked.opening)):
            add_on(found[0, row], units * value, kept)
            add_on(found[1, row], alive, kept)
        return found[0], found[1]

    @cached_property
    def risks(self) -> dict[str, float]:
        """The deviation of all that it pays, shared among its factors as they move. A short rate moves bonds."""
        model, life = self.model, max(float(self.dates.max(initial=0.0)), 1e-4)
        whole = sum(abs(units) * (each.price.deviation + 0.01 * each.price.sizes.sum()) for each, units in self.held)
        spreads = dict(zip(model.names, model.spreads(0.0, life).tolist(), strict=True))
        moves = np.array(
            [
                max(spreads[name], LEAST_VOL * life**0.5) if name in model.assets else life * spreads[name]
                for name in self.drivers
            ]
        )
        shares = moves / np.linalg.norm(moves) * model.exchange_rate(self.currency)
        return dict(zip(self.drivers, (0.5 * whole * shares).tolist(), strict=True))

    def _network(self, contract: "Contract") -> "Network | None":
        return self._networks.of_payoff(contract.name) if self._networks else None
