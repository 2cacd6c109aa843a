"""Pictures of forecasts, scores and training."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from windfix_core.fusion.distribution import DECILES, LEVELS, probability_column
from windfix_core.tables import CASE
from windfix_core.times import show_time
from windfix_core.verification.breakdown import Scores
from windfix_core.verification.charts import BLACK, BLUE, GREY, ORANGE, PALE_BLUE, Series, line_chart, stacked
from windfix_core.verification.scores import reliability, settled

Columns = Mapping[str, NDArray]
_DRAWN = {*CASE, "lead_hours", "raw_speed", "speed", "q10", "q90", "observed"}
_STATIONS_IN_PICTURE = 3
# A point of a reliability chart that rests on fewer cases is mostly chance.
_MIN_CASES = 10
_PERFECT = Series("perfect", "#ccc", [0, 100], [0, 100])


def station_chart(forecast: Columns, labels: Columns, *, title: str) -> str:
    """One station's raw, corrected and observed wind in one issue."""
    issue, leads = forecast["issue_time"][0], forecast["lead_hours"]
    observed_at = (labels["valid_time"] - issue) / np.timedelta64(1, "h")
    series = [
        Series("raw", GREY, leads, forecast["raw_speed"]),
        Series("corrected", BLUE, leads, forecast["speed"]),
        Series("observed", BLACK, observed_at, labels["observed"], dots=True),
    ]
    if "q10" in forecast and (known := np.isfinite(forecast["q10"])).any():
        hours, low, high = (forecast[name][known] for name in ("lead_hours", "q10", "q90"))
        band = Series("q10 to q90", PALE_BLUE, [*hours, *hours[::-1]], [*low, *high[::-1]], area=True)
        series.insert(0, band)
    return line_chart(series, title=title, x_label=f"hours after {show_time(issue.item())}", y_label="m/s")


def columns_of(table: pa.Table) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names if name in _DRAWN}


def issue_picture(forecast: pa.Table, labels: pa.Table, *, note: str = "") -> str:
    """The stations with the strongest corrected wind. Arrow, as pandas would take longer than the drawing."""
    tables = columns_of(forecast), columns_of(labels)
    by_speed = tables[0]["station"][np.argsort(-tables[0]["speed"], kind="stable")]
    charts = []
    for station in list(dict.fromkeys(by_speed))[:_STATIONS_IN_PICTURE]:
        chosen = [(table, table["station"] == station) for table in tables]
        own = ({name: values[rows] for name, values in table.items()} for table, rows in chosen)
        charts.append(station_chart(*own, title=station + note))
    return stacked(charts)


def by_lead_chart(leads: Sequence[Scores], score: str, *, title: str, unit: str) -> str:
    hours = [float(lead.label) for lead in leads]
    series = [
        Series("raw", GREY, hours, [lead.raw[score] for lead in leads]),
        Series("corrected", BLUE, hours, [lead.corrected[score] for lead in leads]),
    ]
    return line_chart(series, title=title, x_label="lead in hours", y_label=unit)


def warning_reliability_chart(cases: pd.DataFrame, limit: float) -> str:
    """The raw forecast says only yes or no, so it has two points."""
    series, said = (
        [_PERFECT],
        {"raw": settled(cases.raw_speed) >= limit, "corrected": cases[probability_column(limit)]},
    )
    for (name, probability), colour in zip(said.items(), (GREY, BLUE), strict=True):
        bins = reliability(probability, cases.observed, limit=limit)
        if len(bins := bins[bins.cases >= _MIN_CASES]):
            series.append(Series(name, colour, 100 * bins.forecast, 100 * bins.observed, dots=name == "raw"))
    title = f"Reliability for {limit:g} m/s or more"
    return line_chart(series, title=title, x_label="forecast probability, %", y_label="observed, %")


def decile_reliability_chart(cases: pd.DataFrame) -> str:
    """An observation equal to a decile, such as a calm, counts half."""
    miss = cases[["observed"]].to_numpy() - cases[DECILES].to_numpy()
    series = [_PERFECT, Series("corrected", BLUE, 100 * LEVELS, 50 * (1 - np.sign(miss)).mean(axis=0))]
    return line_chart(
        series, title="Reliability of the deciles", x_label="decile, %", y_label="observed below it, %"
    )


def loss_chart(curves: Mapping[str, Sequence[float]], *, title: str) -> str:
    series = [
        Series(name, colour, np.arange(len(curves[name])) + 1, curves[name])
        for name, colour in (("training", GREY), ("validation", ORANGE))
    ]
    return line_chart(series, title=title, x_label="epoch", y_label="mean squared error, (m/s)²")
