"""The backward pass through European options, to today's values of what each delivers and of what it pays.

    option = kind x (F N(kind x d1) - K N(kind x d2))

It doubles when F and K do, so its slopes in their logs are its two terms. Like a forward, an option is then two
amounts. The paths' weights are gathered on a grid of the forward, so the cost is the trades plus the paths.

Shapes: J options, N rows, A adjustments, R replicates.
"""

import numpy as np
from scipy.special import ndtr

from pyxva.book import FORWARD, Floats
from pyxva.cube.buckets import Buckets
from pyxva.cube.claims import european_parts
from pyxva.learning.device import array
from pyxva.market import black
from pyxva.products.european import European
from pyxva.products.product import Due
from pyxva.products.sums.multipole import Options
from pyxva.sensitivities.claims import Claim


def weighed_options(product: European, claim: Claim, reach: Floats, due: Due) -> tuple[Floats, Floats]:
    """The claim's weights times what is paid, and then delivered: [2, J, A, R] in order of expiry, and [2, N, A, R]."""
    states, replicates, shape = claim.states, claim.replicates, (len(reach), claim.replicates)
    weights = array(claim.weights.movedim(3, 0).flatten(3))
    by_option, by_row = np.zeros((2, len(product.dates), *shape)), np.zeros((2, len(states), *shape))
    points = states.paths // replicates
    groups = np.tile(np.arange(states.paths) // points, weights.shape[1])
    for row in np.flatnonzero(np.broadcast_to(due.any_of(product.dates), len(states))).tolist():
        for places, options, state, scale in european_parts(product, states.state(row), due[row]):
            buckets = Buckets(state.factors[product.underlying])
            masses = np.tensordot(reach[:, row], buckets.gathered_by(groups, weights[:, :, row] * scale), 1)
            found = np.tensordot(_terms(options, np.exp(buckets.points)), masses / points, (-1, -1))
            by_option[:, places] += found
            by_row[:, row] += found.sum(1)
    return by_option, by_row


def _terms(options: Options, forwards: Floats) -> Floats:
    """[2, J, forward]."""
    kinds, shares, strikes, deviations = (np.asarray(each, float)[:, None] for each in options)
    upper = black.d1(forwards, strikes, deviations)
    paid, delivered = (np.where(kinds == FORWARD, 1.0, kinds * ndtr(kinds * d)) for d in (upper - deviations, upper))
    return shares * np.array([-strikes * paid, forwards * delivered])
