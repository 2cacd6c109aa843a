"""The tables that other programs can ask the board's server for. Times are in UTC, and speeds in m/s."""

import json
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from windfix_core.base import names
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.base.times import to_iso
from windfix_core.methods.updates.stored import newest_rows
from windfix_core.products.export import as_exported
from windfix_core.products.health.state import Health
from windfix_core.products.outlook.questions import ByPeriod
from windfix_core.products.outlook.windows import window_table
from windfix_core.products.privacy import for_the_public
from windfix_core.products.warnings.spells import Spell
from windfix_core.products.writers import as_csv, as_json
from windfix_core.project import Project
from windfix_pipeline.runs.status import shown_warnings, status_of

FORMATS = {"json": "application/json", "csv": "text/csv; charset=utf-8"}


class NotThere(WindfixError):
    """What is asked for does not exist, or not yet."""


class TableRequest:
    """One request, about some stations or about all."""

    def __init__(self, project: Project, stations: Sequence[str]) -> None:
        self._project = project
        self._settings = project.settings
        self._stations = stations

    def answer(self, name: str, form: str) -> str:
        """Return one of the `TABLES` in one of the `FORMATS`."""
        self._require_stations()
        if name == "status" and form == "json":
            return json.dumps(self._status, ensure_ascii=False)
        rows = TABLES[name].make(self)
        if self._stations and "station" in rows:
            rows = rows[rows["station"].isin(self._stations)]
        if form == "csv":
            return as_csv(rows)
        return json.dumps(self._heading() | {"rows": json.loads(as_json(rows))}, ensure_ascii=False)

    def forecast(self) -> pd.DataFrame:
        """Return the newest issue, with the warnings in force."""
        warnings = self._corrected.warnings
        return as_exported(warnings.marked(warnings.newest.forecast), self._settings)

    def update(self) -> pd.DataFrame:
        """Return the newest update, with the warnings in force."""
        health = self._corrected
        if not health.warnings.update_time:
            raise NotThere("There is no update yet." if self._settings.updates.every else "Updates are off.")
        return as_exported(health.warnings.marked(newest_rows(health.store[names.UPDATES])), self._settings)

    def periods(self) -> pd.DataFrame:
        """Return the peak and the mean of each of the project's periods."""
        scenarios = self._corrected.warnings.scenarios
        return as_exported(ByPeriod(self._settings.periods)(scenarios, self._stations), self._settings)

    def windows(self) -> pd.DataFrame:
        """Return the work windows."""
        if not self._settings.windows:
            raise NotThere("No activity is set under [[windows]].")
        return as_exported(window_table(self._corrected.warnings.scenarios, self._stations), self._settings)

    def warnings(self) -> pd.DataFrame:
        """Return the warnings, as `windfix status` lists them."""
        columns = [*(each.name for each in fields(Spell)), "is_over", "text"]
        return pd.DataFrame(shown_warnings(self._corrected), columns=columns)

    def checks(self) -> pd.DataFrame:
        """Return the outcome of each check."""
        return pd.DataFrame(self._status["checks"])

    @cached_property
    def _health(self) -> Health:
        return Health(self._project.open_chain())

    @property
    def _corrected(self) -> Health:
        """The same, if there is a forecast. Else this raises, as an empty table would look like a calm."""
        if not self._health.warnings.issue_time:
            raise NotThere("There is no forecast yet.")
        return self._health

    @cached_property
    def _status(self) -> dict[str, Any]:
        status = status_of(Project(self._project.folder))  # Broken settings are an error here.
        for name in ("warnings", "doubts") if self._stations else ():
            status[name] = [each for each in status[name] if each["station"] in (None, *self._stations)]
        for check in status["checks"]:
            check["message"] = for_the_public(check["message"], self._project)
        status["passed_over"] = [for_the_public(text, self._project) for text in status["passed_over"]]
        return status

    def _heading(self) -> dict[str, Any]:
        warnings = self._corrected.warnings
        assert warnings.issue_time
        next_due = self._health.calendar.deadline(self._settings.issues.after(warnings.issue_time))
        return {
            "issue_time": to_iso(warnings.issue_time),
            "update_time": warnings.update_time and to_iso(warnings.update_time),
            "is_old": self._health.calendar.now > next_due,
            "simulated": self._settings.simulated,
        }

    def _require_stations(self) -> None:
        if not self._stations:
            return
        warnings = self._corrected.warnings
        known = {*warnings.newest.forecast["station"].unique(), *self._settings.areas}
        if unknown := set(self._stations) - known:
            unknown -= {spell.station for spell in warnings.spells}
        if unknown:
            raise NotThere(f"The newest issue has no forecast for station {listed(sorted(unknown))}.")


class Served(NamedTuple):
    make: Callable[[TableRequest], pd.DataFrame]
    summary: str


TABLES = {
    "forecast": Served(TableRequest.forecast, "The newest issue, with the warnings in force."),
    "update": Served(TableRequest.update, "The newest update, with the warnings in force."),
    "periods": Served(
        TableRequest.periods, "Each period's peak and mean, and its chance of reaching each limit."
    ),
    "windows": Served(TableRequest.windows, "The chance of each work window, for each start time."),
    "warnings": Served(TableRequest.warnings, "The wind warnings in force."),
    "status": Served(TableRequest.checks, "What `windfix status --json` prints. As CSV, only the checks."),
}
