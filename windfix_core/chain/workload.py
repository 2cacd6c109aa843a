"""How much work an issue or a training is, in rows, and how many cores that leaves room for."""

from datetime import datetime

from windfix_core.base.times import keys_in
from windfix_core.chain.calendar import Calendar

ISSUES_FOR_EACH_STATION = 12
"""With many stations, the cap on the training rows gives way so that each keeps about this many issues."""
_MOST_CORES = 4
# This many training rows fit in memory, over all cores. With more, models are trained one at a time.
_ROWS_AT_ONCE = 900_000


def issue_rows(calendar: Calendar, issue: datetime) -> int:
    """Return the number of rows in the primary source's issue."""
    return calendar.shape(issue).get("rows", 0)


def rows_to_train(calendar: Calendar, anchor: datetime) -> int:
    """Return about how many rows one model of an anchor learns from, over the groups that are due."""
    groups = len(calendar.settings.groups)
    share_due = len(calendar.anchors.groups_due(anchor)) / groups if groups else 1
    return int(share_due * _training_rows(calendar, anchor))


def usable_cores(calendar: Calendar, anchor: datetime) -> int:
    """Return how many of this machine's cores can train models as large as this anchor's."""
    from joblib import cpu_count  # It knows of containers' limits.

    fitting = _ROWS_AT_ONCE * _group_count(calendar) // max(_training_rows(calendar, anchor), 1)
    return calendar.settings.training.threads or min(cpu_count(), _MOST_CORES, fitting)


def _training_rows(calendar: Calendar, anchor: datetime) -> int:
    issues = keys_in(calendar.issues, calendar.anchors.training_window(anchor))
    rows = sum(issue_rows(calendar, issue) for issue in issues)
    cap = calendar.settings.training.max_rows * _group_count(calendar)
    least = ISSUES_FOR_EACH_STATION * rows // max(len(issues), 1)
    return min(rows, max(cap, least))


def _group_count(calendar: Calendar) -> int:
    return len(calendar.settings.groups) or 1
