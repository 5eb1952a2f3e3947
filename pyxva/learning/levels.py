"""A quantile as the mean over a narrow band of levels, which moves smoothly as its sample does."""

from scipy.special import ndtr, ndtri


def levels_around(level: float, deviations: float) -> tuple[float, float]:
    """A band of probabilities, so many deviations each way, whose normal quantiles have the level's as their mean."""
    centre = ndtri(level) / (1 - deviations**2 / 3)
    return float(ndtr(centre - deviations)), float(ndtr(centre + deviations))
