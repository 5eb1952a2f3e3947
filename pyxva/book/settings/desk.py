"""Settings of a desk's own policy."""

from dataclasses import dataclass

from pyxva.book.settings.declaration import setting

CHARGES = ("colva", "cva", "dva", "mva", "fva", "kva")


@dataclass(frozen=True)
class DeskSettings:
    charged: tuple[str, ...] = setting(
        CHARGES, "choices", "The adjustments in a quote's charge, such as `cva, fva, kva`.", choices=CHARGES
    )
    todays_flows: bool = setting(True, "flag", "Count what is paid, or expires, on the valuation date.")
    true_peak: bool = setting(
        True, "flag", "With `dates`, no is quicker: exposure's peak_pfe is then the highest of those dates alone."
    )
    cva_capital: bool = setting(
        False, "flag", "A quote also shows what it adds to CVA capital. The first needs the whole desk's sensitivities."
    )
