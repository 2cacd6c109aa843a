"""What the chain's stages share. Each is made for one target, and may compute one group at a time."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pyarrow as pa

from windfix_core.chain.calendar import Calendar
from windfix_core.chain.workload import issue_rows
from windfix_core.engine.stage import Stage
from windfix_core.engine.store.partitions import Partitions, Record
from windfix_core.engine.view import View


@dataclass(frozen=True)
class Asset:
    """How a stage shows in Dagster's UI."""

    step: str
    description: str


class TargetStage(Stage):
    """By default it has a partition for each issue, and sees the observations up to that issue's cutoff."""

    asset: Asset | None = None
    """None for a table that is only built on the way to an asset."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar
        self.anchors = calendar.anchors
        self.target = calendar.target
        self.settings = calendar.settings

    def own(self, name: str) -> str:
        """Return the name of its target's table of some kind."""
        return self.target.table(name)

    def keys(self) -> list[datetime]:
        return self.calendar.issues

    def cutoff(self, key: datetime) -> datetime | None:
        return self.settings.cutoff(key)

    def work(self, key: datetime) -> int:
        return issue_rows(self.calendar, key)


class IssuedStage(TargetStage):
    """Its partitions are records of what was issued. Each stands until its primary forecast is revised."""

    def stands(self, key: datetime, record: Record) -> bool:
        return record.facts["source_digest"] == self.calendar.source_digest(key, record.facts["source"])

    def settings_used(self, key: datetime) -> Any:
        return self._primary_forecast(key)

    def facts_to_store(self, key: datetime, rows: pa.Table, stored: Partitions) -> dict[str, Any]:
        return self._primary_forecast(key)

    def _primary_forecast(self, key: datetime) -> dict[str, Any]:
        source = self.settings.primary
        return {"source": source, "source_digest": self.calendar.source_digest(key, source)}


def groups_in_issue(view: View, table: str) -> list[View]:
    """Return a view of each group that has rows in the issue's own partition of a table."""
    return view.each_group(where=lambda group: group.count(table, issue=view.issue_time) > 0)
