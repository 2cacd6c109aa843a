"""The capacity that a farm has available, when some of its turbines are out of service."""

import re
from datetime import date, datetime, time, tzinfo
from typing import Any, Self

from pydantic import field_validator, model_validator

from windfix_core.base.settings.addresses import InputPath
from windfix_core.base.settings.section import Section, Zone
from windfix_core.base.times import DAY, EARLIEST, LATEST, Span, as_utc
from windfix_core.base.units import PERCENT, SHARE, parse_capacity, power_factor

# Capacities are often rounded, so a declared one may be a little above the installed one.
_ROUNDING = 1.005


class Declaration(Section):
    """The capacity that is available for some time. With `path`, a table of such declarations."""

    stations: list[str] = []
    first: datetime | date | None = None
    last: datetime | date | None = None
    """Both ends are included. A date lasts until 24:00."""
    capacity: float | str | None = None
    path: InputPath | None = None
    timezone: Zone | None = None
    """The zone of times that have no offset. Without it, the other end's offset, or the display's zone."""

    @field_validator("first", "last", mode="before")
    @classmethod
    def _date_as_such(cls, value: Any) -> Any:
        is_date = isinstance(value, str) and len(value) == len("2024-03-01")
        return date.fromisoformat(value) if is_date else value

    @model_validator(mode="after")
    def _is_one_or_a_table(self) -> Self:
        if self.path:
            if self.capacity is not None or self.first or self.last:
                raise ValueError("a table has its own times and capacities: take those out, or take out path")
            if len(self.stations) > 1:
                raise ValueError("a table that names no station is for one station")
        elif self.capacity is None or not self.stations:
            raise ValueError('give stations and a capacity such as "99 MW", or the path of a table')
        return self

    def span(self, zone: tzinfo) -> Span:
        """Return the time that it holds for. `zone` is that of ends without an offset.

        >>> from datetime import UTC
        >>> ends = {"first": "2024-03-05T08:00+08:00", "last": "2024-03-07"}
        >>> outage = Declaration(stations=["A"], capacity=0, **ends)
        >>> outage.span(UTC).last.isoformat()
        '2024-03-07T16:00:00+00:00'
        """
        if not self.timezone:
            offsets = (end.tzinfo for end in (self.first, self.last) if isinstance(end, datetime))
            zone = next(filter(None, offsets), zone)

        def moment(end: datetime | date) -> datetime:
            local = end if isinstance(end, datetime) else datetime.combine(end, time())
            return as_utc(local if local.tzinfo else local.replace(tzinfo=zone))

        first = moment(self.first) if self.first else EARLIEST
        if not self.last:
            return Span(first, LATEST)
        return Span(first, moment(self.last if isinstance(self.last, datetime) else self.last + DAY))


def available_share(declared: float | str, installed: float | str | None, unit: str | None) -> float:
    """Return a declared capacity over the installed one. Plain numbers are in the readings' `unit`.

    >>> available_share("99 MW", 198_000, "kW"), available_share("25%", None, None)
    (0.5, 0.25)
    """
    text = str(declared).strip()
    if found := re.fullmatch(r"(\d+\.?\d*) ?%", text):
        share = float(found[1]) / 100
    elif re.fullmatch(r"0\.?0*(?: [kMG]?W)?", text):
        share = 0.0
    else:
        share = _over_installed(*parse_capacity(text), installed, unit)
    if share > _ROUNDING:
        raise ValueError(f"{declared} is more than its installed capacity. Are the two in one unit?")
    return min(share, 1.0)


def _over_installed(
    number: float, own_unit: str | None, installed: float | str | None, unit: str | None
) -> float:
    if unit in (SHARE, PERCENT) and not own_unit:
        return number / 100 if unit == PERCENT else number
    if installed is None:
        raise ValueError("it has no capacity under [stations]")
    whole, installed_unit = parse_capacity(installed)
    own_unit = own_unit or unit
    installed_unit = installed_unit or unit
    if own_unit == installed_unit or not own_unit:
        return number / whole
    factor = power_factor(own_unit, installed_unit) if installed_unit else None
    if factor is None:
        raise ValueError(f'its capacity under [stations] has no unit. Write it like "{whole:g} {own_unit}"')
    return number * factor / whole
