"""Reading and writing windfix.toml."""

import difflib
import tomllib
from collections.abc import Iterator, Mapping, Set
from pathlib import Path
from typing import Any, get_args

import tomlkit
from pydantic import ValidationError

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.model import Settings
from windfix_core.base.settings.section import Section
from windfix_core.base.tables import TARGETS

SETTINGS_FILE = "windfix.toml"
_HEADER = "# windfix settings. A line that is commented out shows the default."
_STATIONS = """
# Optional, for each station: where it is, its neighbours, its other ids, and when it was moved.
# [stations."54511"]
# latitude = 39.8
# longitude = 116.47
# height = 10
# capacity = "49.5 MW"
# neighbours = ["54399", "54433"]
# aliases = ["054511"]
# changed = 2024-03-01T08:00:00+08:00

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
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        raise WindfixError(
            f"{folder} is not a windfix project: it has no {SETTINGS_FILE}.\n"
            "Make one with `windfix init`, or try `windfix demo`."
        ) from None
    except UnicodeDecodeError:
        raise WindfixError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise WindfixError(f"{path} is not valid TOML: {error}. Mend that line.") from None
    return validate_settings(values, place=str(path))


def validate_settings(values: Mapping[str, Any], *, place: str) -> Settings:
    """Return settings from plain values. An error names the `place` that they come from."""
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        # A misspelt name also shows as a missing one; the misspelling is the cause.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise WindfixError(f"{place}: {_explain(faults[0])}") from None


def cause_of(fault: Mapping[str, Any]) -> str:
    """Return one of pydantic's faults as part of a sentence."""
    cause = fault["msg"].removeprefix("Value error, ")
    found = "" if fault["type"] == "value_error" else f" (found {fault['input']!r})"
    return f"{cause[0].lower()}{cause[1:]}{found}"


def _explain(fault: Mapping[str, Any]) -> str:
    name = ".".join(part for part in fault["loc"] if isinstance(part, str))
    if fault["type"] == "missing":
        return f'the setting "{name}" is missing. Add it.'
    if fault["type"] != "extra_forbidden":
        about = f'the setting "{name}" is wrong: ' if name else ""
        return f"{about}{cause_of(fault)}."
    known = list(_section_at(fault["loc"][:-1]).model_fields)
    close = difflib.get_close_matches(fault["loc"][-1], known, n=1)
    mend = f'Did you mean "{close[0]}"?' if close else f"The settings there are: {', '.join(known)}."
    return f'there is no setting "{name}". {mend}'


def _section_at(location: tuple[str | int, ...]) -> type[Section]:
    kind: Any = Settings
    for part in location:
        # In a list or a dict, `part` is an index or a station, and the section is the item's type.
        kind = get_args(kind)[-1] if get_args(kind) else kind.model_fields[part].annotation
    return kind


def render_settings(settings: Settings) -> str:
    """Return a commented windfix.toml. Defaults stay comments, so that an upgrade can improve them."""
    unused = set(TARGETS) - set(settings.targets)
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


def _is_list_of_sections(kind: Any) -> bool:
    return any(isinstance(inner, type) and issubclass(inner, Section) for inner in get_args(kind))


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
        elif isinstance(value, dict):
            inner += [(f"[{path}.{tomlkit.item(key).as_string()}]", path, v) for key, v in value.items()]
        elif isinstance(value, list) and value and isinstance(value[0], Section):
            inner += [(f"[[{path}]]", path, item) for item in value]
        elif value is not None and not _is_list_of_sections(field.annotation):
            if field.description:
                yield f"# {field.description}"
            comment = "" if name in section.model_fields_set else "# "
            yield f"{comment}{name} = {tomlkit.item(plain[name]).as_string()}"
    for header, path, child in inner:
        yield from ["", header]
        if child.__doc__:
            yield f"# {child.__doc__}"
        yield from _lines(child, path + ".")
