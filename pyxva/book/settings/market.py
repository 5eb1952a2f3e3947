"""Settings of the market."""

from dataclasses import dataclass

from pyxva.book.settings.declaration import setting


@dataclass(frozen=True)
class MarketSettings:
    smile: str = setting(
        "none", "choice", "`trades` fits each underlying's surface to its trades' own vols.", choices=("none", "trades")
    )
    fx_delta: str = setting(
        "market",
        "choice",
        "The delta of FX smiles. `market` is spot delta up to a year, and forward delta after it.",
        choices=("market", "spot", "forward"),
    )
    fx_premium: str = setting(
        "market",
        "choice",
        "Whether that delta includes the premium. `market` does where it is paid in the pair's first currency.",
        choices=("market", "included", "excluded"),
    )
    fx_atm: str = setting(
        "straddle",
        "choice",
        "At the money: the delta-neutral straddle, or the forward.",
        choices=("straddle", "forward"),
    )
    fx_butterfly: str = setting(
        "smile", "choice", "`broker` reads a butterfly as the one-vol strangle.", choices=("smile", "broker")
    )
