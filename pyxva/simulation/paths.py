"""One market's paths: each process on the simulation's dates. `between.py` reads them at any other time.

Shapes: G steps, N times, P paths, S components of a state.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from pyxva.book import Floats
from pyxva.book.content import digest
from pyxva.book.memory import PATHS
from pyxva.learning.device import tensor
from pyxva.models.heston import HestonProcess, vol_factor
from pyxva.models.local_vol import LocalVol
from pyxva.models.model import INSTANT, MarketModel
from pyxva.models.state import State
from pyxva.simulation.between import Between
from pyxva.simulation.normals import DATES, STEPS, TURNS, Normals, checksums
from pyxva.simulation.states import Lazy, States, in_halves, local_vol_shocks, ratio, stepped

# Dates from the first on are valued in the measure of the latest such bond. In the bank account's, a few paths of low
# rates would carry the mean.
FORWARD_MEASURES = (0.0, 16.0, 20.0, 24.0, 28.0, 32.0, 36.0, 40.0, 44.0, 48.0)
BRIDGES = 100  # the first use of spare normals by `through`
BRIDGES_AT_ONCE = 8


class Track(NamedTuple):
    """One process on the dates. A spot's x is without the rates at which it grows.

    For each step `table` has the state and the Brownian motion at its start, and its two normals. The motion's most
    even normals and a row of ones end it.
    """

    table: Tensor  # [G x (S + 3) + TURNS + 2, P]
    response: Floats  # [G, S]: what a drift of 1 in the motion has added to the state


@dataclass(frozen=True, eq=False)
class Paths:
    """`steps(motion)` is [G, 2, P]. With a `name` for those normals, other netting sets find the same tracks."""

    model: MarketModel
    normals: Normals
    dates: Floats
    steps: Callable[[str], Tensor]
    name: str = ""
    start: Mapping[str, Tensor] = field(default_factory=dict)  # [P]: how far a motion's first factor is from today's
    numeraire: float = 0.0

    @classmethod
    def of(cls, model: MarketModel, normals: Normals, horizon: float) -> Self:
        count = min(-(-max(int(DATES.searchsorted(horizon)), 1) // STEPS) * STEPS, len(DATES) - 1)
        return cls(model, normals, DATES[: count + 1], lambda motion: normals.steps(motion, count), "own dates")

    def at(
        self, times: Floats, even: bool = False, drifts: Mapping[str, Tensor] | None = None, in_turn: bool = False
    ) -> States:
        """The states at any times. For Gaussian factors, each row may tilt its paths:

        `even` ends each motion on its most even Sobol points, and keeps the bridge up to there. A mean at one time is
        then far more exact. The times share those points, or take several sets `in_turn`, so that their errors average
        out in a sum over time. A local vol gets there in one step from today. `drifts` [N, P] adds a constant drift to
        some motions.
        """
        turns = 1 + checksums(times) % TURNS if in_turn else np.zeros(len(times), int)
        return Between(self, times, turns if even else None, drifts or {})

    def through(self, times: Floats) -> "Paths":
        """The same Brownian motions, with more dates."""
        times = times[np.abs(times[:, None] - self.dates).min(1, initial=1.0) > INSTANT]
        times = np.unique(times[times < self.dates[-1]])
        if not len(times := times[np.diff(times, prepend=0.0) > INSTANT]):
            return self
        dates = np.union1d(self.dates, times)
        return replace(self, dates=dates, steps=_Bridged(self, dates), name=self.name and digest(self.name, dates))

    def forward(self, maturity: float) -> "Paths":
        """In the measure of the bond that matures on one of the dates: the same normals, shifted."""
        return replace(self, numeraire=maturity) if maturity else self

    def pushed(self, drifts: Mapping[str, Tensor], until: float) -> "Paths":
        """With a drift [G, P] or [1, P] in some motions, as far as a time."""
        count = max(int(self.dates.searchsorted(until - INSTANT)), 1)
        roots = tensor(np.outer(np.sqrt(np.diff(self.dates[: count + 1])), [1.0, 0.0])[..., None], self.device)

        def steps(motion: str) -> Tensor:
            return (
                self.steps(motion)[:count].addcmul(roots, drifts[motion][:count, None])
                if motion in drifts
                else self.steps(motion)[:count]
            )

        found = replace(self, dates=self.dates[: count + 1], steps=steps, name="")
        still = (m for m in self.model.motions if drifts.keys().isdisjoint(self._moving(m)))
        found._tracks.update({motion: self.track(motion) for motion in still})
        return found

    def motion(self, name: str, times: Floats) -> Tensor:
        """[N, P]: a Brownian motion on some of the dates."""
        moves = self.steps(name)[:, 0] * tensor(np.sqrt(np.diff(self.dates))[:, None], self.device)
        return torch.cat([0 * moves[:1], moves.cumsum(0)])[self.dates.searchsorted(times - 2 * INSTANT)]

    def measures(self, times: Floats) -> Floats:
        """For each time, the maturity of the bond in whose measure a mean is taken."""
        home = self.model.rates.models.get(self.model.rates.home)
        maturities = np.array(FORWARD_MEASURES if home and home.is_random else [0.0])
        return maturities[maturities.searchsorted(times, "right") - 1]

    @property
    def device(self) -> str:
        return self.normals.device

    def key(self, motions: Iterable[str]) -> Hashable:
        """Of all that decides the paths of some motions. None if they are not to be kept."""
        every = [*motions, *([self.model.rates.home] if self.numeraire else [])]
        own = ((self.model.process_keys[motion], self.normals.key(motion)) for motion in every)
        return (self.name, self.numeraire, *own) if self.name else None

    def track(self, motion: str) -> Track:
        """It may run on beyond the last date, since a longer one starts with the same steps."""
        if motion not in self._tracks:
            self._tracks[motion] = PATHS.fetch(
                self.key(self._moving(motion)),
                lambda: self._track(motion),
                serves=lambda kept: len(kept.response) >= len(self.dates) - 1,
            )
        return self._tracks[motion]

    def on_dates(self, name: str) -> Tensor:
        """[G, P]: a factor at the start of each step."""
        if legs := self.model.crosses.get(name):
            return ratio(legs, self.on_dates)
        if name not in self._on_dates:
            motion, place = self.model.components[name]
            own = self.by_step(motion)[: len(self.dates) - 1, place]
            self._on_dates[name] = sum((sign * self.on_dates(each) for each, sign in self.model.accruals(name)), own)
        return self._on_dates[name]

    def state(self, step: int) -> State:
        """At the start of a step, after those of the earlier ones."""
        states, template = self._states, self.at(self.dates[:0])
        for date in range(len(states), step + 1):
            factors = Lazy(template, lambda name, date=date: self.on_dates(name)[date])  # type: ignore[misc]
            previous = states[-1] if states else None
            states.append(State(self.model, float(self.dates[date]), factors, previous, self.normals.draw.seed))
        return states[step]

    def by_step(self, motion: str) -> Tensor:
        """[G, S + 3, P]: a track's rows for each step."""
        table, response = self.track(motion)
        return table[: -TURNS - 2].unflatten(0, (len(response), -1))

    def _moving(self, motion: str) -> list[str]:
        """The motions that decide a track. A local vol is read at a spot that the rates have moved."""
        model, owner = self.model, self.model.vol_motions.get(motion, motion)
        is_local = isinstance(model.process(motion), LocalVol | HestonProcess)
        rates = [model.components[each][0] for each, _ in model.accruals(owner) if is_local]
        return [motion, *(each for each in model.with_vols([owner]) if each != motion), *rates]

    def _track(self, motion: str) -> Track:
        """Filled in place, since a first ticket spends much of its time on getting this memory."""
        plain, roots, process = self.steps(motion), np.sqrt(np.diff(self.dates)), self.model.process(motion)
        mean, matrix, loadings = self.model.transition(motion, self.dates[:-1], self.dates[1:])
        table = plain.new_ones((len(roots) * (mean.shape[1] + 3) + TURNS + 2, plain.shape[-1]))
        by_step = table[: -TURNS - 2].unflatten(0, (len(roots), -1))
        states, moved, normals = by_step[:, :-3], by_step[:, -3], by_step[:, -2:]
        normals[:], by_step[0, :-2] = self._in_measure(motion, plain), 0.0
        states[0, 0] += self.start.get(motion, 0.0)
        if self.name:
            table[-TURNS - 2 : -1] = self.normals.even(motion)
        for step, root in enumerate(roots[:-1].tolist()):
            torch.add(moved[step], plain[step, 0], alpha=root, out=moved[step + 1])
        if isinstance(process, HestonProcess):
            owner = self.model.vol_motions.get(motion, motion)
            states[:] = torch.stack(self._under_heston(owner)[motion != owner])
        elif isinstance(process, LocalVol):
            self._fill_under_local_vol(motion, process, states, normals)
        else:
            weights = tensor(np.concatenate([matrix, 0 * mean[..., None], loadings], -1), self.device)
            for step, constant in enumerate(tensor(mean[:-1, :, None], self.device)):
                torch.addmm(constant, weights[step], by_step[step], out=states[step + 1])
        response = [np.zeros(mean.shape[1])]
        for carried, push in zip(matrix[:-1], loadings[..., 0] * roots[:, None], strict=False):
            response.append(carried @ response[-1] + push)
        return Track(table, np.array(response))

    def _fill_under_local_vol(self, name: str, process: LocalVol, states: Tensor, normals: Tensor) -> None:
        starts, ends = self.dates[:-1], self.dates[1:]
        shocks = local_vol_shocks(self.model, name, normals, starts, ends)
        accrued = sum((sign * self.on_dates(each) for each, sign in self.model.accruals(name)), 0 * shocks[:, :1])
        for step in range(len(starts) - 1):
            own = slice(step, step + 1)
            states[step + 1] = (
                stepped(process, states[step] + accrued[own], shocks[own], starts[own], ends[own]) - accrued[own]
            )

    def _in_measure(self, motion: str, plain: Tensor) -> Tensor:
        """[G, 2, P]: its normals in the measure of the `numeraire`."""
        return plain + tensor(self._forward_shifts(motion)[..., None], self.device) if self.numeraire else plain

    def _under_heston(self, name: str) -> tuple[list[Tensor], ...]:
        """An underlying's x and its vol, as [1, P] at the start of each step."""
        if name not in self._hestons:
            model, motions, dates = self.model, (name, vol_factor(name)), self.dates
            normals = [self._in_measure(motion, self.steps(motion)) for motion in motions]
            xs, vols = ([torch.zeros_like(normals[0][0, :1]) + self.start.get(motion, 0.0)] for motion in motions)
            accrued = sum((sign * self.on_dates(each) for each, sign in model.accruals(name)), 0 * normals[0][:, 0, :1])
            for step in range(len(dates) - 2):
                own, ends = slice(step, step + 1), dates[step : step + 2, None]
                x, vol = in_halves(model, name, xs[-1] + accrued[own], vols[-1], [each[own] for each in normals], *ends)
                xs.append(x - accrued[own])
                vols.append(vol)
            self._hestons[name] = xs, vols
        return self._hestons[name]

    def _forward_shifts(self, motion: str) -> Floats:
        """[G, 2]. Weighting the paths by exp(-I(T)) shifts each normal by minus its covariance with I(T)."""
        model, home = self.model, self.model.rates.home
        start, end = self.dates[:-1], self.dates[1:]
        rate, integral = model.transition(home, start, end).loadings.swapaxes(0, 1)
        later = model.rates.models[home].duration(self.numeraire - end)[:, None]
        correlation = model.correlations[model.motions.index(motion), model.motions.index(home)]
        return -correlation * (integral + later * rate) * (end < self.numeraire + INSTANT)[:, None]

    @cached_property
    def _tracks(self) -> dict[str, Track]:
        return {}

    @cached_property
    def _hestons(self) -> dict[str, tuple[list[Tensor], ...]]:
        return {}

    @cached_property
    def _on_dates(self) -> dict[str, Tensor]:
        return {}

    @cached_property
    def _states(self) -> list[State]:
        return []


