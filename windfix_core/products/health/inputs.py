"""The checks that the inputs which the models lean on still come."""

from collections import defaultdict
from datetime import datetime
from itertools import pairwise
from statistics import median

from windfix_core.base import names
from windfix_core.base.messages import Text, listed, source_name
from windfix_core.base.tables import SPREAD
from windfix_core.base.times import DAY, Span, keys_in
from windfix_core.engine.stage import FAILURE
from windfix_core.products.health.state import Finding, Health, fault

# After this long, an input is taken to have been dropped on purpose.
_MISSED_FOR = 14 * DAY
_LEAST_ISSUES = 3
# A secondary source may always arrive after the primary one, so one missed issue of it is no loss.
_MISSED_ISSUES_OF_SECONDARY = 2


def inputs_present(health: Health) -> Finding:
    """Find the secondary sources, gusts and predictors that used to come, and have stopped."""
    last_seen = _lost_inputs(health)
    # A source that has stopped has lost its columns too, and naming the source is enough.
    lost = {
        _name_of_input(source, column): time
        for (source, column), time in last_seen.items()
        if column == "speed" or (source, "speed") not in last_seen
    }
    if not lost:
        return Finding(True, "No source, and none of their further columns, has stopped.")
    texts = [
        Text("{name} (last in the issue of {time})", name=name, time=time) for name, time in lost.items()
    ]
    advice = Text("The forecast goes on without it, and is less exact. Look at the feed.")
    return fault(Text("Missing or impossible: {inputs}.", inputs=listed(texts, 3)), advice, list(lost))


def features_computed(health: Health) -> Finding:
    """Find whether a function that adds features has failed for the newest issue."""
    cause = health.table(names.INPUTS).newest_notes().get(FAILURE)
    if not cause:
        return Finding(True, "No function under features has failed.")
    advice = Text("The forecast goes on without its features, and is less exact. Fix the function.")
    text = Text("A function under features has failed: {cause}.", cause=cause.removesuffix("."))
    return fault(text, advice)


def _name_of_input(source: str, column: str) -> Text:
    if column == "speed":
        return Text("the source {source}", source=source_name(source))
    return Text("{column} of {source}", column=column, source=source_name(source))


def _lost_inputs(health: Health) -> dict[tuple[str, str], datetime]:
    """Return when each lost input last came, by its source and column."""
    settings = health.settings
    used = {"speed", SPREAD, *settings.predictors, *health.project_settings.targets}
    stored = health.store[names.RAW].records
    keys = keys_in(sorted(stored), Span(health.newest - 2 * _MISSED_FOR, health.newest))
    seen = defaultdict(list)
    for key in keys:
        for source, columns in stored[key].facts.get("columns", {}).items():
            for column in sorted(used.intersection(columns)):
                seen[source, column].append(key)

    newest = max(seen.get((settings.primary, "speed"), []), default=None)
    lost = {}
    for (source, column), times in seen.items():
        if newest is None or len(times) < _LEAST_ISSUES:
            continue
        usual_gap = median((later - earlier).total_seconds() for earlier, later in pairwise(times))
        missed_issues = 1 if source == settings.primary else _MISSED_ISSUES_OF_SECONDARY
        if missed_issues * usual_gap <= (newest - times[-1]).total_seconds() <= _MISSED_FOR.total_seconds():
            lost[source, column] = times[-1]
    return lost
