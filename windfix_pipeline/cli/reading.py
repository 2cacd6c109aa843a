"""The commands that read users' files, and their reader options."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from windfix_core.errors import WindfixError
from windfix_pipeline.cli.options import Folder, say

if TYPE_CHECKING:
    from windfix_core.settings.feed import Feed

_KINDS = ("forecasts", "observations")
_PLACE = "A file, a folder or a quoted glob. Repeatable."


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Texts = list[str] | None
Format = Annotated[Texts, _option("NAME", "Where the content does not show it, such as isd-lite.")]
Encoding = Annotated[Texts, _option("NAME", "Where it is guessed wrongly, such as gbk.")]
SheetName = Annotated[Texts, _option("NAME", "The one sheet of a workbook to read.")]
Timezone = Annotated[Texts, _option("ZONE", "Of times that carry none: Asia/Shanghai, +08:00. Default: UTC.")]
Unit = Annotated[Texts, _option("UNIT", 'm/s (the default), knots, km/h, mph, or tenths like "0.1 m/s".')]
Missing = Annotated[Texts, _option("NUMBER", "A further code for a missing value. Repeatable.")]
DayFirst = Annotated[bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2024.")]
Column = Annotated[Texts, _option("ROLE=NAME", "The column for a role, such as speed=WS80. Repeatable.")]
Wide = Annotated[bool, typer.Option("--wide", help="Each station, or each lead, has a column.")]
StationId = Annotated[Texts, _option("ID", "The station of a file that has no column for it.")]
IssueTime = Annotated[Texts, _option("T", "The issue time of a file that has none.")]
IssueEvery = Annotated[Texts, _option("DURATION", "Cut a series without issue times into issues.")]
NamePattern = Annotated[Texts, _option("PATTERN", 'What names hold, like "{station}_{issue_time}.csv".')]
Site = Annotated[Texts, _option("ID,LAT,LON", "A station to read from grids. Repeatable.")]
StationTable = Annotated[Path | None, _option("FILE", "A table of stations' ids, coordinates and heights.")]
Height = Annotated[Texts, _option("METRES", 'The height of the wind, or "station" for each one\'s own.')]
Interpolation = Annotated[Texts, _option("METHOD", "bilinear (the default) or nearest.")]
Predictor = Annotated[Texts, _option("NAME", "A further column of the forecasts to learn from. Repeatable.")]


def init(
    context: typer.Context,
    folder: Folder = Path(),
    *,
    forecasts: Annotated[list[str], _option("PATH", _PLACE)],
    observations: Annotated[list[str], _option("PATH", _PLACE)],
    primary: Annotated[str | None, _option("SOURCE", "The source to correct, if there are several.")] = None,
    observation_delay: Annotated[
        str, _option("DURATION", "An issue uses observations up to this long before it.")
    ] = "12h",
    warn_at: Annotated[list[float] | None, _option("M_S", "A speed to warn of. Repeatable.")] = None,
    predictor: Predictor = None,
    stations: StationTable = None,
    site: Site = None,
    format: Format = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    timezone: Timezone = None,
    unit: Unit = None,
    missing: Missing = None,
    day_first: DayFirst = None,
    column: Column = None,
    wide: Wide = False,
    wide_only: Annotated[
        Literal["forecasts", "observations"] | None, typer.Option(help="--wide, for one kind of file.")
    ] = None,
    station: StationId = None,
    issue_time: IssueTime = None,
    issue_every: IssueEvery = None,
    name_pattern: NamePattern = None,
    height: Height = None,
    interpolation: Interpolation = None,
) -> None:
    """Make a project: survey the files, say what they hold, and write windfix.toml.

    A reader option holds for both kinds of file. For one kind, put it first: --unit observations:knots.
    """
    from windfix_core.creation import create_project

    given = {"warn_at": warn_at, "predictors": predictor, "stations": _stations(stations, site)}
    values = {"observation_delay": observation_delay} | {
        name: value for name, value in given.items() if value
    }
    feeds = {
        kind: [_feed(path, kind, context.params | {"wide": wide or wide_only == kind}) for path in paths]
        for kind, paths in zip(_KINDS, (forecasts, observations), strict=True)
    }
    shared = {
        name
        for name in ("timezone", "unit")
        if any(_kind_of(text) is None for text in context.params[name] or ())
    }
    print("\n".join(create_project(folder, feeds, primary=primary, values=values, shared=shared)))
    print(f"Wrote {folder / 'windfix.toml'}. Next: windfix run {folder}")


def read(
    context: typer.Context,
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, or a folder.")],
    kind: Annotated[Literal["forecasts", "observations"], typer.Option(help="What the files hold.")],
    predictor: Predictor = None,
    stations: StationTable = None,
    site: Site = None,
    format: Format = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    timezone: Timezone = None,
    unit: Unit = None,
    missing: Missing = None,
    day_first: DayFirst = None,
    column: Column = None,
    wide: Wide = False,
    station: StationId = None,
    issue_time: IssueTime = None,
    issue_every: IssueEvery = None,
    name_pattern: NamePattern = None,
    height: Height = None,
    interpolation: Interpolation = None,
) -> None:
    """Print files as windfix understands them, as tidy CSV. How they were read goes to standard error.

    Each reader option is also a key of [[forecasts]] and [[observations]] in windfix.toml.
    """
    from windfix_core.creation import UNNAMED_SOURCE, read_all
    from windfix_core.export.writers import as_csv
    from windfix_core.readers.table.values import MAX_SPEED

    feeds = [_feed(file, kind, context.params) for file in files]
    values = {"predictors": predictor or (), "stations": _stations(stations, site)}
    intake = read_all(kind, feeds, UNNAMED_SOURCE, values)
    table = intake.rows.table()
    for remark in intake.remarks() + intake.rows.duplicates():
        say(remark)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(encoding=None if sys.stdout.isatty() else "utf-8")
    sys.stdout.write(as_csv(table[table.speed.between(0, MAX_SPEED)]))


def _stations(table: Path | None, sites: Texts) -> dict[str, Any]:
    from windfix_core.readers.stations import read_sites, read_stations

    return (read_stations(table) if table else {}) | read_sites(sites or [])


def _kind_of(text: str) -> str | None:
    return next((kind for kind in _KINDS if text.startswith(f"{kind}:")), None)


def _feed(path: str, kind: str, given: Mapping[str, Any]) -> "Feed":
    from pydantic import ValidationError

    from windfix_core.settings.feed import Feed
    from windfix_core.settings.file import cause_of

    options: dict[str, Any] = {"day_first": given["day_first"], "wide": given["wide"] or None}
    for name in given.keys() & Feed.model_fields.keys() - {"site", *options}:
        texts = [
            text.removeprefix(f"{kind}:") for text in given[name] or () if _kind_of(text) in (None, kind)
        ]
        if texts and (kind == "forecasts" or not name.startswith("issue")):
            options[name] = texts if name in ("column", "missing") else texts[-1]
    try:
        return Feed(path=path, **options)
    except ValidationError as error:
        fault = error.errors()[0]
        raise WindfixError(f"--{str(fault['loc'][0]).replace('_', '-')}: {cause_of(fault)}.") from None
