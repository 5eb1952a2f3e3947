"""Joint paths of the market and both firm values. Shapes: N steps, P paths, F factors."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import cycle, pairwise

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments.firms import FirmPaths
from pyxva.adjustments.inputs import SetInputs
from pyxva.adjustments.model import Model
from pyxva.adjustments.sampling import PARTIES, Sampling
from pyxva.book import Floats
from pyxva.learning.device import tensor
from pyxva.models.brownian import Draw, Singles, lower_root, motions, rotation_about
from pyxva.models.grid import TimeGrid
from pyxva.models.model import INSTANT
from pyxva.models.state import State
from pyxva.netting.window import Moment
from pyxva.products.product import Due
from pyxva.system.recent import Recent

KEPT_BYTES = 32_000_000  # of the normals between nodes

_bridges: Recent[Singles] = Recent(KEPT_BYTES)


@dataclass(frozen=True, eq=False)
class Scenario:
    """`motions` is [N + 1, P, F + 2]: the correlated Brownian motions of the factors and then of the parties."""

    model: Model
    grid: TimeGrid
    draw: Draw
    motions: Tensor
    start: Singles  # [F, P]: how far each path starts from today's market
    hazard_factors: Floats  # [2, P]

    @classmethod
    def from_today(cls, model: Model, sampling: Sampling, strand: int = 0) -> "Scenario":
        draw, grid = sampling.draw, sampling.grid.until(model.horizon)
        start = np.zeros((len(model.market.names), draw.paths), np.float32)
        return cls(model, grid, draw, joint_motions(model, sampling, strand), start, np.ones((2, draw.paths)))

    @cached_property
    def firms(self) -> list[FirmPaths]:
        credits = zip(self.model.inputs.credits, self.model.anchor.credits, self.hazard_factors, strict=True)
        return [FirmPaths(*party, self.grid, self.motions[..., n - 2].contiguous()) for n, party in enumerate(credits)]

    def moment(self, node: int) -> Moment:
        return Moment.of(self.grid, node)

    def state(self, node: int, defaulting: int | None = None) -> State:
        """The market; or the market as it would be, were the party `defaulting` at its barrier now.

        The party's motion is then lower by its distance to default, evenly over time, and takes the factors with it.
        """
        states, market = self._states, self.model.market
        while len(states) <= node:
            states.append(self._stepped(states[-1], len(states), self.shocks[len(states) - 1]))
        if defaulting is None or node == 0:
            return states[node]
        state, time = states[0], float(self.grid.nodes[node])
        fall = self.firms[defaulting].distance[node].cpu().numpy() / time
        wrong_way = self.model.inputs.wrong_way[defaulting]
        if not (market.needs_steps or self.model.inputs.portfolio.remembers):
            step = market.step(0.0, time)
            shift = (wrong_way * step.evenness * np.sqrt(time)).astype(np.float32)[:, None] * fall
            return state.advanced(time, self.total_shocks(node) - shift)
        for index, (start, end) in enumerate(pairwise(self.grid.nodes[: node + 1].tolist())):
            shift = (wrong_way * market.step(start, end).evenness * np.sqrt(end - start)).astype(np.float32)[:, None]
            state = self._stepped(state, index + 1, self.shocks[index] - shift * fall)
        return state

    @cached_property
    def shocks(self) -> Singles:
        """[N, F, P]: each step's move of the factors, in standard deviations."""
        moves = np.diff(self.motions[..., :-2].transpose(1, 2).cpu().numpy(), axis=0)
        moves /= np.sqrt(self.grid.steps).astype(np.float32)[:, None, None]
        return np.ascontiguousarray(moves)

    def total_shocks(self, node: int) -> Singles:
        """[F, P]: the same, from today to a node."""
        market, times = self.model.market, self.grid.nodes[: node + 1].tolist()
        shares = [market.step(*ends).deviations / market.step(0.0, times[-1]).deviations for ends in pairwise(times)]
        return np.einsum("nf,nfp->fp", np.array(shares, np.float32), self.shocks[:node])

    @cached_property
    def _states(self) -> list[State]:
        return [State.today(self.model.market, self.start, self.draw.seed)]

    def _stepped(self, state: State, node: int, shocks: Singles) -> State:
        """To a node, by way of any times at which a product looks at the market."""
        end, observations = float(self.grid.nodes[node]), self.model.inputs.portfolio.observations
        between = observations[Due(state.time + 2 * INSTANT, end).among(observations)[0]].tolist()
        return state.through([*between, end], shocks, partial(_bridging_normals, self.draw, len(shocks), node))[-1]


