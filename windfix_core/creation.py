"""Making a new project from users' files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from windfix_core.chain.intake import Reader
from windfix_core.errors import WindfixError
from windfix_core.project import LOCK_FILE
from windfix_core.readers.survey import choose_primary, describe, infer_cycle, match_stations
from windfix_core.settings.file import FILE_NAME, render_settings, validate_settings
from windfix_core.store.files import write_atomically

_UNNAMED_SOURCE = "forecast"


def create_project(
    folder: Path, paths: Mapping[str, list[str]], *, primary: str | None, values: Mapping[str, Any]
) -> list[str]:
    """Survey the files, write windfix.toml, and return what was found.

    `paths` lists the places of "forecasts" and of "observations", as seen from the current folder.
    `values` are further settings.
    """
    folder, here = folder.expanduser().resolve(), Path.cwd()
    if (folder / FILE_NAME).exists():
        raise WindfixError(f"{folder} is already a project. Edit its {FILE_NAME}, or choose another folder.")
    tables, remarks = {}, []
    for kind, places in paths.items():
        arrivals = Reader(kind, primary or _UNNAMED_SOURCE, here).read(places, seen={})
        arrivals.require_rows(kind, places)
        tables[kind] = arrivals.table
        remarks += arrivals.remarks
    forecasts, observations = tables["forecasts"], tables["observations"]
    primary = choose_primary(set(forecasts.source.unique()), primary)
    own = forecasts[forecasts.source == primary]
    remarks += match_stations(set(own.station.unique()), set(observations.station.unique()))

    feeds = {kind: [{"path": _from_project(place, folder)} for place in paths[kind]] for kind in paths}
    settings = validate_settings(
        {"primary": primary, "issues": infer_cycle(own), **feeds, **values}, place="windfix init"
    )
    write_atomically(folder / FILE_NAME, render_settings(settings).encode())
    (folder / LOCK_FILE).touch()
    return [*describe(forecasts, observations, primary), *remarks]


def _from_project(place: str, folder: Path) -> str:
    """Relative where it is inside the project, so that the project can be moved."""
    path = Path(place).expanduser()
    # The last part stays as it is: it may be a link that is pointed at each new file.
    path = path.parent.resolve() / path.name if path.name not in ("", "..") else path.resolve()
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
