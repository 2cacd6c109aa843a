"""The reader options, which `init` and `read` share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from windfix_core.base.errors import WindfixError

if TYPE_CHECKING:
    from windfix_core.base.settings.feed import Feed

KINDS = ("forecasts", "observations")
Given = Mapping[str, Any]
"""The reader options' values, by name."""


def _texts(metavar: str, text: str) -> Any:
    return Annotated[list[str] | None, typer.Option(metavar=metavar, help=text)]


_OPTIONS = {
    "target": _texts("NAME", "What is observed: speed (the default), gust or power. Repeatable."),
    "power_unit": Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="kW, MW, share or %. Files that state another are converted."),
    ],
    "predictor": _texts("NAME", "A further column of the forecasts to learn from. Repeatable."),
    "stations": Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of stations' ids, coordinates, heights or capacities."),
    ],
    "site": _texts("ID,LAT,LON", "A station to read from grids. Repeatable."),
    "format": _texts("NAME", "Where the content does not show it, such as isd-lite."),
    "encoding": _texts("NAME", "Where it is guessed wrongly, such as gbk."),
    "sheet": _texts("NAME", "The one sheet of a workbook to read."),
    "header_row": _texts("N", "The row of the columns' names, from 1; or 0 if there is none."),
    "time_format": _texts("PATTERN", 'How times are written, like "%y%m%d %H:%M".'),
    "timezone": _texts("ZONE", "Of times that carry none: Asia/Shanghai, +08:00. Default: UTC."),
    "unit": _texts("UNIT", 'm/s (the default), knots, km/h, mph, beaufort, or tenths like "0.1 m/s".'),
    "direction_unit": _texts(
        "UNIT", "degrees, tens, tenths, radians; or compass0, compass1 or compass16, by north's number."
    ),
    "missing": _texts("CODE", "A further number or word for a missing value. Repeatable."),
    "day_first": Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ],
    "column": _texts(
        "ROLE=NAME", "The column for a role, by name or number: speed=WS80, speed=4. Repeatable."
    ),
    "wide": Annotated[bool | None, typer.Option("--wide", help="Each station, or each lead, has a column.")],
    "station": _texts("ID", "The station of a file that has no column for it."),
    "issue_time": _texts("T", "The issue time of a file that has none."),
    "issue_every": _texts("DURATION", "Cut a series without issue times into issues."),
    "issue_length": _texts("DURATION", "How far each of those issues reaches, so that they overlap."),
    "name_pattern": _texts("PATTERN", 'What names hold, like "{station}_{issue_time}.csv".'),
    "height": _texts("METRES", 'The height of the wind, or "station" for each one\'s own.'),
    "interpolation": _texts("METHOD", "bilinear (the default) or nearest."),
}


def with_reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the reader options in place of the command's last parameter, `**given`."""
    own = list(inspect.signature(command).parameters.values())[:-1]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _OPTIONS.items()
    ]
    command.__dict__["__signature__"] = inspect.Signature([*own, *shared])
    return command


def stations_of(given: Given, kinds: Sequence[str] = KINDS) -> dict[str, Any]:
    """Return the `[stations]` settings that --stations and --site give."""
    from windfix_core.ingest.readers.stations import read_sites, read_stations

    from_table = read_stations(given["stations"]) if given["stations"] else {}
    return from_table | read_sites(texts_for(given["site"], kinds))


def targets_of(given: Given) -> dict[str, Any]:
    """Return the settings that --target and --power-unit give."""
    from windfix_core.base.tables import TARGETS
    from windfix_core.base.units import parse_power_unit

    targets = given["target"] or []
    unit = given["power_unit"]
    if unknown := [name for name in targets if name not in TARGETS]:
        raise WindfixError(f'--target: there is no target "{unknown[0]}". Choose from {", ".join(TARGETS)}.')
    if unit and "power" not in targets:
        raise WindfixError("--power-unit is for power, which is no target. Add --target power.")
    try:
        power = {"power": {"unit": parse_power_unit(unit)}} if unit else {}
    except ValueError as error:
        raise WindfixError(f"--power-unit: {error}.") from None
    return {"targets": targets, **power} if targets else {}


def kind_of(text: str) -> str | None:
    """Return the kind of file that an option's value starts with, if any."""
    return next((kind for kind in KINDS if text.startswith(f"{kind}:")), None)


def texts_for(texts: Sequence[str] | None, kinds: Sequence[str]) -> list[str]:
    """Return an option's values that hold for these kinds of file, without the kind before them."""
    chosen = [text for text in texts or () if kind_of(text) in (None, *kinds)]
    return [text.partition(":")[2] if kind_of(text) else text for text in chosen]


def feed_of(path: str, kind: str, given: Given) -> "Feed":
    """Return the settings for reading a path, from the reader options that hold for its kind."""
    from pydantic import ValidationError

    from windfix_core.base.settings.feed import Feed
    from windfix_core.base.settings.file import cause_of

    options: dict[str, Any] = {"day_first": given["day_first"], "wide": given["wide"] or None}
    for name in given.keys() & Feed.model_fields.keys() - {"site", *options}:
        texts = texts_for(given[name], [kind])
        if texts and (kind == "forecasts" or not name.startswith("issue")):
            options[name] = texts if name in ("column", "missing") else texts[-1]
    try:
        return Feed(path=path, **options)
    except ValidationError as error:
        fault = error.errors()[0]
        place = f"--{fault['loc'][0]}".replace("_", "-") if fault["loc"] else "The options"
        raise WindfixError(f"{place}: {cause_of(fault)}.") from None
