"""The paths that all adjustments of a netting set are trained on: plain, tilted, and twins to measure the error.

Each layer takes the plain paths, then the tilted group that suits it, and then the twins.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments.inputs import COUNTERPARTY, OWN
from pyxva.adjustments.layers import LAYERS, source
from pyxva.adjustments.model import Model
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scaling import Given, amounts_and_size, carrier_factors, carrier_increment, state_features
from pyxva.adjustments.scenario import Block, Scenario, joint_correlations, likelihood_ratios, normals_of, pushes
from pyxva.adjustments.tilts import TARGETS, mixed_tilts, party_tilts
from pyxva.learning.device import tensor
from pyxva.learning.network import Tick
from pyxva.models.region import HAZARD_FACTORS, draw_region
from pyxva.simulation.draw import Draw
from pyxva.simulation.motions import PARTIES
from pyxva.simulation.paths import Paths

PLAIN, BOTH = "plain", "both"
GROUPS = (PLAIN, COUNTERPARTY, OWN, BOTH)


class Pool:
    """A group has `size` paths. The first `points` of them start from today's market, and the rest around it."""

    def __init__(self, model: Model, names: Iterable[str], points: int, tick: Tick) -> None:
        self.points, self.size = points, 3 * points
        self._columns: dict[tuple[object, str], Tensor] = {}  # [path, node, ...] each
        self._observe(names, *self._draw(model), tick)

    def rows(self, name: str) -> Tensor:
        party, device = LAYERS[name].party, self.scenario.model.device
        first, twins = GROUPS.index(BOTH if party is None else party) * self.size, len(GROUPS) * self.size
        spans = ((0, self.size), (first, first + self.size), (twins, self.scenario.draw.paths))
        return torch.cat([torch.arange(*span, device=device) for span in spans])

    def given(self, name: str, rows: Tensor) -> Given:
        """Over [path, node]."""
        columns = self._columns
        features = torch.cat([columns[self._market(name), "state"][rows], columns[name, "amounts"][rows]], -1)
        return Given(features, columns[name, "size"][rows], columns[name, "source"][rows])

    def noise_and_tilt(self, name: str, rows: Tensor) -> tuple[Tensor, Tensor]:
        """What Z is learnt along: the market apart from the firms, which no tilt moves, and then the firms."""
        scenario, party = self.scenario, LAYERS[name].party
        # That part of the market is independent of the carrier's step, so it can be weighted by the step's outcome.
        carrier = torch.mul(*carrier_factors(name, scenario))
        growth, own = 1 + carrier_increment(name, scenario) / carrier.clamp(min=1e-30), []
        if party is not None:
            firm, early = scenario.firms[party], tensor(scenario.grid.early, carrier.device)[:, None]
            growth = growth - early * firm.touch / firm.default[:-1]  # an early default misses the market's step
            own.append(firm.default_noise().transpose(0, 1)[rows])
        market = self._columns[self._market(name), "noise"][rows] * growth.T[rows, :, None]
        firms = slice(None) if party is None else slice(1 - party, 2 - party)
        noise, pushed = torch.cat([market, *own, self._firm_noise[rows, :, firms]], -1), self._firm_tilt[rows, :, firms]
        return noise, torch.nn.functional.pad(pushed, (noise.shape[-1] - pushed.shape[-1], 0))

    def _market(self, name: str) -> int | None:
        """The party at whose barrier the layer reads the market, if that moves it."""
        return self.scenario.model.inputs.if_wrong_way(LAYERS[name].party)

    def _draw(self, model: Model) -> tuple[Tensor, Tensor]:
        """Returns each step's move of the market apart from the firms, and its covariance."""
        inputs, grid, device = model.inputs, model.inputs.grid, model.device
        points, size, pairs, steps = self.points, self.size, 2 * self.points, len(grid.steps)
        draw = Draw(3 * len(GROUPS) + 4, points, (inputs.seed, 6))
        rng = draw.rng(9)

        mixture = mixed_tilts(inputs, grid)
        choices = [
            mixture[:1],
            party_tilts(inputs, COUNTERPARTY, grid),
            party_tilts(inputs, OWN, grid),
            mixture[TARGETS:],
        ]
        tilts = [inputs.tilt * choice[rng.integers(len(choice), size=size)] for choice in choices]
        # Twins share a tilted start, so that the error is seen near default too, and are plain once they part.
        branch = rng.integers(steps, size=pairs)
        shared = np.arange(steps) < branch[:, None]
        start = mixture[rng.integers(len(mixture), size=pairs)] * shared[..., None]
        pushed = pushes(model, grid, np.concatenate([*tilts, start, start]))
        market, normals = model.market, normals_of(model, draw)
        plain = Paths.of(market, normals, grid.horizon).through(grid.times)
        noise = torch.stack([plain.motion(name, grid.times).diff(dim=0) for name in (*market.motions, *PARTIES)])
        # Two replicates of Sobol points are related row by row, so the second twins are shuffled.
        others = noise[..., torch.as_tensor(rng.permutation(pairs) - pairs, device=device)]
        noise[..., -pairs:] = noise[..., -2 * pairs : -pairs].where(torch.as_tensor(shared.T, device=device), others)
        moves = noise - pushed
        firms = torch.nn.functional.pad(moves[-2:].cumsum(1), (0, 0, 1, 0))
        self.branch = torch.as_tensor(branch, device=device)
        ratios = likelihood_ratios(model, grid, firms[..., -pairs:].movedim(0, -1), mixture)
        self.twin_weights = ratios.gather(0, self.branch[None])[0]

        starts, factors = np.zeros((len(market.motions), draw.paths)), np.ones((2, draw.paths))
        for group in range(len(GROUPS)):
            rows = slice(group * size, (group + 1) * size)
            starts[:, rows] = draw_region(market, size, rng)
            factors[:, rows][:, points:] = rng.choice(HAZARD_FACTORS, (2, size - points))

        def normals_on_the_grid(motion: str) -> Tensor:
            shocks = moves[market.motions.index(motion)] / tensor(np.sqrt(grid.steps)[:, None], device)
            return torch.stack([shocks, plain.steps(motion)[:steps, 1]], 1)

        whole, moved = Draw(1, draw.paths, draw.seed), dict(zip(market.motions, tensor(starts, device), strict=True))
        paths = Paths(market, replace(normals, draw=whole), grid.times, normals_on_the_grid, start=moved)
        sampling = Sampling(grid, whole, even=False, stepwise=bool(inputs.wrong_way.any()))
        self.scenario = Scenario(
            model, sampling, paths.through(model.portfolio.observations), firms.__getitem__, factors
        )

        self._firm_noise, self._firm_tilt = (each[-2:].permute(2, 1, 0).contiguous() for each in (noise, pushed))
        joint = joint_correlations(inputs)
        loadings = np.linalg.pinv(joint[-2:, -2:]) @ joint[-2:, :-2]
        covariance = tensor(joint[:-2, :-2] - joint[:-2, -2:] @ loadings, device)
        return noise[:-2] - torch.tensordot(tensor(loadings.T, device), noise[-2:], 1), covariance

    def _observe(self, names: Iterable[str], noise: Tensor, covariance: Tensor, tick: Tick) -> None:
        model, grid = self.scenario.model, self.scenario.grid
        slots, markets = (model.features.slots * 2)[:2], {self._market(name): name for name in names}

        def observe(block: Block) -> Iterator[tuple[tuple[object, str], Tensor]]:
            step, column = noise[:, block.rows], block.market().cube.states.column
            for market, name in markets.items():
                direction = block.market(market).ahead[2]
                main, variance = (
                    (step * direction).sum(0),
                    (direction * torch.tensordot(covariance, direction, 1)).sum(0),
                )
                curvature = (main.square() - column(grid.steps[block.rows]) * variance) / column(
                    np.sqrt(grid.horizon - block.cells.times)
                )
                yield (market, "noise"), torch.stack([main, curvature, *step[slots]])
                yield (market, "state"), state_features(name, block)
            for name in names:
                yield from zip([(name, "amounts"), (name, "size")], amounts_and_size(name, block), strict=True)
                yield (name, "source"), source(name, block) / model.unit

        for block in self.scenario.blocks(first=0):
            for key, seen in observe(block):
                seen = seen.transpose(0, -1)
                if key not in self._columns:  # filled in place, since stacking would hold everything twice
                    self._columns[key] = seen.new_empty((len(seen), len(grid.nodes), *seen.shape[2:]))
                self._columns[key][:, block.rows[0] : block.rows[-1] + 1] = seen
            tick((block.rows[-1] + 1) / len(grid.nodes))
        # From here on only the firms are read, so the market's paths are let go.
        firms, self.scenario = (
            self.scenario.firms,
            replace(self.scenario, paths=Paths.of(model.market, self.scenario.paths.normals, 0.0)),
        )
        vars(self.scenario)["firms"] = firms
