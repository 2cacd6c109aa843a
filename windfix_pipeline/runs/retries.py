"""Which work the sensor or the schedule has asked for, so that it is asked for once."""

import time
from pathlib import Path

from windfix_core.project import Project
from windfix_pipeline.instance.state_files import read_state, write_state

# Work that is still due after this long has failed, and is tried again.
RETRY_SECONDS = 300


def claim(project: Project, work: str) -> bool:
    """Return whether the caller, who holds the project's lock, should ask for this work."""
    last = read_state(_file(project))
    if last.get("work") == work and abs(time.time() - last["time"]) < RETRY_SECONDS:
        return False
    write_state(_file(project), {"work": work, "time": time.time()})
    return True


def release(project: Project) -> None:
    """Let the last work be asked for again at once."""
    _file(project).unlink(missing_ok=True)


def _file(project: Project) -> Path:
    return project.dagster_home / "claim.json"
