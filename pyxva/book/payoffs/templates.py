"""The usual structured products, written in the language of the payoffs table."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from pyxva.book.payoffs.terms import PAY, SET, STOP, STRIKE, Row, Template, repeats
from pyxva.book.terms import BUSINESS_DAY

WEEK, MONTH, QUARTER = 7 / 365, 1 / 12, 1 / 4
REQUIRED, OPTIONAL = "required", "optional"


class TermError(ValueError):
    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


class _Sheet:
    """A template's terms as formulas, and the dates that its rows act on. `ends` are those of its periods."""

    def __init__(self, template: Template, terms: Mapping[str, float], today: datetime.date | None) -> None:
        self.names, self.terms, self._template, self._today = template.underlyings, terms, template, today
        self.ends = self._periods(terms["every"]) if "every" in terms else [template.expiry]

    def __getitem__(self, term: str) -> str:
        return f"{self.terms[term]:.12g}"

    @property
    def coupon(self) -> str:
        """Of one period."""
        return f"{self.terms['coupon'] * self.terms['every']:.12g}"

    @property
    def worst(self) -> str:
        ratios = [f"{name} / initial{place}" for place, name in enumerate(self.names, 1)]
        return f"MIN({', '.join(ratios)})" if len(ratios) > 1 else ratios[0]

    @property
    def at_first(self) -> Sequence[str]:
        return [*map(repr, self._template.initial)] or self.names

    def initial_levels(self, struck: bool = False) -> list[Row]:
        levels = enumerate([STRIKE] if struck else self.at_first, 1)
        return [self.at_start(SET, level, f"initial{place}") for place, level in levels]

    def at_start(self, action: str, formula: str, variable: str = "") -> Row:
        return Row(self._template.start, action, formula, variable, is_dated=self._template.is_dated)

    def at_expiry(self, action: str, formula: str, variable: str = "") -> Row:
        return replace(self.at_start(action, formula, variable), date=self._template.expiry)

    def before_expiry(self, action: str, formula: str, variable: str = "", every: float = 0.0) -> list[Row]:
        """At the end of each period but the last."""
        every, ends = (every, self._periods(every)[:-1]) if every else (self.terms["every"], self.ends[:-1])
        row = self.at_start(action, formula, variable)
        if len(ends) > 1:
            regular = replace(row, date=ends[0], until=ends[-1], every=every)
            if regular.times(self._today) == [replace(row, date=end).times(None)[0] for end in ends]:
                return [regular]
        return [replace(row, date=end) for end in ends]  # as after a start on the 31st

    def each_period(self, action: str, formula: str, variable: str = "", every: float = 0.0) -> list[Row]:
        rows, last = self.before_expiry(action, formula, variable, every), self.at_expiry(action, formula, variable)
        if len(rows) == 1 and rows[0].every:
            whole = replace(rows[0], until=last.date)
            if whole.times(self._today) == rows[0].times(self._today) + last.times(None):
                return [whole]
        return [*rows, last]

    def _periods(self, every: float) -> list[float]:
        """The last ends at expiry, which may be a few days off the regular date."""
        start, expiry, slack = self._template.start, self._template.expiry, min(every / 2, WEEK)
        ends = repeats(start, expiry + slack, every, self._today, self._template.is_dated)[1:]
        if every > WEEK and (not ends or ends[-1] < expiry - slack):
            raise TermError("every", "does not divide the time from start to expiry: give the trade's start")
        return [*(end for end in ends if end < expiry - slack), expiry]


def _autocallable(sheet: _Sheet) -> Iterator[Row]:
    yield from sheet.initial_levels(STRIKE in sheet.terms)
    barrier = sheet["coupon_barrier" if "coupon_barrier" in sheet.terms else "protection"]
    yield from sheet.each_period(SET, sheet.worst, "worst")
    if sheet.terms["memory"]:
        yield from sheet.each_period(PAY, f"IF(worst >= {barrier}, {sheet.coupon} * (1 + missed), 0)")
        yield from sheet.before_expiry(SET, f"IF(worst >= {barrier}, 0, missed + 1)", "missed")
    else:
        yield from sheet.each_period(PAY, f"IF(worst >= {barrier}, {sheet.coupon}, 0)")
    yield from sheet.before_expiry(PAY, f"IF(worst >= {sheet['autocall']}, 1, 0)")
    yield from sheet.before_expiry(STOP, f"worst >= {sheet['autocall']}")
    yield sheet.at_expiry(PAY, f"IF(worst >= {sheet['protection']}, 1, worst)")


def _gain(sheet: _Sheet, buys: bool) -> str:
    return f"{sheet.names[0]} - strike" if buys else f"strike - {sheet.names[0]}"


def _target_redemption(sheet: _Sheet, buys: bool) -> Iterator[Row]:
    gain, target = _gain(sheet, buys), sheet["target"]
    yield from sheet.each_period(PAY, f"IF({gain} > 0, MIN({gain}, {target} - gained), {sheet['leverage']} * ({gain}))")
    yield from sheet.each_period(SET, f"gained + MAX({gain}, 0)", "gained")
    yield from sheet.before_expiry(STOP, f"gained >= {target}")


def _accumulator(sheet: _Sheet, buys: bool) -> Iterator[Row]:
    gain = _gain(sheet, buys)
    yield from sheet.each_period(STOP, f"{sheet.names[0]} {'>=' if buys else '<='} {sheet['barrier']}")
    yield from sheet.each_period(PAY, f"IF({gain} > 0, 1, {sheet['leverage']}) * ({gain})")


