"""Telling the webhook when the wind warnings in force have changed."""

import logging
from typing import Any

from windfix_core.base.locale import Locale
from windfix_core.base.times import to_iso
from windfix_core.products.health.state import Health
from windfix_core.products.warnings.in_force import WarningsInForce
from windfix_core.products.warnings.news import Change, Told, compare
from windfix_core.project import Project
from windfix_pipeline.instance.state_files import DurableState
from windfix_pipeline.runs.pacing import WAITING, PacedWebhook, webhooks_of
from windfix_pipeline.runs.webhook import Answer

logger = logging.getLogger(__name__)

WARNINGS = "warnings_changed"


def announce_warnings(project: Project, health: Health, *, has_failed: bool = False) -> None:
    """Send what is news. It counts as told only once it is taken, so a failed call is made again, up to date.

    A backfill sends nothing until it has corrected the newest issue, unless it `has_failed`.
    """
    alerts = project.settings.alerts
    warnings = health.warnings
    if not (alerts.webhook and alerts.warnings and warnings.issue_time):
        return
    if warnings.issue_time < health.newest and not has_failed:
        return
    for webhook in webhooks_of(project):
        _announce_to(webhook, project, health)


def _announce_to(webhook: PacedWebhook, project: Project, health: Health) -> None:
    """Send what is news to one webhook. Each has its own record, as it may have missed what others took."""
    warnings = health.warnings
    with DurableState(project.dagster_home / "warnings.json").edited() as states:
        if warnings.is_outdated():  # The process that has stored something newer will tell of that.
            return
        state = _state_of(webhook, states)
        told = Told.from_json(state)
        told = Told(list(filter(warnings.is_watched, told.spells)), told.as_sent)
        # A store that is restored from a backup knows less than people were told. That withdraws nothing.
        edition = [to_iso(time) for time in (warnings.issue_time, warnings.update_time) if time]
        newest_edition = max(edition, _edition_in(state))
        may_withdraw = edition == newest_edition
        news, told = compare(told, warnings.spells, health.calendar.now, may_withdraw=may_withdraw)
        answer = _send(webhook, project, news, warnings) if news else Answer()
        if not answer.refusal:
            state.update(told.as_json(), edition=newest_edition)
        elif answer is not WAITING:
            logger.warning(
                f"{webhook.label} did not take the wind warnings ({answer.refusal}). "
                "They will be tried again."
            )


def _state_of(webhook: PacedWebhook, states: dict[str, Any]) -> dict[str, Any]:
    """Return one webhook's part of the file. What an earlier release wrote there is the first webhook's."""
    if "webhooks" not in states:
        earlier = dict(states)
        states.clear()
        states["webhooks"] = {webhook.key: earlier}
    return states["webhooks"].setdefault(webhook.key, {})


def _edition_in(state: dict[str, Any]) -> list[str]:
    """Return the times of the newest issue and update that people were told of, without any revision."""
    return [each for each in state.get("edition", []) if isinstance(each, str)]


def _send(webhook: PacedWebhook, project: Project, news: list[Change], warnings: WarningsInForce) -> Answer:
    issue = warnings.issue_time
    update = warnings.update_time
    assert issue
    locale = Locale.of(project.settings)
    times = {"issue_time": to_iso(issue)}
    title = locale.say("Wind warnings, issue of {time}", time=locale.time(issue))
    if update and update >= issue:
        title += locale.say(", updated {time}", time=locale.clock(update))
        times["update_time"] = to_iso(update)
    if project.settings.simulated:
        title += locale.say(" (simulated)")
    text = "\n".join([title, *(change.in_words(locale) for change in news)])
    details = [{"change": change.kind, **change.spell.as_json()} for change in news]
    return webhook.send_warnings(WARNINGS, text, **times, warnings=details)
