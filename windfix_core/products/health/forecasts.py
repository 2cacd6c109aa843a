"""Checks of the models and of the forecasts that went out."""

from windfix_core.base import names
from windfix_core.base.columns import DOUBTED_ISSUE, GUARDED
from windfix_core.base.messages import Text, listed_stations, sentences
from windfix_core.base.times import DAY, HOUR, TICK, Span, keys_in, show_time
from windfix_core.engine.stage import FAILURE
from windfix_core.ingest.downloads.catalogue import awaiting_first_fetch
from windfix_core.ingest.intake.aliases import likely_matches
from windfix_core.methods.fusion.experience import is_beyond_experience
from windfix_core.products.health.sensors import alias_advice
from windfix_core.products.health.state import Finding, Health, fault, skill_of

# An incomplete issue is only started on at its deadline.
_TIME_TO_CORRECT = HOUR
_MIN_SCORED_ISSUES = 5
# Another target's baseline is learned too, and may win for a fortnight by chance.
_BESIDE_LEARNED = 1.1
# After this long, a station that has lost its forecasts is taken to be dropped on purpose.
_MISSED_FOR = 7 * DAY
# It stands in for the lowest warning limit where none is set.
_NEAR_GALE = 13.9


def model_accepted(health: Health, asset: str) -> Finding:
    """Find whether a corrector's newest training failed, or gave a plainly worse model."""
    notes = health.table(asset).newest_notes()
    if cause := notes.get("retraining") or notes.get(FAILURE):
        cause = cause.removesuffix(".")
        text = Text("The newest training of {asset} is not used: {cause}.", asset=asset, cause=cause)
        return fault(text, Text("Look for bad observations in the training window, or a changed setting."))
    return Finding(True, "The newest model is in force." if "model" in notes else "It has no model yet.")


def issue_on_time(health: Health) -> Finding:
    """Find whether the last issue that is past its deadline has been corrected."""
    calendar = health.calendar
    issued = health.store[names.CORRECTED].records
    past_deadline = calendar.now - health.project_settings.live.deadline
    due = calendar.cycle.before(min(past_deadline, calendar.last) + TICK)
    if due < calendar.cycle.start or due in issued:
        return Finding(True, "No issue is overdue.")
    if not calendar.arrived and awaiting_first_fetch(health.project_settings, health.store.base):
        return Finding(True, "No issue is due before the first fetch has ended.")
    if due in calendar.unusable:
        text = Text(
            "The issue of {time} is overdue: it came, but cannot be used ({cause}).",
            time=due,
            cause=calendar.unusable[due],
        )
        return fault(text, Text("Fix the file, or fetch it again."))
    if due not in calendar.arrived:
        advice = Text("Look at the feed, and that windfix is running. For a closed archive, set issues.end.")
        return fault(Text("The issue of {time} is overdue: it has not been received.", time=due), advice)
    # The one before catches a dead pipeline on a cycle that is quicker than the time allowed.
    earlier = calendar.newest_issue(past_deadline - _TIME_TO_CORRECT)
    if earlier and earlier not in issued:
        text = Text("The issue of {time} is overdue: it was received, but has not been corrected.", time=due)
        return fault(text, Text("Look at the runs, or call `windfix run`."))
    return Finding(True, f"The issue of {show_time(due)} is about to be corrected.")


def stations_matched(health: Health) -> Finding:
    """Find observed stations that have no forecast, or a forecast that is mostly raw."""
    if not health.calendar.issues:
        return Finding(True, "There is no issue yet.")
    without = sorted(set(health.observations.station) - health.forecast_stations)
    matches = likely_matches(without, sorted(health.forecast_stations - set(health.observations.station)))
    lately = keys_in(health.calendar.issues, Span(health.newest - _MISSED_FOR)) if without else []
    had_forecasts = health.calendar.stations_of(lately)
    if lost := [name for name in without if name in had_forecasts or name in matches]:
        text = Text(
            "The issue of {time} has no forecast for {stations}, where there are observations.",
            time=health.newest,
            stations=listed_stations(lost),
        )
        return fault(text, alias_advice(matches) or Text("Look at the forecast feed."), lost)
    if not health.ever_observed:
        text = Text("The issue of {time} goes out raw: there are no observations yet.", time=health.newest)
        return fault(text, Text("Put them where [[observations]] says."), is_mild=True)
    if health.forecast is not None:
        rows = health.forecast
        raw = set(rows.station) - set(rows.station[rows.method != "raw"])
        # Where few stations have a sensor, the others go out raw by design.
        could_be_corrected = min(rows.station.nunique(), len(health.ever_observed))
        if rows.station.nunique() - len(raw) < could_be_corrected / 2:
            text = Text(
                "Most rows of {time} went out raw, at {stations}.",
                time=rows.issue_time.iloc[0],
                stations=listed_stations(sorted(raw)),
            )
            advice = Text(
                "That is normal on the first day. Otherwise look at the observations, and at both files' ids."
            )
            return fault(text, advice, is_mild=True)
    if unknown := sorted(health.project_settings.stations_asked_of() - health.forecast_stations):
        text = Text(
            "The issue of {time} has no forecast for {stations}, which [areas] or [[windows]] name.",
            time=health.newest,
            stations=listed_stations(unknown),
        )
        return fault(text, Text("They get no answers. Look at the spelling."), unknown, is_mild=True)
    return Finding(True, "The observed stations have their forecasts.")


