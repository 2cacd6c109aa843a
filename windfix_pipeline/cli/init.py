"""`windfix init`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from windfix_core.base.errors import WindfixError
from windfix_core.base.secrecy import without_secrets
from windfix_pipeline.cli.options import Folder
from windfix_pipeline.cli.place_options import (
    Airports,
    Buoys,
    History,
    Models,
    PlaceOptions,
    Places,
    Service,
    Urls,
)
from windfix_pipeline.cli.reader_options import (
    KINDS,
    feed_of,
    kind_of,
    stations_of,
    targets_of,
    texts_for,
    with_reader_options,
)

_PATH_HELP = "A file, a folder, a quoted glob or a URL. Repeatable."


@with_reader_options
def init(
    folder: Folder = Path(),
    *,
    forecasts: Annotated[
        list[str] | None, typer.Option(metavar="PATH", help=_PATH_HELP, show_default="they are fetched")
    ] = None,
    observations: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH", help=_PATH_HELP, show_default="DIR/observations, for those to come"),
    ] = None,
    airport: Airports = None,
    buoy: Buoys = None,
    place: Places = None,
    service: Service = None,
    model: Models = None,
    history: History = None,
    url: Urls = None,
    primary: Annotated[
        str | None, typer.Option(metavar="SOURCE", help="The source to correct, if there are several.")
    ] = None,
    observation_delay: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="An issue uses observations up to this long before it.",
            show_default="12h, or what suits the services",
        ),
    ] = None,
    warn_at: Annotated[
        list[float] | None, typer.Option(metavar="M_S", help="A speed to warn of. Repeatable.")
    ] = None,
    warn_gust_at: Annotated[
        list[float] | None, typer.Option(metavar="M_S", help="A gust to warn of. Repeatable.")
    ] = None,
    quantiles: Annotated[
        int | None, typer.Option(min=1, max=99, metavar="N", help="Evenly spaced.", show_default="9")
    ] = None,
    update_every: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Update the next hours this often, such as 1h.")
    ] = None,
    alias: Annotated[
        list[str] | None, typer.Option(metavar="OTHER=ID", help="Another id of a station. Repeatable.")
    ] = None,
    language: Annotated[
        Literal["en", "zh"] | None, typer.Option(help="Of the board, the report and the messages.")
    ] = None,
    wide_only: Annotated[
        Literal["forecasts", "observations"] | None, typer.Option(help="--wide, for one kind of file.")
    ] = None,
    **given: Any,
) -> None:
    """Make a project from your files, or from places whose data is fetched, and write windfix.toml.

    A reader option holds for both kinds of file. For one kind, put it first: --unit observations:knots.
    """
    from windfix_core.ingest.readers.stations import read_sites
    from windfix_core.workflows.creation import create_project, require_no_project

    require_no_project(folder.expanduser().resolve())
    stations = stations_of(given) | read_sites(place or (), "--place")
    for text in alias or ():
        other, _, name = (part.strip() for part in text.rpartition("="))
        if not (other and name):
            raise WindfixError(f'--alias "{text}" is not OTHER=ID. Write it like --alias 022105=22105.')
        stations.setdefault(name, {}).setdefault("aliases", []).append(other)
    are_observations_to_come = not observations and (bool(place) or not (airport or buoy))
    if are_observations_to_come:
        observations = [str(folder / "observations")]
    predictors = texts_for(given["predictor"], KINDS)
    updates = {"every": update_every} if update_every else {}
    optional: dict[str, Any] = {
        "warn_at": warn_at,
        "updates": updates,
        "predictors": predictors,
        "stations": stations,
    }
    optional |= {"quantiles": quantiles, "gust": warn_gust_at and {"warn_at": warn_gust_at}}
    optional |= targets_of(given)
    optional["observation_delay"] = observation_delay
    values = {name: value for name, value in optional.items() if value}
    feeds = {
        kind: [
            feed_of(path, kind, given | {"wide": given["wide"] or wide_only == kind}) for path in paths or ()
        ]
        for kind, paths in zip(KINDS, (forecasts, observations), strict=True)
    }
    if language:
        values["display"] = {"language": language}
    heights = texts_for(given["height"], ["forecasts"])
    places = PlaceOptions(airport or (), buoy or (), service, model or (), history, url or (), heights)
    feeds, values = places.apply(feeds, values, primary)
    values.setdefault("observation_delay", "12h")
    if are_observations_to_come:
        (folder / "observations").mkdir(parents=True, exist_ok=True)
    shared = {
        name for name in ("timezone", "unit") if any(kind_of(text) is None for text in given[name] or ())
    }
    remarks = create_project(folder, feeds, primary=primary, values=values, shared=shared)
    print(without_secrets("\n".join(remarks)))
    print(f"Wrote {folder / 'windfix.toml'}. Next: windfix run {folder}")
