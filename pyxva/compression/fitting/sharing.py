"""Shares one cap on gross among several fits, so that their squared errors add up to as little as possible."""

from collections.abc import Sequence

import numpy as np

from pyxva.book import Floats

PROBES = np.array([0.0, 0.25, 0.5, 0.7, 0.85, 1.0])  # fractions of the gross that a fit would use alone


def share_gross(cap: float, wanted: Floats, errors: Sequence[Floats]) -> Floats:
    """Each fit's gross, given its RMSE at each of `PROBES`. Gross goes first where it removes most error.

    >>> share_gross(150, np.array([100.0, 100.0]), [1 - PROBES, 100 * (1 - PROBES)]).round().tolist()
    [50.0, 100.0]
    """
    steps = np.outer(wanted, np.diff(PROBES))
    gains = -np.diff(np.square(errors), axis=1) / np.maximum(steps, 1e-300)
    gains = np.minimum.accumulate(gains, axis=1)  # a fit takes its steps in order
    order = np.argsort(-gains, axis=None, kind="stable")
    sizes = steps.ravel()[order]
    given = np.empty(steps.size)
    given[order] = np.clip(cap - (np.cumsum(sizes) - sizes), 0.0, sizes)
    return given.reshape(steps.shape).sum(axis=1)
