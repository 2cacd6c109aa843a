"""What all sections of the settings share."""

import difflib
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, PlainSerializer, model_validator

from windfix_core.base.secrecy import remember_secrets_in
from windfix_core.base.times import DAY, as_utc, parse_duration, parse_zone, show_duration
from windfix_core.base.units import parse_unit


def _positive(duration: timedelta) -> timedelta:
    if duration <= timedelta(0):
        raise ValueError("must be longer than zero")
    return duration


def _not_negative(duration: timedelta) -> timedelta:
    if duration < timedelta(0):
        raise ValueError("must not be negative")
    return duration


def _whole_days(duration: timedelta) -> timedelta:
    if duration % DAY:
        raise ValueError('must be whole days, such as "14d"')
    return duration


def _known_zone(text: str) -> str:
    parse_zone(text)
    return text


Zone = Annotated[str, AfterValidator(_known_zone)]
Unit = Annotated[str, AfterValidator(parse_unit)]
Duration = Annotated[timedelta, BeforeValidator(parse_duration), PlainSerializer(show_duration)]
Period = Annotated[Duration, AfterValidator(_positive)]
Wait = Annotated[Duration, AfterValidator(_not_negative)]
Days = Annotated[Period, AfterValidator(_whole_days)]
Time = Annotated[datetime, AfterValidator(as_utc)]


AlignmentRule = Literal["nearest", "mean", "mean_before", "max_before", "exact"]


class Section(BaseModel):
    """A field's docstring becomes its comment in a new windfix.toml."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        hide_input_in_errors=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _remember_secrets(cls, values: Any) -> Any:
        remember_secrets_in(values)
        return values

    def with_defaults(self, defaults: Mapping[str, Any]) -> Self:
        """Return the section with other defaults. What the user has set stays."""
        return self.model_validate({**defaults, **self.model_dump(exclude_unset=True)})


def is_plain(value: Any) -> bool:
    """Return whether windfix.toml can hold a value.

    >>> is_plain({"sizes": (8, 4), "loss": "huber"}), is_plain([None])
    (True, False)
    """
    if isinstance(value, Mapping):
        return all(isinstance(name, str) and is_plain(each) for name, each in value.items())
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return isinstance(value, str | int | float)


def no_such_setting(name: str, known: Sequence[str]) -> str:
    """Return a message on a misspelt setting. `known` are those of its section.

    >>> no_such_setting("warmup.step", ["mode", "steps"])
    'there is no setting "warmup.step". Did you mean "steps"?'
    """
    close = difflib.get_close_matches(name.rpartition(".")[2], known, n=1)
    advice = f'Did you mean "{close[0]}"?' if close else f"The settings there are: {', '.join(known)}."
    return f'there is no setting "{name}". {advice}'
