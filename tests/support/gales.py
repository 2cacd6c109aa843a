"""A live project whose newest issues can be given gales."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
from helpers import Site

from windfix_core.base.times import DAY, HOUR, midnight

TODAY = midnight(datetime.now(UTC))
# Late enough to be still to come, whenever the tests run.
ONSET = TODAY + 2 * DAY + 6 * HOUR
SETTINGS = {
    "correctors.enabled": ["linear"],
    "warn_at": [10.8, 17.2],
    "live.deadline": "2d",
    "alerts.warnings": True,
}


def issue(days_ago, gales, stations):
    """Light winds, but for six hours from ONSET at each station in `gales`, with that speed."""
    time = TODAY - days_ago * DAY
    times = pd.date_range(time, periods=9 * 24, freq="h")
    rows = pd.DataFrame({"station": stations}).merge(pd.DataFrame({"valid_time": times}), how="cross")
    weather = 5 + 2 * np.sin((rows.valid_time - TODAY) / (5 * HOUR))
    speed = weather + np.random.default_rng(days_ago).normal(0, 0.1, len(rows))
    gale = rows.station.map(gales).where(rows.valid_time.between(ONSET, ONSET + 5 * HOUR))
    return rows.assign(issue_time=time, speed=gale.astype(float).fillna(speed), direction=270.0)


def live_site(folder, issues, settings=None):
    """Its sensors read about what was forecast, up to today."""
    forecasts = pd.concat(issues)
    past = forecasts[forecasts.valid_time <= TODAY].drop_duplicates(["station", "valid_time"])
    speed = past.speed + np.random.default_rng(99).normal(0, 0.3, len(past))
    observations = pd.DataFrame({"station": past.station, "time": past.valid_time, "speed": speed})
    return Site.create(folder, forecasts, observations, settings=SETTINGS | (settings or {}))