def _asian(sheet: _Sheet, is_call: bool) -> Iterator[Row]:
    yield from sheet.each_period(SET, f"mean + {sheet.names[0]} / {len(sheet.ends)}", "mean")
    yield sheet.at_expiry(PAY, "MAX(mean - strike, 0)" if is_call else "MAX(strike - mean, 0)")


def _worst_of(sheet: _Sheet, is_call: bool) -> Iterator[Row]:
    strike = STRIKE if STRIKE in sheet.terms else "1"
    yield from sheet.initial_levels()
    yield sheet.at_expiry(PAY, f"MAX({sheet.worst} - {strike}, 0)" if is_call else f"MAX({strike} - {sheet.worst}, 0)")


def _cliquet(sheet: _Sheet) -> Iterator[Row]:
    name = sheet.names[0]
    gain = f"{name} / last - 1"
    gain = f"MAX({gain}, {sheet['floor']})" if "floor" in sheet.terms else gain
    gain = f"MIN({gain}, {sheet['cap']})" if "cap" in sheet.terms else gain
    yield sheet.at_start(SET, sheet.at_first[0], "last")
    yield from sheet.each_period(SET, f"gained + {gain}", "gained")
    yield from sheet.before_expiry(SET, name, "last")
    yield sheet.at_expiry(PAY, f"MAX(gained, {sheet['global_floor']})")


def _range_accrual(sheet: _Sheet) -> Iterator[Row]:
    name, observed = sheet.names[0], sheet.terms["observed"]
    bounds = [
        f"{name} {sign} {sheet[term]}" for term, sign in (("lower", ">="), ("upper", "<=")) if term in sheet.terms
    ]
    if not bounds:
        raise TermError("lower", "is required for a range accrual, unless it has an upper")
    if observed > sheet.terms["every"]:
        raise TermError("observed", "is longer than every, so that some periods would have no observation")
    yield from sheet.each_period(SET, f"inside + AND({', '.join(bounds)})", "inside", observed)
    yield from sheet.each_period(SET, "days + 1", "days", observed)
    yield from sheet.each_period(PAY, f"{sheet.coupon} * inside / MAX(days, 1)")
    for variable in ("inside", "days"):
        yield from sheet.before_expiry(SET, "0", variable)


class Kind(NamedTuple):
    """Each of its `terms` has a default, or is required or optional."""

    write: Callable[[_Sheet], Iterator[Row]]
    terms: Mapping[str, float | str]
    takes_several: bool = False  # underlyings


_NOTE: dict[str, float | str] = {"coupon": REQUIRED, "protection": REQUIRED, "every": QUARTER, "autocall": 1.0}
_NOTE |= {"coupon_barrier": OPTIONAL, "memory": 0.0, STRIKE: OPTIONAL}
_TARF: dict[str, float | str] = {STRIKE: REQUIRED, "target": REQUIRED, "leverage": 1.0, "every": MONTH}
_ACCUMULATOR: dict[str, float | str] = {STRIKE: REQUIRED, "barrier": REQUIRED, "leverage": 1.0, "every": WEEK}
_RANGE: dict[str, float | str] = {"coupon": REQUIRED, "lower": OPTIONAL, "upper": OPTIONAL, "every": QUARTER}
TEMPLATES = {
    "autocallable": Kind(_autocallable, _NOTE, takes_several=True),
    "target redemption forward": Kind(partial(_target_redemption, buys=True), _TARF),
    "target redemption sale": Kind(partial(_target_redemption, buys=False), _TARF),
    "accumulator": Kind(partial(_accumulator, buys=True), _ACCUMULATOR),
    "decumulator": Kind(partial(_accumulator, buys=False), _ACCUMULATOR),
    "discrete asian call": Kind(partial(_asian, is_call=True), {STRIKE: REQUIRED, "every": MONTH}),
    "discrete asian put": Kind(partial(_asian, is_call=False), {STRIKE: REQUIRED, "every": MONTH}),
    "worst-of call": Kind(partial(_worst_of, is_call=True), {STRIKE: OPTIONAL}, takes_several=True),
    "worst-of put": Kind(partial(_worst_of, is_call=False), {STRIKE: OPTIONAL}, takes_several=True),
    "cliquet": Kind(_cliquet, {"every": QUARTER, "cap": OPTIONAL, "floor": OPTIONAL, "global_floor": 0.0}),
    "range accrual": Kind(_range_accrual, _RANGE | {"observed": BUSINESS_DAY}),
}


def rows_of(template: Template, today: datetime.date | None) -> tuple[Row, ...]:
    """Raises `TermError`."""
    kind, given = TEMPLATES[template.type], template.terms
    for term in sorted(given.keys() - kind.terms.keys()):
        raise TermError(term, f"is not a term of the type {template.type}, which takes {', '.join(kind.terms)}")
    for term in (term for term, default in kind.terms.items() if default == REQUIRED and term not in given):
        raise TermError(term, f"is required for the type {template.type}")
    if len(template.underlyings) > 1 and not kind.takes_several:
        raise TermError("underlying", f"names several, but the type {template.type} takes one")
    if len(template.underlyings) > 1 and kind.write is _autocallable and STRIKE in given:
        raise TermError(STRIKE, "is the initial level of one underlying. For several, give the start and its fixings")
    if template.start >= template.expiry:
        raise TermError("start", "is not before the expiry")
    defaults = {term: default for term, default in kind.terms.items() if isinstance(default, float)}
    return tuple(kind.write(_Sheet(template, {**defaults, **given}, today)))
