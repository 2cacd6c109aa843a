"""Bringing what Dagster shows of the assets back in line with the store."""

from typing import NamedTuple

import dagster as dg

from windfix_core.base.times import to_key
from windfix_core.chain.building import Chain
from windfix_core.project import Project
from windfix_pipeline.instance.private_api.event_log import withdraw_partitions
from windfix_pipeline.instance.private_api.instance import has_unfinished_backfill
from windfix_pipeline.instance.reported import ReportedPartitions


class _Differences(NamedTuple):
    """Where Dagster's history of one asset is not what the store holds."""

    never_came: set[str]
    """The partitions without an issue. Dagster marks all those of a run's range as materialized."""
    lost: set[str]
    """The partitions that have been wiped in the UI, or whose runs have been deleted."""
    newest: str | None
    """The newest partition, if the asset's Overview shows another. It shows the one that came last."""


def is_history_aligned(project: Project, chain: Chain, instance: dg.DagsterInstance) -> bool:
    """Return whether `align_history` has nothing to do. This needs no lock."""
    return not any(any(each) for each in _differences(project, chain, instance).values())


def align_history(project: Project, chain: Chain, instance: dg.DagsterInstance) -> None:
    """Correct Dagster's history of each asset. The caller holds the project's lock."""
    for name, differences in _differences(project, chain, instance).items():
        asset = dg.AssetKey(name)
        if differences.never_came:
            withdraw_partitions(instance, asset, differences.never_came)
        if differences.lost:
            ReportedPartitions(project, chain.store).forget(name, differences.lost)
        if differences.newest:
            _report_again(instance, asset, differences.newest)


def _differences(project: Project, chain: Chain, instance: dg.DagsterInstance) -> dict[str, _Differences]:
    if has_unfinished_backfill(instance):  # It waits for each partition that it has asked for.
        return {}
    # Before this, the store and the history have both been pruned, and not alike.
    oldest = to_key(max(chain.store.pruned.work_from, chain.calendar.cycle.start))
    issues = set(map(to_key, chain.calendar.issues))
    reported = ReportedPartitions(project, chain.store)
    found = {}
    for name in chain.assets:
        asset = dg.AssetKey(name)
        told = reported.told(name)
        shown = instance.get_materialized_partitions(asset)
        stored = set(map(to_key, chain.store[name].records))
        never_came = {key for key in shown - stored - issues if key >= oldest}
        lost = {key for key in told - shown if key >= oldest}

        last = _last_reported(instance, asset)
        newest = max(shown & stored, default=None)
        # The other assets' older partitions are refreshed all the time, as observations come.
        is_record = chain.stages[name].table.refresh.is_record
        is_behind = last != newest and (is_record or last in never_came)
        found[name] = _Differences(never_came, lost, newest if is_behind else None)
    return found


def _last_reported(instance: dg.DagsterInstance, asset: dg.AssetKey) -> str | None:
    event = instance.get_latest_materialization_event(asset)
    return event.asset_materialization.partition if event and event.asset_materialization else None


def _report_again(instance: dg.DagsterInstance, asset: dg.AssetKey, key: str) -> None:
    wanted = dg.AssetRecordsFilter(asset, asset_partitions=[key])
    for record in instance.fetch_materializations(wanted, limit=1).records:
        assert record.asset_materialization
        instance.report_runless_asset_event(record.asset_materialization)
