"""A netting set's exposure shared among parts of its trades, so that the shares add up.

With V_i a part's value, it bears C x V_i / V of the collateral, and its share on a path is

    exposure x (V_i at the close-out - C_i) / (V at the close-out - C)

EE and ENE are means of that. A share of PFE is Euler's: the mean of it over the paths at the quantile.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyxva.book import Floats
from pyxva.exposures.profiles import sampler_for
from pyxva.exposures.sample import PFE, Sample
from pyxva.netting.netting_set import NettingSet
from pyxva.products.portfolio import Portfolio

NUDGE = 0.01  # of a part, for the derivative of the quantile


def exposure_shares(whole: NettingSet, parts: Sequence[Portfolio], times: Floats) -> Floats:
    """[part, time, (EE, ENE, PFE, discounted EE)], as they come from the paths."""
    sets = [whole.holding(part) for part in parts]
    for each in sets:
        each.initial_margin = None
    return np.concatenate([_shares(sample, whole, sets) for sample in sampler_for([whole], [whole, *sets])(times)], 1)


def _shares(sample: Sample, whole: NettingSet, parts: Sequence[NettingSet]) -> Floats:
    found, terms = sample.closeout(whole), whole.terms
    owed, owing = (side.clip(min=0.0) for side in whole.exposures(found))
    covered = _ratio(terms.variation_margin(found.at_call), found.at_call) if terms.margined else 0.0
    uncovered, shares = found.at_closeout - covered * found.at_call, []
    for own in map(sample.closeout, parts):
        share = _ratio(own.at_closeout - covered * own.at_call, uncovered)
        figures = sample.figures(owed * share, owing * share)[..., 0]
        up, down = (sample.pfe((owed * (1 + nudge * share)).clip(min=0.0)) for nudge in (NUDGE, -NUDGE))
        figures[:, PFE] = (up - down) / (2 * NUDGE)
        shares.append(figures)
    return np.array(shares)


def _ratio(top: Any, bottom: Any) -> Any:
    """0 where the bottom is, for arrays or tensors."""
    return top * (bottom != 0) / (bottom + (bottom == 0))
