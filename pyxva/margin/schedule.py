"""Initial margin by the Basel schedule (MGN20).

    IM = gross x (0.4 + 0.6 x NGR),    gross = sum of rate x notional,    NGR = (sum of V)+ / sum of V+

V is each trade's value to whoever collects the margin. With no trade in the money, NGR is 1. FX forwards that
are physically settled are outside the margin rules (MGN10), and so outside both sums.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from pyxva.book import FORWARD, Book, Floats, Trades
from pyxva.book.content import positions
from pyxva.book.trades import FUTURE, PAYOFF
from pyxva.margin.payoffs import payoffs_on_the_schedule
from pyxva.models.model import INSTANT
from pyxva.models.state import State
from pyxva.netting.notionals import Notionals, Rule
from pyxva.products.ledger import Ledger, SwapTrade
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due, Product, TradeProduct
from pyxva.products.sums.multipole import Options, total_value
from pyxva.products.valuation import Valuation

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import States

GROSS_SHARE = 0.4
FX_RATE, OTHER_RATE = 0.06, 0.15  # the latter for equities and commodities
SWAP_YEARS, SWAP_RATES = (2.0, 5.0), (0.01, 0.02, 0.04)  # by the years left: up to 2, up to 5, and beyond
CDS_RATES = (0.02, 0.05, 0.1)
TRACE = 1e-150  # what a living option is worth at least, so that underflow cannot switch NGR to 1


@dataclass(frozen=True, eq=False)
class Schedule:
    """What the margin depends on. The notional is gross, so a contract bought does not net with the same one sold."""

    trades: Trades
    rates: dict[str, float]  # by underlying
    swaps: tuple[SwapTrade, ...]
    pairs: tuple[str, ...]  # the underlyings that are FX pairs

    @classmethod
    def of(cls, book: Book, netting_set: str) -> Self:
        ledger = Ledger.of(book, netting_set)
        trades = Trades.join([positions(ledger.trades[side * ledger.trades.units > 0]) for side in (1, -1)])
        classes = {name: {book.market[n].asset_class for n in book.drivers([name])} for name in set(trades.underlying)}
        rates = {name: FX_RATE if own == {"fx"} else OTHER_RATE for name, own in classes.items()}
        for row in np.flatnonzero([not classes[name] for name in trades.underlying]):  # a payoff on rates alone
            rates[trades.underlying[row]] = SWAP_RATES[int(np.searchsorted(SWAP_YEARS, trades.expiry[row] - INSTANT))]
        return cls(trades, rates, ledger.swaps, _pairs(book, trades))

    @property
    def covered(self) -> Trades:
        return self.trades[~_is_exempt(self.trades, self.pairs)]

    def gross_rule(self, product: TradeProduct) -> Rule:
        rate, has_exempt = self.rates.get(product.underlying, 0.0), _is_exempt(product.trades, self.pairs).any()
        return lambda terms, notional, *legs: rate * np.abs(notional * ~(has_exempt & (terms.kind == FORWARD)))[None]


def schedule_notes(book: Book, netting_set: str) -> list[str]:
    trades = book.trades_of(netting_set)
    if book.settings.im_method != "schedule":
        return []
    exempt = ["FX forwards are taken as physically settled, and so carry no schedule IM (MGN10)."]
    payoffs = ["In schedule IM, a payoff's notional is the steepest slope of today's price, over a ladder of moves."]
    return exempt * bool(_is_exempt(trades, _pairs(book, trades)).any()) + payoffs * trades.has_payoffs


def net_margin(gross: Floats | float, assets: Floats, liabilities: Floats) -> tuple[Floats, Floats]:
    """IM received and posted, from the sums of V+ and of V- to the bank."""

    def collected(own: Floats, other: Floats) -> Floats:
        ratio = np.divide(np.maximum(own - other, 0.0), own, out=np.ones(own.shape), where=own > 0)
        return gross * (GROSS_SHARE + (1 - GROSS_SHARE) * ratio)

    return collected(assets, liabilities), collected(liabilities, assets)


def swap_margin(swap: SwapTrade, state: State, due: Due) -> Floats:
    """Its part of the gross margin, on each path."""
    alive, share = due.among(np.array([swap.end]))
    rate = (CDS_RATES if swap.holdings.credits else SWAP_RATES)[
        int(np.searchsorted(SWAP_YEARS, swap.end - state.time - INSTANT))
    ]
    rate = OTHER_RATE if swap.holdings.is_on_equity else rate
    worth = [
        size * state.exchange_rate(name) if name in state.model.exchanges else size + state.zeros()
        for name, size in swap.notionals_at(state.time).items()
    ]
    return rate * (alive.stop - alive.start) * float(np.sum(share)) * np.max(worth, 0) * swap.growth(state)


@dataclass(frozen=True, eq=False)
class ScheduleMargin:
    """The schedule on the paths of `portfolio`, in money."""

    schedule: Schedule
    portfolio: Portfolio

    def __call__(self, time: float, state: State, due: Due | None = None) -> tuple[Floats, Floats]:
        """IM received and posted on each path."""
        due = due or Due(time)
        if self.schedule.trades.has_payoffs:
            from pyxva.simulation.states import OneState  # loads torch

            received, posted = self.on_states(OneState(state), Due.stack([due]))[:, 0].numpy()
            return received, posted
        swaps = [
            sum((each.worth(state, state, due) for each in products), state.zeros()) for _, products in self._swaps
        ]
        return self._net(state, due, np.sum([np.maximum([value, -value], 0.0) for value in swaps], 0))

    def on_states(self, states: "States", due: Due | None = None) -> "Tensor":
        """[2, row, path]: the same."""
        from pyxva.cube.legs import legs_of, value_of  # loads torch

        asked = Valuation(states, states.times, due or Due(states.times))
        sides, signs = states.zeros().repeat(2, 1, 1), states.tensor([[[1.0]], [[-1.0]]])
        for _, products in self._swaps:
            sides += (signs * value_of(legs_of(products, asked), states)).relu()
        gross = states.zeros()
        for each in payoffs_on_the_schedule(
            self.schedule.trades, self.schedule.rates, self.portfolio, states, asked.due
        ):
            sides, gross = sides + (signs * each.value).relu(), gross + each.gross
        swaps, more = sides.cpu().numpy(), gross.cpu().numpy()
        return states.by_row(lambda at: np.array(self._net(states.state(at), asked.due[at], swaps[:, at], more[at])))

    def _net(self, state: State, due: Due, swaps: Floats, payoffs: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """`swaps` holds their V+ and V-, with those of the payoffs. `payoffs` is their gross margin."""
        sides = sum(self._replacement_costs(state, due), swaps + np.zeros((2, *state.zeros().shape)))
        return net_margin(self.gross(state, due) + payoffs, *sides)

    def gross(self, state: State, due: Due) -> Floats:
        """Without the payoffs'."""
        total = sum((swap_margin(swap, state, due) for swap, _ in self._swaps), state.zeros().astype(float)[None])
        for each in self._notionals:
            total = total + each.total(self.schedule.gross_rule(each.product), state, due)
        return np.maximum(total[0], 0.0)

    def _replacement_costs(self, state: State, due: Due) -> Iterator[Floats]:
        """[(V+, V-), path], for each group of trades."""
        for sign, options in zip((1, -1), self._options, strict=True):
            if options.holding(due):
                yield np.outer([sign > 0, sign < 0], np.maximum(sign * options.value(state, state, due), TRACE))
        for own, free, struck in self._forwards:
            if free.holding(due):
                # Each is worth units x annuity x (forward - strike), and so its positive part is an option's payoff.
                level = free.value(state, state, due)
                annuity = np.maximum(level - struck.value(state, state, due), TRACE)
                kinds, pivots = np.sign(own.units).astype(np.int8), own.strike / _scale(own)
                sides = [Options(side, np.abs(own.units), pivots, 0 * pivots) for side in (kinds, -kinds)]
                yield annuity * np.array([total_value(side, level / annuity) for side in sides])

    @cached_property
    def _options(self) -> list[Portfolio]:
        """Those bought, which are never liabilities, and those sold."""
        trades = self.schedule.trades[~_is_linear(self.schedule.trades) & (self.schedule.trades.kind != PAYOFF)]
        return [self._holding(trades[side * trades.units > 0]) for side in (1, -1)]

    @cached_property
    def _forwards(self) -> list[tuple[Trades, Portfolio, Portfolio]]:
        """Forwards or futures that differ in strike alone, with one unit struck at 0 and one at their scale."""
        trades, found = self._linear, []
        for _, same in trades.by("underlying"):
            terms = np.column_stack([same.kind, same.expiry, same.averaged, same.average_start])
            for each in np.unique(terms, axis=0):
                own = same[(terms == each).all(1)]
                free, struck = (replace(own[:1], quantity=np.ones(1), strike=np.array([k])) for k in (0.0, _scale(own)))
                found.append((own, self._holding(free), self._holding(struck)))
        return found

    @cached_property
    def _swaps(self) -> list[tuple[SwapTrade, list[Product]]]:
        model = self.portfolio.model
        return [(swap, list(swap.holdings.products(model))) for swap in self.schedule.swaps if swap.is_in(model)]

    @cached_property
    def _notionals(self) -> list[Notionals]:
        return [each for portfolio in (*self._options, self._holding(self._linear)) for each in Notionals.of(portfolio)]

    @cached_property
    def _linear(self) -> Trades:
        trades = self.schedule.covered
        return trades[_is_linear(trades)]

    def _holding(self, trades: Trades) -> Portfolio:
        return Portfolio(trades, self.portfolio.model, self.portfolio.pricer)


def _pairs(book: Book, trades: Trades) -> tuple[str, ...]:
    return tuple(sorted(n for n in book.market.keys() & set(trades.underlying) if book.market[n].asset_class == "fx"))


def _is_exempt(trades: Trades, pairs: tuple[str, ...]) -> np.ndarray:
    return (trades.kind == FORWARD) & np.isin(trades.underlying, pairs) & ~trades.cash_settled & ~trades.averaged


def _is_linear(trades: Trades) -> np.ndarray:
    return (trades.kind == FORWARD) | (trades.kind == FUTURE)


def _scale(forwards: Trades) -> float:
    return float(np.abs(forwards.strike).max()) or 1.0
