"""The reader options, which `init` and `read` share."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from windfix_core.errors import WindfixError

if TYPE_CHECKING:
    from windfix_core.settings.feed import Feed

KINDS = ("forecasts", "observations")
Given = Mapping[str, Any]
"""The reader options' values, by name."""


def _texts(metavar: str, text: str) -> Any:
    return Annotated[list[str] | None, typer.Option(metavar=metavar, help=text)]


_OPTIONS = {
    "predictor": _texts("NAME", "A further column of the forecasts to learn from. Repeatable."),
    "stations": Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of stations' ids, coordinates and heights.")
    ],
    "site": _texts("ID,LAT,LON", "A station to read from grids. Repeatable."),
    "format": _texts("NAME", "Where the content does not show it, such as isd-lite."),
    "encoding": _texts("NAME", "Where it is guessed wrongly, such as gbk."),
    "sheet": _texts("NAME", "The one sheet of a workbook to read."),
    "timezone": _texts("ZONE", "Of times that carry none: Asia/Shanghai, +08:00. Default: UTC."),
    "unit": _texts("UNIT", 'm/s (the default), knots, km/h, mph, or tenths like "0.1 m/s".'),
    "missing": _texts("NUMBER", "A further code for a missing value. Repeatable."),
    "day_first": Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ],
    "column": _texts("ROLE=NAME", "The column for a role, such as speed=WS80. Repeatable."),
    "wide": Annotated[bool | None, typer.Option("--wide", help="Each station, or each lead, has a column.")],
    "station": _texts("ID", "The station of a file that has no column for it."),
    "issue_time": _texts("T", "The issue time of a file that has none."),
    "issue_every": _texts("DURATION", "Cut a series without issue times into issues."),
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


def stations_of(given: Given) -> dict[str, Any]:
    from windfix_core.readers.stations import read_sites, read_stations

    from_table = read_stations(given["stations"]) if given["stations"] else {}
    return from_table | read_sites(given["site"] or [])


def kind_of(text: str) -> str | None:
    return next((kind for kind in KINDS if text.startswith(f"{kind}:")), None)


def feed_of(path: str, kind: str, given: Given) -> "Feed":
    from pydantic import ValidationError

    from windfix_core.settings.feed import Feed
    from windfix_core.settings.file import cause_of

    options: dict[str, Any] = {"day_first": given["day_first"], "wide": given["wide"] or None}
    for name in given.keys() & Feed.model_fields.keys() - {"site", *options}:
        texts = [text.removeprefix(f"{kind}:") for text in given[name] or () if kind_of(text) in (None, kind)]
        if texts and (kind == "forecasts" or not name.startswith("issue")):
            options[name] = texts if name in ("column", "missing") else texts[-1]
    try:
        return Feed(path=path, **options)
    except ValidationError as error:
        fault = error.errors()[0]
        raise WindfixError(f"--{str(fault['loc'][0]).replace('_', '-')}: {cause_of(fault)}.") from None
