"""The paths that all adjustments of a netting set are trained on: plain, tilted, and twins to measure the error.

Each layer takes the plain paths, then the tilted group that suits it, and then the twins.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments.each_node import each_node
from pyxva.adjustments.inputs import COUNTERPARTY, OWN
from pyxva.adjustments.layers import LAYERS, source
from pyxva.adjustments.model import Model
from pyxva.adjustments.observation import Node
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scaling import Reading, amounts_and_size, carrier_factors, carrier_increment, state_features
from pyxva.adjustments.scenario import Scenario, joint_correlations, joint_motions, likelihood_ratios, pushes, tilted
from pyxva.adjustments.tilts import TARGETS, mixed_tilts, party_tilts
from pyxva.learning.device import tensor
from pyxva.learning.network import Tick
from pyxva.models.brownian import Draw
from pyxva.models.region import HAZARD_FACTORS, draw_region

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

    def reading(self, name: str, rows: Tensor) -> Reading:
        """Over [path, node]."""
        columns = self._columns
        features = torch.cat([columns[self._market(name), "state"][rows], columns[name, "amounts"][rows]], -1)
        return Reading(features, columns[name, "size"][rows], columns[name, "source"][rows])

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
        noise = joint_motions(model, replace(Sampling.of(inputs, 0), grid=grid, draw=draw)).contiguous().diff(dim=0)
        together = torch.as_tensor(shared.T[..., None], device=device)
        # Two replicates of Sobol points are related row by row, so the second twins are shuffled.
        others = noise[:, torch.as_tensor(rng.permutation(pairs) - pairs, device=device)]
        noise[:, -pairs:] = torch.where(together, noise[:, -2 * pairs : -pairs], others)
        motions = tilted(torch.cat([0 * noise[:1], noise.cumsum(0)]), pushed)
        self.branch = torch.as_tensor(branch, device=device)
        ratios = likelihood_ratios(model, grid, motions[:, -pairs:, -2:], mixture)
        self.twin_weights = ratios.gather(0, self.branch[None])[0]

        market = model.market
        starts, factors = np.zeros((len(market.names), draw.paths), np.float32), np.ones((2, draw.paths))
        for group in range(len(GROUPS)):
            rows = slice(group * size, (group + 1) * size)
            starts[:, rows] = draw_region(len(market.assets), size, rng, len(market.names), market.rates.count)
            factors[:, rows][:, points:] = rng.choice(HAZARD_FACTORS, (2, size - points))
        self.scenario = Scenario(model, grid, Draw(1, draw.paths, draw.seed), motions, starts, factors)

        self._firm_noise, self._firm_tilt = (each[..., -2:].transpose(0, 1).contiguous() for each in (noise, pushed))
        joint = joint_correlations(inputs, grid)
        loadings = np.linalg.pinv(joint[:, -2:, -2:]) @ joint[:, -2:, :-2]
        covariance = tensor(joint[:, :-2, :-2] - joint[:, :-2, -2:] @ loadings, device)
        return noise[..., :-2] - noise[..., -2:] @ tensor(loadings, device), covariance

    def _observe(self, names: Iterable[str], noise: Tensor, covariance: Tensor, tick: Tick) -> None:
        slots, grid = (self.scenario.model.valuer.slots * 2)[:2], self.scenario.grid
        markets = {self._market(name): name for name in names}

        def observe(node: Node) -> dict[tuple[object, str], Tensor]:
            index, step, seen = node.index, noise[node.index], dict[tuple[object, str], Tensor]()
            for market, name in markets.items():
                direction = node.market(market).outlook[2]
                main = (step * direction).sum(-1, True)
                variance = float(grid.steps[index]) * (direction * (direction @ covariance[index])).sum(-1, True)
                curvature = (main.square() - variance) / float(np.sqrt(grid.horizon - grid.nodes[index]))
                seen[market, "noise"] = torch.cat([main, curvature, step[:, slots]], -1)
                seen[market, "state"] = state_features(name, node)
            for name in names:
                seen[name, "amounts"], seen[name, "size"] = amounts_and_size(name, node)
                seen[name, "source"] = source(name, node)
            return seen

        for index, seen in enumerate(each_node(self.scenario, range(len(grid.nodes)), observe)):
            for key, column in seen.items():
                if not index:  # filled in place, since stacking would hold everything twice
                    self._columns[key] = column.new_empty((len(column), len(noise), *column.shape[1:]))
                self._columns[key][:, index] = column
            tick((index + 1) / len(noise))
        # From here on only the firms are read, so the market's paths are let go.
        self.scenario = replace(self.scenario, motions=self.scenario.motions[..., -2:].clone())
