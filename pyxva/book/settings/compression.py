"""Settings of compression."""

from dataclasses import dataclass

from pyxva.book.settings.declaration import setting

MOST_OPTIONS = 128


@dataclass(frozen=True)
class CompressionSettings:
    options: int = setting(
        16, "integer", "Most options for each netting set, underlying and fitted expiry.", low=1, high=MOST_OPTIONS
    )
    horizon: float | None = setting(
        None, "time", "Expiry of the compressed book: 0.25, or the last expiry if sooner.", low=0
    )
    roll: bool = setting(False, "flag", "Give a compressed book for every interval.")
    method: str = setting(
        "projection", "choice", "`paper` is Dhandapani and Jain's algorithm.", choices=("projection", "paper")
    )
    keep_early: bool = setting(False, "flag", "Keep trades that expire before the horizon as they are.")
    strike_step: float | None = setting(None, "number", "New strikes are multiples of this.", low=1e-12)
    strike_steps: str | None = setting(None, "text", "A step for each underlying, such as SPX:25, ACME:0.5.")
    strikes: tuple[float, ...] | None = setting(None, "numbers", "New strikes come from this list.", low=1e-12)
    book_strikes: bool = setting(False, "flag", "New strikes come from those that the netting set already holds.")
    lot_size: float | None = setting(None, "number", "New quantities are multiples of this: 1 is whole lots.", low=1e-9)
    long_only: bool = setting(False, "flag", "The compressed book holds nothing sold.")
    max_gross: float | None = setting(
        None, "number", "Cap on the sum of |quantity x multiplier|, for each netting set and underlying.", low=1e-12
    )
    gross_ratio: float | None = setting(
        None, "number", "Cap on gross as a multiple of the trades replaced: 1.1 without max_gross.", low=1e-6, high=100
    )
    tolerance: float | None = setting(None, "number", "Use the fewest options whose RMSE is within this amount.", low=0)
    relative_tolerance: float | None = setting(
        None, "number", "As tolerance, for the RMSE over gross x spot, such as 0.0005.", low=0, high=1
    )
    match_vega: bool = setting(False, "flag", "Make up to four of the options longer-dated, so that vega is kept.")
    expiries: int = setting(
        4, "integer", "Under Heston, the most expiries that the options may have, the horizon's too.", low=1, high=8
    )
