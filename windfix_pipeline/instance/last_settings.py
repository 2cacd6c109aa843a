"""The last settings that loaded. They keep the UI and the alerts up, but nothing runs on them."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.file import SETTINGS_FILE, load_settings
from windfix_core.engine.store.files import write_atomically
from windfix_core.project import Project


class Opened(NamedTuple):
    project: Project
    problem: str = ""
    """Why its own settings do not load."""


def open_or_recall(folder: str | Path) -> Opened:
    """Return the project with its own settings, or else with the last that loaded."""
    try:
        project = Project(folder)
    except WindfixError as error:
        try:
            settings = load_settings(Path(folder).expanduser() / "dagster")
        except WindfixError:
            raise error from None
        return Opened(Project(folder, settings=settings), str(error))
    own = project.folder / SETTINGS_FILE
    copy = project.dagster_home / SETTINGS_FILE
    with suppress(OSError):
        if project.dagster_home.exists() and not (copy.exists() and copy.read_bytes() == own.read_bytes()):
            write_atomically(copy, own.read_bytes())
            copy.chmod(own.stat().st_mode)  # It may hold the webhook's secret.
    return Opened(project)
