"""A caller's keywords: the readers' options, and the settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

from pydantic import ValidationError

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import UNNAMED_SOURCE
from windfix_core.base.names import RECEIVED
from windfix_core.base.settings.feed import Feed
from windfix_core.base.settings.file import cause_of, merged, validate_settings
from windfix_core.base.settings.model import Settings
from windfix_core.base.settings.section import no_such_setting

OPTIONS = [name for name in Feed.model_fields if name != "path"]
SETTINGS = [name for name in Settings.model_fields if name not in RECEIVED]
_OF_FORECASTS = ("source", "issue_time", "issue_every", "issue_length")
_ANY_CYCLE = {"start": datetime(2001, 1, 1, tzinfo=UTC), "hours": [0], "step": "1h"}


@dataclass(frozen=True)
class Keywords:
    options: dict[str, Any]
    """A value holds for both kinds of table, unless it is a dict by kind."""
    settings: dict[str, Any]

    @classmethod
    def of(cls, keywords: Mapping[str, Any], *, place: str, settings: list[str] = SETTINGS) -> Self:
        """Return keywords in their two sorts. Any other than the options and these `settings` is an error."""
        values = nested(keywords)
        for name in values:
            if name not in (*OPTIONS, *settings):
                raise WindfixError(f"{place}: {no_such_setting(name, [*settings, *OPTIONS])}")
        options = {name: value for name, value in values.items() if name in OPTIONS}
        others = {name: value for name, value in values.items() if name not in OPTIONS and value is not None}
        return cls(options, others)

    def feed(self, kind: str, over: Feed | None = None) -> Feed:
        """Return the options for one kind of table, laid `over` earlier ones."""
        options = {"path": kind, **(over.options() if over else {})}
        for name, value in self.options.items():
            if _is_by_kind(value):
                options |= {name: value[kind]} if kind in value else {}
            elif kind == "forecasts" or name not in _OF_FORECASTS:
                options[name] = value
        try:
            return Feed(**options)
        except ValidationError as error:
            fault = error.errors()[0]
            raise WindfixError(f"{next(iter(fault['loc']), 'The options')}: {cause_of(fault)}.") from None

    def is_shared(self, option: str) -> bool:
        """Return whether an option was given for both kinds of table at once."""
        return option in self.options and not _is_by_kind(self.options[option])

    def early_settings(self, place: str) -> Settings:
        """Return the settings with stand-ins for what the tables will say, so that a slip shows at once."""
        stand_ins = {"primary": UNNAMED_SOURCE} | {kind: [{"path": kind}] for kind in RECEIVED}
        return validate_settings(stand_ins | self.settings | {"issues": _ANY_CYCLE}, place=place)


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return settings with sections in place of dotted names.

    >>> nested({"warmup.mode": "none", "warmup": {"steps": 3}})
    {'warmup': {'mode': 'none', 'steps': 3}}
    """
    result: dict[str, Any] = {}
    for name, value in values.items():
        for part in reversed(str(name).split(".")):
            value = {part: value}
        result = merged(result, value)
    return result


def what_to_read(settings: Settings) -> dict[str, Any]:
    """Return those of the settings that the readers need, as plain values."""
    return settings.model_dump(include={"stations", "targets", "predictors", "power"}, exclude_unset=True)


def _is_by_kind(value: Any) -> bool:
    return isinstance(value, Mapping) and bool(value) and value.keys() <= RECEIVED.keys()
