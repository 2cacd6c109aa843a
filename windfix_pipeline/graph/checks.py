"""The core's health checks as Dagster's asset checks.

They tell how the project is doing now, so they are not partitioned: a young project's fallbacks, or one
gap in an archive, would otherwise show as a fault for ever. Each partition's metadata keeps the history.
"""

from typing import Any

import dagster as dg

from windfix_core.base import names
from windfix_core.base.messages import Text
from windfix_core.base.settings.model import Settings
from windfix_core.products.health.checks import Check, checks_for
from windfix_core.products.health.outcomes import runs_succeed
from windfix_core.products.health.state import Finding, Health, fault
from windfix_core.project import Project
from windfix_pipeline.runs.alerts import Alerts


def check_specs(settings: Settings, asset: str) -> list[dg.AssetCheckSpec]:
    """Return Dagster's description of an asset's checks."""
    return [
        dg.AssetCheckSpec(check.name, asset=asset, description=check.description)
        for check in _shown_checks(settings)
        if check.asset == asset
    ]


def check_results(project: Project, health: Health, keys: set[dg.AssetCheckKey]) -> list[dg.AssetCheckResult]:
    """Return the results of some checks, for a step to report."""
    checks = _shown_checks(health.project_settings, Alerts(project).last_failure())
    chosen = [check for check in checks if _key(check) in keys]
    return [dg.AssetCheckResult(**_outcome(check, health.finding(check.find))) for check in chosen]


def evaluations(project: Project, health: Health) -> list[dg.AssetCheckEvaluation]:
    """Return the results of all checks, for a sensor to report. An issue that does not come starts no run."""
    checks = _shown_checks(health.project_settings, Alerts(project).last_failure())
    return [dg.AssetCheckEvaluation(**_outcome(check, health.finding(check.find))) for check in checks]


def failed_evaluations(settings: Settings, cause: str) -> list[dg.AssetCheckEvaluation]:
    """Return every check as failed, as none can be made. Their last results would stay green."""
    finding = fault(Text("It could not be checked: {cause}", cause=cause))
    return [dg.AssetCheckEvaluation(**_outcome(check, finding)) for check in _shown_checks(settings)]


def changed_among(
    results: list[dg.AssetCheckEvaluation], instance: dg.DagsterInstance
) -> list[dg.AssetCheckEvaluation]:
    """Return those of some results that the UI does not show yet."""
    changed = []
    for new in results:
        record = instance.get_latest_asset_check_evaluation_record(new.asset_check_key)
        shown = record.evaluation if record else None
        # After a failed run, the newest record is of a check that was only planned.
        if not isinstance(shown, dg.AssetCheckEvaluation) or shown.metadata != new.metadata:
            changed.append(new)
    return changed


def _shown_checks(settings: Settings, failure: Text | None = None) -> list[Check]:
    """Return all the checks that `windfix status` lists. `failure` is why a run failed, if one has."""
    description = "No failed run has left work undone."
    runs = Check(names.CORRECTED, "runs_succeed", description, lambda _: runs_succeed(failure), critical=True)
    return [*checks_for(settings), runs]


def _key(check: Check) -> dg.AssetCheckKey:
    return dg.AssetCheckKey(dg.AssetKey(check.asset), check.name)


def _outcome(check: Check, finding: Finding) -> dict[str, Any]:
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
