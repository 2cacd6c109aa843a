"""Open incidents, and the webhook that is called once for each."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from windfix_core.base.locale import Locale
from windfix_core.base.messages import Text
from windfix_core.base.secrecy import without_secrets
from windfix_core.products.health.checks import checks_for, checks_to_alert
from windfix_core.products.health.forecasts import better_than_raw, issue_on_time
from windfix_core.products.health.state import Finding, Health
from windfix_core.project import Project
from windfix_pipeline.instance.state_files import DurableState
from windfix_pipeline.runs.pacing import WAITING, PacedWebhook, webhooks_of

logger = logging.getLogger(__name__)

RUN_FAILED = "run_failed"
OVERDUE = "issue_overdue"
SKILL_LOST = "skill_lost"
CHECK_FAILED = "check_failed"
# Settings that do not load are a failed run.
_HAVE_OWN_EVENT = ("issue_on_time", "better_than_raw", "settings_load")


class Alerts:
    def __init__(self, project: Project) -> None:
        self._project = project
        self._state = DurableState(project.dagster_home / "incidents.json")
        self._locale = Locale.of(project.settings)

    def last_failure(self) -> Text | None:
        """Return why a run failed, unless the project has been brought up to date since."""
        incident = self._state.read().get(RUN_FAILED)
        return _failure_in(incident) if incident else None

    def run_failed(self, cause: str) -> bool:
        """Open the incident of a failed run, and return whether that is news."""
        text = _failure(cause)
        is_news = text != self.last_failure()
        with self._incidents() as incidents:
            _open(incidents, RUN_FAILED, text)
        return is_news

    def up_to_date(self) -> None:
        """Close the incident of a failed run."""
        self._close_failure(of_checks=False)

    def checks_failed(self, cause: str) -> bool:
        """Report as a failed run that the checks cannot be made, and return whether that is news.

        Only `checks_work` ends it. If a run that has nothing to do did, it would be sent again and again.
        """
        with self._incidents() as incidents:
            if RUN_FAILED in incidents:
                return False
            _open(incidents, RUN_FAILED, _failure(cause))
            incidents[RUN_FAILED]["of_checks"] = True
        return True

    def checks_work(self) -> None:
        """Close the incident of checks that could not be made."""
        self._close_failure(of_checks=True)

    def _close_failure(self, *, of_checks: bool) -> None:
        incident = self._state.read().get(RUN_FAILED)
        if incident and incident.get("of_checks", False) == of_checks:
            with self._incidents() as incidents:
                self._send(incidents)
                incidents.pop(RUN_FAILED, None)

    def review(self, health: Health) -> None:
        """Open and close the incidents that follow from the checks, and try again what was not sent."""
        if not self._project.settings.alerts.webhook:
            return
        own_events = {OVERDUE: issue_on_time, SKILL_LOST: better_than_raw}
        findings = {event: (health.finding(find), "") for event, find in own_events.items()}
        for check in checks_for(health.project_settings):
            if check.kind == "better_than_raw" and check.target != "speed":
                findings[f"{SKILL_LOST} {check.name}"] = health.finding(check.find), check.name
        for check in checks_to_alert(health.project_settings):
            if check.kind not in _HAVE_OWN_EVENT:
                key = f"{CHECK_FAILED} {check.asset} {check.name}"
                findings[key] = health.finding(check.find), check.name
        with self._incidents() as incidents:
            for key in incidents.keys() - findings.keys() - {RUN_FAILED}:
                del incidents[key]
            for key, (finding, check_name) in findings.items():
                _follow(incidents, key, finding, check_name, self._locale)

    @contextmanager
    def _incidents(self) -> Iterator[dict[str, Any]]:
        with self._state.edited() as incidents:
            yield incidents
            self._send(incidents)

    def _send(self, incidents: dict[str, Any]) -> None:
        webhooks = webhooks_of(self._project)
        for key, incident in incidents.items():
            if incident.get("sent"):  # An earlier release, which had one webhook, has sent it.
                continue
            sent_to = incident.setdefault("sent_to", [])
            for webhook in webhooks:
                if webhook.key not in sent_to and self._post(webhook, key.partition(" ")[0], incident):
                    sent_to.append(webhook.key)

    def _post(self, webhook: PacedWebhook, event: str, incident: dict[str, Any]) -> bool:
        details = {name: incident[name] for name in ("time", "check") if incident.get(name)}
        text = self._locale.words(_failure_in(incident)) if event == RUN_FAILED else incident["text"]
        answer = webhook.send_alert(event, text, **details)
        if answer.refusal and answer is not WAITING:
            logger.warning(
                f"{webhook.label} did not take the alert {event} ({answer.refusal}). It will be tried again."
            )
        return not answer.refusal


def _failure(cause: str) -> Text:
    return Text("A run failed: {cause}", cause=without_secrets(cause))


def _failure_in(incident: dict[str, Any]) -> Text:
    """Return a failed run's message. It is kept in English, as `status` shows it too."""
    return _failure(incident["text"].removeprefix(_failure("")))


def _follow(incidents: dict[str, Any], key: str, finding: Finding, check_name: str, locale: Locale) -> None:
    """A check's message changes with every issue, so only a further station, file or issue is news."""
    if finding.passed:
        incidents.pop(key, None)
        return
    if key not in incidents or not set(finding.subjects) <= set(incidents[key].get("subjects", ())):
        incidents.pop(key, None)
        _open(incidents, key, finding.message_in(locale))
    incidents[key] |= {"check": check_name, "subjects": sorted(finding.subjects)}


def _open(incidents: dict[str, Any], event: str, text: str) -> None:
    if incidents.get(event, {}).get("text") != text:
        incidents[event] = {
            "text": text,
            "time": datetime.now(UTC).isoformat(timespec="seconds"),
            "sent_to": [],
        }
