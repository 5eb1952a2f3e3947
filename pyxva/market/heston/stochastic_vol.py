"""An underlying's stochastic vol: what is given, what is fitted, and the same after what-ifs."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from pyxva.book.market import VolMove
from pyxva.market.curves import VolCurve
from pyxva.market.finite_difference import Scheme
from pyxva.market.heston.fitting import Given, fitted
from pyxva.market.heston.formula import Heston
from pyxva.market.heston.scheme import HestonScheme
from pyxva.market.smile.surface import LEAST_VOL, Smile
from pyxva.market.smile.targets import Targets

EXPIRIES = 2.0 ** np.arange(-7, 6)  # at which the vols at the money are taken


@dataclass(frozen=True)
class StochasticVol:
    """The parameters that are not `given` are fitted to the `quotes`. With `is_local`, a leverage fits the rest."""

    given: Given
    quotes: Targets | None = None
    is_local: bool = False

    @cached_property
    def heston(self) -> Heston:
        vol, long_vol, reversion, vol_of_vol, correlation = self.given
        given: Any = vol, long_vol, reversion, LEAST_VOL if vol_of_vol == 0 else vol_of_vol, correlation
        return fitted(self.quotes, given) if self.quotes else Heston(*given)

    def at_the_money(self) -> VolCurve:
        variances = np.maximum.accumulate(self.heston.vols(0.0, EXPIRIES) ** 2 * EXPIRIES)
        return VolCurve(tuple(EXPIRIES.tolist()), tuple(np.sqrt(variances / EXPIRIES).tolist()))

    def moved(self, move: VolMove) -> Self:
        """The quotes move, and today's vol if it is given. With no quotes, today's vol and the long vol both do."""
        levels = 0 if move.expiry is not None else 1 if self.quotes else 2
        given = [each and max(each * move.scale + move.shift, LEAST_VOL) for each in self.given[:levels]]
        quotes = self.quotes
        quotes = quotes and replace(quotes, vol=np.maximum(move.applied(quotes.vol, quotes.expiry), LEAST_VOL))
        return replace(self, given=(*given, *self.given[levels:]), quotes=quotes)


@lru_cache(maxsize=64)
def scheme_of(heston: Heston, surface: Smile | VolCurve | None) -> HestonScheme:
    """With the leverage that reprices a `surface`."""
    if isinstance(surface, VolCurve):
        return HestonScheme.of(heston, Scheme.of_vols(surface))
    return HestonScheme.of(heston, surface.scheme if surface else None)
