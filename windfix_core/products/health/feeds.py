"""Checks of the settings, the input files and the issues in them."""

from windfix_core.base.messages import Text, listed, listed_stations, sentences
from windfix_core.base.times import keys_in
from windfix_core.chain.calendar import OFF_CYCLE
from windfix_core.methods.quality.describing import in_words
from windfix_core.methods.quality.doubts import ISSUES
from windfix_core.products.health.state import RECENT, Finding, Health, fault


def settings_load(health: Health) -> Finding:
    """Find whether windfix.toml can be used."""
    if health.settings_problem:
        text = Text("The settings cannot be used: {cause}", cause=health.settings_problem)
        return fault(text, Text("No issue is corrected until that is fixed."))
    return Finding(True, "windfix.toml loads.")


def files_readable(health: Health) -> Finding:
    """Find the input files that were skipped, or read without some rows."""
    problems = health.manifest.problems()
    left_out = health.manifest.left_out()
    if not (problems or left_out):
        return Finding(True, "Every input file could be read.")
    texts = [Text("Skipped: {files}", files=listed(problems, 3))] if problems else []
    texts += [Text("Read in part: {files}", files=listed(left_out, 3))] if left_out else []
    # The message on a file that was skipped ends with its own advice.
    advice = Text("Fix or remove the file.") if left_out else None
    return fault(sentences(*texts), advice, problems + left_out)


def issues_complete(health: Health) -> Finding:
    """Find the recent issues that are missing, unusable or incomplete."""
    calendar = health.calendar
    faults = [Text("{time} (never came)", time=key) for key in calendar.missing(health.recent)]
    faults += map(calendar.show_issue, calendar.incomplete.keys() & keys_in(calendar.issues, health.recent))
    faults += [
        Text("{time} (came, but cannot be used: {cause})", time=key, cause=cause)
        for key, cause in calendar.unusable.items()
        if key in health.recent and key <= calendar.now
    ]
    if not faults:
        return Finding(True, f"No gap in the {RECENT.days} days up to the newest issue.")
    text = Text("Missing or incomplete: {issues}.", issues=listed(sorted(faults, reverse=True), 4))
    return fault(text, Text("Supply the whole file, and the issue is corrected or revised."), faults)


def issues_on_cycle(health: Health) -> Finding:
    """Find the recent issues whose time has no partition."""
    for why, keys in health.calendar.unplanned().items():
        if times := keys_in(keys, health.recent)[::-1]:
            advice = Text("Set timezone for those files.")
            if why == OFF_CYCLE:
                advice = sentences(
                    Text("If the source has followed a change of the clocks, set issues.timezone."),
                    Text(
                        "To correct them, add [[issues.changes]]. To pass them over, set issues.other_hours."
                    ),
                )
            text = Text("Not corrected, being {why}: {times}.", why=why, times=listed(times, 4))
            return fault(text, advice, [why])
    return Finding(True, "Every recent issue has a partition.")


def issues_plausible(health: Health) -> Finding:
    """Find the recent issues that are doubted. Only a doubt of the newest issue is critical."""
    faults = [doubt for doubt in health.doubts if doubt.subject == ISSUES and doubt.is_fault]
    doubts = [doubt for doubt in faults if (doubt.last or health.newest) in health.recent]
    if not doubts:
        return Finding(True, "No recent issue is implausible.")
    texts = [in_words(doubt) for doubt in reversed(doubts)]
    stations = [doubt.station for doubt in doubts if doubt.is_about(health.settings.primary, health.newest)]
    advice = Text("Look at the feed, and supply the right file. If it is right, add a [[believe]].")
    if stations:
        where = Text(" at {stations}", stations=listed_stations(stations)) if all(stations) else ""
        caution = Text("Do not use the newest forecast{where} unchecked, but heed its warnings.", where=where)
        advice = sentences(caution, advice)
    text = Text("Not learned from: {doubts}.", doubts=listed(texts, 3))
    return fault(text, advice, texts, is_mild=not stations)
