"""Turns the settings into the rules of each fit."""

import re
from functools import cached_property

import numpy as np

from pyxva.book import Book, Floats, InputError, Problem, Settings, Trades
from pyxva.book.trades import PAYOFF
from pyxva.compression.request import Rules, gross
from pyxva.market.market import market_of

GROSS_RATIO = 1.1
NOT_FOR_PAPER = (
    *("strike_step", "strike_steps", "strikes", "book_strikes", "lot_size", "long_only"),
    *("max_gross", "gross_ratio", "tolerance", "relative_tolerance", "match_vega", "expiries"),
)


class RuleBook:
    """The rules for a book's fits. Raises `InputError` for settings that contradict each other."""

    def __init__(self, book: Book) -> None:
        self.book, self.settings = book, book.settings
        self.steps, problems = _steps(book)
        if self.settings.method == "paper":
            problems += [
                Problem(
                    "settings", "is not part of the paper's algorithm: remove it, or method=paper", None, "key", key
                )
                for key in NOT_FOR_PAPER
                if getattr(self.settings, key) != getattr(Settings, key)
            ]
        if problems:
            raise InputError(*problems)

    @cached_property
    def gross_ratio(self) -> float:
        return self.settings.gross_ratio or (np.inf if self.settings.max_gross else GROSS_RATIO)

    def rules(self, name: str, trades: Trades, held_strikes: Floats) -> Rules:
        """For some trades on one underlying, in a netting set that holds `held_strikes` on it."""
        settings = self.settings
        size = min(settings.options, len(trades))
        if settings.method == "paper":
            return Rules(size, paper_seed=settings.seed)
        step, listed = self._strikes(name, held_strikes)
        scale = gross(trades) * self.book.spot(name)
        relative = None if settings.relative_tolerance is None else settings.relative_tolerance * scale
        market = market_of(self.book)
        absolute = settings.tolerance and settings.tolerance / market.exchange_rate(market.currency_of(name))
        # A payoff's quantity is in no unit of the underlying, so it gives no cap that the user has not set.
        ratio = np.inf if (trades.kind == PAYOFF).any() and not settings.gross_ratio else self.gross_ratio
        return Rules(
            size=size,
            gross=min(ratio * gross(trades) if scale else 0.0, settings.max_gross or np.inf),
            long_only=settings.long_only,
            step=step,
            listed=listed,
            lot=settings.lot_size and settings.lot_size * usual_multiplier(trades),
            tolerance=min((limit for limit in (absolute, relative) if limit is not None), default=None),
            match_vega=settings.match_vega,
            expiries=settings.expiries if self.book.market[name].is_heston else 1,
        )

    def _strikes(self, name: str, held: Floats) -> tuple[float | None, Floats | None]:
        """A step or a list. A strike must pass every rule that is given."""
        settings = self.settings
        step = self.steps.get(name, settings.strike_step)
        listed = np.unique(settings.strikes) if settings.strikes else None
        if settings.book_strikes:
            listed = np.unique(held[held > 0]) if listed is None else np.intersect1d(listed, held)
        if listed is None:
            return step, None
        if step:
            listed = listed[np.abs(listed / step - np.round(listed / step)) < 1e-9]
        if not len(listed):
            message = "has no strike that meets all of strikes, book_strikes and the strike step: give fewer of them"
            raise InputError(Problem("settings", message, None, "strikes", name))
        return None, listed


def usual_multiplier(trades: Trades) -> float:
    """The contract size of the new trades: the commonest among the old."""
    sizes, counts = np.unique(trades.multiplier, return_counts=True)
    return float(sizes[counts.argmax()])


def _steps(book: Book) -> tuple[dict[str, float], list[Problem]]:
    names = {name.casefold(): name for name in book.market}
    steps, problems = {}, []
    # A comma after a step ends it, unless it is a decimal comma.
    for part in re.split(r";|(?<=\d)\s*,(?!\d+\s*(?:[,;]|$))", book.settings.strike_steps or ""):
        name, _, text = (word.strip() for word in part.rpartition(":"))
        if not part.strip():
            continue
        if not re.fullmatch(r"\d*[.,]?\d+", text) or not float(text.replace(",", ".")) or not name:
            message = "is not an underlying and a positive step, such as SPX:25"
        elif name.casefold() not in names:
            message = "names no underlying of the market table"
        else:
            steps[names[name.casefold()]] = float(text.replace(",", "."))
            continue
        problems.append(Problem("settings", message, None, "strike_steps", part.strip()))
    return steps, problems
