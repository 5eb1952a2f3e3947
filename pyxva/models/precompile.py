"""`python -m pyxva.models.precompile` compiles the loops of a smile and of Heston, which Numba then keeps on disk.

The installer runs it, so that the first formula on a smile does not wait some seconds for them.
"""

import numpy as np

from pyxva.market.curves import VolCurve
from pyxva.market.finite_difference import Nodes, Scheme
from pyxva.market.heston.formula import Heston
from pyxva.market.heston.scheme import HestonScheme
from pyxva.models.factors import Lognormal
from pyxva.models.local_vol import LocalVol

VOL = 0.2


def main() -> None:
    nodes = Nodes.around(VOL, 1.0)
    variances = np.full((1, len(nodes.x)), VOL**2)
    nodes.sensitivities(nodes.evolve(nodes.y, variances[0]), variances[0], variances)
    factor = LocalVol(Scheme(nodes, np.zeros(0), variances), Lognormal(VolCurve.flat(VOL)))
    for kind in (np.float32, np.float64):
        today, normals = np.zeros(2, kind), np.ones(2, kind)
        nodes.interpolate(nodes.y, factor.step(factor.step(today, normals, 0.0, 0.5), normals, 0.5, 1.0))
    scheme = HestonScheme.of(Heston(VOL, VOL, 1.0, VOL, 0.0))
    scheme.backward(scheme.chances(0.01), 0.0, 0.01)


if __name__ == "__main__":
    main()
