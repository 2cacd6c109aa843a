"""The assets. Each asks the core's chain for its partitions, and reports what the store then holds."""

import os
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import dagster as dg

from windfix_core.base import names
from windfix_core.base.settings.cycle import Cycle
from windfix_core.base.settings.model import Settings
from windfix_core.base.times import KEY_FORMAT, Span, parse_time, to_key
from windfix_core.chain.building import Chain
from windfix_core.chain.outline import Outline
from windfix_core.products.delivery import Outbox
from windfix_core.products.health.state import Health
from windfix_core.project import Project
from windfix_core.targets.target import Target
from windfix_pipeline.cluster import current_run
from windfix_pipeline.graph.checks import check_results, check_specs
from windfix_pipeline.graph.metadata import partition_metadata
from windfix_pipeline.instance.awaited import awaited_issue
from windfix_pipeline.instance.discretion import hiding_secrets
from windfix_pipeline.instance.names import BOARD_VARIABLE, CHUNK, WEB_SERVER_VARIABLE
from windfix_pipeline.instance.reported import ReportedPartitions
from windfix_pipeline.runs.planning import is_redo
from windfix_pipeline.runs.turn import deliver

# Dagster gives one version to a whole range, so it cannot judge staleness; the fingerprints do.
_NO_VERSION = dg.DataVersion("see-fingerprint")


def partitions_of(settings: Settings, awaited: datetime | None = None) -> dg.TimeWindowPartitionsDefinition:
    """Return Dagster's definition of the issue times. It ends before an `awaited` issue."""
    # With end_offset=1 a partition exists from its issue time on, not only from the next.
    cycle = settings.issues
    end = to_key(cycle.after(cycle.end)) if cycle.end else None
    if awaited and cycle.start < awaited <= (cycle.end or awaited):
        end = to_key(awaited)
    return dg.TimeWindowPartitionsDefinition(
        start=to_key(cycle.start),
        end=end,
        cron_schedule=cycle.cron,
        fmt=KEY_FORMAT,
        end_offset=1,
        exclusions=_not_issue_times(cycle),
    )


def _not_issue_times(cycle: Cycle) -> list[datetime]:
    """Return the exceptions to Dagster's one cron. The list must be finite, so it ends next year."""
    if not (cycle.changes or cycle.timezone):
        return []
    last = cycle.after(cycle.end) if cycle.end else datetime(datetime.now(UTC).year + 2, 1, 1, tzinfo=UTC)
    return [time for time in cycle.widened().within(Span(last=last)) if time not in cycle]


def _freshness(settings: Settings) -> dg.FreshnessPolicy | None:
    cycle = settings.issues
    longest = max(cycle.after(time) - time for time in cycle.first_days())
    return None if cycle.end else dg.FreshnessPolicy.time_window(fail_window=longest + settings.live.deadline)


def _group_of(target: Target) -> str:
    # Each target has just one, because the graph opens with its groups closed if there are several.
    return target.name if target.is_derived else "wind"


def make_assets(project: Project) -> list[dg.AssetsDefinition]:
    """Return an asset for each stage that the UI shows."""
    settings = project.settings
    awaited = awaited_issue(project) if WEB_SERVER_VARIABLE in os.environ else None
    partitions = partitions_of(project.settings, awaited)

    def materialize(context: dg.AssetExecutionContext) -> Iterator[Any]:
        with hiding_secrets():
            yield from _materialize(context, project)

    outline = Outline(settings)
    board = os.environ.get(BOARD_VARIABLE)
    links = {"board": dg.MetadataValue.url(board)} if board else {}
    return [
        dg.asset(
            name=name,
            group_name=_group_of(outline.graph.stages[name].target),
            tags={"step": asset.step},
            deps=sorted(outline.upstream_assets(name)),
            description=("Simulated data. " if settings.simulated else "") + asset.description,
            metadata=links,
            partitions_def=partitions,
            backfill_policy=dg.BackfillPolicy.multi_run(CHUNK),
            required_resource_keys={"store"},
            check_specs=check_specs(settings, name),
            freshness_policy=_freshness(settings) if name in (names.RAW, names.CORRECTED) else None,
        )(materialize)
        for name, asset in outline.assets.items()
    ]


def _materialize(context: dg.AssetExecutionContext, project: Project) -> Iterator[Any]:
    chain: Chain = context.resources.store or current_run.chain_for(project, context.run.run_id)
    name = context.asset_key.to_user_string()
    keys = [parse_time(key) for key in context.partition_keys]
    on_file = sorted(set(keys) & set(chain.keys[name]))
    built = chain.build({name: on_file}, redo=is_redo(context.run.tags))
    # A worker may not have the project's folder: the run's own process sees to that afterwards.
    is_worker = project.settings.cluster.enabled
    issued = on_file if name == names.CORRECTED else built.get(names.CORRECTED, [])
    outbox = Outbox(project, chain) if issued and not is_worker else None
    if outbox:
        deliver(outbox, issued, context.run)

    reported: dict[str, list[datetime]] = {name: on_file}
    for asset in chain.assets:
        # What had to be built first, outside this step's own partitions.
        if first := [key for key in built.get(asset, []) if key <= chain.calendar.last and asset != name]:
            reported[asset] = first
            for key in first:
                metadata = partition_metadata(chain, outbox, asset, key)
                yield dg.AssetMaterialization(asset, partition=to_key(key), metadata=metadata)
    for key in keys:
        context.add_asset_metadata(partition_metadata(chain, outbox, name, key), partition_key=to_key(key))
    checks = check_results(project, Health(chain), set(context.selected_asset_check_keys))
    yield dg.MaterializeResult(data_version=_NO_VERSION, check_results=checks)
    if not is_worker:
        ReportedPartitions(project, chain.store).add(reported)
