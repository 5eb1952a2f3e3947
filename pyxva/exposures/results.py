"""An exposure profile, and the figures that sum it up."""

from dataclasses import dataclass

import numpy as np

from pyxva.book import Floats


@dataclass(frozen=True, eq=False)
class Profile:
    """Arrays over `times`. EE, ENE and PFE are undiscounted and never negative.

    `replicates` is [time, (EE, ENE, PFE), replicate]: the same figures from independent sets of paths. Quadrature has
    no sampling error, and all its replicates are equal.
    """

    times: Floats
    ee: Floats
    ene: Floats
    pfe: Floats
    discounted_ee: Floats  # the mean of D x exposure, with each path's own D
    replicates: Floats
    current_exposure: float
    last_expiry: float
    fit_errors: Floats  # [time, 2]: what payoffs' fitted values may be off by, in a mean and on a path

    @classmethod
    def of(
        cls,
        times: Floats,
        figures: Floats,
        current_exposure: float,
        last_expiry: float,
        fit_errors: Floats | None = None,
    ) -> "Profile":
        """From those of `Sample.figures`."""
        ee, ene, pfe, discounted_ee = figures[..., 0].T
        fit_errors = np.zeros((len(times), 2)) if fit_errors is None else fit_errors
        return cls(times, ee, ene, pfe, discounted_ee, figures[:, :3, 1:], current_exposure, last_expiry, fit_errors)

    @property
    def figures(self) -> Floats:
        found = np.repeat(
            np.transpose([self.ee, self.ene, self.pfe, self.discounted_ee])[..., None],
            1 + self.replicates.shape[-1],
            -1,
        )
        found[:, :3, 1:] = self.replicates
        return found

    @property
    def ee_error(self) -> Floats:
        return np.hypot(standard_error(self.replicates[:, 0]), self.fit_errors[:, 0])

    @property
    def ene_error(self) -> Floats:
        return np.hypot(standard_error(self.replicates[:, 1]), self.fit_errors[:, 0])

    @property
    def pfe_error(self) -> Floats:
        return np.hypot(standard_error(self.replicates[:, 2]), self.fit_errors[:, 1])

    @property
    def effective_ee(self) -> Floats:
        """The highest EE so far, starting from today's exposure (Basel CRE53)."""
        return np.maximum.accumulate(np.maximum(self.ee, self.current_exposure))

    @property
    def eepe(self) -> float:
        """The average of effective EE over the first year, or to the last expiry if that is sooner."""
        horizon = min(self.last_expiry, 1.0)
        if horizon == 0:
            return self.current_exposure
        ends = np.append(np.minimum(self.times[:-1], horizon), horizon)
        return float(self.effective_ee @ np.diff(ends, prepend=0.0) / horizon)

    @property
    def widest_first_year_gap(self) -> float:
        """The longest stretch of the span of `eepe` that holds no time."""
        horizon = min(self.last_expiry, 1.0)
        return float(np.diff(self.times[self.times < horizon], prepend=0.0, append=horizon).max())

    @property
    def peak_pfe(self) -> float:
        return float(self.pfe.max())

    @property
    def peak_time(self) -> float:
        return float(self.times[self.pfe.argmax()])

    @property
    def peak_pfe_replicates(self) -> Floats:
        """Each replicate's PFE at `peak_time`."""
        return self.replicates[self.pfe.argmax(), 2]

    @property
    def peak_pfe_error(self) -> float:
        return float(standard_error(self.peak_pfe_replicates))


def standard_error(replicates: Floats) -> Floats:
    """Of the mean over the last axis. Exactly zero where the replicates agree."""
    return (replicates - replicates[..., :1]).std(axis=-1, ddof=1) / np.sqrt(replicates.shape[-1])
