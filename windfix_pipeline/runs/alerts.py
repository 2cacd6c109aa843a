"""Open incidents, and the webhook that is called once for each."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

from filelock import FileLock

from windfix_core.health import Health
from windfix_core.messages import MessageSink
from windfix_core.project import Project
from windfix_pipeline.instance.state_files import read_state, write_state

RUN_FAILED, OVERDUE, SKILL_LOST = "run_failed", "issue_overdue", "skill_lost"
_TIMEOUT_SECONDS = 10


class Alerts:
    def __init__(self, project: Project, say: MessageSink) -> None:
        self._project, self._say, self._file = project, say, project.dagster_home / "incidents.json"

    def last_failure(self) -> str | None:
        """Why a run failed, unless the project has been brought up to date since."""
        return read_state(self._file).get(RUN_FAILED, {}).get("text")

    def run_failed(self, cause: str) -> None:
        with self._incidents() as incidents:
            _open(incidents, RUN_FAILED, f"A run failed: {cause}")

    def up_to_date(self) -> None:
        if self.last_failure():
            with self._incidents() as incidents:
                self._send(incidents)
                incidents.pop(RUN_FAILED, None)

    def review(self, health: Health) -> None:
        """Open and close the incidents that follow from the checks, and try again what was not sent."""
        if not self._project.settings.alerts.webhook:
            return
        findings = {OVERDUE: health.issue_on_time(), SKILL_LOST: health.better_than_raw()}
        with self._incidents() as incidents:
            for event, finding in findings.items():
                if finding.passed:
                    incidents.pop(event, None)
                elif event not in incidents:  # Its message changes with every issue.
                    _open(incidents, event, finding.message)

    @contextmanager
    def _incidents(self) -> Iterator[dict[str, Any]]:
        # A full disk is just when the webhook is needed, so its bookkeeping must not stand in the way.
        with ExitStack() as stack:
            with suppress(OSError):
                stack.enter_context(FileLock(self._file.with_suffix(".lock")))
            incidents = read_state(self._file)
            yield incidents
            self._send(incidents)
            if incidents != read_state(self._file):
                with suppress(OSError):
                    write_state(self._file, incidents)

    def _send(self, incidents: dict[str, Any]) -> None:
        for event, incident in incidents.items():
            if self._project.settings.alerts.webhook and not incident["sent"]:
                incident["sent"] = self._post(event, incident)

    def _post(self, event: str, incident: dict[str, Any]) -> bool:
        import requests

        name, url = self._project.folder.name, self._project.settings.alerts.webhook
        body = {"event": event, "project": name, "time": incident["time"]}
        body["text"] = f"windfix, {name}: {incident['text']}"
        # The URL often holds a secret, so no message quotes it or the library's error.
        try:
            answer = requests.post(url, json=body, timeout=_TIMEOUT_SECONDS, allow_redirects=False)
            cause = "" if 200 <= answer.status_code < 300 else f"status {answer.status_code}"
        except (requests.RequestException, ValueError) as error:
            cause = type(error).__name__
        if cause:
            self._say(f"The webhook did not take the alert {event} ({cause}). It will be tried again.")
        return not cause


def _open(incidents: dict[str, Any], event: str, text: str) -> None:
    if incidents.get(event, {}).get("text") != text:
        incidents[event] = {
            "text": text,
            "time": datetime.now(UTC).isoformat(timespec="seconds"),
            "sent": False,
        }
