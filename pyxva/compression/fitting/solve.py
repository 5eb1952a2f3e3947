"""Meets a request, or comes as near as its rules allow and says what stood in the way."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyxva.book import Settings, Trades
from pyxva.book.settings.compression import MOST_OPTIONS
from pyxva.compression.fitting.projection import Projection
from pyxva.compression.paper import fit_as_paper
from pyxva.compression.request import Request, Rules, Solution, gross
from pyxva.compression.valuation import greeks_of

MARGIN = 0.98  # of the tolerance, so that it also holds on the report's paths
POOR = 0.02  # with no tolerance given, an error above this share of the value's spread needs explaining
USELESS = 0.1  # and one above this share of the value is always pointed out
VEGA_MISS = 0.01  # of the trades' gross vega


def solve(request: Request) -> Solution:
    rules = request.rules
    if rules.paper_seed is not None:
        return fit_as_paper(request, rules.paper_seed)
    projection = Projection(request)
    found = projection.fit(rules)
    shortfalls = []
    if rules.tolerance is None:
        shortfalls += _poor_fit(projection, rules, found) if rules.explain else []
    elif found.rmse <= MARGIN * rules.tolerance:
        found = _fewest(projection, rules, found, missed=0)
    elif found.rmse > rules.tolerance:
        shortfalls.append(_missed_tolerance(projection, rules, found))
    if rules.match_vega:
        shortfalls += _missed_vega(request, found)
    return replace(found, shortfall=" ".join(shortfalls))


def _fewest(projection: Projection, rules: Rules, found: Solution, missed: int) -> Solution:
    """Bisects between a number of options that misses the tolerance and a solution that meets it."""
    assert rules.tolerance is not None
    while len(found.units) - missed > 1:
        size = (len(found.units) + missed) // 2
        trial = projection.fit(replace(rules, size=size))
        if trial.rmse <= MARGIN * rules.tolerance and not (
            rules.match_vega and _missed_vega(projection.request, trial)
        ):
            found = trial
        else:
            missed = size
    return found


def _missed_tolerance(projection: Projection, rules: Rules, found: Solution) -> str:
    assert rules.tolerance is not None
    said = f"An RMSE of {amount(rules.tolerance)} cannot be met: this is the nearest, at {amount(found.rmse)}."
    if not rules.explain:
        return said
    # The error falls about as the square of the number of options, so a far miss is not worth the search.
    most = min(MOST_OPTIONS, len(projection.request.trades))
    size = 1.4 * rules.size * (found.rmse / rules.tolerance) ** 0.5 + 2 if rules.tolerance else np.inf
    if rules.size < most and size < 2 * MOST_OPTIONS:
        larger = projection.fit(replace(rules, size=min(int(size), most)))
        if larger.rmse <= MARGIN * rules.tolerance:
            return f"{said} options={len(_fewest(projection, rules, larger, rules.size).units)} would meet it."
    for change, relaxed in _relaxations(projection, rules, found):
        if relaxed.rmse <= rules.tolerance:
            return f"{said} It can be met {change}."
    return said


def _poor_fit(projection: Projection, rules: Rules, found: Solution) -> list[str]:
    if found.rmse <= max(POOR * projection.spread, 1e-4 * projection.size, 1e-9 * projection.target.unit):
        return []
    error = f"an RMSE of {amount(found.rmse)}, {found.rmse / projection.size:.1%} of their value"
    relaxed = list(_relaxations(projection, rules, found))
    if len(relaxed) > 1 and min(fit.rmse for _, fit in relaxed) > found.rmse / 2:
        loose = Rules(rules.size, max(rules.gross, _ample_gross(projection)))
        relaxed.append(("with no limit but the number of options", projection.fit(loose)))
    change, best = min(relaxed, key=lambda option: option[1].rmse, default=("", found))
    if best.rmse <= found.rmse / 2:
        nearest = "this is the nearest" if len(found.units) else "the nearest is to hold nothing"
        said = f"The trades cannot be matched within the limits: {nearest}, with {error}."
        return [f"{said} It is {amount(best.rmse)} {change}."]
    return [f"The trades are poorly matched, with {error}."] if found.rmse > USELESS * projection.size else []


def _ample_gross(projection: Projection) -> float:
    return 2 * gross(projection.request.trades)


def _relaxations(projection: Projection, rules: Rules, found: Solution) -> Iterator[tuple[str, Solution]]:
    """The fit with each rule lifted in turn."""
    if not len(found.units) or found.gross + (rules.lot or 0.0) >= 0.999 * rules.gross:
        wider = projection.fit(replace(rules, gross=max(2 * rules.gross, _ample_gross(projection))))
        yield f"with a gross of {amount(wider.gross)}", wider
    if rules.long_only:
        yield "without long_only", projection.fit(replace(rules, long_only=False))
    if rules.step or rules.listed is not None:
        yield "with free strikes", projection.fit(replace(rules, step=None, listed=None))
    if rules.lot:
        yield "without whole lots", projection.fit(replace(rules, lot=None))
    if projection.target.levels and rules.expiries == 1:
        yield f"with expiries={Settings.expiries}", projection.fit(replace(rules, expiries=Settings.expiries))
    if rules.match_vega:
        yield "without match_vega", projection.fit(replace(rules, match_vega=False))


def _missed_vega(request: Request, found: Solution) -> list[str]:
    asset = request.asset
    legs = Trades.of(
        underlying=asset.name, kind=found.kind, strike=found.strike, expiry=found.expiry, quantity=found.units
    )
    wanted, vega = (
        greeks_of(request.trades, asset, request.start).vega,
        greeks_of(legs, asset, request.start).vega.sum(),
    )
    if abs(vega - wanted.sum()) <= VEGA_MISS * np.abs(wanted).sum():
        return []
    return [f"A vega of {amount(wanted.sum())} cannot be matched: this is the nearest, at {amount(float(vega))}."]


def amount(number: float) -> str:
    """
    >>> amount(1234567.8), amount(0.012345)
    ('1,234,568', '0.0123')
    """
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
