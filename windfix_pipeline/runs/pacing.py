"""When the webhook may be called: within a chat's limits, and less often after each refusal."""

import time
from typing import Any

from windfix_core.base.settings.operation import Webhook
from windfix_core.engine.store.digests import digest_values
from windfix_core.project import Project
from windfix_pipeline.instance.state_files import DurableState
from windfix_pipeline.runs.webhook import Answer, calls_per_minute, send

# All times here are in seconds.
_MINUTE = 60
_FIRST_PAUSE = 15
_LONGEST_PAUSE_OF_WARNINGS = 60
_LONGEST_PAUSE_OF_ALERTS = 30 * 60
# A wind warning is worth waiting this long for, since the next run may be an hour away.
_LONGEST_SLEEP = 15
# Alerts leave the rest of a chat's limit to the wind warnings and to `windfix ping`.
_SHARE_FOR_ALERTS = 0.6
_SHARE_FOR_WARNINGS = 0.9
_FORGET_AFTER = 24 * 3600
_ANY_ALERT = "any alert"
WAITING = Answer("it is not yet time to call again")


class PacedWebhook:
    """One of the project's webhooks. All of the project's processes share the record of its calls."""

    def __init__(self, project: Project, webhook: Webhook) -> None:
        self._project = project
        self._webhook = webhook
        self.label = webhook.label
        self.key = digest_values(webhook.url)
        """It stands for the webhook in state files, wherever the settings list it."""
        self._state = DurableState(project.dagster_home / f"webhook_{self.key}.json")

    def send_warnings(self, event: str, text: str, **details: Any) -> Answer:
        """Send wind warnings, waiting some seconds if the service asks for that."""
        with self._state.edited() as state:
            calls = _Calls(state, self._webhook, event, is_urgent=True)
            if calls.backoff() > 0:
                return WAITING
            answer = WAITING
            for _ in range(2):
                if calls.wait() > _LONGEST_SLEEP:
                    break
                time.sleep(calls.wait())
                answer = calls.noted(send(self._project, self._webhook, event, text, **details))
                if not answer.retry_after:
                    break
            return answer

    def send_alert(self, event: str, text: str, **details: Any) -> Answer:
        """Send an alert, or return `WAITING` if it must wait."""
        with self._state.edited() as state:
            calls = _Calls(state, self._webhook, digest_values(event, text), is_urgent=False)
            if calls.backoff() > 0 or calls.wait() > 0:
                return WAITING
            return calls.noted(send(self._project, self._webhook, event, text, **details))

    def end_backoff(self) -> None:
        """Let each refused message be tried once more at once. The service's own limits still hold."""
        if self._state.read().get("refusals"):
            with self._state.edited() as state:
                state["refusals"] = {}


def webhooks_of(project: Project) -> list[PacedWebhook]:
    """Return each of a project's webhooks."""
    return [PacedWebhook(project, webhook) for webhook in project.settings.alerts.webhooks()]


class _Calls:
    """The record of past calls, as it bears on one message."""

    def __init__(self, state: dict[str, Any], webhook: Webhook, message: str, *, is_urgent: bool) -> None:
        if not state:
            state.update(times=[], refusals={}, blocked={"time": 0, "pause": 0})
        self._state = state
        self._message = message
        self._is_urgent = is_urgent
        self._per_minute = calls_per_minute(webhook)

    def wait(self) -> float:
        """Return the seconds until the service's limits allow a call."""
        wait = _time_left(self._state["blocked"])
        if self._per_minute:
            allowed = int(self._per_minute * (_SHARE_FOR_WARNINGS if self._is_urgent else _SHARE_FOR_ALERTS))
            if len(self._state["times"]) >= allowed:
                wait = max(wait, _time_left({"time": self._state["times"][-allowed], "pause": _MINUTE}))
        return wait

    def backoff(self) -> float:
        """Return the seconds until this message may be tried again after a refusal."""
        keys = [self._message] if self._is_urgent else [self._message, _ANY_ALERT]
        refusals = self._state["refusals"]
        return max((_time_left(refusals[key]) for key in keys if key in refusals), default=0)

    def noted(self, answer: Answer) -> Answer:
        """Record a call that has just been made, and return its answer."""
        now = time.time()
        state = self._state
        state["times"] = [each for each in state["times"] if now - _MINUTE < each <= now] + [now]
        refusals = {
            key: each for key, each in state["refusals"].items() if now - each["time"] < _FORGET_AFTER
        }
        state["refusals"] = refusals
        if answer.is_answered:
            refusals.pop(_ANY_ALERT, None)
        else:  # Each further alert would wait as long for nothing.
            refusals[_ANY_ALERT] = _longer_pause(refusals.get(_ANY_ALERT), now, _LONGEST_PAUSE_OF_WARNINGS)
        if answer.retry_after:
            state["blocked"] = {"time": now, "pause": answer.retry_after}
        elif answer.refusal:
            is_brief = self._is_urgent or not answer.is_answered
            longest = _LONGEST_PAUSE_OF_WARNINGS if is_brief else _LONGEST_PAUSE_OF_ALERTS
            refusals[self._message] = _longer_pause(refusals.get(self._message), now, longest)
        else:
            refusals.pop(self._message, None)
        return answer


def _longer_pause(last: dict[str, float] | None, now: float, longest: float) -> dict[str, float]:
    return {"time": now, "pause": min(2 * last["pause"], longest) if last else _FIRST_PAUSE}


def _time_left(pause: dict[str, float]) -> float:
    """Return what is left of a pause. It is over if the clock has been set back to before its start."""
    elapsed = time.time() - pause["time"]
    return max(pause["pause"] - elapsed, 0) if elapsed >= 0 else 0
