"""How much work an issue or a training is, in rows, and how many cores that leaves room for."""

from datetime import datetime

from windfix_core.chain.calendar import Calendar, keys_in
from windfix_core.chain.stages.models import ISSUES_FOR_EACH_STATION

_MOST_CORES = 4
# Training rows in memory, over all cores. A large network with no groups trains one model at a time.
_ROWS_AT_ONCE = 900_000


def issue_rows(calendar: Calendar, issue: datetime) -> int:
    return calendar.shape(issue).get("rows", 0)


def training_rows(calendar: Calendar, anchor: datetime) -> int:
    """About how many the models of an anchor learn from, over all groups."""
    issues = keys_in(calendar.issues, calendar.training_window(anchor))
    rows = sum(issue_rows(calendar, issue) for issue in issues)
    cap = calendar.settings.training.max_rows * _group_count(calendar)
    least = ISSUES_FOR_EACH_STATION * rows // max(len(issues), 1)
    return min(rows, max(cap, least))


def usable_cores(calendar: Calendar, anchor: datetime) -> int:
    """Of this machine's, for models as large as this anchor's."""
    from joblib import cpu_count  # It knows of containers' limits.

    fitting = _ROWS_AT_ONCE * _group_count(calendar) // max(training_rows(calendar, anchor), 1)
    return calendar.settings.training.threads or min(cpu_count(), _MOST_CORES, fitting)


def _group_count(calendar: Calendar) -> int:
    return len(calendar.settings.groups) or 1
