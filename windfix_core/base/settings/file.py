"""Reading and writing windfix.toml."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Set
from pathlib import Path
from typing import Any, get_args

import tomlkit
from pydantic import ValidationError

from windfix_core.base.errors import WindfixError
from windfix_core.base.secrecy import with_hosts_only
from windfix_core.base.settings.code import Code
from windfix_core.base.settings.correctors import OwnSettings
from windfix_core.base.settings.model import Settings
from windfix_core.base.settings.section import Section, no_such_setting
from windfix_core.base.tables import TARGETS

SETTINGS_FILE = "windfix.toml"
_HEADER = "# windfix settings. A line that is commented out shows the default."
_STATIONS = """
# Optional, for each station: where it is, its neighbours, its other ids, and when it was moved.
# [stations."54511"]
# name = "Beijing"
# latitude = 39.8
# longitude = 116.47
# height = 10
# capacity = "49.5 MW"
# neighbours = ["54399", "54433"]
# aliases = ["054511"]
# changed = 2024-03-01T08:00:00+08:00

# Optional: the chance that the wind stays under an activity's limits, for each start time.
# [[windows]]
# activity = "crane"
# duration = "6h"
# speed = 12

# Optional, for a wind farm: an outage, and what goes to the grid.
# [[availability]]
# stations = ["54511"]
# first = 2024-03-05T08:00:00+08:00
# last = 2024-03-07
# capacity = "24 MW"
#
# [[submissions]]
# name = "short_term"
# at = ["08:00"]
# points = 96
# template = "csv"

# Optional: a stretch not to learn from. With [[believe]] in its place, one not to doubt.
# [[leave_out]]
# kind = "observations"
# stations = ["54511"]
# first = 2024-03-01
# last = 2024-03-04
"""


def load_settings(folder: Path) -> Settings:
    """Return the settings in a folder's windfix.toml."""
    path = folder / SETTINGS_FILE
    try:
        text = path.read_text(encoding="utf-8-sig")
        values = tomllib.loads(text)
    except (FileNotFoundError, NotADirectoryError):
        raise WindfixError(
            f"{folder} is not a windfix project: it has no {SETTINGS_FILE}.\n"
            "Make one with `windfix init`, or try `windfix demo`."
        ) from None
    except UnicodeDecodeError:
        raise WindfixError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise WindfixError(f"{path} is not valid TOML: {_explain_syntax(text, error)}") from None
    return validate_settings(values, place=str(path), folder=folder)


