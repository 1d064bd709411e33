"""What to forecast, and how."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

from wardcast.data.arrays import Floats
from wardcast.data.forecasts import HUB_LEVELS, check_levels
from wardcast.forecasters.interface import AnyModel
from wardcast.nowcasters.delay_range import check_options


@dataclass(frozen=True)
class ForecastSettings:
    """The same at each origin."""

    models: tuple[AnyModel, ...]
    horizons: tuple[int, ...]  # steps past the origin
    levels: Floats
    fill_gap: bool = True  # also forecast any unobserved steps up to the origin
    predictive: bool = True  # False gives the papers' intervals
    pooling: bool = True
    seed: int = 0
    nowcast: bool = True  # correct recent values first, where versions show them to be incomplete
    window: int = 1  # each value is a sum over this many steps
    max_delay: int | None = None  # the steps after which a value is final; None reads it from the versions
    screening: bool = True  # False takes every report at face value
    believed: tuple[tuple[str, date], ...] = ()  # the places and dates of reports that screening leaves alone
    holidays: str | None = None  # the country whose public holidays apply

    @property
    def names(self) -> list[str]:
        return [model.name for model in self.models]

    def with_hub_levels(self) -> Self:
        """An outlook and its report need the whole distribution, whichever levels were asked for."""
        return replace(self, levels=check_levels(self.levels, HUB_LEVELS))

    def __post_init__(self) -> None:
        check_options(self.window, self.max_delay)
