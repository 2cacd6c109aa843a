"""The stations, and the groups and areas that they form."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Self

from pydantic import Field, model_validator

from windfix_core.base.settings.section import Section, Time
from windfix_core.base.settings.targets import Capacity, PowerCurve

StationSets = Mapping[str, Sequence[str]]


class Station(Section):
    name: str | None = Field(None, min_length=1)
    """What people call it, beside its id."""
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=360)
    height: float | None = Field(None, ge=0)
    elevation: float | None = None
    model_elevation: float | None = None
    capacity: Capacity | None = None
    power_curve: PowerCurve | None = None
    neighbours: list[str] | None = None
    aliases: list[str] | None = None
    """Other ids that the files give it."""
    changed: Time | None = None
    """When it was moved or rebuilt. It is learned afresh from then on."""

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self


def require_clear_ids(stations: Mapping[str, Station], groups: StationSets, areas: StationSets) -> None:
    """Raise a ValueError if an id has two meanings, or is listed twice."""
    aliases = [alias for station in stations.values() for alias in station.aliases or ()]
    for alias in aliases:
        if alias in stations or aliases.count(alias) > 1:
            raise ValueError(
                f'the alias "{alias}" must stand for one station, and have no section of its own'
            )
    for station, count in Counter(chain(*groups.values())).items():
        if count > 1:
            raise ValueError(f'the station "{station}" is listed more than once under [groups]')
        if station in aliases:
            raise ValueError(f'"{station}" under [groups] is an alias. List the station by its own id')
    for name, members in areas.items():
        if name in {*stations, *chain(*areas.values())}:
            raise ValueError(f'"{name}" is both an area and a station. Give the area another name')
        if len(set(members)) < len(members):
            raise ValueError(f'the area "{name}" lists a station twice')
