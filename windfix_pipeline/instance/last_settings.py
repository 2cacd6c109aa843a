"""The last settings that could be used. They keep the UI and the alerts up, but nothing runs on them."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.file import SETTINGS_FILE, load_settings
from windfix_core.engine.store.files import write_atomically
from windfix_core.products.health.checks import require_known_checks
from windfix_core.products.health.state import Health
from windfix_core.project import Project


class Opened(NamedTuple):
    project: Project
    problem: str = ""
    """Why its own settings cannot be used."""


def open_or_recall(folder: str | Path) -> Opened:
    """Return the project with its own settings, or else with the last that could be used."""
    try:
        project = Project(folder)
        require_usable(project)
    except WindfixError as error:
        try:
            settings = load_settings(Path(folder).expanduser() / "dagster")
        except WindfixError:
            settings = None  # Its own may still load, and so show what is wrong with them.
        return Opened(Project(folder, settings=settings), str(error))
    keep_settings(project)
    return Opened(project)


def require_usable(project: Project) -> None:
    """Raise an error for settings that load, but with which no run may start."""
    require_known_checks(project.settings)
    with suppress(OSError):  # A server that is down is no fault of the settings.
        project.require_own_folders()


def keep_settings(project: Project) -> None:
    """Keep a copy of a project's settings, which have been found usable."""
    own = project.folder / SETTINGS_FILE
    copy = project.dagster_home / SETTINGS_FILE
    with suppress(OSError, WindfixError):
        content = own.read_bytes()
        is_new = not (copy.exists() and copy.read_bytes() == content)
        # The file may have been edited since the project was opened.
        if project.dagster_home.exists() and is_new and load_settings(project.folder) == project.settings:
            write_atomically(copy, content)
            copy.chmod(own.stat().st_mode)  # It may hold the webhook's secret.


def current_health(project: Project) -> Health:
    """Return how a project is doing, and whether its windfix.toml can be used as it now is."""
    problem = ""
    try:
        require_usable(Project(project.folder))
    except WindfixError as error:
        problem = str(error)
    return Health(project.open_chain(), settings_problem=problem)
