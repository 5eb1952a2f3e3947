"""Joint paths of the market and both firm values, and a netting set's cubes on them. Shapes: N nodes, P paths."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments.firms import FirmPaths
from pyxva.adjustments.inputs import CLEAN, SetInputs
from pyxva.adjustments.model import Model
from pyxva.adjustments.observation import Observation
from pyxva.adjustments.sampling import Sampling
from pyxva.book import Floats
from pyxva.book.content import digest
from pyxva.cube.cells import Cells
from pyxva.cube.cube import Cube, blocks
from pyxva.learning.device import tensor
from pyxva.products.portfolio import Portfolio
from pyxva.simulation.draw import Draw
from pyxva.simulation.grid import TimeGrid
from pyxva.simulation.motions import PARTIES
from pyxva.simulation.normals import Normals
from pyxva.simulation.paths import Paths
from pyxva.simulation.states import Rows, States

LATTICE_NUMBERS = 4  # a row with a lattice of outcomes counts as so many plain ones, in a block


@dataclass(frozen=True, eq=False)
class Scenario:
    """`firm_motion(party)` is [N + 1, P], at the grid's times."""

    model: Model
    sampling: Sampling
    paths: Paths
    firm_motion: Callable[[int], Tensor]
    hazard_factors: Floats | None = None  # [2, P]

    @classmethod
    def from_today(cls, model: Model, sampling: Sampling) -> "Scenario":
        grid, normals = sampling.grid, normals_of(model, sampling.draw)
        paths = Paths.of(model.market, normals, grid.horizon).through(np.array(sampling.observations))
        chain, times = paths.through(grid.times) if sampling.stepwise else None, grid.until(model.horizon).times
        return cls(
            model,
            sampling,
            chain or paths,
            lambda party: (chain or paths.through(grid.times)).motion(PARTIES[party], times),
        )

    @cached_property
    def grid(self) -> TimeGrid:
        return self.sampling.grid.until(self.model.horizon)

    @property
    def draw(self) -> Draw:
        return self.paths.normals.draw

    @cached_property
    def firms(self) -> list[FirmPaths]:
        factors = np.ones((2, 1)) if self.hazard_factors is None else self.hazard_factors
        credits = enumerate(zip(self.model.inputs.credits, self.model.trained_on.credits, factors, strict=True))
        return [FirmPaths(*party, self.grid, self.firm_motion(place)) for place, party in credits]

    def blocks(self, first: int = 1, last: int | None = None) -> Iterator["Block"]:
        """The nodes from `first` until before `last`, a few at a time. Node 0 is today, and has no weight."""
        nodes, own = self.grid.nodes, Cells.of(self.grid)
        wanted = np.zeros(len(nodes), bool)
        wanted[first:last] = True
        if inherited := self.sampling.inherits:
            cells = Cells.of(inherited).rows(slice(1, None))
            for block in self._runs(cells.times):
                rows = np.minimum(nodes.searchsorted(cells.times[block]), len(nodes) - 1)
                if (used := (nodes[rows] == cells.times[block]) & wanted[rows]).any():
                    wanted[rows[used]] = False
                    yield Block(self, cells.rows(block), rows[used], np.flatnonzero(used))
        rows = np.flatnonzero(wanted)
        yield from (
            Block(self, own.rows(rows[block]), rows[block], np.arange(len(block))) for block in self._runs(nodes[rows])
        )

    def tilted(self, tilts: Floats) -> "Scenario":
        """With each firm's motion pushed down by tilts [P, N, 2] a year. Whatever is correlated goes with it."""
        grid, inputs, pushed = self.grid, self.model.inputs, pushes(self.model, self.grid, tilts)
        drifts = -pushed[:-2] / tensor(grid.steps[:, None], pushed.device)
        steps = np.minimum(grid.times.searchsorted(self.paths.dates[:-1], "right") - 1, len(grid.steps) - 1)
        market = {
            name: drifts[place, steps]
            for place, name in enumerate(self.model.market.motions)
            if inputs.wrong_way[:, place].any()
        }
        lowered = torch.nn.functional.pad(pushed[-2:].cumsum(1), (0, 0, 1, 0))
        paths = self.paths.pushed(market, self.paths.dates[-1]) if market else self.paths
        return replace(self, paths=paths, firm_motion=lambda party: self.firm_motion(party) - lowered[party])

    def cube(self, block: "Block", defaulting: int | None) -> Cube:
        model, cells = self.model, block.cells
        portfolio, states = model.priced_base or model.portfolio, self._states(block, defaulting)
        cube = Cube(
            portfolio,
            states,
            cells,
            self.paths.normals,
            self._key(portfolio.key, portfolio.model.motions, block, defaulting),
        )
        return cube.plus(self._ticket, digest(model.portfolio.key, model.portfolio.motions.key)) if model.base else cube

    def _states(self, block: "Block", defaulting: int | None) -> States:
        """The market; or the market as it would be, were the party `defaulting` at its barrier at each node.

        The party's motion is then lower by its distance to default, evenly over time, and takes the others with it.
        """
        times, market = block.cells.times, self.model.market
        paths = self.paths.forward(float(self._measures(times)[0]))
        if defaulting is None or not times.any():
            return paths.at(times, self.sampling.even, in_turn=True)
        fall = (
            self.firms[defaulting].distance[block.rows]
            * tensor((times > 0) / np.maximum(times, 1e-9), paths.device)[:, None]
        )
        pulls = zip(market.motions, self.model.inputs.wrong_way[defaulting].tolist(), strict=True)
        drifts = {name: -correlation * fall for name, correlation in pulls if correlation}
        return (
            paths.at(times, drifts=drifts)
            if self.model.portfolio.may_tilt
            else paths.pushed(drifts, times[0]).at(times)
        )

    def _runs(self, times: Floats) -> Iterator[Rows]:
        inputs = self.model.inputs
        if self.sampling.stepwise and not inputs.portfolio.may_tilt:  # at a default, each node has paths of its own
            return iter(np.arange(len(times))[:, None])
        numbers = LATTICE_NUMBERS * max(len(self.model.market.motions) // 4, 1) if inputs.terms.initial_margin else 1
        return blocks(self._measures(times), numbers * self.draw.paths)

    def _measures(self, times: Floats) -> Floats:
        """A firm that moves with the market defaults by its curve in the bank-account measure alone."""
        return 0 * times if self.sampling.stepwise or not self.paths.name else self.paths.measures(times)

    def _key(self, positions: str, motions: tuple[str, ...], block: "Block", defaulting: int | None) -> Hashable:
        inputs, times = self.model.inputs, block.cells.times
        pulled = defaulting is not None and digest(inputs.credits[defaulting], inputs.wrong_way, self.grid, defaulting)
        paths = self.paths.forward(float(self._measures(times)[0])).key(motions)
        offsets = self.paths.normals.key(PARTIES[defaulting or 0])
        return paths and (
            positions,
            *map(self.model.network_key, CLEAN),
            paths,
            offsets,
            self.sampling.even,
            np.array(block.cells).tobytes(),
            pulled,
        )

    @cached_property
    def _ticket(self) -> Portfolio:
        assert self.model.base
        return self.model.portfolio.added_to(self.model.base)


class Block:
    """Some nodes of a scenario: the grid's `rows`, which are those of its `cells` that are `used`."""

    def __init__(self, scenario: Scenario, cells: Cells, rows: Rows, used: Rows) -> None:
        self.scenario, self.model, self.cells, self.rows, self.used = scenario, scenario.model, cells, rows, used
        self._seen: dict[int | None, Observation] = {}

    def market(self, defaulting: int | None = None) -> Observation:
        defaulting = self.model.inputs.if_wrong_way(defaulting)
        if defaulting not in self._seen:
            self._seen[defaulting] = Observation(self.model, self.scenario.cube(self, defaulting))
        return self._seen[defaulting]

    @cached_property
    def firm_features(self) -> Tensor:
        return torch.cat([firm.features(self.rows) for firm in self.scenario.firms])


def normals_of(model: Model, draw: Draw) -> Normals:
    inputs = model.inputs
    motions = inputs.portfolio.motions.with_parties(model.market.motions, inputs.wrong_way, inputs.party_correlation)
    return Normals(motions, draw, model.device)


def joint_correlations(inputs: SetInputs) -> Floats:
    """[M + 2, M + 2]: of the market's motions and then the parties'."""
    between = np.array([[1.0, inputs.party_correlation], [inputs.party_correlation, 1.0]])
    return np.block([[inputs.portfolio.model.correlations, inputs.wrong_way.T], [inputs.wrong_way, between]])


def pushes(model: Model, grid: TimeGrid, tilts: Floats) -> Tensor:
    """[M + 2, N, P]: what tilts of [P, N, 2] take off each step of each motion."""
    along = tensor(tilts.T * grid.steps[:, None], model.device)
    return torch.tensordot(tensor(joint_correlations(model.inputs)[:, -2:], model.device), along, 1)


def likelihood_ratios(model: Model, grid: TimeGrid, firm_motions: Tensor, tilts: Floats) -> Tensor:
    """[N + 1, P]: plain over tilted, up to each time, for motions [N + 1, P, 2] from an even mixture of the tilts."""
    energy = np.einsum("kna,ab,knb->nk", tilts, joint_correlations(model.inputs)[-2:, -2:], tilts) * grid.steps[:, None]
    exponents = -firm_motions.diff(dim=0) @ tensor(tilts.transpose(1, 2, 0), model.device)
    exponents = (exponents - tensor(energy / 2, model.device)[:, None]).cumsum(0)
    ratios = (float(np.log(len(tilts))) - exponents.logsumexp(-1)).exp()
    return torch.cat([torch.ones_like(ratios[:1]), ratios])
