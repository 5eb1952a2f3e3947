"""The paths on which a payoff is priced and fitted. They follow from its own market and dates, and from no other trade.

Shapes: N times, P paths.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from pyxva.book import Floats
from pyxva.book.memory import PATHS
from pyxva.learning.device import tensor
from pyxva.learning.effort import EFFORTS
from pyxva.models.model import INSTANT
from pyxva.models.region import RATE_REACH, SPOT_REACH, VOL_REACH
from pyxva.products.payoffs.levels import Factors
from pyxva.products.payoffs.living import row_of
from pyxva.products.payoffs.script import HOST, Script
from pyxva.simulation.draw import Draw
from pyxva.simulation.motions import Motions, lower_root
from pyxva.simulation.normals import DATES, Normals
from pyxva.simulation.paths import Paths
from pyxva.simulation.states import States

PRICING, FITTING = 20, 21  # streams of random numbers
PRICING_PATHS = {"draft": 2**15, "desk": 2**17, "fine": 2**19}
MOST_NUMBERS = 2**23  # steps x motions x paths that are held at once
MOST_BATCHES = 8  # of so many, for one price
REPLICATES, FEWEST_POINTS = 8, 512
FITTING_POINTS = 8  # times those of the quality, in each of five groups: see `Fitting`
SIBLINGS = 16
WIDER = 0.6  # of a factor's deviation to expiry: that of the starts that are spread out


class Sample(NamedTuple):
    """Each is [..., N, P]. An amount in the payoff's currency times the `deflator` is its worth today, in the same."""

    factors: dict[str, Tensor]
    deflator: Tensor

    @classmethod
    def of(cls, states: States, script: Script) -> Self:
        currency, deflator = script.sheet.payoff.currency, states.discount
        if currency:
            deflator = deflator * states.exchange_rate(currency) / states.model.exchange_rate(currency)
        return cls({name: states.factor(name) for name in script.levels.state}, deflator)

    def at(self, row: int, paths: Tensor | None = None) -> Factors:
        return row_of(self.factors.__getitem__, row, paths)

    @property
    def paths(self) -> int:
        return next(iter(self.factors.values())).shape[-1]

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in (*self.factors.values(), self.deflator))


class Fitting(NamedTuple):
    """Five groups of so many `points`. Two start today, and two around today, so that the fit reaches the tails.

    The fifth is fresh, for the check. It is [SIBLINGS, family]: a family's paths agree up to its `branch`, a row
    of the sample, and are independent from there.
    """

    sample: Sample
    opposite: Sample  # [2, N - 1, P]: each step taken on its own shocks, and on their opposites
    shocks: Tensor  # [motion, N - 1, P]
    points: int
    branch: np.ndarray  # rising
    designs: dict[int, Any]  # by knot: see `knots.Design`

    @property
    def fitted(self) -> int:
        return 4 * self.points

    @property
    def nbytes(self) -> int:
        return self.sample.nbytes + self.opposite.nbytes + 3 * self.shocks.nbytes  # which allows for the designs


