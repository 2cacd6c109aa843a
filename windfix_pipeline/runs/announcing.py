"""Telling the webhook when wind warnings begin, rise or are withdrawn."""

from datetime import datetime

from filelock import FileLock

from windfix_core.health.state import WARNINGS_HOLD, Health
from windfix_core.locale import Locale
from windfix_core.messages import MessageSink
from windfix_core.outputs.news import Change, changes, coming
from windfix_core.outputs.spells import Spell, standing_spells
from windfix_core.project import Project
from windfix_core.store import names
from windfix_core.times import to_iso
from windfix_pipeline.instance.state_files import read_state, write_state
from windfix_pipeline.runs.webhook import send

WARNINGS = "warnings_changed"


def announce_warnings(project: Project, health: Health, say: MessageSink) -> None:
    """What was told is kept only once it has been taken, so a failed call is made again, up to date."""
    settings, issued, now = project.settings, health.store[names.CORRECTED], health.calendar.now
    # Until the newest issue is corrected, a backfill is under way.
    if not (settings.alerts.webhook and settings.alerts.warnings and health.newest in issued.records):
        return
    record, file = issued.records[health.newest], project.dagster_home / "warnings.json"
    edition = [to_iso(health.newest), record.facts["revision"]]
    update = None if health.update is None else health.update.update_time.max()
    edition += [to_iso(update)] if update else []
    with FileLock(file.with_suffix(".lock")):
        state = read_state(file)
        if edition < state.get("edition", edition):  # Another process has seen a newer forecast meanwhile.
            return
        spells = standing_spells(health)
        told = [Spell.from_json(each) for each in state.get("told", [])]
        if (news := changes(told, spells, now)) and (cause := _send(project, news, health.newest, update)):
            say(f"The webhook did not take the wind warnings ({cause}). They will be tried again.")
            return
        # An update sees only hours ahead, so a warning may run out just before the next one carries it on.
        just_over = [
            old for old in coming(told, now - WARNINGS_HOLD) if settings.updates.every and old.last < now
        ]
        kept = {"edition": edition, "told": [spell.as_json() for spell in coming(spells, now) + just_over]}
        if kept != state:
            write_state(file, kept)


def _send(project: Project, news: list[Change], issue: datetime, update: datetime | None) -> str:
    locale, times = Locale.of(project.settings), {"issue_time": to_iso(issue)}
    title = locale.say("Wind warnings, issue of {time}", time=locale.time(issue))
    if update:
        title += locale.say(", updated {time}", time=locale.clock(update))
        times["update_time"] = to_iso(update)
    title += locale.say(" (simulated)") if project.settings.simulated else ""
    text = "\n".join([title, *(change.in_words(locale) for change in news)])
    details = [{"change": change.kind, **change.spell.as_json()} for change in news]
    return send(project, WARNINGS, text, **times, warnings=details)
