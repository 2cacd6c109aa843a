"""Cutting the work that is due into Dagster runs, each for a range of partitions and a set of assets."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from windfix_core.base import names
from windfix_core.base.times import DAY, HOUR, Span, keys_in, parse_time, to_key
from windfix_core.chain.building import Chain
from windfix_core.chain.calendar import Calendar
from windfix_core.engine.table import Keys, Refresh
from windfix_core.products.delivery import Outbox
from windfix_core.project import Project
from windfix_pipeline.instance.names import AHEAD_TAG, CHUNK, REDO_TAG
from windfix_pipeline.instance.reported import ReportedPartitions

# Dagster shows every partition of a run as materialized, so a run ends at a missing issue. But each run costs
# seconds: where that would add more than so many runs, they reach across gaps of up to so many issues.
_MOST_EXTRA_RUNS = 12
_BRIDGE = 8
_FOLLOW_READINGS = {names.OBSERVATIONS, names.DOUBTS, names.LABELS, names.VERIFICATION, names.UPDATES}
_LONGEST_UNTOLD = 6 * HOUR
_FIRST_TAG = "dagster/asset_partition_range_start"
_LAST_TAG = "dagster/asset_partition_range_end"


@dataclass
class PlannedRun:
    span: Span
    assets: frozenset[str]
    redo: bool
    ahead: datetime | None = None
    """The last issue of the next runs, if only gaps part them from it. Their work is spread together."""

    def tags(self) -> dict[str, str]:
        """Return the tags that tell a run its range, and whether it is a redo."""
        return {
            _FIRST_TAG: to_key(self.span.first),
            _LAST_TAG: to_key(self.span.last),
            REDO_TAG: str(self.redo).lower(),
            **({AHEAD_TAG: to_key(self.ahead)} if self.ahead else {}),
        }


def span_of(tags: Mapping[str, str]) -> Span | None:
    """Return a run's partitions, if it has any."""
    first, last = (tags.get(tag) or tags.get("dagster/partition") for tag in (_FIRST_TAG, _LAST_TAG))
    return Span(parse_time(first), parse_time(last)) if first and last else None


def is_redo(tags: Mapping[str, str]) -> bool:
    """Return whether a run is a redo.

    Issued forecasts are rewritten only on request: by --redo, or by a person in the UI.
    """
    if REDO_TAG in tags:
        return tags[REDO_TAG] == "true"
    return "dagster/backfill" in tags or "dagster/from_ui" in tags


def due_for_runs(project: Project, chain: Chain, asked: Keys, *, redo: bool) -> Keys:
    """Return each asset's partitions that must be computed or delivered, or that Dagster has not heard of."""
    reported = ReportedPartitions(project, chain.store)
    plan = chain.plan(asked, redo=redo)
    due = {}
    for name in chain.assets:
        keys = set(plan[name])
        wanted = set(asked.get(name, ()))
        if chain.stages[name].table.refresh is Refresh.WHEN_NEEDED:
            # The step that needs a stale one refreshes it.
            keys -= chain.store[name].records.keys() - (wanted if redo else set())
        if name in asked:
            keys.update(reported.lacking(name, chain.keys[name]))
        if name == names.CORRECTED:
            keys |= wanted.intersection(Outbox(project, chain).pending())
        due[name] = sorted(key for key in keys if key <= chain.calendar.last)
    # An issue without observations shows that in the UI, and needs no run of its own.
    for calendar in chain.calendars.values():
        name = calendar.target.table(names.OBSERVATIONS)
        unobserved = set(due[names.CORRECTED]) - set(chain.keys[name])
        due[name] = sorted(unobserved.union(due[name]))
    return due


def needs_no_run(project: Project, chain: Chain, due: Keys) -> bool:
    """Return whether all that is due follows from the newest readings, in a project with updates.

    A run for each reading would bury the UI. Dagster hears of this work with the next run.
    """
    calendar = chain.calendar
    updates = chain.store[names.UPDATES].records
    if not (project.settings.updates.every and calendar.issues):
        return False
    following = {each.target.table(name) for each in chain.calendars.values() for name in _FOLLOW_READINGS}
    follows_readings = all(name in following for name in due if due[name])
    oldest = min((key for keys in due.values() for key in keys), default=calendar.issues[-1])
    is_recent = max(calendar.last_valid_time(oldest), oldest + DAY) >= calendar.issues[-1] - DAY
    is_begun = updates.keys() >= set(due[names.UPDATES])
    is_reported_lately = ReportedPartitions(project, chain.store).age() < _LONGEST_UNTOLD
    return follows_readings and is_recent and is_begun and is_reported_lately


def plan_runs(due: Keys, calendar: Calendar, *, redo: Span | None) -> list[PlannedRun]:
    """Return runs that cover all that is due. Only those inside `redo` may rewrite anything.

    Those that issue forecasts go first, as people wait for them. Otherwise the oldest does.
    """
    assets_at: dict[datetime, set[str]] = defaultdict(set)
    for name, keys in due.items():
        for key in keys:
            assets_at[key].add(name)
    runs = _group({key: assets_at[key] for key in calendar.issues if key in assets_at}, calendar, redo)
    for run in runs:
        for key in calendar.cycle.within(run.span):
            assets_at[key] -= run.assets
    # What is left is input data for times without an issue.
    runs = _group({key: left for key, left in assets_at.items() if left}, calendar, redo) + runs
    return sorted(runs, key=lambda run: names.CORRECTED not in run.assets)


def _group(assets_at: Mapping[datetime, set[str]], calendar: Calendar, redo: Span | None) -> list[PlannedRun]:
    exact, bridged = (_cut(assets_at, calendar, redo, bridge) for bridge in (0, _BRIDGE))
    if len(exact) - len(bridged) > _MOST_EXTRA_RUNS:
        return bridged
    for run in exact:
        last = max(each.span.last for each in bridged if each.span.first <= run.span.first)
        run.ahead = last if last > run.span.last else None
    return exact


def _cut(
    assets_at: Mapping[datetime, set[str]], calendar: Calendar, redo: Span | None, bridge: int
) -> list[PlannedRun]:
    runs: list[PlannedRun] = []
    size = 0
    for key in sorted(assets_at):
        new = PlannedRun(Span(key, key), frozenset(assets_at[key]), redo is not None and key in redo)
        if runs and (runs[-1].assets, runs[-1].redo) == (new.assets, new.redo):
            between = Span(calendar.cycle.after(runs[-1].span.last), calendar.cycle.before(key))
            gap = sum(1 for _ in calendar.cycle.within(between))
            if gap <= bridge and size + gap < CHUNK and not keys_in(calendar.issues, between):
                runs[-1].span = Span(runs[-1].span.first, key)
                size += gap + 1
                continue
        runs.append(new)
        size = 1
    return runs
