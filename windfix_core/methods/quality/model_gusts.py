"""A weather model's gusts that cannot be true, such as zeros or codes that stand for none."""

import pandas as pd

# The mean wind may be that of a hub, far above the gust's height, so a gust may be somewhat below it.
_LEAST_SHARE = 0.5
# Even a thunderstorm's gust is under this many times the mean wind, plus so many m/s.
_HIGHEST_FACTOR = 3.0
_HIGHEST_EXCESS = 30.0


def without_impossible_gusts(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the forecasts, with each gust that does not fit its mean wind made missing.

    >>> rows = pd.DataFrame({"speed": [10.0, 10.0, 10.0], "gust": [15.0, 0.0, 99.0]})
    >>> without_impossible_gusts(rows).gust.tolist()
    [15.0, nan, nan]
    """
    if "gust" not in forecasts:
        return forecasts
    speed = forecasts["speed"]
    gust = forecasts["gust"]
    is_impossible = (gust <= _LEAST_SHARE * speed) | (gust > _HIGHEST_FACTOR * speed + _HIGHEST_EXCESS)
    return forecasts.assign(gust=gust.mask(is_impossible))
