"""The reported measures, and how they add up."""

from collections.abc import Iterable, Mapping

import numpy as np

from pyxva.book import Floats

Arrays = Mapping[str, Floats]

# Each adjustment's sign in the total. A positive CVA, ColVA, MVA or FVA is a cost, and a positive DVA a benefit.
SIGNS = {"colva": -1, "cva": -1, "dva": 1, "mva": -1, "fva": -1}
MEASURES = ("clean", *SIGNS, "total", "adjusted")
QUANTILES = (0.01, 0.05, 0.5, 0.95, 0.99)


def with_total(names: Iterable[str], rows: Floats) -> dict[str, Floats]:
    """All five adjustments and their total, from the rows of those that are not zero."""
    found = dict.fromkeys(SIGNS, np.zeros(rows.shape[1:])) | dict(zip(names, rows, strict=True))
    return found | {"total": np.sum([sign * found[name] for name, sign in SIGNS.items()], 0)}


def corrected(own: Floats, full: Floats, paired: Floats) -> Floats:
    """A what-if's replicates, corrected by how far the paths that it shares with its base are off for that base.

    An adjustment takes the correction whole, or less once it has shrunk by more than half.
    """
    new, old = own.mean(), paired.mean()
    return own + np.clip(2 * new / old if old else 0.0, 0.0, 1.0) * (full - paired)


def all_measures(names: Iterable[str], rows: Floats, clean: Floats) -> dict[str, Floats]:
    found = with_total(names, rows)
    return {"clean": clean, **found, "adjusted": clean + found["total"]}
