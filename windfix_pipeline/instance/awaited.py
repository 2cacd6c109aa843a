"""The issue that the sensor is waiting for. The UI leaves it out until it comes or is overdue.

Dagster would show its partition as missing from the issue time on, and so a healthy chain as grey for hours.
Only the web server leaves it out. The daemon has every partition, so no run waits for a reload.
"""

import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from windfix_core.base.times import TICK, parse_time, to_key
from windfix_core.chain.calendar import Calendar
from windfix_core.project import Project
from windfix_pipeline.instance.state_files import read_state, write_state

# If the sensor has stopped, an issue may be on file that someone wants to launch by hand.
_HOLDS_SECONDS = 120


def note_awaited(project: Project, calendar: Calendar) -> None:
    """Note the first issue whose time has come, but neither its file nor its deadline, if there is one."""
    cycle = calendar.cycle
    in_time = cycle.at_or_after(calendar.now - project.settings.live.deadline + TICK)
    first = max(in_time, cycle.after(calendar.arrived[-1])) if calendar.arrived else None
    note = {"issue": to_key(first)} if first and first <= calendar.last else {}
    with suppress(OSError):  # A full disk must not hold back a forecast.
        if note == read_state(_file(project)):
            _file(project).touch()
        else:
            write_state(_file(project), note)


def awaited_issue(project: Project) -> datetime | None:
    """Return the issue that the sensor has lately been waiting for, if any."""
    with suppress(OSError):
        key = read_state(_file(project)).get("issue")
        if key and abs(time.time() - _file(project).stat().st_mtime) < _HOLDS_SECONDS:
            return parse_time(key)
    return None


def _file(project: Project) -> Path:
    return project.dagster_home / "awaited.json"
