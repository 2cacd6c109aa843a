"""Removing what is so old that no new forecast needs it."""

from contextlib import suppress
from datetime import datetime

from windfix_core.chain.builder import Builder
from windfix_core.chain.calendar import keys_in
from windfix_core.chain.stage import Refresh
from windfix_core.features.inputs import LOOK_BACK as INPUTS_LOOK_BACK
from windfix_core.quality.sensors import LOOK_BACK
from windfix_core.settings.model import Settings
from windfix_core.store import names
from windfix_core.store.pruned import Pruned
from windfix_core.store.root import Store
from windfix_core.times import DAY, Span, parse_time

# Pruning every day would gain little.
_STEP = 7 * DAY


def prune(builder: Builder) -> Pruned | None:
    """Returns the new limits, if anything was due. The caller holds the project's lock."""
    retention, store, before = builder.settings.retention, builder.store, builder.calendar.pruned
    if not retention.enabled or not (new := _limits(builder)):
        return None
    tables = _removable(builder)
    oldest = min((min(store[name].records) for name in tables if store[name].records), default=new.work)
    # What a redo has made again goes at once.
    if oldest >= before.work and oldest > new.work - _STEP:
        return None
    if retention.received or retention.forecasts:
        new = new._replace(issues=new.work, redoable=new.whole if retention.received else new.work)
    pruned = Pruned(*map(max, before, new))
    pruned.write(store.files)  # First, so that a run that is killed here builds nothing again.
    for name in tables:
        if name.partition("/")[0].endswith("models"):
            _remove_folders(store, name, pruned.work)
        store[name].remove([key for key in store[name].records if key < pruned.work])
    if retention.forecasts:
        _remove_folders(store, "revisions", pruned.work)
    builder.catch_up()
    return pruned


def set_aside_lost(builder: Builder) -> list[str]:
    """Move damaged partitions whose inputs have been pruned into `damaged/`, and return their files."""
    files = []
    for name in builder.stages:
        stored = builder.store[name]
        for key in sorted(stored.lost):
            if key < builder.calendar.pruned.issues:
                stored.set_aside(key, "damaged")
                files.append(stored.file(key))
    return files


def _limits(builder: Builder) -> Pruned | None:
    """They count back from the oldest issue that is still to be corrected, so a backfill loses nothing."""
    calendar, issued = builder.calendar, builder.store[names.CORRECTED].records
    issues = keys_in(calendar.issues, Span(calendar.pruned.issues))
    if not issues:
        return None
    newest = next((key for key in issues if key not in issued), issues[-1])
    found = [_limits_for(each.settings, newest) for each in builder.calendars.values()]
    limits = Pruned(*map(min, zip(*found, strict=True)))
    return limits._replace(work=min(limits.work, _oldest_still_read(builder, limits.settled)))


def _oldest_still_read(builder: Builder, settled: datetime) -> datetime:
    """Return the oldest key that each run still reads. After a long gap, that lies before the gap."""
    oldest = settled
    for name, stage in builder.stages.items():
        if stage.refresh is Refresh.ALWAYS:
            for key in keys_in(builder.keys[name], Span(settled))[:1]:
                oldest = min([oldest, *(span.first for span in stage.made_from(key).values())])
    return oldest


def _limits_for(settings: Settings, newest: datetime) -> Pruned:
    training, delay = settings.training, abs(settings.observation_delay)
    # The models in force may be those of the anchor before the last.
    learned_from = training.window + 2 * training.every + delay
    warmup = settings.warmup.length * settings.issues.step
    read = max(LOOK_BACK, INPUTS_LOOK_BACK, settings.history.length, warmup) + delay + _STEP
    settled = newest - max(learned_from, (settings.retention.keep or read) - read)
    return Pruned(work=settled - read, settled=settled, whole=settled + learned_from)


def _removable(builder: Builder) -> list[str]:
    retention = builder.settings.retention
    issued = (names.CORRECTED, names.VERIFICATION)
    tables = [
        name for name, stage in builder.stages.items() if retention.forecasts or stage.name not in issued
    ]
    return tables + [*names.RECEIVED.values(), names.MEMBERS] * retention.received


def _remove_folders(store: Store, parent: str, before: datetime) -> None:
    """Their names start with a key."""
    for folder in store.files.folders(parent):
        with suppress(ValueError):
            if parse_time(folder.partition("-")[0]) < before:
                store.files.remove_folder(f"{parent}/{folder}")