def pricing_samples(script: Script, thinning: int = 1) -> Iterator[Sample]:
    """At the payoff's dates, a batch at a time. Each holds whole replicates, of equal size."""
    sheet, dates = script.sheet, _dates(script, script.times)
    room = _power_of_two(MOST_NUMBERS / (len(dates) * len(sheet.model.motions)))
    points = max(min(PRICING_PATHS[sheet.quality], MOST_BATCHES * room) // (REPLICATES * thinning), FEWEST_POINTS)
    together = int(np.clip(room // points, 1, REPLICATES))
    for batch in range(REPLICATES // together):
        draw = Draw(together, points, (sheet.seed, PRICING, batch))
        key = _key(script, script.times, draw)
        yield PATHS.fetch(key, lambda: Sample.of(_paths(script, dates, draw).at(script.times), script))  # noqa: B023


def fitting_sample(script: Script, times: Floats, batch: int = 0) -> Fitting:
    """The regression has the first batch. A network learns from later ones, which are not kept."""
    sheet, dates = script.sheet, _dates(script, times)
    room = _power_of_two(MOST_NUMBERS / (len(dates) * len(sheet.model.motions)) / 2)
    points = max(min(FITTING_POINTS * EFFORTS[sheet.quality].points, room), 2 * FEWEST_POINTS)
    draw = Draw(5, points, (sheet.seed, FITTING, batch))
    return PATHS.fetch(None if batch else _key(script, times, draw), lambda: _fitting(script, times, dates, draw))


def _fitting(script: Script, times: Floats, dates: Floats, draw: Draw) -> Fitting:
    model, families, plain = script.sheet.model, draw.points // SIBLINGS, _paths(script, dates, draw)
    branch = times.searchsorted(times[-1] * (np.arange(families) + 0.5) / families, "right") - 1
    shared = tensor(dates[:-1, None, None, None] < times[branch] - INSTANT, HOST).bool()

    def steps(motion: str) -> Tensor:
        fitted, fresh = plain.steps(motion).split(4 * draw.points, -1)
        fresh = fresh.unflatten(-1, (SIBLINGS, families))
        return torch.cat([fitted, fresh[:, :, :1].where(shared, fresh).flatten(2)], -1)

    paths = replace(plain, steps=cache(steps), start=_starts(script, plain.normals, times[-1]))
    states, roots = paths.at(times), tensor(np.sqrt(np.diff(times))[:, None], HOST)
    shocks = {motion: paths.motion(motion, times).diff(dim=0) / roots for motion in model.motions}
    both = states.rows(np.arange(len(times) - 1)).advanced(times[1:], lambda m: torch.stack([shocks[m], -shocks[m]]))
    samples = Sample.of(states, script), Sample.of(both, script)
    return Fitting(*samples, torch.stack(list(shocks.values())), draw.points, branch, {})


def _starts(script: Script, normals: Normals, horizon: float) -> dict[str, Tensor]:
    model, groups = script.sheet.model, tensor(np.repeat([0, 0, 1, 1, 0], normals.draw.points), HOST)
    least = dict.fromkeys(model.assets, SPOT_REACH / 2) | dict.fromkeys(model.rates.models, RATE_REACH / 2)
    least |= dict.fromkeys(model.vol_motions, VOL_REACH / 2)
    spreads = dict(zip(model.motions, model.spreads(0.0, horizon).tolist(), strict=True))
    return {motion: max(WIDER * spreads[motion], least[motion]) * groups * normals.ends(motion)[0] for motion in least}


def _dates(script: Script, times: Floats) -> Floats:
    """A Gaussian step is exact however long it is. Any other takes the simulation's dates too."""
    between = np.zeros(1) if script.sheet.model.is_gaussian else np.union1d(DATES, script.sheet.model.early_dates)
    between = between[(between < times[-1]) | (between == 0)]
    apart = np.abs(between[:, None] - times).min(1) > INSTANT
    dates = np.union1d(times, between[apart])
    return np.union1d(dates, [0.0, dates[-1] or DATES[1]])


def _paths(script: Script, dates: Floats, draw: Draw) -> Paths:
    model = script.sheet.model
    normals = Normals(Motions.of(model.motions, lower_root(model.correlations)), draw, HOST)
    # The dates only aim the even points, so rough ones do, and notes that began on different days share their normals.
    lengths = np.diff(dates)
    rough = np.append(0.0, np.cumsum(4.0 ** np.round(np.log2(lengths / lengths.max()) / 2 + 1e-6)))
    return Paths(model, normals, dates, cache(lambda motion: normals.between(motion, rough)))


def _key(script: Script, times: Floats, draw: Draw) -> tuple[object, ...]:
    """Payoffs that have one market and the same dates share their paths."""
    return script.sheet.model.key, script.levels.state, script.sheet.payoff.currency, times.tobytes(), draw


def _power_of_two(most: float) -> int:
    return int(2 ** np.floor(np.log2(max(most, 1.0))))
