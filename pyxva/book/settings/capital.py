"""Settings of SA-CCR: treatments that Basel's FAQs offer."""

from dataclasses import dataclass

from pyxva.book.settings.declaration import setting


@dataclass(frozen=True)
class CapitalSettings:
    saccr_delta: str = setting(
        "spot", "choice", "`forward` takes SA-CCR's option delta on the forward price.", choices=("spot", "forward")
    )
    saccr_futures: str = setting(
        "to expiry",
        "choice",
        "`settled daily` gives futures a maturity of ten days in SA-CCR.",
        choices=("to expiry", "settled daily"),
    )
