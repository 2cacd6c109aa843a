"""A stretch of observations or forecasts that the operator has a say on."""

from datetime import date, datetime, time
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from windfix_core.base.settings.section import Section, Time
from windfix_core.base.tables import TargetName


class Stretch(Section):
    kind: Literal["observations", "forecasts"]
    stations: list[str] = []
    """None for all."""
    targets: list[TargetName] = []
    """None for all."""
    source: str | None = None
    first: Time | None = None
    last: Time | None = None
    """Both ends are included. For forecasts they are issue times."""

    @field_validator("last", mode="before")
    @classmethod
    def _whole_day(cls, value: Any) -> Any:
        if isinstance(value, str) and len(value) == len("2024-03-01"):
            value = date.fromisoformat(value)
        is_date = isinstance(value, date) and not isinstance(value, datetime)
        return datetime.combine(value, time(23, 59, 59)) if is_date else value

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.first and self.last and self.last < self.first:
            raise ValueError("last must not be before first")
        if self.source and self.kind == "observations":
            raise ValueError("observations have no source")
        if self.targets and self.kind == "forecasts":
            raise ValueError("an issue is judged for all targets alike: take targets out")
        return self
