"""A project made from simulated data."""

import logging
from datetime import UTC, datetime
from pathlib import Path

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.feed import Feed
from windfix_core.base.settings.file import SETTINGS_FILE
from windfix_core.base.times import DAY, midnight
from windfix_core.engine.store.files import write_atomically
from windfix_core.project import Project
from windfix_core.simulator import simulate
from windfix_core.workflows.creation import create_project

logger = logging.getLogger(__name__)

_DAYS = 45
_PLACES = {
    "SIM-buoy": (30.5, 123.3),
    "SIM-cape": (29.9, 122.4),
    "SIM-farm": (30.8, 122.3),
    "SIM-harbour": (30.1, 121.7),
}


def demo_project(folder: Path) -> Project:
    """Return the demo in this folder, which is made if it is not there."""
    if (folder / SETTINGS_FILE).exists():
        project = Project(folder)
        if not project.settings.simulated:
            raise WindfixError(f"{project.folder} is a project with real data. Give the demo another folder.")
        return project
    files = {kind: folder.resolve() / f"simulated_{kind}.parquet" for kind in ("forecasts", "observations")}
    if taken := [path for path in (*files.values(), folder / "store", folder / "dagster") if path.exists()]:
        raise WindfixError(f"{taken[0]} is in the way. Give the demo a new folder.")
    # It ends today, so that the UI's partitions are filled up to the newest.
    now = datetime.now(UTC)
    start = midnight(now) - (_DAYS - 1) * DAY
    # Only the sensors have gaps: one missing issue would turn every asset grey.
    forecasts, _ = simulate(start, days=_DAYS, gaps=False)
    _, observations = simulate(start, days=_DAYS)
    tables = {
        "forecasts": forecasts[forecasts.issue_time <= now],
        "observations": observations[observations.time <= now],
    }
    for kind, table in tables.items():
        write_atomically(files[kind], table.to_parquet(index=False))
    feeds = {kind: [Feed(path=str(file))] for kind, file in files.items()}
    stations = {name: {"latitude": north, "longitude": east} for name, (north, east) in _PLACES.items()}
    values = {"simulated": True, "warn_at": [10.8], "stations": stations}
    logger.info("\n".join(create_project(folder, feeds, primary=None, values=values)))
    return Project(folder)
