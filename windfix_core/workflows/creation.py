"""Making a new project from users' files."""

import os
from collections.abc import Mapping, Sequence, Set
from pathlib import Path
from typing import Any

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import UNNAMED_SOURCE
from windfix_core.base.settings.feed import Feed
from windfix_core.base.settings.file import SETTINGS_FILE, render_settings
from windfix_core.engine.store.files import write_atomically
from windfix_core.ingest.intake.file_pass import read_all
from windfix_core.project import LOCK_FILE
from windfix_core.workflows.places import about_downloads, with_copies
from windfix_core.workflows.surveying import survey_places, survey_project


def create_project(
    folder: Path,
    feeds: Mapping[str, Sequence[Feed]],
    *,
    primary: str | None,
    values: Mapping[str, Any],
    shared: Set[str] = frozenset(),
) -> list[str]:
    """Survey the files, write windfix.toml, and return what was found.

    `feeds` are the places of "forecasts" and of "observations", as seen from the current folder.
    `values` are further settings. `shared` are options that were given for both kinds at once.
    """
    folder = folder.expanduser().resolve()
    require_no_project(folder)
    own = {kind: [feed for feed in feeds[kind] if not feed.service] for kind in feeds}
    readable = {kind: with_copies(own[kind], folder, values) for kind in own}
    passes = {
        kind: read_all(kind, readable[kind], primary or UNNAMED_SOURCE, values)
        for kind in feeds
        if own[kind] or kind == "observations"
    }
    for kind, found in passes.items():
        for name in found.overruled & shared:
            raise WindfixError(
                f"--{name} goes against what the {kind} say of themselves.\n"
                f'Put the kind of file that it is for before its value: "forecasts:" or "observations:".'
            )
    places = {kind: [_section_for(feed, folder) for feed in feeds[kind]] for kind in feeds}
    if "forecasts" in passes:
        settings, remarks = survey_project(passes, primary, {**places, **values}, place="windfix init")
    else:
        settings, remarks = survey_places(passes["observations"], {**places, **values})
    remarks += about_downloads(settings, folder)
    write_atomically(folder / SETTINGS_FILE, render_settings(settings).encode())
    (folder / LOCK_FILE).touch()
    return remarks


def require_no_project(folder: Path) -> None:
    """Raise an error if a folder is a project."""
    if (folder / SETTINGS_FILE).exists():
        raise WindfixError(
            f"{folder} is already a project. Edit its {SETTINGS_FILE}, or choose another folder."
        )


def _section_for(feed: Feed, folder: Path) -> dict[str, Any]:
    path = feed.path if feed.is_fetched else _from_project(feed.path, folder)
    return {**feed.model_dump(mode="json", exclude_none=True), "path": path}


def _from_project(place: str, folder: Path) -> str:
    """Return a path for the settings. It is relative if it was given so, or lies in the project."""
    given = path = Path(place).expanduser()
    # The last part stays as it is: it may be a link that is pointed at each new file.
    path = path.parent.resolve() / path.name if path.name not in ("", "..") else path.resolve()
    is_relative = path.is_relative_to(folder) or (not given.is_absolute() and path.anchor == folder.anchor)
    return (Path(os.path.relpath(path, folder)) if is_relative else path).as_posix()
