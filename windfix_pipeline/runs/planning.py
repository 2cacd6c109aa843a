"""Cutting the work that is due into Dagster runs, each for a range of partitions and a set of assets."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from windfix_core.chain.builder import Builder
from windfix_core.chain.calendar import Calendar, keys_in
from windfix_core.chain.planner import Keys
from windfix_core.chain.stage import Refresh
from windfix_core.outputs.delivery import Outbox
from windfix_core.project import Project
from windfix_core.store import names
from windfix_core.times import DAY, HOUR, Span, parse_time, to_key
from windfix_pipeline.instance.names import AHEAD_TAG, CHUNK, REDO_TAG
from windfix_pipeline.instance.reported import ReportedPartitions

# Dagster shows every partition of a run as materialized, so a run ends at a missing issue. But each run costs
# seconds: where that would add more than so many runs, they reach across gaps of up to so many issues.
_MOST_EXTRA_RUNS, _BRIDGE = 12, 8
_FOLLOW_READINGS = {names.OBSERVATIONS, names.DOUBTS, names.LABELS, names.VERIFICATION, names.UPDATES}
_LONGEST_UNTOLD = 6 * HOUR
_FIRST_TAG, _LAST_TAG = "dagster/asset_partition_range_start", "dagster/asset_partition_range_end"


@dataclass
class PlannedRun:
    span: Span
    assets: frozenset[str]
    redo: bool
    ahead: datetime | None = None
    """The last issue of the next runs, if only gaps part them from it. Their work is spread together."""

    def tags(self) -> dict[str, str]:
        return {
            _FIRST_TAG: to_key(self.span.first),
            _LAST_TAG: to_key(self.span.last),
            REDO_TAG: str(self.redo).lower(),
            **({AHEAD_TAG: to_key(self.ahead)} if self.ahead else {}),
        }


def span_of(tags: Mapping[str, str]) -> Span | None:
    """A run's partitions, if it has any."""
    first, last = (tags.get(tag) or tags.get("dagster/partition") for tag in (_FIRST_TAG, _LAST_TAG))
    return Span(parse_time(first), parse_time(last)) if first and last else None


def is_redo(tags: Mapping[str, str]) -> bool:
    """Issued forecasts are rewritten only on request: by --redo, or by a person in the UI."""
    if REDO_TAG in tags:
        return tags[REDO_TAG] == "true"
    return "dagster/backfill" in tags or "dagster/from_ui" in tags


def due_for_runs(project: Project, builder: Builder, targets: Keys, *, redo: bool) -> Keys:
    """Each asset's partitions that must be computed or delivered, or that Dagster has not heard of."""
    reported = ReportedPartitions(project, builder.store)
    plan, due = builder.plan(targets, redo=redo), {}
    for name in builder.assets:
        keys, asked = set(plan[name]), set(targets.get(name, ()))
        if builder.stages[name].refresh is Refresh.WHEN_NEEDED:
            # The step that needs a stale one refreshes it.
            keys -= builder.store[name].records.keys() - (asked if redo else set())
        if name in targets:
            keys.update(reported.lacking(name, builder.keys[name]))
        if name == names.CORRECTED:
            keys |= asked.intersection(Outbox(project, builder).pending())
        due[name] = sorted(key for key in keys if key <= builder.calendar.last)
    # An issue without observations shows that in the UI, and needs no run of its own.
    for name in (each for each in due if builder.stages[each].name == names.OBSERVATIONS):
        due[name] = sorted({*due[name], *set(due[names.CORRECTED]) - set(builder.keys[name])})
    return due


def needs_no_run(project: Project, builder: Builder, due: Keys) -> bool:
    """Whether all that is due follows from the newest readings, in a project with updates.

    A run for each reading would bury the UI. Dagster hears of this work with the next run.
    """
    calendar, updates = builder.calendar, builder.store[names.UPDATES].records
    if not (project.settings.updates.every and calendar.issues):
        return False
    follows_readings = all(builder.stages[name].name in _FOLLOW_READINGS for name in due if due[name])
    oldest = min((key for keys in due.values() for key in keys), default=calendar.issues[-1])
    is_recent = max(calendar.last_valid_time(oldest), oldest + DAY) >= calendar.issues[-1] - DAY
    is_begun = updates.keys() >= set(due[names.UPDATES])
    is_told = ReportedPartitions(project, builder.store).age() < _LONGEST_UNTOLD
    return follows_readings and is_recent and is_begun and is_told


def plan_runs(due: Keys, calendar: Calendar, *, redo: Span | None) -> list[PlannedRun]:
    """Runs that cover all that is due. Only those inside `redo` may rewrite anything.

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
                runs[-1].span, size = Span(runs[-1].span.first, key), size + gap + 1
                continue
        runs.append(new)
        size = 1
    return runs
