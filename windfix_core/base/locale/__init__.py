"""The language, zone and unit that people read in. A language is one catalogue beside this file."""

import tomllib
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cache
from importlib.resources import files
from typing import Any, Self, TypeVar

from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import TARGETS
from windfix_core.base.times import parse_zone
from windfix_core.base.units import size_of

Speeds = TypeVar("Speeds", bound=Any)


@cache
def catalogue(language: str) -> dict[str, Any]:
    """Return a language's texts.

    Under "words", each English text's translation. Under "checks", each check's failure in brief.
    """
    if language == "en":
        return {"words": {}, "checks": {}}
    return tomllib.loads(files(__package__).joinpath(f"{language}.toml").read_text(encoding="utf-8"))


def brief_of(check: str, language: str) -> list[str]:
    """Return a check's failure and what to do. It is empty in English, which the checks speak themselves."""
    texts = catalogue(language)
    target, _, kind = check.partition("_")
    if target in TARGETS and kind in texts["checks"]:
        failure, advice = texts["checks"][kind]
        return [f"[{texts['words'][target]}] {failure}", advice]
    return texts["checks"].get(check, [])


@dataclass(frozen=True)
class Locale:
    """
    >>> locale = Locale("zh", parse_zone("+08:00"), "knots")
    >>> locale.say("grade {grade}", grade=8), locale.speed(17.2)
    ('8级', '33.4 节')
    >>> locale.time(datetime(2024, 3, 1, tzinfo=UTC))
    '2024-03-01 08:00 UTC+08:00'
    """

    language: str = "en"
    zone: tzinfo = UTC
    unit: str = "m/s"
    full: float | None = None
    """For power: the capacity, in the chain. Values are then shown as percent of it."""

    @classmethod
    def of(cls, settings: Settings, full: float | None = None) -> Self:
        """Return the locale that a project's settings ask for."""
        display = settings.display
        delivery = settings.delivery
        zone = parse_zone(display.timezone or delivery.timezone)
        return cls(display.language, zone, display.unit or delivery.unit, full)

    def say(self, text: str, /, **values: object) -> str:
        """Return the translation of an English text, with its fields filled in."""
        return catalogue(self.language)["words"].get(text, text).format(**values)

    @property
    def unit_name(self) -> str:
        """The unit as people read it."""
        return self.say("% of capacity") if self.full else self.say(self.unit)

    @property
    def unit_size(self) -> float:
        """The size of the unit, in the stored values."""
        return self.full / 100 if self.full else size_of(self.unit)

    @property
    def zone_name(self) -> str:
        """The zone as people read it."""
        return self.say(str(self.zone))

    def in_unit(self, speeds: Speeds) -> Speeds:
        """Return stored values in the unit."""
        return speeds / self.unit_size

    def speed(self, speed: float) -> str:
        """Return a stored value as text, with its unit."""
        return f"{self.in_unit(speed):.1f} {self.unit_name}"

    def clock(self, time: datetime, form: str = "%m-%d %H:%M") -> str:
        """Return a time in the zone, without the zone's name."""
        return time.astimezone(self.zone).strftime(form)

    def time(self, time: datetime) -> str:
        """Return a whole date and time, with the zone's name."""
        return f"{self.clock(time, '%Y-%m-%d %H:%M')} {self.zone_name}"
