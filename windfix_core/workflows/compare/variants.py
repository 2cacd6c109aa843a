"""The variants of the settings to compare."""

import itertools
import logging
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import tomlkit

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.correctors import Correctors
from windfix_core.base.settings.file import validate_settings
from windfix_core.base.settings.learning import WarmupMode
from windfix_core.base.settings.model import Settings
from windfix_core.base.settings.second_stage import Criterion

logger = logging.getLogger(__name__)

CURRENT = "current settings"
Changes = dict[str, Any]
"""Values by the settings' dotted names."""
_ENABLED = "correctors.enabled"
_JUMP_SIZE = 1.0


@dataclass(frozen=True)
class Variant:
    name: str
    changes: Changes
    settings: Settings

    def toml(self) -> str:
        """Return the lines of windfix.toml that select it."""
        return tomlkit.dumps(_changed({}, self.changes)).strip()


def make_variants(settings: Settings, *, all_methods: bool, grid: Sequence[str]) -> list[Variant]:
    """Return the variants, with the current settings first.

    If nothing is asked for, each enabled corrector goes alone.
    """
    wanted: dict[str, Changes] = {CURRENT: {}, **dict(_grid(grid))}
    if not (all_methods or grid):
        wanted |= {name: _alone(name) for name in settings.correctors.enabled}
    variants = [_variant(settings, name, changes) for name, changes in wanted.items()]
    for name, changes in _all_methods(settings) if all_methods else ():
        try:
            variants.append(_variant(settings, name, changes))
        except WindfixError as error:
            logger.warning(f"Left out {error}")
    return variants


def _variant(settings: Settings, name: str, changes: Changes) -> Variant:
    values = _changed(settings.model_dump(exclude_unset=True), changes)
    known = settings.own_code()
    folder = known[0].folder if known else None
    changed = validate_settings(values, place=f'the variant "{name}"', folder=folder)
    # A grid may come from Dagster's launchpad, and whoever can reach that must not choose what code runs.
    if unknown := [code for code in changed.own_code() if code not in known]:
        raise WindfixError(f'The variant "{name}" names the code "{unknown[0]}". Only windfix.toml may.')
    return Variant(name, changes, changed)


def _changed(values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    for name, value in changes.items():
        *sections, key = name.split(".")
        table = values
        for section in sections:
            table = table.setdefault(section, {})
            if not isinstance(table, dict):
                raise WindfixError(f'There is no setting "{name}": "{section}" is not a section.')
        table[key] = value
    return values


def _alone(corrector: str, **parameters: Any) -> Changes:
    """Return the changes that leave only one corrector, with no later step to hide how it does."""
    own = {f"correctors.{corrector}.{name}": value for name, value in parameters.items()}
    return {_ENABLED: [corrector], **own, "fusion.issues": "jump", "anomaly.criterion": "off"}


def _all_methods(settings: Settings) -> Iterator[tuple[str, Changes]]:
    for name in [*Correctors.names(), *settings.correctors.own]:
        if name not in ("encoder_decoder", "window_lstm"):
            yield name, _alone(name)
    for cell, attention in itertools.product(("lstm", "gru"), (False, True)):
        changes = _alone("encoder_decoder", cell=cell, attention=attention)
        yield f"encoder_decoder, {cell}" + (", attention" if attention else ""), changes
    for prediction, fusion in (("direct", "weighted"), ("direct", "jump"), ("recursive", "weighted")):
        yield (
            f"window_lstm, {prediction}, {fusion}",
            _alone("window_lstm", prediction=prediction, fusion=fusion),
        )
    # The warm-up is there for sequence models, so it is judged by one.
    for mode in get_args(WarmupMode):
        yield f"lstm, warm-up {mode}", _alone("lstm") | {"warmup.mode": mode}
    yield "lstm, jump augmentation", _alone("lstm", jump_augmentation=_JUMP_SIZE)
    choices = {
        "history.form": ("summary", "sequence"),
        "fusion.members": ("equal", "learned"),
        "fusion.issues": ("jump", "weighted"),
        "anomaly.criterion": get_args(Criterion),
    }
    for setting, values in choices.items():
        yield from ((f"{setting} = {value}", {setting: value}) for value in values)
    yield from _neighbours(settings)


def _neighbours(settings: Settings) -> Iterator[tuple[str, Changes]]:
    unnamed = {
        name: about.model_dump(exclude={"neighbours"}, exclude_none=True)
        for name, about in settings.stations.items()
    }
    is_placed = any(about.latitude is not None for about in settings.stations.values())
    is_named = any(about.neighbours is not None for about in settings.stations.values())
    dropped = {"stations": unnamed} if is_named else {}
    if is_named:
        yield "neighbours: named", {}
    yield f"neighbours: {'nearest' if is_placed else 'best correlated'}", dropped
    yield "neighbours: none", dropped | {"history.neighbours": 0}
    if lacking := [kind for kind, given in (("named", is_named), ("nearest", is_placed)) if not given]:
        logger.warning(
            f"Left out {' and '.join(lacking)} neighbours: [stations] does not give what they need."
        )


def _grid(axes: Sequence[str]) -> Iterator[tuple[str, Changes]]:
    """Yield every combination. A grid over correctors, or over one's settings, scores each alone."""
    values = dict(map(_axis, axes))
    tuned = {name.split(".")[1] for name in values if name.startswith("correctors.") and name != _ENABLED}
    for combination in itertools.product(*values.values()) if values else ():
        changes = dict(zip(values, combination, strict=True))
        name = ", ".join(
            f"{setting.removeprefix('correctors.')} = {value}" for setting, value in changes.items()
        )
        if isinstance(changes.get(_ENABLED), str):
            changes = _alone(changes.pop(_ENABLED)) | changes
        elif len(tuned) == 1 and _ENABLED not in changes:
            changes = _alone(*tuned) | changes
        yield name, changes


def _axis(text: str) -> tuple[str, list[Any]]:
    """Return the setting and the values that one --grid gives.

    >>> _axis("a.b=1,2.5"), _axis("c = jump, true"), _axis('d=["x"],["x","y"]')
    (('a.b', [1, 2.5]), ('c', ['jump', True]), ('d', [['x'], ['x', 'y']]))
    """
    name, _, listed = (part.strip() for part in text.partition("="))
    if not (name and listed):
        raise WindfixError(f'--grid "{text}" names no values. Write it like --grid warmup.steps=5,10,20.')
    values = _value(f"[{listed}]")
    return name, values if isinstance(values, list) else [_value(word.strip()) for word in listed.split(",")]


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
