"""A farm's scores by day and by month: of what it submitted, of the issued forecasts, and of a vendor's."""

from datetime import timedelta, tzinfo

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.columns import CAPACITY
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.base.settings.feed import Feed
from windfix_core.base.settings.model import Settings
from windfix_core.base.tables import AVAILABLE_SHARE, STATION_TIME
from windfix_core.base.times import DAY, HOUR, MINUTE, Span, keys_in
from windfix_core.chain.building import Chain
from windfix_core.ingest.intake.aliases import without_aliases
from windfix_core.ingest.readers.farm_tables import read_power_forecasts
from windfix_core.ingest.readers.reading import Wanted
from windfix_core.methods.quality import readings
from windfix_core.methods.quality.alignment import align
from windfix_core.methods.quality.doubts import CHANGED, believed_observations, newest_doubts
from windfix_core.products.submissions.records import Records
from windfix_core.products.submissions.schedule import schedules_of
from windfix_core.products.verification.power import FORMULAS, grid_days
from windfix_core.project import Project
from windfix_core.targets.availability import as_measured
from windfix_core.targets.target import Target

ISSUED = "issued"
"""In place of a submission's name, for the forecasts as they were issued."""
_STEP = 15 * MINUTE
# A day with a few points would count as much as a whole one.
_LEAST_HOURS = 6
_SERIES = ["forecast", "station"]
_NOTHING = "No power forecast of that time has a reading, so there is nothing to score."


def scores_by_day(project: Project, span: Span) -> pd.DataFrame:
    """Return a row for each submission, farm and day that has actual power at valid times in a span."""
    settings = project.settings
    if "power" not in settings.targets:
        raise WindfixError('These are the scores of a wind farm, and "power" is not among the targets.')
    chain = project.open_chain()
    points = pd.concat([_issued(project, chain, span), *_submitted(chain, span)])
    points = points[points["valid_time"].between(span.first, span.last)] if span != Span() else points
    if len(points):
        points = points.merge(_actual(chain, Span(points["valid_time"].min(), points["valid_time"].max())))
    if points.empty:
        raise WindfixError(_NOTHING)
    # What the farm reported or declared for that time comes first, and then what went out with the forecast.
    running = points[AVAILABLE_SHARE].fillna(points["declared"]).fillna(1)
    if settings.power.vendor:
        points = points.merge(
            _vendor(project, settings.power.vendor, chain.calendars["power"].target), how="left"
        )
    shares = points.columns.intersection(["power", "actual", "vendor"])
    points[shares] = points[shares].div(running, axis="index")
    # An issue that starts at 00:00 has one point of the day before, which makes no day.
    days = [each for each in points[running > 0].groupby([*_SERIES, "day"]) if len(each[1]) > 1]
    rows = [dict(zip([*_SERIES, "day"], key, strict=True)) | _of_a_day(own, settings) for key, own in days]
    if not rows:
        raise WindfixError(_NOTHING)
    table = pd.DataFrame(rows)
    return table.assign(day=table["day"].dt.strftime("%Y-%m-%d"), formula=settings.power.formula)


def scores_by_month(by_day: pd.DataFrame) -> pd.DataFrame:
    """Return the means of the days' scores. A day that has a few hours alone is left out."""
    days = by_day.assign(month=by_day["day"].str[:7], days=1, replayed_days=by_day["is_replay"].astype(int))
    days = days[days["hours"] >= _LEAST_HOURS].rename(columns={"day": "last_day"})
    is_short = days["accepted_points"] * days["hours"] < _LEAST_HOURS * days["points"]
    days.loc[is_short, ["accepted_accuracy", "accepted_pass_rate"]] = np.nan
    rules = {"days": "sum", "replayed_days": "sum"}
    rules |= {
        name: "sum" if name.endswith("points") else "mean"
        for name in by_day.filter(regex="points|accuracy|rate")
    }
    return days.groupby([*_SERIES, "month"], as_index=False).agg(rules | {"formula": "first"})


def _of_a_day(points: pd.DataFrame, settings: Settings) -> dict[str, float]:
    accuracy = FORMULAS[settings.power.formula].accuracy

    def scores(prefix: str, column: str, rows: pd.DataFrame) -> dict[str, float]:
        forecast = rows[column].to_numpy(float)
        actual = rows["actual"].to_numpy(float)
        passes = abs(forecast - actual) < settings.power.pass_within
        return {
            f"{prefix}points": len(rows),
            f"{prefix}accuracy": accuracy(forecast, actual) if len(rows) else np.nan,
            f"{prefix}pass_rate": passes.mean() if len(rows) else np.nan,
        }

    times = points["valid_time"].drop_duplicates().sort_values()
    step = times.diff().min() if len(times) > 1 else timedelta(0)
    found = {"hours": len(times) * step / HOUR, "is_replay": points["is_replay"].any()}
    found |= scores("", "power", points) | scores("accepted_", "power", points[points["is_accepted"]])
    if "vendor" in points:
        found |= scores("vendor_", "vendor", points.dropna(subset="vendor"))
    return found


