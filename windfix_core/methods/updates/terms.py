"""What the regressions of an update take from its inputs."""

import numpy as np
import pandas as pd

from windfix_core.base.arrays import DAY_SECONDS, Floats, heading_of, seconds
from windfix_core.base.tables import CASE

# Gales give wild values, and a side term must not act on more than about this many m/s.
_SIDE_LIMIT = 4.0
# Within about this long, nothing says more than the last reading does.
_PERSISTENCE_HOURS = 0.75


def persisted_error(rows: pd.DataFrame) -> Floats:
    """Return the part of the coming error that is not learned: just after a reading, that reading holds."""
    value = _Values(rows)
    return _persistence(rows) * (value("last_reading") - value("speed"))


def speed_terms(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each sign of the rest of the coming error twice: once dying away fast, and once slowly.

    All terms start from nothing at the time of the reading, so that the first steps lean on it.
    """
    value = _Values(rows)
    error = value("error")
    hour = 2 * np.pi * seconds(rows["valid_time"]) / DAY_SECONDS
    heading = heading_of(rows["direction"])
    main = {
        "persisting_error": error,
        "persisting_reading": value("last_reading") - value("speed") - error,
        "trend_1h": value("error_1h") - error,
        "trend_3h": value("error_3h") - error,
    }
    side = {
        "oddness": np.abs(error) - value("error_size"),
        "turned": np.nan_to_num((_flow(rows, "flow_error") * heading.conj()).real - error),
        "error_by_hour_sin": error * np.sin(hour),
        "error_by_hour_cos": error * np.cos(hour),
        "error_by_north": error * np.nan_to_num(heading).real,
        "error_by_east": error * np.nan_to_num(heading).imag,
        **{name: value(name) for name in ("error_24h", "error_day_before", "upwind_error")},
        **{name: value(name) for name in ("neighbours_error", "neighbours_change")},
        **{f"issued_{name}": value(f"issued_{name}") for name in ("before", "after", "earlier", "later")},
    }
    terms = main | {name: _SIDE_LIMIT * np.tanh(values / _SIDE_LIMIT) for name, values in side.items()}
    persistence = _persistence(rows)
    terms = _dying_away(terms, rows) | {
        f"{name}_first": 4 * values * persistence for name, values in main.items()
    }
    grown = {name: (1 - persistence) * values for name, values in terms.items()}
    return _with_cases(rows, grown | {"speed": value("speed")})


def flow_terms(rows: pd.DataFrame) -> Floats:
    """Return a complex column for each sign of the wind vector's coming error. It is NaN without a vane."""
    error = _flow(rows, "flow_error")
    terms = {
        "error": error,
        "trend": _flow(rows, "mean_flow_error") - error,
        "reading": _flow(rows, "last_flow") - issued_flow(rows) - error,
    }
    return np.column_stack(list(_dying_away(terms, rows).values()))


def issued_flow(rows: pd.DataFrame) -> Floats:
    """Return the issued wind as complex vectors."""
    return rows["speed"].to_numpy() * heading_of(rows["direction"])


def situation(rows: pd.DataFrame, speed: Floats) -> pd.DataFrame:
    """Return what makes an update more or less sure, each with a spread of about 1."""
    value = _Values(rows)
    hour = 2 * np.pi * seconds(rows["valid_time"]) / DAY_SECONDS
    hours = _hours_since_reading(rows)
    features = {
        "speed": speed,
        "speed_log": 2 * np.log1p(speed),
        "persisting_fast": 6 * np.exp(-hours / 1.5),
        "persisting_slow": 2 * np.log(hours + 0.25),
        "width": 3 * np.log((rows["q90"] - rows["q10"]).to_numpy() + 0.3),
        "error_lately": 3 * np.log(value("error_size") + 0.2),
        "unrest": 2 * np.log(value("unrest") + 0.2),
        "error_now": 2 * np.sqrt(np.abs(value("error"))),
        "change": 2 * np.sqrt(np.abs(value("last_reading") - value("error") - value("speed"))),
        "hour_sin": np.sin(hour),
        "hour_cos": np.cos(hour),
    }
    return _with_cases(rows, features)


class _Values:
    """Columns as arrays, with 0 for what is not known."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self._rows = rows

    def __call__(self, name: str) -> Floats:
        return np.nan_to_num(self._rows[name].to_numpy(float))


def _flow(rows: pd.DataFrame, name: str) -> Floats:
    return rows[f"{name}_north"].to_numpy(float) + 1j * rows[f"{name}_east"].to_numpy(float)


def _hours_since_reading(rows: pd.DataFrame) -> Floats:
    return rows["hours_ahead"].to_numpy(float) + rows["age_hours"].to_numpy(float)


def _persistence(rows: pd.DataFrame) -> Floats:
    return np.exp(-np.nan_to_num(_hours_since_reading(rows)) / _PERSISTENCE_HOURS)


def _dying_away(terms: dict[str, Floats], rows: pd.DataFrame) -> dict[str, Floats]:
    hours = _hours_since_reading(rows)
    paces = {"fast": 2 * np.exp(-hours / 1.5), "slow": np.exp(-hours / 10)}
    return {f"{name}_{pace}": values * left for name, values in terms.items() for pace, left in paces.items()}


def _with_cases(rows: pd.DataFrame, columns: dict[str, Floats]) -> pd.DataFrame:
    return pd.DataFrame({**{name: rows[name] for name in CASE}, **columns})
