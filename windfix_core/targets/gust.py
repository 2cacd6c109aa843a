"""The highest gust. Its baseline is the weather model's own, or else a multiple of the mean wind."""

import re
from collections.abc import Set
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats
from windfix_core.base.columns import (
    DECILES,
    ISSUED,
    UPDATED,
    USUAL_TRIGGER,
    probability_column,
    warning_column,
)
from windfix_core.base.messages import WARNING_MARK
from windfix_core.targets.target import BEST_WIND, KNOTS, Mask, Target

_USUAL_FACTOR = 1.5
# The usual factor counts as much as this many days of a 5 m/s wind.
_PRIOR = 0.5 * 5.0
# The two may be rounded differently.
_ROUNDING = 0.6
# A model's mean wind may be that of a hub, far above the gust's height, so its gust may be somewhat below it.
_LEAST_SHARE = 0.5
# Even a thunderstorm's gust is under this many times the mean wind, plus so many m/s.
_HIGHEST_FACTOR = 3.0
_HIGHEST_EXCESS = 30.0


class Gust(Target):
    name = "gust"
    title = "Gusts"
    spellings = re.compile(
        r"^(?!.*(?:dir|drct|time|flag|qc|quality|factor|prob|bft|beaufort|风向|風向|时间|时刻|质控|级|系数|因子))"
        r".*(?:\b(?:(?:wind)?gusts?|gst|wpgt|rafales?|rajada|racha|i? ?10 fg|fg 10)\b"
        r"|böe|windspitze|[阵陣][风風]|[极極]大[风風]|最大瞬[间間时])"
    )
    is_in_weather_model = True
    is_above_wind = True
    standard_name = "wind_speed_of_gust"
    limit_wording = "gusts of {speed}"
    quality: ClassVar = {"max_speed": 115.0, "spike": 25.0}

    def own_settings(self) -> dict[str, Any]:
        # A model's gust is mostly the highest since its last step, so gusts have their own alignment.
        project = self.project_settings
        alignment = project.alignment.model_copy(update={"rule": project.gust.alignment})
        return super().own_settings() | {"alignment": alignment}

    def first_baseline(self, forecasts: pd.DataFrame) -> Floats:
        from_wind = _USUAL_FACTOR * forecasts[BEST_WIND]
        return forecasts.get(self.name, from_wind).fillna(from_wind).to_numpy(float)

    @staticmethod
    def learn_baseline(wind: Floats, missed: Floats, weights: Floats) -> Floats:
        return KNOTS * (weights @ missed) / (weights @ wind + _PRIOR)

    @staticmethod
    def impossible_forecasts(forecasts: pd.DataFrame) -> Mask:
        """Return which gusts do not fit their mean wind, such as zeros or codes that stand for none.

        >>> Gust.impossible_forecasts(pd.DataFrame({"speed": 10.0, "gust": [15.0, 0.0, 99.0]})).tolist()
        [False, True, True]
        """
        speed = forecasts["speed"].to_numpy()
        gust = forecasts["gust"].to_numpy()
        return (gust <= _LEAST_SHARE * speed) | (gust > _HIGHEST_FACTOR * speed + _HIGHEST_EXCESS)

    def remarks(self, readings: pd.DataFrame, stations: Set[str]) -> list[str]:
        if self.name not in readings or readings[self.name].count() >= readings["speed"].count() / 2:
            return []
        return [
            f"{WARNING_MARK}most readings have no gust. If gusts are reported only when strong, "
            "as in METARs, the corrected gusts will be too high in light winds."
        ]

    def faults(self, readings: pd.DataFrame, values: Floats) -> dict[str, Mask]:
        """Return which gusts lie under the mean wind. Many loggers write 0 where they have no gust."""
        return {"under_mean": values < readings["speed"].to_numpy() - _ROUNDING}

    def bounded(self, forecast: pd.DataFrame, wind: pd.DataFrame) -> pd.DataFrame:
        """Raise the gust and its quantiles to the mean wind's, and its warnings with them."""
        rise = (wind["speed"] - forecast["speed"]).clip(lower=0).fillna(0)
        columns = {"speed": np.maximum(forecast["speed"], wind["speed"].fillna(0))}
        for name in forecast.filter(regex=r"^q[\d.]+$"):
            # Where the mean wind has no quantiles, the gust's move with the gust.
            moved = forecast[name] + rise
            columns[name] = np.maximum(forecast[name], wind.get(name, moved).fillna(moved))
        is_moved = (wind["method"] == UPDATED) & (forecast["method"] == ISSUED)
        is_moved &= pd.DataFrame(columns).gt(forecast[list(columns)]).any(axis="columns")
        raised = forecast.assign(**columns, method=forecast["method"].mask(is_moved, UPDATED))
        return self._with_raised_warnings(raised, is_raised=rise > 0)

    def _with_raised_warnings(self, forecast: pd.DataFrame, is_raised: pd.Series) -> pd.DataFrame:
        """Return a forecast whose probabilities and warnings are at least what its deciles say."""
        deciles = forecast.reindex(columns=DECILES)
        columns = {}
        for limit, trigger in self.settings.triggers().items():
            if (chance := forecast.get(probability_column(limit))) is None:
                continue
            least_chance = (deciles >= limit).sum(axis="columns") / 10
            is_likelier = least_chance > chance
            is_due = is_likelier & (least_chance >= (trigger or USUAL_TRIGGER))
            is_due |= is_raised & (forecast["speed"] >= limit)
            columns[probability_column(limit)] = chance.mask(is_likelier, least_chance)
            columns[warning_column(limit)] = forecast[warning_column(limit)].mask(is_due, True)
        return forecast.assign(**columns)


TARGET = Gust
