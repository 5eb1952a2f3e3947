"""All settings, as one immutable value."""

from dataclasses import dataclass, fields

from pyxva.book.settings.adjustments import AdjustmentSettings
from pyxva.book.settings.capital import CapitalSettings
from pyxva.book.settings.charges import ChargeSettings
from pyxva.book.settings.compression import CompressionSettings
from pyxva.book.settings.declaration import Rule
from pyxva.book.settings.desk import DeskSettings
from pyxva.book.settings.exposure import ExposureSettings
from pyxva.book.settings.general import GeneralSettings, ReadingSettings
from pyxva.book.settings.market import MarketSettings
from pyxva.book.settings.training import TrainingSettings


@dataclass(frozen=True)
class Settings(
    DeskSettings,
    CapitalSettings,
    ChargeSettings,
    TrainingSettings,
    ReadingSettings,
    MarketSettings,
    AdjustmentSettings,
    CompressionSettings,
    ExposureSettings,
    GeneralSettings,
):
    """The fields of the last base come first, so a new group goes in front."""


RULES: dict[str, Rule] = {field.name: field.metadata["rule"] for field in fields(Settings)}