class _Bridged:
    """The normals of finer steps. Each new date is drawn given the date before it and the end of the old step."""

    def __init__(self, coarse: Paths, dates: Floats) -> None:
        self._coarse, self._dates, self._found = coarse, dates, dict[str, Tensor]()

    def __call__(self, motion: str) -> Tensor:
        if motion not in self._found:
            self._found[motion] = self._steps(motion)
        return self._found[motion]

    def _steps(self, motion: str) -> Tensor:
        coarse, dates, found, used = self._coarse, self._dates, [], 0
        places, use = dates.searchsorted(coarse.dates), BRIDGES * len(coarse.dates)
        for (rest, slope), first, last in zip(coarse.steps(motion), places, places[1:], strict=False):
            for date in range(first, last - 1):
                spare = coarse.normals.spare(motion, use + used // BRIDGES_AT_ONCE, 2 * BRIDGES_AT_ONCE)
                own, other = spare.unflatten(0, (-1, 2))[used % BRIDGES_AT_ONCE]
                share, used = (dates[date + 1] - dates[date]) / (dates[last] - dates[date]), used + 1
                near, far = float(np.sqrt(share)), float(np.sqrt(1 - share))
                found += [near * rest + far * own, other]
                rest = far * rest - near * own
            found += [rest, slope]
        return torch.stack(found).unflatten(0, (-1, 2))
