"""Where files come from, and how to read them. docs/reference/formats.md explains each key."""

import codecs
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from windfix_core.base.settings.addresses import InputPath, is_url
from windfix_core.base.settings.downloads import FORECAST_SERVICES, ServiceName
from windfix_core.base.settings.section import Period, Section, Zone
from windfix_core.base.tables import MEASURED
from windfix_core.base.units import BEAUFORT, parse_unit

ROLES = (
    *("source", "station", "issue_time", "valid_time", "time", "lead", "speed", "direction", "u", "v"),
    *("date", "year", "month", "day", "hour", "minute"),
)
# A predictor may have one of these names.
_FURTHER_ROLES = ("member", "spread", "height", "parameter", "value", *MEASURED[1:])
# Each row is copied into this many issues at most, so that a slip of the unit does not fill the memory.
_MOST_OVERLAPS = 400
DirectionUnit = Literal["degrees", "tens", "tenths", "radians", "compass0", "compass1", "compass16"]


def parse_code(text: str) -> str:
    """Return an airport's or a buoy's code as the services spell it.

    >>> parse_code(" zspd")
    'ZSPD'
    """
    if not re.fullmatch(r"[A-Za-z0-9]{3,7}", text.strip()):
        raise ValueError(f'"{text}" is not the code of an airport or a buoy: write it like "ZSPD" or "44013"')
    return text.strip().upper()


StationCode = Annotated[str, AfterValidator(parse_code)]


def parse_site(text: str) -> tuple[str, tuple[float, float]]:
    """Return the id and the coordinates in a text.

    >>> parse_site("Kiel, pier,54.3,10.1")
    ('Kiel, pier', (54.3, 10.1))
    """
    try:
        name, north, east = text.rsplit(",", 2)
        if name.strip() and abs(float(north)) <= 90 and -180 <= float(east) <= 360:
            return name.strip(), (float(north), float(east))
    except ValueError:
        pass
    raise ValueError(f'"{text}" is not a site: write its id, latitude and longitude, like "B1,30.5,122.1"')


def parse_sites(texts: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Return each site's coordinates by its id."""
    sites = dict(map(parse_site, texts))
    if len(sites) < len(texts):
        raise ValueError("two sites have the same id: give each its own")
    return sites


def _as_code(code: float | str) -> float | str:
    with suppress(ValueError):
        if math.isfinite(float(code)):
            return float(code)
    return str(code).strip()


class Feed(Section):
    """Where files come from. Repeat it for more places. For timezone, unit and more: windfix read --help."""

    path: InputPath
    """A file, folder, glob or URL. A relative path starts at this project's folder."""
    service: ServiceName | None = None
    """The service whose replies are saved in that folder."""
    codes: list[StationCode] | None = None
    """The airports or the buoys to fetch."""
    source: str | None = None
    format: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = Field(None, ge=0)
    time_format: str | None = None
    timezone: Zone | None = None
    unit: str | None = None
    direction_unit: DirectionUnit | None = None
    missing: list[float | str] | None = None
    day_first: bool | None = None
    column: list[str] | None = None
    wide: bool | None = None
    station: str | None = None
    issue_time: str | None = None
    issue_every: Period | None = None
    issue_length: Period | None = None
    name_pattern: str | None = None
    site: list[str] | None = None
    height: float | Literal["station"] | None = None
    interpolation: Literal["bilinear", "nearest"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _without_unset(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        return {name: value for name, value in values.items() if value is not None}

    @model_validator(mode="after")
    def _length_has_a_cycle(self) -> Self:
        if self.issue_length and not self.issue_every:
            raise ValueError("issue_length needs issue_every, which says how often an issue starts")
        if self.issue_length and self.issue_every and self.issue_length > _MOST_OVERLAPS * self.issue_every:
            raise ValueError(f"issue_length may be at most {_MOST_OVERLAPS} times issue_every")
        return self

    @model_validator(mode="after")
    def _service_can_be_asked(self) -> Self:
        if self.service and (is_url(self.path) or any(mark in self.path for mark in "*?[")):
            raise ValueError("with a service, path must be the folder that its replies are saved in")
        needs_codes = self.service and self.service not in FORECAST_SERVICES
        if bool(self.codes) != bool(needs_codes):
            raise ValueError('give codes with the service "iem" or "ndbc", and with no other')
        return self

    @property
    def is_fetched(self) -> bool:
        """Whether its files come from a service or a server."""
        return bool(self.service) or is_url(self.path)

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """Return the same place with other reader options."""
        return type(self)(path=self.path, service=self.service, codes=self.codes, **options)

    def columns(self) -> dict[str, str]:
        """Return the name of the column that the user gave each role."""
        pairs = (text.partition("=") for text in self.column or ())
        return {role.strip().lower(): name.strip() for role, _, name in pairs}

    def missing_numbers(self) -> list[float]:
        """Return the numbers that the user has given for a missing value."""
        return [code for code in self.missing or () if isinstance(code, float)]

    def missing_words(self) -> list[str]:
        """Return the words that the user has given for a missing value."""
        return [code for code in self.missing or () if isinstance(code, str)]

    def options(self) -> dict[str, Any]:
        """Return the reader options that are set, as JSON's values."""
        return self.model_dump(mode="json", exclude={"path", "service", "codes"}, exclude_none=True)

    @field_validator("issue_time", mode="before")
    @classmethod
    def _time_as_text(cls, value: Any) -> Any:
        return value.isoformat() if isinstance(value, date) else value

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, text: str) -> str:
        return BEAUFORT if text.strip().lower() in (BEAUFORT, "bft") else parse_unit(text)

    @field_validator("missing")
    @classmethod
    def _numbers_as_such(cls, codes: list[float | str]) -> list[float | str]:
        return [_as_code(code) for code in codes]

    @field_validator("time_format")
    @classmethod
    def _whole_date(cls, pattern: str) -> str:
        example = datetime(2024, 3, 2, tzinfo=UTC)
        with suppress(ValueError, re.error):
            if datetime.strptime(example.strftime(pattern), pattern).date() == example.date():
                return pattern
        raise ValueError(f'"{pattern}" gives no year, month and day: write it like "%y%m%d %H:%M"')

    @field_validator("column", mode="before")
    @classmethod
    def _table_as_list(cls, value: Any) -> Any:
        return [f"{role}={name}" for role, name in value.items()] if isinstance(value, dict) else value

    @field_validator("column")
    @classmethod
    def _known_roles(cls, texts: list[str]) -> list[str]:
        roles = (*ROLES, *_FURTHER_ROLES)
        for text in texts:
            role, _, name = text.partition("=")
            if role.strip().lower() not in roles or not name.strip():
                raise ValueError(f'"{text}" is not ROLE=NAME. The roles are {", ".join(roles)}')
        return texts

    @field_validator("site")
    @classmethod
    def _sites(cls, texts: list[str]) -> list[str]:
        parse_sites(texts)
        return texts

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name)
        except LookupError:
            raise ValueError(f'"{name}" is not an encoding: try "gbk", "utf-8" or "latin-1"') from None
        return codecs.lookup(name).name

    @field_validator("name_pattern")
    @classmethod
    def _known_fields(cls, pattern: str) -> str:
        fields = re.findall(r"\{(.*?)\}", pattern)
        known = set(fields) & {"station", "issue_time", "member"}
        if not fields or len(known) < len(fields):
            raise ValueError(
                'must hold {station}, {issue_time} or {member}, like "{station}_{issue_time}.csv"'
            )
        return pattern