def _issued(project: Project, chain: Chain, span: Span) -> pd.DataFrame:
    target = chain.calendars["power"].target
    stored = chain.store[names.CORRECTED]
    keys = [
        key
        for key in sorted(stored.records)
        if key <= span.last and chain.calendar.last_valid_time(key) >= span.first
    ]
    if not stored.records:
        raise WindfixError(f"{project.folder} has no forecasts yet. Run `windfix run` first.")
    if not keys:
        return pd.DataFrame(columns=["valid_time"])
    parts = (
        target.from_export(stored.frame(key)).reindex(
            columns=[*STATION_TIME, "issue_time", "speed", CAPACITY]
        )
        for key in keys
    )
    rows = _day_ahead(pd.concat(parts), project.settings.local_zone())
    shares = {"power": rows["speed"] / target.top, "declared": rows[CAPACITY] / target.top}
    return rows[[*STATION_TIME, "day"]].assign(forecast=ISSUED, is_replay=False, **shares)


def _submitted(chain: Chain, span: Span) -> list[pd.DataFrame]:
    tables = []
    for schedule in schedules_of(chain.settings):
        section = schedule.section
        reach = section.scored_points[1] * section.step + 2 * DAY
        rows = Records(chain.store, section.name).within(
            Span(max(span.first, Span().first + reach) - reach, span.last)
        )
        rows = rows[rows["point"].between(*section.scored_points)].sort_values("point")
        if rows.empty:
            continue
        # A file that went out late has points that were past by then, and those are no forecast.
        rows = rows[rows["valid_time"] > rows["made_time"]]
        if section.at:  # Of a day's several sendings, the last one counts.
            rows = rows.sort_values("due_time").drop_duplicates([*STATION_TIME, "point"], keep="last")
        shares = rows[["power", "available_capacity"]].div(rows["installed_capacity"], axis="index")
        own = {"forecast": section.name, "power": shares["power"], "declared": shares["available_capacity"]}
        tables.append(
            rows[[*STATION_TIME, "is_replay"]].assign(day=grid_days(rows["valid_time"], schedule.zone), **own)
        )
    return tables


def _day_ahead(rows: pd.DataFrame, zone: tzinfo) -> pd.DataFrame:
    """Return for each point the newest forecast from before its day began, or else the oldest one."""
    rows = rows.assign(day=grid_days(rows["valid_time"], zone))
    if "issue_time" not in rows:
        return rows.drop_duplicates(STATION_TIME, keep="last")
    ahead = rows["day"] - rows["issue_time"].dt.tz_convert(zone).dt.tz_localize(None)
    ranked = rows.assign(is_late=ahead < timedelta(0), distance=ahead.abs())
    return ranked.sort_values(["is_late", "distance"], kind="stable").drop_duplicates(STATION_TIME)


def _actual(chain: Chain, span: Span) -> pd.DataFrame:
    """Return the power as a share of the installed capacity, with whether quality control accepts it."""
    calendar = chain.calendars["power"]
    target = calendar.target
    stored = chain.store[names.RECEIVED["observations"]]
    days = keys_in(
        sorted(stored.records),
        Span(span.first - readings.look_back(target.settings.quality), span.last + DAY),
    )
    if not days:
        return pd.DataFrame({"station": pd.Series(dtype="str")})
    received = without_aliases(stored.read_all(days).to_pandas(), "observations", chain.settings.aliases())
    judged = as_measured(readings.judged(received, target))
    judged = judged.reindex(columns=["station", "time", "speed", "direction", "quality", AVAILABLE_SHARE])
    cycle = calendar.cycle.model_copy(update={"step": min(calendar.cycle.step, _STEP)})

    def at_points(rows: pd.DataFrame) -> pd.DataFrame:
        aligned = readings.accepted(align(rows, cycle, target.settings.alignment))
        return aligned.drop_duplicates(["station", "time"], keep="last")

    every = at_points(judged[judged["quality"] != "range"].assign(quality=readings.GOOD))
    faults = [each for each in newest_doubts(chain.store, target.name) if each.cause != CHANGED]
    accepted = believed_observations(at_points(judged), faults).dropna(subset="speed")
    # A point that was left out may have a value from a good reading nearby. It is still left out.
    is_accepted = every[["station", "time", "speed"]].merge(accepted, how="left")["quality"].notna()
    rows = every.rename(columns={"time": "valid_time"})[[*STATION_TIME, AVAILABLE_SHARE]]
    return rows.assign(actual=every["speed"] / target.top, is_accepted=is_accepted.to_numpy())


def _vendor(project: Project, feed: Feed, target: Target) -> pd.DataFrame:
    """Return a vendor's forecast as a share of the installed capacity."""
    settings = project.settings
    feed = feed.model_copy(update={"timezone": feed.timezone or str(settings.local_zone())})
    wanted = Wanted(targets=["power"], power_unit=settings.power.unit, is_project=True)
    rows, _ = read_power_forecasts([feed], project.folder, wanted)
    codes = {code: name for each in settings.submissions for name, code in each.codes.items()}
    rows["station"] = rows["station"].replace(codes | settings.aliases())
    sizes = target.sizes(rows["station"])
    if np.isnan(sizes).all():
        found = listed(sorted(set(rows["station"])))
        raise WindfixError(f"The vendor's forecast is for {found}, and no such farm has a capacity.")
    rows = _day_ahead(rows.assign(vendor=rows["power"] / sizes / target.top), settings.local_zone())
    return rows[[*STATION_TIME, "vendor"]]
