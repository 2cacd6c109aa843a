"""The core's health checks as Dagster's asset checks.

They tell how the project is doing now, so they are not partitioned: a young project's fallbacks, or one
gap in an archive, would otherwise show as a fault for ever. Each partition's metadata keeps the history.
"""

from typing import Any

import dagster as dg

from windfix_core.base.settings.model import Settings
from windfix_core.products.health.checks import Check, checks_for
from windfix_core.products.health.state import Health


def check_specs(settings: Settings, asset: str) -> list[dg.AssetCheckSpec]:
    """Return Dagster's description of an asset's checks."""
    return [
        dg.AssetCheckSpec(check.name, asset=asset, description=check.description)
        for check in checks_for(settings)
        if check.asset == asset
    ]


def check_results(health: Health, keys: set[dg.AssetCheckKey]) -> list[dg.AssetCheckResult]:
    """Return the results of some checks, for a step to report."""
    chosen = [check for check in checks_for(health.project_settings) if _key(check) in keys]
    return [dg.AssetCheckResult(**_outcome(check, health)) for check in chosen]


def changed_evaluations(health: Health, instance: dg.DagsterInstance) -> list[dg.AssetCheckEvaluation]:
    """Return the checks that have changed between runs. An issue that does not come starts no run."""
    changed = []
    for check in checks_for(health.project_settings):
        new = dg.AssetCheckEvaluation(**_outcome(check, health))
        record = instance.get_latest_asset_check_evaluation_record(_key(check))
        shown = record.evaluation if record else None
        # After a failed run, the newest record is of a check that was only planned.
        if not isinstance(shown, dg.AssetCheckEvaluation) or shown.metadata != new.metadata:
            changed.append(new)
    return changed


def _key(check: Check) -> dg.AssetCheckKey:
    return dg.AssetCheckKey(dg.AssetKey(check.asset), check.name)


def _outcome(check: Check, health: Health) -> dict[str, Any]:
    finding = health.finding(check.find)
    return {
        "asset_key": dg.AssetKey(check.asset),
        "check_name": check.name,
        "passed": finding.passed,
        "severity": dg.AssetCheckSeverity.ERROR
        if check.level(finding) == "critical"
        else dg.AssetCheckSeverity.WARN,
        # Not the description, which the UI reads as Markdown: the message holds users' names.
        "metadata": {"finding": dg.MetadataValue.text(finding.message)},
    }