def no_fallback(health: Health) -> Finding:
    """Find the observed stations whose newest forecast lacks some members."""
    if (rows := health.forecast) is None:
        return Finding(True, "There is no forecast yet.")
    # A station that has never had a sensor is no news, and a doubted issue has a check of its own.
    rows = rows[~rows.method.isin(["fused", DOUBTED_ISSUE]) & rows.station.isin(health.ever_observed)]
    if rows.empty:
        return Finding(True, "The newest forecast has all its members.")
    texts = [
        Text(
            "The issue of {time} uses {method} at {stations}.",
            time=rows.issue_time.iloc[0],
            method=Text(method),
            stations=listed_stations(part.station.unique()),
        )
        for method, part in rows.groupby("method")
    ]
    if blank := _blank_members(health):
        texts.append(Text("No value came from {assets}.", assets=blank))
    advice = Text("That is normal in a station's first days. Otherwise look at the other checks.")
    if (rows.method == GUARDED).any():
        advice = Text(
            "A guarded row is raw, as its correction was far beyond any before. Look at the sensor."
        )
    return fault(sentences(*texts), advice, rows.station.unique().tolist())


def _blank_members(health: Health) -> list[str]:
    """Return the assets of the members that have a model, but corrected no row of the newest issue."""
    assets = map(names.asset_of, health.settings.correctors.enabled)
    notes = {asset: health.table(asset).newest_notes() for asset in assets}
    return [
        health.target.table(asset)
        for asset, own in notes.items()
        if "model" in own and own.get("coverage") == 0
    ]


def within_experience(health: Health) -> Finding:
    """Find winds that are stronger than those learned from.

    A light wind that sets a record harms nobody, so only rows that may reach a limit count.
    """
    if (rows := health.forecast) is None:
        return Finding(True, "There is no forecast yet.")
    lowest_limit = min(health.settings.warn_at, default=_NEAR_GALE)
    rows = rows[is_beyond_experience(rows) & (rows.get("q90", rows.speed) >= lowest_limit)]
    if rows.empty:
        return Finding(True, "The newest forecast has no strong wind beyond those learned from.")
    in_words = health.target.in_words
    stations = rows.station.unique().tolist()
    text = Text(
        "The wind at {stations} is stronger than windfix has learned from, from {first} to {last}. "
        "Its highest hour is {raw} raw and {corrected} corrected, and may reach {upper}.",
        stations=listed_stations(stations),
        first=rows.valid_time.min(),
        last=rows.valid_time.max(),
        raw=in_words(rows.raw_speed.max()),
        corrected=in_words(rows.speed.max()),
        upper=in_words(rows.q90.max()),
    )
    return fault(text, Text("Plan by the upper value, and follow the official warnings."), stations)


def better_than_raw(health: Health) -> Finding:
    """Find whether the corrected forecast has lately been worse than the raw one."""
    skill = health.recent_skill
    days = health.project_settings.alerts.skill_window / DAY
    if skill is None or skill.issues < _MIN_SCORED_ISSUES:
        return Finding(True, f"Too few issues of the last {days:.3g} days have been observed to tell.")
    in_words = health.target.in_words
    scores = Text(
        "The RMSE is {corrected} corrected and {raw} raw, over {count} issues of the {window} up to {time}.",
        corrected=in_words(skill.rmse),
        raw=in_words(skill.rmse_raw),
        count=skill.issues,
        window=Text("{count} days", count=f"{days:.3g}"),
        time=health.newest,
    )
    if skill.rmse <= skill.rmse_raw * (_BESIDE_LEARNED if health.target.is_derived else 1):
        return Finding(True, scores)
    own = {name: skill_of(cases) for name, cases in health.recent_cases.groupby("station")}
    loss = {
        name: each.rmse - each.rmse_raw for name, each in own.items() if each and each.rmse > each.rmse_raw
    }
    worst = listed_stations(sorted(loss, key=loss.__getitem__, reverse=True))
    text = Text("Corrected is worse than raw, most of all at {stations}.", stations=worst)
    advice = Text(
        "Use {column} meanwhile. If the weather model has changed, leave out its earlier forecasts.",
        column=health.target.column("raw_speed"),
    )
    return fault(sentences(text, scores), advice)