def _explain_syntax(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Return where a text stops being TOML. The parser meets an unclosed bracket only many lines later."""
    lines = text.split("\n")
    named = re.search(r"at line (\d+)", str(error))
    noticed = int(named[1]) if named else len(lines) + 1
    start = next(number for number in range(noticed, 0, -1) if _is_toml(lines[: number - 1]))
    if start == noticed:
        return f"{error}. Fix that line."
    return (
        f"the value that starts on line {start} lacks its closing bracket or quote, "
        f"or has a fault further down: {error}."
    )


def _is_toml(lines: list[str]) -> bool:
    try:
        tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError:
        return False
    return True


def validate_settings(values: Mapping[str, Any], *, place: str, folder: Path | None = None) -> Settings:
    """Return settings from plain values. An error names the `place` that they come from.

    The user's own code may be a file in `folder`, which by default is the current one.
    """
    try:
        return Settings.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        # A misspelt name also shows as a missing one; the misspelling is the cause.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise WindfixError(f"{place}: {with_hosts_only(_explain(faults[0]))}") from None


def merged(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return plain settings with changes laid over them. A section keeps what is not changed.

    >>> merged({"warmup": {"mode": "none", "steps": 3}}, {"warmup": {"steps": 5}})
    {'warmup': {'mode': 'none', 'steps': 5}}
    """
    result = dict(values)
    for name, change in changes.items():
        old = result.get(name)
        # The parameters of one model of the user's do not suit another.
        is_section = isinstance(old, Mapping) and isinstance(change, Mapping) and "uses" not in change
        result[name] = merged(old or {}, change) if is_section else change
    return result


def cause_of(fault: Mapping[str, Any]) -> str:
    """Return one of pydantic's faults as part of a sentence."""
    cause = fault["msg"].removeprefix("Value error, ")
    # A key may have been written one line off, or lie anywhere in a table or a list.
    may_be_secret = "alerts" in fault["loc"] or isinstance(fault["input"], Mapping | list)
    found = "" if fault["type"] == "value_error" or may_be_secret else f" (found {fault['input']!r})"
    return with_hosts_only(f"{cause[0].lower()}{cause[1:]}{found}")


def _explain(fault: Mapping[str, Any]) -> str:
    name = ".".join(part for part in fault["loc"] if isinstance(part, str))
    if fault["type"] == "missing":
        return f'the setting "{name}" is missing. Add it.'
    if fault["type"] != "extra_forbidden":
        about = f'the setting "{name}" is wrong: ' if name else ""
        return f"{about}{cause_of(fault)}."
    return no_such_setting(name, list(_section_at(fault["loc"][:-1]).model_fields))


def _section_at(location: tuple[str | int, ...]) -> type[Section]:
    kind: Any = Settings
    for part in location:
        if get_args(kind):  # In a list or a dict, `part` is an index or a station.
            kind = get_args(kind)[-1]
        elif part in kind.model_fields:
            kind = kind.model_fields[part].annotation
        else:
            kind = OwnSettings
    return kind


def render_settings(settings: Settings) -> str:
    """Return a commented windfix.toml. Defaults stay comments, so that an upgrade can improve them."""
    unused: set[str] = {name for name in TARGETS if name not in settings.targets}
    if not settings.has_downloads:
        unused.add("downloads")
    text = "\n".join([_HEADER, "", *_lines(settings, "", without={*unused, "groups"}), _STATIONS])
    return with_groups(text, settings.groups)


def with_groups(text: str, groups: Mapping[str, list[str]]) -> str:
    """Return the text of a windfix.toml, with these groups in place of any that it has."""
    if "groups" in tomllib.loads(text):
        document = tomlkit.parse(text)
        del document["groups"]
        text = tomlkit.dumps(document)
    if not groups:
        return text
    lines = [
        f"{tomlkit.item(name).as_string()} = {tomlkit.item(ids).as_string()}" for name, ids in groups.items()
    ]
    return "\n".join(
        [text.rstrip(), "", "[groups]", f"# {Settings.model_fields['groups'].description}", *lines, ""]
    )


def _holds_sections(kind: Any) -> bool:
    return any(isinstance(inner, type) and issubclass(inner, Section) for inner in get_args(kind))


def _as_toml(value: Any) -> str:
    """Return a value as it stands after the equals sign, on one line.

    >>> _as_toml({"sizes": (8, 4), "a b": {"c": True}})
    '{ sizes = [8, 4], "a b" = { c = true } }'
    """
    if isinstance(value, dict):
        pairs = ", ".join(
            f"{tomlkit.key(name).as_string()} = {_as_toml(each)}" for name, each in value.items()
        )
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    return tomlkit.item(value.name if isinstance(value, Code) else value).as_string()


def _lines(section: Section, prefix: str, *, without: Set[str] = frozenset()) -> Iterator[str]:
    plain = section.model_dump()
    inner: list[tuple[str, str, Section]] = []
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        path = prefix + name
        if name in without:
            continue
        if isinstance(value, Section):
            inner.append((f"[{path}]", path, value))
        elif isinstance(value, dict) and _holds_sections(field.annotation):
            inner += [(f"[{path}.{tomlkit.item(key).as_string()}]", path, v) for key, v in value.items()]
        elif isinstance(value, list) and value and isinstance(value[0], Section):
            inner += [(f"[[{path}]]", path, item) for item in value]
        elif value is not None and not _holds_sections(field.annotation):
            if field.description:
                yield f"# {field.description}"
            comment = "" if name in section.model_fields_set else "# "
            yield f"{comment}{name} = {_as_toml(plain[name])}"
    inner += [(f"[{prefix}{name}]", prefix + name, own) for name, own in (section.model_extra or {}).items()]
    for header, path, child in inner:
        yield from ["", header]
        if child.__doc__:
            yield f"# {child.__doc__}"
        yield from _lines(child, path + ".")
