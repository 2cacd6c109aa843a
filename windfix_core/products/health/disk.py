"""Whether the store has room to grow."""

import shutil

from windfix_core.base import names
from windfix_core.base.messages import Text
from windfix_core.base.times import DAY, TICK, Span, keys_in
from windfix_core.products.health.state import Finding, Health, fault

_MEASURED = 2 * DAY
_NOTICE = 30 * DAY
# The other tables and the delivered files, beside those that are measured.
_THE_REST = 2


def disk_has_room(health: Health) -> Finding:
    """Find whether the store's disk is about to fill."""
    if not (folder := health.store.files.local) or not folder.exists():
        return Finding(True, "The store is on no disk of this machine.")
    usage = shutil.disk_usage(folder)
    least = health.project_settings.alerts.least_free
    if usage.free >= max(least * usage.total, _growth(health) * (_NOTICE / _MEASURED)):
        return Finding(True, "The store's disk has room.")
    text = Text(
        "The store's disk has under {share:.0%} free, or room for under {days} days of issues.",
        share=least,
        days=_NOTICE.days,
    )
    advice = Text(
        "Free some space, or move the store. Old delivered files can go, and [retention] prunes the store."
    )
    return fault(text, advice)


def _growth(health: Health) -> float:
    """Return about how many bytes the newest days took."""
    newest = Span(max(health.store[names.CORRECTED].records, default=health.newest) - _MEASURED + TICK)
    tables = [health.store[names.CORRECTED]]
    tables += [each.table(name) for each in health.of_each_target() for name in (names.INPUTS, names.FUSED)]
    files = [table.file(key) for table in tables for key in keys_in(sorted(table.records), newest)]
    return _THE_REST * sum(map(health.store.files.size, files))
