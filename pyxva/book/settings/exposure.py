"""Settings of the exposure profile."""

from dataclasses import dataclass

from pyxva.book.settings.declaration import setting


@dataclass(frozen=True)
class ExposureSettings:
    dates: tuple[float, ...] | None = setting(None, "times", "Reporting times, such as 0.25,0.5.", low=0, high=100)
    measure: str = setting(
        "risk_neutral", "choice", "`real` simulates with real_drift and real_vol.", choices=("risk_neutral", "real")
    )
    pfe_level: float = setting(0.99, "number", "The quantile that PFE reports.", low=0.5, high=0.9999)
    net_of_im: bool = setting(False, "flag", "Take the model's initial margin off the exposure.")
