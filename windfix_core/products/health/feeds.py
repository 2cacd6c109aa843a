"""Checks of the settings, the input files and the issues in them."""

from windfix_core.base.messages import listed
from windfix_core.base.times import Span, keys_in, show_time
from windfix_core.chain.calendar import OFF_CYCLE
from windfix_core.methods.quality.describing import in_words
from windfix_core.methods.quality.doubts import ISSUES
from windfix_core.products.health.state import RECENT, Finding, Health


def settings_load(health: Health) -> Finding:
    """Find whether windfix.toml can be used."""
    if health.settings_problem:
        return Finding(False, health.settings_problem, "No issue is corrected until that is mended.")
    return Finding(True, "windfix.toml loads.")


def files_readable(health: Health) -> Finding:
    """Find the input files that were skipped, or read without some rows."""
    problems = health.manifest.problems()
    left_out = health.manifest.left_out()
    if not (problems or left_out):
        return Finding(True, "Every input file could be read.")
    texts = [f"Set aside: {listed(problems, 3)}"] if problems else []
    texts += [listed(left_out, 3)] if left_out else []
    return Finding(False, " ".join(texts), "Mend or remove the file.", problems + left_out)


def issues_complete(health: Health) -> Finding:
    """Find the recent issues that are missing, unusable or incomplete."""
    calendar = health.calendar
    faults = [f"{show_time(key)} (never came)" for key in calendar.missing(health.recent)]
    faults += map(calendar.show_issue, calendar.incomplete.keys() & keys_in(calendar.issues, health.recent))
    faults += [
        f"{show_time(key)} (came, but cannot be used: {cause})"
        for key, cause in calendar.unusable.items()
        if key in health.recent
    ]
    if not faults:
        return Finding(True, f"No gap in the {RECENT.days} days up to the newest issue.")
    text = f"Missing or incomplete: {listed(sorted(faults, reverse=True), 4)}."
    return Finding(False, text, "Supply the whole file, and the issue is corrected or revised.", faults)


def issues_on_cycle(health: Health) -> Finding:
    """Find the recent issues whose time has no partition."""
    for why, keys in health.calendar.unplanned().items():
        if times := [show_time(key) for key in reversed(keys_in(keys, health.recent))]:
            advice = "Set timezone for those files."
            if why == OFF_CYCLE:
                advice = "To correct them, add [[issues.changes]]. To pass them over, set issues.other_hours."
            return Finding(False, f"Not corrected, being {why}: {listed(times, 4)}.", advice, [why])
    return Finding(True, "Every recent issue has a partition.")


def issues_plausible(health: Health) -> Finding:
    """Find the recent issues that are doubted. Only a doubt of the newest issue is critical."""
    recent = Span(health.recent.first)
    doubts = [
        d for d in health.doubts if d.subject == ISSUES and d.is_fault and (d.last or health.newest) in recent
    ]
    if not doubts:
        return Finding(True, "No recent issue is implausible.")
    texts = [in_words(doubt) for doubt in reversed(doubts)]
    stations = [doubt.station for doubt in doubts if doubt.is_about(health.settings.primary, health.newest)]
    where = f" at {listed(stations)}" if all(stations) else ""
    advice = f"Do not use the newest forecast{where} unchecked, but heed its warnings. " if stations else ""
    advice += "Look at the feed, and supply the right file. If it is right, add a [[believe]]."
    return Finding(False, f"Not learned from: {listed(texts, 3)}.", advice, texts, is_mild=not stations)
