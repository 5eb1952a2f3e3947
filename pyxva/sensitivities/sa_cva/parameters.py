"""The weights and correlations that MAR50 prescribes. Those of a counterparty's spread are the basic approach's."""

import numpy as np

RATES, FX, COUNTERPARTY, REFERENCE, EQUITY, COMMODITY = CLASSES = (
    "rates",
    "fx",
    "counterparty",
    "reference",
    "equity",
    "commodity",
)
DELTA, VEGA = "delta", "vega"

HEDGING_DISALLOWANCE = 0.01  # R, MAR50.53
MPOR_DAYS_ADDED = 9  # to the days between margin calls, MAR50.32(9)

# MAR50.54 to 50.58
TENOR_CURRENCIES = ("USD", "EUR", "GBP", "AUD", "CAD", "SEK", "JPY")  # and the reporting one
RATE_TENORS = (1.0, 2.0, 5.0, 10.0, 30.0)
RATE_WEIGHTS = (0.0111, 0.0093, 0.0074, 0.0074, 0.0074)
RATE_CORRELATIONS = np.array(
    [
        [1.00, 0.91, 0.72, 0.55, 0.31],
        [0.91, 1.00, 0.87, 0.72, 0.45],
        [0.72, 0.87, 1.00, 0.91, 0.68],
        [0.55, 0.72, 0.91, 1.00, 0.83],
        [0.31, 0.45, 0.68, 0.83, 1.00],
    ]
)
INFLATION_WEIGHT, OTHER_CURRENCY_WEIGHT, INFLATION_CORRELATION, RATES_GAMMA = 0.0111, 0.0158, 0.4, 0.5

FX_WEIGHT, FX_GAMMA = 0.11, 0.6  # MAR50.59 to 50.62

# MAR50.63 to 50.65
SPREAD_TENORS = (0.5, 1.0, 3.0, 5.0, 10.0)
SECTORS = ("sovereign", "local_government", "financial", "basic_materials", "consumer", "technology", "health", "other")
COUNTERPARTY_BUCKETS = dict(zip(SECTORS, (1, 1, 2, 3, 4, 5, 6, 7), strict=True))
INDEX_BUCKET, INDEX_WEIGHTS = 8, (0.015, 0.05)  # investment grade, then high yield or not rated
OTHER_TENOR, OTHER_NAME, OTHER_INDEX, OTHER_QUALITY = 0.9, 0.5, 0.8, 0.8


def _symmetric(*above: tuple[int, ...]) -> np.ndarray:
    """From each row's percentages to the right of the diagonal."""
    matrix = np.zeros((len(above) + 1, len(above) + 1))
    matrix[np.triu_indices(len(matrix), 1)] = np.concatenate(above) / 100
    return matrix + matrix.T + np.eye(len(matrix))


COUNTERPARTY_GAMMAS = _symmetric(
    (10, 20, 25, 20, 15, 0, 45),
    (5, 15, 20, 5, 0, 45),
    (20, 25, 5, 0, 45),
    (25, 5, 0, 45),
    (5, 0, 45),
    (0, 45),
    (0,),
)

# MAR50.66 to 50.69: buckets 1 to 7 are investment grade, 8 to 14 the same sectors below it, and 16 and 17 indices.
REFERENCE_OTHER, REFERENCE_OTHER_WEIGHT, REFERENCE_INDICES = 15, 0.12, (16, 17)
_SECTOR_GAMMAS = _symmetric((75, 10, 20, 25, 20, 15), (5, 15, 20, 15, 10), (5, 15, 20, 5), (20, 25, 5), (25, 5), (5,))


def _with_indices(gammas: np.ndarray) -> np.ndarray:
    """There follow the bucket `other`, which is correlated with nothing, and two of indices."""
    count, matrix = len(gammas), np.eye(len(gammas) + 3)
    matrix[:count, :count] = gammas
    matrix[:count, -2:] = matrix[-2:, :count] = 0.45
    matrix[-1, -2] = matrix[-2, -1] = 0.75
    return matrix


REFERENCE_GAMMAS = _with_indices(np.kron([[1.0, 0.5], [0.5, 1.0]], _SECTOR_GAMMAS))

# MAR50.70 to 50.77, from bucket 1 on
OTHER_BUCKET, POWER_BUCKET = 11, 3
EQUITY_WEIGHTS = (0.55, 0.6, 0.45, 0.55, 0.3, 0.35, 0.4, 0.5, 0.7, 0.5, 0.7, 0.15, 0.25)
EQUITY_VEGA_WEIGHTS = (*8 * [0.78], 1.0, 1.0, 1.0, 0.78, 1.0)
EQUITY_GAMMAS = _with_indices(0.15 + 0.85 * np.eye(10))
COMMODITY_WEIGHTS = (0.3, 0.35, 0.6, 0.8, 0.4, 0.45, 0.2, 0.35, 0.25, 0.35, 0.5)
COMMODITY_GAMMAS = _with_indices(0.2 + 0.8 * np.eye(10))[:11, :11]
