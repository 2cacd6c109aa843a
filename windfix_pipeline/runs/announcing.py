"""Telling the webhook when wind warnings begin, rise or are withdrawn."""

from filelock import FileLock

from windfix_core.health.state import Health
from windfix_core.locale import Locale
from windfix_core.messages import MessageSink
from windfix_core.outputs.news import changes, coming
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
    with FileLock(file.with_suffix(".lock")):
        state = read_state(file)
        if edition < state.get("edition", edition):  # Another process has seen a newer forecast meanwhile.
            return
        spells = standing_spells(issued, settings.warn_at)
        if news := changes([Spell.from_json(each) for each in state.get("told", [])], spells, now):
            locale = Locale.of(settings)
            title = locale.say("Wind warnings, issue of {time}", time=locale.time(health.newest))
            title += locale.say(" (simulated)") if settings.simulated else ""
            text = "\n".join([title, *(change.in_words(locale) for change in news)])
            details = [{"change": change.kind, **change.spell.as_json()} for change in news]
            if cause := send(project, WARNINGS, text, issue_time=edition[0], warnings=details):
                say(f"The webhook did not take the wind warnings ({cause}). They will be tried again.")
                return
        told = {"edition": edition, "told": [spell.as_json() for spell in coming(spells, now)]}
        if told != state:
            write_state(file, told)
