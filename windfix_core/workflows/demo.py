"""A project made from simulated data."""

import logging
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import tomlkit

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.feed import Feed
from windfix_core.base.settings.file import SETTINGS_FILE
from windfix_core.base.times import DAY, HOUR, midnight
from windfix_core.engine.store.files import write_atomically
from windfix_core.project import Project
from windfix_core.simulator import simulate
from windfix_core.workflows.creation import create_project

logger = logging.getLogger(__name__)

_DAYS = 18
# This weather has an earlier storm, so the coming gale is within what the models have learned from.
_SEED = 16
# The newest issue is under 12 hours old, and reaches 36 hours ahead.
_GALE_AHEAD = 16 * HOUR
_TIME_COLUMNS = {"forecasts": "issue_time", "observations": "time"}
_SETTINGS = {
    "simulated": True,
    "warn_at": [10.8],
    "stations": {
        "SIM-buoy": {"latitude": 30.5, "longitude": 123.3},
        "SIM-cape": {"latitude": 29.9, "longitude": 122.4},
        "SIM-farm": {"latitude": 30.8, "longitude": 122.3},
        "SIM-harbour": {"latitude": 30.1, "longitude": 121.7},
    },
    "windows": [{"activity": "crane", "duration": "6h", "speed": 10, "stations": ["SIM-harbour"]}],
}


def demo_project(folder: Path, language: str | None = None) -> Project:
    """Return the demo in this folder. It is made if it is not there, and else brought up to today."""
    files = {kind: folder.resolve() / f"simulated_{kind}.parquet" for kind in _TIME_COLUMNS}
    if (folder / SETTINGS_FILE).exists():
        if not Project(folder).settings.simulated:
            raise WindfixError(
                f"{folder.resolve()} is a project with real data. Give the demo another folder."
            )
        if _add_new_rows(files):
            # The new weather does not go on from the old, which quality control would take for a broken feed.
            _set(folder, "believe", [{"kind": "forecasts"}, {"kind": "observations"}])
    else:
        _create(folder, files)
    if language:
        _set(folder, "language", language, section="display")
    return Project(folder)


def demo_tables(now: datetime) -> dict[str, pd.DataFrame]:
    """Return forecasts and observations up to a time, with a gale on its way."""
    start = midnight(now) - (_DAYS - 1) * DAY
    # Only the sensors have gaps: one missing issue would turn every asset grey.
    forecasts, _ = simulate(start, days=_DAYS, gaps=False, gale_at=now + _GALE_AHEAD, seed=_SEED)
    _, observations = simulate(start, days=_DAYS, gale_at=now + _GALE_AHEAD, seed=_SEED)
    return {
        "forecasts": forecasts[forecasts.issue_time <= now],
        "observations": observations[observations.time <= now],
    }


def _create(folder: Path, files: dict[str, Path]) -> None:
    if taken := [path for path in (*files.values(), folder / "store", folder / "dagster") if path.exists()]:
        raise WindfixError(f"{taken[0]} is in the way. Give the demo a new folder.")
    for kind, table in demo_tables(datetime.now(UTC)).items():
        write_atomically(files[kind], table.to_parquet(index=False))
    feeds = {kind: [Feed(path=str(file))] for kind, file in files.items()}
    logger.info("\n".join(create_project(folder, feeds, primary=None, values=_SETTINGS)))


def _add_new_rows(files: dict[str, Path]) -> bool:
    """Go on from an earlier day's demo, and return whether it lacked an issue."""
    if not all(file.exists() for file in files.values()):
        return False
    for kind, table in demo_tables(datetime.now(UTC)).items():
        old = pd.read_parquet(files[kind])
        new = table[table[_TIME_COLUMNS[kind]] > old[_TIME_COLUMNS[kind]].max()]
        if new.empty and kind == "forecasts":
            return False
        write_atomically(files[kind], pd.concat([old, new]).to_parquet(index=False))
    return True


def _set(folder: Path, name: str, value: object, *, section: str | None = None) -> None:
    document = tomlkit.parse((folder / SETTINGS_FILE).read_text(encoding="utf-8"))
    table = document.setdefault(section, {}) if section else document
    table[name] = value
    write_atomically(folder / SETTINGS_FILE, tomlkit.dumps(document).encode())
