"""Pictures of forecasts, scores and training."""

import itertools
from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windfix_core.base.arrow import at_stations, to_arrow
from windfix_core.base.columns import DECILE_LEVELS, DECILES, probability_column
from windfix_core.base.locale import Locale
from windfix_core.base.tables import CASE
from windfix_core.base.times import HOUR, as_utc
from windfix_core.methods.scores import reliability, settled
from windfix_core.products.verification.breakdown import Scores
from windfix_core.products.verification.charts import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    PALE_BLUE,
    PALETTE,
    Series,
    line_chart,
    stacked,
)
from windfix_core.targets.target import Target

Columns = Mapping[str, NDArray]
DRAWN = {*CASE, "lead_hours", "raw_speed", "speed", "q10", "q90"}
"""The columns of a forecast that a chart shows."""
_STATIONS_IN_PICTURE = 3
# A point of a reliability chart that rests on fewer cases is mostly chance.
_MIN_CASES = 10


def station_chart(
    forecast: Columns, labels: Columns, *, title: str, locale: Locale, limits: Sequence[float]
) -> str:
    """Return a chart of one station's raw, corrected and observed wind in one issue."""
    issue = forecast["issue_time"][0]
    leads = forecast["lead_hours"]
    say = locale.say
    observed_at = (labels["valid_time"] - issue) / np.timedelta64(1, "h")
    series = [
        Series(say("raw"), GREY, leads, locale.in_unit(forecast["raw_speed"])),
        Series(say("corrected"), BLUE, leads, locale.in_unit(forecast["speed"])),
        Series(say("observed"), BLACK, observed_at, locale.in_unit(labels["observed"]), dots=True),
    ]
    if "q10" in forecast and (known := np.isfinite(forecast["q10"])).any():
        hours, low, high = (forecast[name][known] for name in ("lead_hours", "q10", "q90"))
        outline = locale.in_unit(np.concatenate([low, high[::-1]]))
        series.insert(0, Series(say("80% range"), PALE_BLUE, [*hours, *hours[::-1]], outline, area=True))
    issue_time = as_utc(issue.item())
    return line_chart(
        series,
        title=title,
        x_label=say("Issue of {time}", time=locale.time(issue_time)),
        y_label=locale.unit_name,
        x_ticks=_clock_ticks(issue_time, leads, locale),
        limits=[locale.in_unit(limit) for limit in limits],
    )


