"""Updates as they go out: the issued forecast's rows, moved where a sensor tells of their error."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats, direction_of
from windfix_core.base.columns import (
    DECILES,
    DOUBTED_ISSUE,
    ISSUED,
    READING_AGE,
    UPDATED,
    is_warned,
    warning_column,
)
from windfix_core.base.settings.of_target import TargetSettings
from windfix_core.base.tables import STATION_TIME
from windfix_core.base.times import HOUR
from windfix_core.methods.fusion.experience import is_beyond_experience
from windfix_core.methods.updates.model import Persistence
from windfix_core.methods.updates.terms import issued_flow, situation

# Where it ends, an update makes this share of its correction, and at most this share of the issued 80% range.
_LAST_SHARE = 0.8
_LAST_STEP = 0.2
# An error of this many times that range is no noise, and is taken to die away over so many hours.
_FAR_OUT = 1.5
_STORM_HOURS = 8


def in_force(forecasts: Sequence[pd.DataFrame], limits: Sequence[float]) -> pd.DataFrame:
    """Return the newest believed row of these issues for each station and valid time.

    A doubted row is taken where there is no other, or where it is newer and gives a higher warning: it may
    be a storm that only the newest issue has found.
    """
    rows = pd.concat(forecasts, ignore_index=True)
    rows = rows.assign(**{name: np.nan for name in ("direction", *DECILES) if name not in rows})
    is_doubted = rows["method"] == DOUBTED_ISSUE
    if is_doubted.any():
        level = sum((is_warned(rows, limit) for limit in limits), pd.Series(0, rows.index))
        places = [rows[name] for name in STATION_TIME]
        believed_level = level.mask(is_doubted).groupby(places).ffill()
        rows = rows[~(is_doubted & (level <= believed_level))]
    return rows.drop_duplicates(STATION_TIME, keep="last").reset_index(drop=True)


def updated(
    issued: pd.DataFrame, inputs: pd.DataFrame, model: Persistence | None, settings: TargetSettings
) -> pd.DataFrame:
    """Return a row for each of the inputs. Without a model, all stay as issued."""
    rows = issued.iloc[inputs["row"]].reset_index(drop=True)
    is_doubted = rows["method"].to_numpy() == DOUBTED_ISSUE
    error = model.predict(inputs) if model and len(inputs) else np.full(len(inputs), np.nan)
    is_updated = np.isfinite(error) & ~is_doubted
    columns = {name: rows[name].array for name in rows.columns.tolist()}
    if model and is_updated.any():
        moved = _moved(rows, inputs, np.where(is_updated, error, 0), model, settings)
        columns |= {name: np.where(is_updated, new, rows.get(name, new)) for name, new in moved.items()}
    return pd.DataFrame(
        {
            "station": inputs["station"],
            "issue_time": inputs["issue_time"],
            "update_time": inputs["update_time"],
            **{name: values for name, values in columns.items() if name != "issue_time"},
            "lead_hours": (inputs["valid_time"] - inputs["issue_time"]) / HOUR,
            "method": np.select([is_doubted, is_updated], [DOUBTED_ISSUE, UPDATED], ISSUED),
            "hours_ahead": inputs["hours_ahead"],
            "speed_issued": inputs["speed"],
            "speed_last_reading": inputs["last_reading"],
            READING_AGE: inputs["age_hours"],
        }
    )


def fading(error: Floats, *, left: Floats, width: Floats) -> Floats:
    """Return the share of a correction that is made, with this share of the reach `left` to go.

    `width` is that from the issued q10 to q90.

    >>> fading(np.array([8, 8, 8, 0.3]), left=np.array([5, 1, 0, 0]) / 6, width=np.full(4, 4)).round(2)
    array([1. , 0.6, 0.1, 0.8])
    """
    share = (_LAST_SHARE + 6 * left * (1 - _LAST_SHARE)).clip(max=1)
    at_the_end = _LAST_STEP * width / np.maximum(np.abs(error), 1e-9)
    return np.fmin(share, at_the_end + 3 * left)


def _with_storms(inputs: pd.DataFrame, error: Floats, width: Floats) -> tuple[Floats, Floats]:
    """Return the coming error, and a further scale for its distribution.

    Where the wind has stayed far above the issued range, the past is no guide to either.
    """
    sustained = np.nan_to_num(np.minimum(inputs["error"], inputs["error_3h"]).to_numpy())
    share = np.nan_to_num(sustained / np.maximum(width, 1) / _FAR_OUT - 1).clip(0, 1)
    hours = (inputs["hours_ahead"] + inputs["age_hours"].fillna(0)).to_numpy()
    error = error + share * (sustained * np.exp(-hours / _STORM_HOURS) - error).clip(min=0)
    return error, share * error / 3


def _moved(
    rows: pd.DataFrame, inputs: pd.DataFrame, error: Floats, model: Persistence, settings: TargetSettings
) -> dict[str, Any]:
    left = 1 - inputs["hours_ahead"].to_numpy() / (settings.updates.reach / HOUR)
    width = (rows["q90"] - rows["q10"]).to_numpy(float)
    error, storm_scale = _with_storms(inputs, error, width)
    speed = rows["speed"].to_numpy() + fading(error, left=left, width=width) * error
    speed = speed.clip(0, model.spread.top)
    flow_error = model.flow_errors(inputs)
    flow = issued_flow(rows) + fading(flow_error, left=left, width=width) * flow_error
    direction = np.where(flow_error == 0, rows["direction"], direction_of(flow))

    # A station that is too new for a spread of its own keeps the issued width.
    spread = model.spread
    scale = spread.scale_in(situation(inputs, speed))
    issued_scale = width / spread.unit_width()
    scale = np.where(np.isnan(scale), issued_scale, scale)
    # The updates' own spread has not learned from such winds either, so it grows towards the issued one.
    is_beyond = is_beyond_experience(rows).to_numpy()
    scale = np.where(is_beyond, np.fmax(scale, issued_scale * np.sqrt(1 - left)), scale)
    errors = spread.around(speed, np.hypot(scale, storm_scale))
    columns = spread.columns([errors], settings.triggers(), quantiles=settings.quantiles)
    # A sensor that has just broken looks like a gale that has ended, so readings withdraw no warning.
    for limit in settings.warn_at:
        columns[warning_column(limit)] = columns[warning_column(limit)] | is_warned(rows, limit).to_numpy()
    return {"speed": speed, "direction": direction, **columns}
