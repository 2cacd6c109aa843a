"""The language, zone and unit that people read in. A language is one catalogue beside this file."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import cache
from importlib.resources import files
from typing import Any, Self, TypeVar

from windfix_core.base.messages import StationId, Text, Wind
from windfix_core.base.settings.model import Settings
from windfix_core.base.settings.stations import Station
from windfix_core.base.times import parse_zone
from windfix_core.base.units import rounded, size_of

Speeds = TypeVar("Speeds", bound=Any)


@cache
def catalogue(language: str) -> dict[str, str]:
    """Return each English text's translation."""
    if language == "en":
        return {}
    return tomllib.loads(files(__package__).joinpath(f"{language}.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Locale:
    """How words, times and speeds are shown to one reader.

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
    stations: Mapping[str, Station] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, settings: Settings, full: float | None = None) -> Self:
        """Return the locale that a project's settings ask for."""
        display = settings.display
        delivery = settings.delivery
        zone = parse_zone(display.timezone or delivery.timezone)
        return cls(display.language, zone, display.unit or delivery.unit, full, settings.stations)

    def say(self, text: str, /, **values: object) -> str:
        """Return the translation of an English text, with its fields filled in."""
        shown = {name: self.words(value) for name, value in values.items()}
        translation = catalogue(self.language).get(text, text)
        return translation.format(**shown) if values else translation

    def words(self, fact: Any) -> Any:
        """Return a message, or one of its facts, as the reader should get it. All else stays as it is."""
        match fact:
            case Text():
                return self.say(fact.template, **fact.facts)
            case StationId():
                return self.station(fact)
            case Wind():
                return f"{fact / size_of(self.unit):.2f} {self.say(self.unit)}"
            case datetime():
                return self.time(fact)
            case list():
                return self.say(", ").join(str(self.words(each)) for each in fact)
        return fact

    def station(self, station: str) -> str:
        """Return a station's id, after its name if it has one."""
        name = self.stations[station].name if station in self.stations else None
        return f"{name} {station}" if name else station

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
        return f"{rounded(self.in_unit(speed)):.1f} {self.unit_name}"

    def clock(self, time: datetime, form: str = "%m-%d %H:%M") -> str:
        """Return a time in the zone, without the zone's name."""
        return time.astimezone(self.zone).strftime(form)

    def time(self, time: datetime) -> str:
        """Return a whole date and time, with the zone's name."""
        return f"{self.clock(time, '%Y-%m-%d %H:%M')} {self.zone_name}"
