"""Removing old partitions."""

from contextlib import suppress
from datetime import datetime

from windfix_core.base.times import Span, keys_in, parse_time
from windfix_core.engine.builder import Builder
from windfix_core.engine.store.files import Files
from windfix_core.engine.store.pruned import Pruned
from windfix_core.engine.table import Refresh


def prune(builder: Builder, limits: Pruned) -> Pruned:
    """Remove the prunable tables' partitions before `limits.work_from`, and return the limits in force.

    A limit never moves back. Only one process at a time may work on the store.
    """
    store = builder.store
    pruned = Pruned(*map(max, store.pruned, limits))
    pruned.write(store.files)  # It comes first, so that a run that is killed here builds nothing again.
    for name, table in builder.graph.tables.items():
        if table.is_prunable:
            if table.holds_models:
                remove_folders(store.files, name, before=pruned.work_from)
            store[name].remove([key for key in store[name].records if key < pruned.work_from])
    builder.catch_up()
    return pruned


def oldest_prunable(builder: Builder) -> datetime | None:
    """Return the key of the oldest partition that is stored in a prunable table."""
    names = [name for name, table in builder.graph.tables.items() if table.is_prunable]
    return min((key for name in names for key in builder.store[name].records), default=None)


def oldest_still_read(builder: Builder, checked_from: datetime) -> datetime:
    """Return the oldest key that each run would still read. After a long gap, that lies before the gap."""
    oldest = checked_from
    for name, stage in builder.graph.stages.items():
        checked = keys_in(builder.keys[name], Span(checked_from))
        if checked and stage.table.refresh is Refresh.ALWAYS:
            spans = builder.graph.made_from(stage, checked[0]).values()
            oldest = min([oldest, *(span.first for span in spans)])
    return oldest


def set_aside_lost(builder: Builder) -> list[str]:
    """Move damaged partitions whose inputs have been pruned into `damaged/`, and return their files."""
    files = []
    for name in builder.graph.stages:
        stored = builder.store[name]
        for key in sorted(stored.lost):
            if key < builder.store.pruned.records_from:
                stored.set_aside(key, "damaged")
                files.append(stored.file(key))
    return files


def remove_folders(files: Files, parent: str, *, before: datetime) -> None:
    """Remove the folders whose names start with a key before this time."""
    for folder in files.folders(parent):
        with suppress(ValueError):
            if parse_time(folder.partition("-")[0]) < before:
                files.remove_folder(f"{parent}/{folder}")
