"""One new issue of a large hourly network that has a month of history.

    python hourly.py WORK GROUPS       each group has 200 stations; `windfix` must be on PATH

Backfilling such a network takes many hours. So one group is backfilled, in WORK/one, and the large network's
history is made of copies of it. The new issues are then computed for real, by `windfix run`. With 50
groups it needs about 35 GB of disk.
"""

import sys
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import pandas as pd
from speed import create, watched

from windfix_core.base import names
from windfix_core.base.times import DAY, HOUR, Span
from windfix_core.chain.building import Chain
from windfix_core.engine.joining import compute_each
from windfix_core.engine.stage import Result
from windfix_core.engine.store.models import read_model
from windfix_core.project import Project
from windfix_core.simulator import simulate

START = datetime(2024, 3, 1, tzinfo=UTC)
LAST = START + 30 * DAY
"""The newest issue of the history."""
COMPUTED = {names.RAW, names.OBSERVATIONS, names.CORRECTED, names.DEPENDENCE}
"""These tables are not copied, as they are cheap or join the groups."""


def is_still_read(name, key):
    """Return whether a new issue that trains no model may read a partition.

    Any other gets only one group, or the history would fill the disk.
    """
    if name in (names.PAIRS, names.DOUBTS):
        return True
    return key >= LAST - (4 if name in (names.FUSED, names.VERIFICATION) else 7) * DAY


def copies(table, groups):
    """Return a table's rows once for each group, with the group's number before each station's id."""
    parts = [table.assign(station=f"{group:03}-" + table.station) for group in groups]
    return pd.concat(parts, ignore_index=True)


class CopyingChain(Chain):
    """It takes each group's results from the store of the one group that has been backfilled."""

    def __init__(self, project, original):
        super().__init__(project.settings, project.open_store())
        self.original = original

    def _compute(self, stage, key):
        if stage.name in COMPUTED or key not in self.original[stage.name].records:
            return super()._compute(stage, key)
        views = stage.scopes(self.view(stage, key))
        return compute_each(views, partial(self._copy, stage), stage.joined_by())

    def _copy(self, stage, view):
        key = view.issue_time
        stored = self.original[stage.name]
        if stage.table.holds_models:
            new_start = f'"{view.group or 0:03}-SIM'.encode()
            files = {name: each.replace(b'"SIM', new_start) for name, each in read_model(stored, key).items()}
            return Result(model=files, notes=stored.notes(key))
        rows = stored.frame(key)
        if "station" in rows:
            groups = range(len(self.groups.names)) if view.group is None else [view.group]
            rows = copies(rows, groups if is_still_read(stage.name, key) else groups[:1])
        return Result(rows, stored.notes(key))


def backfill(chain):
    chain.build(chain.partitions_in(Span()))


def main(work, count):
    forecasts, observations = simulate(START, days=31, stations=200, cycle=HOUR, leads=range(73), gaps=False)
    if not (work / "one").exists():
        backfill(Project(create(work / "one", forecasts, observations, "--warn-at", 12)).take_in().chain)
    groups = range(count)

    def between(first, last):
        """Return all groups' issues after `first` and up to `last`, and the readings of that time."""
        issues = forecasts[forecasts.issue_time.between(first, last, "right")]
        readings = observations[observations.time.between(first, last, "right")]
        return copies(issues, groups), copies(readings, groups)

    def arrive(first, last):
        for kind, table in zip(("forecasts", "observations"), between(first, last), strict=True):
            table.to_parquet(folder / kind / f"{last:%Y%m%d%H}.parquet", index=False)

    folder = work / f"groups{count}"
    if not folder.exists():
        create(folder, *between(START - HOUR, START + DAY), "--warn-at", 12)
        settings = folder / "windfix.toml"
        only_new = f"[delivery]\nstart = {LAST.isoformat()}\n"
        settings.write_text(settings.read_text().replace("[delivery]\n", only_new))
        for day in pd.date_range(START + 2 * DAY, LAST):
            arrive(day - DAY, day)
            Project(folder).take_in()
        backfill(CopyingChain(Project(folder), Project(work / "one").open_store()))
        watched(folder)  # Dagster is told of the history, and it is delivered.
    newest = Project(folder).open_chain().calendar.issues[-1]
    arrive(newest, newest + HOUR)
    watched(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), int(sys.argv[2]))
