"""Checks of a wind farm's outages and submissions."""

from datetime import datetime

from windfix_core.base.columns import DOUBTED_ISSUE, STAND_IN_METHODS
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import Text, listed, listed_stations, sentences
from windfix_core.base.times import DAY, MINUTE
from windfix_core.ingest.intake.outages import outage_problems
from windfix_core.products.health.state import Finding, Health, fault
from windfix_core.products.submissions.records import Records
from windfix_core.products.submissions.schedule import Schedule, schedules_of

_GRACE = 2 * MINUTE
# One reading may be wrong, or lie just across the start of an outage.
_LEAST_READINGS = 3


def availability_holds(health: Health) -> Finding:
    """Find the tables of outages that cannot be read, and the farms that give more than is declared."""
    if problems := outage_problems(health.project_settings, health.store):
        text = Text(
            "A table of outages cannot be read, so its earlier content holds: {cause}", cause=problems[0]
        )
        return fault(text, subjects=problems)
    target = health.target
    assert target.availability
    readings = health.observations
    readings = readings[readings["time"] > readings["time"].max() - DAY]
    declared = target.availability.declared(readings["station"], readings["time"])
    values = readings[target.name].to_numpy(float) / target.sizes(readings["station"])
    counts = readings["station"][target.availability.is_exceeded(declared, values)].value_counts()
    if stations := sorted(counts.index[counts >= _LEAST_READINGS]):
        text = Text(
            "More than the declared capacity was measured at {stations}.", stations=listed_stations(stations)
        )
        return fault(text, Text("If the outage is over, end its [[availability]]."), stations)
    return Finding(True, "The readings fit the declared capacities.")


def submissions_on_time(health: Health) -> Finding:
    """Find the submissions that are due and have not gone out, or that went out late."""
    missing = {}
    late = {}
    for schedule in schedules_of(health.project_settings):
        name = schedule.section.name
        records = Records(health.store, name)
        due = _due_to_check(schedule, records, health.calendar.now)
        try:
            is_whole = set(schedule.farms) <= set(records.sent(due)["station"])
            cause = "" if is_whole else records.failure() or Text("windfix was not running")
        except WindfixError as error:
            cause = str(error).removesuffix(".")
        if cause:
            text = Text('"{name}" of {time} has not gone out: {cause}.', name=name, time=due, cause=cause)
            missing[name] = text
        elif (made := records.first_made(due)) > due + _GRACE:
            late[name] = Text('"{name}" of {time} went out late, at {made}.', name=name, time=due, made=made)
    if missing:
        return fault(
            sentences(*missing.values()), Text("Fix the cause, and call `windfix submit`."), list(missing)
        )
    if late:
        return fault(sentences(*late.values()), subjects=list(late), is_mild=True)
    return Finding(True, "Every submission that is due has gone out.")


def submissions_from_forecast(health: Health) -> Finding:
    """Find the newest submissions whose scored points do not all come from a current, believed issue."""
    faults = {}
    remarks = []
    for schedule in schedules_of(health.project_settings):
        name = schedule.section.name
        records = Records(health.store, name)
        try:
            sent = records.sent(_due_to_check(schedule, records, health.calendar.now))
        except WindfixError:  # The check of their time says so.
            continue
        filled = sent[sent["method"].isin([*STAND_IN_METHODS, DOUBTED_ISSUE])]
        scored = filled[filled["point"].between(*schedule.section.scored_points)]
        if len(scored):
            faults[name] = Text(
                '"{name}" has {count} scored points from a stand-in or a doubted issue: {methods}.',
                name=name,
                count=len(scored),
                methods=listed(map(Text, sorted(set(scored["method"])))),
            )
        elif len(filled):
            remarks.append(f'"{name}" has {len(filled)} later points that lie beyond the forecast.')
    if faults:
        return fault(sentences(*faults.values()), Text("Look at the weather forecast's feed."), list(faults))
    return Finding(True, " ".join(["The scored points come from the forecast.", *remarks]))


def _due_to_check(schedule: Schedule, records: Records, now: datetime) -> datetime:
    """Return the newest due time, or the one before while the newest has only just come and is untried."""
    newest = schedule.newest(now)
    return newest if records.count(newest) or records.failure() else schedule.newest(now - _GRACE)
