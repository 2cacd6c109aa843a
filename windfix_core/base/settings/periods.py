"""The settings of the answers about a period. None of them changes a forecast's values."""

from collections import Counter
from collections.abc import Collection, Sequence
from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from windfix_core.base.settings.section import Period, Section, Wait
from windfix_core.base.times import DAY, MINUTE


class Periods(Section):
    """The periods whose peak and mean are delivered and served, by the clocks of the display's zone."""

    length: Period = DAY
    """It divides a day, or is whole days."""
    start: Wait = timedelta(0)
    """The time after midnight at which a day starts, such as "20h"."""

    @model_validator(mode="after")
    def _fits_a_day(self) -> Self:
        if self.length % MINUTE or (DAY % self.length and self.length % DAY):
            raise ValueError('length must divide a day, like "6h", or be whole days')
        if self.start >= DAY:
            raise ValueError('start must be under "24h"')
        return self


class Window(Section):
    """An activity that needs the wind to stay under its limits for some time."""

    activity: str = Field(min_length=1)
    duration: Period
    speed: float | None = Field(None, gt=0)
    """The mean wind must stay under this, in m/s."""
    gust: float | None = Field(None, gt=0)
    """The gusts must stay under this, in m/s."""
    stations: list[str] = []
    """The stations and areas that it is for. None means all."""

    @property
    def limits(self) -> dict[str, float]:
        """Its limits by target."""
        return {name: limit for name, limit in {"speed": self.speed, "gust": self.gust}.items() if limit}

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not self.limits:
            raise ValueError("give a limit for speed, for gust, or for both")
        return self


def require_usable_windows(windows: Sequence[Window], targets: Collection[str]) -> None:
    """Raise a ValueError if a window has a limit for what is not forecast, or shares its name."""
    for window in windows:
        for target in window.limits.keys() - set(targets):
            raise ValueError(f'"{window.activity}" has a limit for "{target}", which is no target')
    for activity, count in Counter(window.activity for window in windows).items():
        if count > 1:
            raise ValueError(f'two of the [[windows]] are named "{activity}"')
