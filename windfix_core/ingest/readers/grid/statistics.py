"""What a field of the wind may be, besides the wind itself. Each is put before its quantity's name."""

NAMED = "named:"
"""A field that the user chose."""
INSTANT = ""
ENSEMBLE_MEAN = "ensemble_mean:"
TIME_MEAN = "time_mean:"
MEDIAN = "median:"
ENSEMBLE_SPREAD = "spread:"

PREFERRED = (NAMED, INSTANT, ENSEMBLE_MEAN, TIME_MEAN, MEDIAN)
"""Those that serve as the wind. Where several are there, the first does."""


class NotTheWind(Exception):
    """A field with the wind's name that is something else. The message says what: "a percentile"."""