def _bridging_normals(draw: Draw, factors: int, node: int, index: int) -> Singles:
    """[F, P], for a time between two nodes. Each bump and each market at a default crosses the same bridges."""
    if (found := _bridges.get(key := (draw, factors, node, index))) is None:
        found = draw.rng(12, node, index).standard_normal((factors, draw.paths), np.float32)
        _bridges.put(key, found, found.nbytes)
    return found


def joint_correlations(inputs: SetInputs, grid: TimeGrid) -> Floats:
    """[N, F + 2, F + 2]: of each step's shocks to the factors and the parties."""
    steps = [inputs.portfolio.model.step(*ends) for ends in pairwise(grid.times.tolist())]
    joint = np.ones((len(steps), *2 * [inputs.wrong_way.shape[1] + 2]))
    joint[:, :-2, :-2] = [step.correlations for step in steps]
    joint[:, -2:, :-2] = [inputs.wrong_way * step.evenness for step in steps]
    joint[:, :-2, -2:] = joint[:, -2:, :-2].swapaxes(1, 2)
    joint[:, -1, -2] = joint[:, -2, -1] = inputs.party_correlation
    return joint


def joint_motions(model: Model, sampling: Sampling, strand: int = 0) -> Tensor:
    """Plain paths. Two books with the same sampling share them, as far as they share factors and times.

    A later strand is the first with its independent motions rotated, which leaves them Brownian.
    """
    grid, others = sampling.grid.until(model.horizon), len(sampling.names) - len(sampling.direction)
    places = np.array([sampling.names.index(name) for name in (*model.market.names, *PARTIES)])
    order, rows = np.argsort(places), np.searchsorted(sampling.times, grid.times[1:])
    drawn = motions(sampling.times, sampling.direction, others, sampling.draw)
    joint = joint_correlations(model.inputs, grid)[:, order][..., order]
    roots = np.array([lower_root(step) for step in (joint[:1] if (joint == joint[0]).all() else joint)])
    mixes = np.zeros((len(roots), len(places), drawn.shape[1]), np.float32)
    mixes[..., places[order]] = roots[:, np.argsort(order)]
    if strand:
        leading = mixes[..., : len(sampling.direction)]
        leading[...] = leading @ rotation_about(np.array(sampling.direction), sampling.draw.rng(14, strand))
    # One step at a time, with the paths last, which stays in the processor's cache.
    found = np.zeros((len(rows) + 1, len(places), drawn.shape[2]), np.float32)
    for step, (row, mix) in enumerate(zip(rows, cycle(mixes), strict=False)):
        found[step + 1] = found[step] + mix @ (drawn[row] - drawn[rows[step - 1]] if step else drawn[row])
    return tensor(found, model.device).transpose(1, 2)


def pushes(model: Model, grid: TimeGrid, tilts: Floats) -> Tensor:
    """[N, P, F + 2]: what tilts of [P, N, 2] take off each step of each motion."""
    along = tensor(tilts.transpose(1, 0, 2) * grid.steps[:, None, None], model.device)
    return along @ tensor(joint_correlations(model.inputs, grid)[:, -2:], model.device)


def tilted(plain: Tensor, pushed: Tensor) -> Tensor:
    return torch.cat([plain[:1], plain[1:] - pushed.cumsum(0)])


def likelihood_ratios(model: Model, grid: TimeGrid, firm_motions: Tensor, tilts: Floats) -> Tensor:
    """[N + 1, P]: plain over tilted, up to each time, for paths drawn from an even mixture of the tilts."""
    between = model.inputs.party_correlation
    energy = np.einsum("kna,ab,knb->nk", tilts, np.array([[1.0, between], [between, 1.0]]), tilts) * grid.steps[:, None]
    exponents = -firm_motions.diff(dim=0) @ tensor(tilts.transpose(1, 2, 0), model.device)
    exponents = (exponents - tensor(energy / 2, model.device)[:, None]).cumsum(0)
    ratios = (float(np.log(len(tilts))) - exponents.logsumexp(-1)).exp()
    return torch.cat([torch.ones_like(ratios[:1]), ratios])
