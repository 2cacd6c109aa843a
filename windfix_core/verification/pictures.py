"""Pictures of forecasts, scores and training."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from windfix_core.times import HOUR, show_time
from windfix_core.verification.breakdown import Scores
from windfix_core.verification.charts import BLACK, BLUE, GREY, ORANGE, Series, line_chart, stacked

_STATIONS_IN_PICTURE = 3


def station_chart(forecast: pd.DataFrame, labels: pd.DataFrame, *, title: str) -> str:
    """One station's raw, corrected and observed wind in one issue."""
    issue, leads = forecast.issue_time.iloc[0], forecast.lead_hours
    observed_at = (labels.valid_time - issue) / HOUR
    series = [
        Series("raw", GREY, leads, forecast.raw_speed),
        Series("corrected", BLUE, leads, forecast.speed),
        Series("observed", BLACK, observed_at, labels.observed, dots=True),
    ]
    return line_chart(series, title=title, x_label=f"hours after {show_time(issue)}", y_label="m/s")


def issue_picture(forecast: pd.DataFrame, labels: pd.DataFrame, *, note: str = "") -> str:
    """The stations with the strongest corrected wind."""
    stations = forecast.groupby("station").speed.max().nlargest(_STATIONS_IN_PICTURE).index
    return stacked(
        [
            station_chart(
                forecast[forecast.station == name], labels[labels.station == name], title=name + note
            )
            for name in stations
        ]
    )


def by_lead_chart(leads: Sequence[Scores], score: str, *, title: str, unit: str) -> str:
    hours = [float(lead.label) for lead in leads]
    series = [
        Series("raw", GREY, hours, [lead.raw[score] for lead in leads]),
        Series("corrected", BLUE, hours, [lead.corrected[score] for lead in leads]),
    ]
    return line_chart(series, title=title, x_label="lead in hours", y_label=unit)


def loss_chart(curves: Mapping[str, Sequence[float]], *, title: str) -> str:
    series = [
        Series(name, colour, np.arange(len(curves[name])) + 1, curves[name])
        for name, colour in (("training", GREY), ("validation", ORANGE))
    ]
    return line_chart(series, title=title, x_label="epoch", y_label="mean squared error, (m/s)²")
