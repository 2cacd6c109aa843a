"""Every check's outcome, as `windfix status` and the board list them."""

from dataclasses import dataclass

from windfix_core.base.messages import Text
from windfix_core.products.health.checks import checks_for
from windfix_core.products.health.state import Finding, Health, fault

# In the order of their exit statuses, which are those of Nagios plugins.
SEVERITIES = ["ok", "warning", "critical", "unknown"]


@dataclass(frozen=True)
class Outcome:
    name: str
    asset: str | None
    level: str
    finding: Finding


def outcomes_of(health: Health, failure: Text | None) -> list[Outcome]:
    """Return the outcome of every check.

    `failure` is why a run failed, if the project has not been brought up to date since.
    """
    outcomes = []
    for check in checks_for(health.project_settings):
        finding = health.finding(check.find)
        outcomes.append(Outcome(check.name, check.asset, check.level(finding), finding))
    runs = runs_succeed(failure)
    return [*outcomes, Outcome("runs_succeed", None, "ok" if runs.passed else "critical", runs)]


def runs_succeed(failure: Text | None) -> Finding:
    """Find whether a failed run has left work undone."""
    if failure:
        return fault(failure, Text("Fix the cause. The next run resumes."))
    return Finding(True, "No failed run has left work undone.")