def _clock_ticks(issue: datetime, leads: NDArray, locale: Locale) -> dict[float, str]:
    """Return round hours on the project's clocks, by lead. Midnight shows its date."""
    step = next((hours for hours in (1, 2, 3, 6, 12) if np.ptp(leads) <= 8 * hours), 24)
    clock = issue.astimezone(locale.zone)
    hours = np.arange(np.floor(leads.min()), leads.max() + 1) - clock.minute / 60
    times = {lead: (issue + lead * HOUR).astimezone(locale.zone) for lead in hours.tolist()}
    ticks = [
        (lead, f"{t:%H:%M}" if t.hour else f"{t:%m-%d}") for lead, t in times.items() if not t.hour % step
    ]
    return dict(ticks[:: 1 + len(ticks) // 10])


def columns_of(table: pa.Table) -> Columns:
    """Return those of a table's columns that are drawn."""
    return {name: table[name].to_numpy() for name in table.column_names if name in {*DRAWN, "observed"}}


def issue_picture(forecast: pa.Table, labels: pa.Table, target: Target) -> str:
    """Return a picture of the stations with the strongest wind.

    It takes Arrow, as pandas would be slower than the drawing.
    """
    if target.is_derived:
        forecast = to_arrow(target.from_export(forecast.to_pandas()))
    locale = Locale.of(target.project_settings, target.top)
    note = locale.say(" (simulated)") if target.project_settings.simulated else ""
    limits = target.settings.warn_at
    charts = []
    for station in _windiest(forecast):
        own = (columns_of(at_stations(table, [station])) for table in (forecast, labels))
        charts.append(station_chart(*own, title=station + note, locale=locale, limits=limits))
    return stacked(charts)


def _windiest(forecast: pa.Table) -> list[str]:
    """Return the stations with the highest speeds, the highest first."""
    stations = forecast["station"]
    speeds = np.nan_to_num(forecast["speed"].to_numpy())
    found: list[str] = []
    while len(found) < _STATIONS_IN_PICTURE and np.isfinite(speeds).any():
        station = stations[speeds.argmax()]
        found.append(station.as_py())
        speeds = np.where(pc.equal(stations, station).to_numpy(), -np.inf, speeds)
    return found


def by_lead_chart(leads: Sequence[Scores], score: str, *, locale: Locale) -> str:
    """Return a chart of a score by lead. `score` is "rmse" or "speed_score"."""
    hours = [float(lead.label) for lead in leads]
    say = locale.say
    values = np.array([[lead.raw[score], lead.corrected[score]] for lead in leads])
    title = say("Speed score by lead")
    unit = say("0 to 1")
    if score == "rmse":
        title = say("RMSE by lead")
        unit = locale.unit_name
        values = locale.in_unit(values)
    series = [
        Series(say("raw"), GREY, hours, values[:, 0]),
        Series(say("corrected"), BLUE, hours, values[:, 1]),
    ]
    return line_chart(series, title=title, x_label=say("Lead, h"), y_label=unit)


def errors_chart(errors: Mapping[str, pd.Series], *, locale: Locale, from_zero: bool = True) -> str:
    """Return a chart of several forecasts' RMSE, each indexed by lead and as a table of scores has it."""
    say = locale.say
    scale = 100 if locale.full else 1 / locale.unit_size
    colours = itertools.cycle(PALETTE)
    series = [
        Series(label, GREY if label == say("raw") else next(colours), rmse.index, scale * rmse.to_numpy())
        for label, rmse in errors.items()
    ]
    return line_chart(
        series,
        title=say("RMSE by lead"),
        x_label=say("Lead, h"),
        y_label=locale.unit_name,
        from_zero=from_zero,
    )


def warning_reliability(cases: pd.DataFrame, limit: float) -> list[pd.DataFrame]:
    """Return the points of a limit's reliability diagram, for raw and for corrected.

    The raw forecast says only yes or no, so it has two points.
    """
    forecasts = [settled(cases.raw_speed) >= limit, cases[probability_column(limit)]]
    return [reliability(probability, cases.observed, limit=limit) for probability in forecasts]


def warning_reliability_chart(points: Sequence[pd.DataFrame], limit: float, *, locale: Locale) -> str:
    """Return a reliability diagram for a limit."""
    series = [_diagonal(locale)]
    say = locale.say
    for label, colour, bins in zip((say("raw"), say("corrected")), (GREY, BLUE), points, strict=True):
        if len(bins := bins[bins.cases >= _MIN_CASES].sort_index()):
            series.append(
                Series(label, colour, 100 * bins.forecast, 100 * bins.observed, dots=colour == GREY)
            )
    title = say("Reliability for {limit} or more", limit=locale.speed(limit))
    return line_chart(series, title=title, x_label=say("forecast probability, %"), y_label=say("observed, %"))


def decile_reliability(cases: pd.DataFrame) -> pd.DataFrame:
    """Return the share of the observations below each decile. An equal one, such as a calm, counts half."""
    miss = cases[["observed"]].to_numpy() - cases[DECILES].to_numpy()
    return pd.DataFrame({"cases": len(cases), "below": (1 - np.sign(miss)).mean(axis=0) / 2}, DECILES)


def decile_reliability_chart(points: pd.DataFrame, *, locale: Locale) -> str:
    """Return a reliability diagram of the deciles."""
    say = locale.say
    below = 100 * points["below"].to_numpy()
    return line_chart(
        [_diagonal(locale), Series(say("corrected"), BLUE, 100 * DECILE_LEVELS, below)],
        title=say("Reliability of the deciles"),
        x_label=say("decile, %"),
        y_label=say("observed below it, %"),
    )


def loss_chart(curves: Mapping[str, Sequence[float]], *, title: str, locale: Locale) -> str:
    """Return a chart of a network's loss by epoch."""
    say = locale.say
    epochs = np.arange(len(curves["training"])) + 1
    series = [
        Series(say("training"), GREY, epochs, curves["training"]),
        Series(say("validation"), ORANGE, epochs, curves["validation"]),
    ]
    y_label = say("loss") if locale.full else say("mean squared error, (m/s)²")
    return line_chart(series, title=title, x_label=say("epoch"), y_label=y_label)


def _diagonal(locale: Locale) -> Series:
    return Series(locale.say("perfect"), "#ccc", [0, 100], [0, 100])
