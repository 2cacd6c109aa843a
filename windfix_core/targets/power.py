"""A wind farm's power. Its baseline is a power curve, and it lies between 0 and the capacity."""

import re
from collections.abc import Mapping, Sequence, Set
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from windfix_core.base.arrays import Floats
from windfix_core.base.columns import ISSUED, READING_AGE, UPDATED
from windfix_core.base.messages import StationId, Text, listed
from windfix_core.base.settings.stations import Station
from windfix_core.base.tables import AVAILABLE_SHARE, FLAGS
from windfix_core.base.units import PERCENT, SHARE, parse_capacity, power_factor
from windfix_core.targets.availability import LEAST_SHARE
from windfix_core.targets.target import BEST_WIND, KNOTS, Mask, Target

_FULL = 12.0
"""Full power, in the chain. Errors are then about as large as a wind's in m/s."""
_USUAL_CURVE = [(2.5, 0), (5, 0.12), (7, 0.35), (9, 0.65), (11, 0.86), (14, 0.95), (23, 0.95), (28, 0)]
# Each wind informs the curve this many m/s to either side, and the first curve counts as this many days.
_SMOOTHING = 0.6
_PRIOR = 0.2
# Shares of the capacity. Idle turbines draw a little, and a farm can run a little over its rating.
_LEAST = -0.1
_IDLE = 0.01
_NEARLY_FULL = 0.95
_MOST = 1.25
# A farm that never gives this share has its readings in a larger unit than its capacity.
_TOO_LOW = 0.02
# Any turbine turns in these measured winds.
_WORKING_WINDS = 6.0, 18.0
_STORM = 20.0
# Where the curve gives this share, the power depends on how many turbines run, and hardly on the wind.
_FULL_POWER_SHARE = 0.9
_SAME_TIME_HOURS = 0.25


class Power(Target):
    name = "power"
    title = "Power"
    is_wind = False
    top = _FULL
    spellings = re.compile(
        r"^(?!.*(?:reactive|apparent|power factor|theor|curve|rated|nominal|installed|possible|potential"
        r"|pre ?power|avail|limit|set ?point|curtail|flag|status|density|solar"
        r"|\b(?:pv|min|max|std\w*|sd|dev)\b"
        r"|无功|弃风|损失|视在|因数|理论|额定|可用|限|设定|最[大小]|标[准志]|密度|光伏))"
        r".*(?:power|\b(?:patv|p avg|pwr|capacity factor|leistung)\b|功率|有功|出力)"
    )
    quality: ClassVar = {"max_speed": _FULL * _MOST, "spike": _FULL * _MOST, "calm": 0.25}
    defaults: ClassVar = {
        "training": {"every": "28d", "window": "730d"},
        "correctors": {"enabled": ["linear", "station_trees", "lstm"]},
        "fusion": {"members": "learned"},
        "anomaly": {"criterion": "off"},
    }
    is_farm = True
    must_earn_trust = True
    flags = FLAGS
    # Turbines stop far more often than meters break.
    passing_states = ("stopped", "still", "dropouts", "low")

    @property
    def unit(self) -> str | None:
        return self.project_settings.power.unit

    def settings_used(self) -> Any:
        own = {name: (each.capacity, each.power_curve) for name, each in self.settings.stations.items()}
        return own, self.project_settings.power.unit, self.project_settings.power.curve

    def capacity(self, station: str) -> float:
        """Return a farm's capacity in the readings' unit, or NaN if it is not known."""
        unit = self.unit
        given = self.project_settings.stations.get(station, Station()).capacity
        if unit in (SHARE, PERCENT):
            return 100.0 if unit == PERCENT else 1.0
        number, own_unit = parse_capacity(given) if given else (np.nan, None)
        return number * ((own_unit and unit and power_factor(own_unit, unit)) or 1)

    def remarks(self, readings: pd.DataFrame, stations: Set[str]) -> list[str]:
        lacking = [name for name in sorted(stations) if np.isnan(self.capacity(name))]
        if not lacking:
            return []
        return [f"There will be no power at {listed(lacking)} until [stations] gives a capacity."]

    def misfits(self, highest: Mapping[str, float]) -> dict[str, Text]:
        """Return a message for each farm that has no capacity, or whose readings do not fit it."""
        found = {}
        for name, top in highest.items():
            capacity = self.capacity(name)
            if np.isnan(capacity):
                found[name] = Text(
                    '{station} has no capacity, and so no power. Set it under [stations."{id}"].',
                    station=StationId(name),
                    id=name,
                )
            elif top > _MOST * capacity or 0 < top < _TOO_LOW * capacity:
                found[name] = Text(
                    "{station} reads up to {top:g}, and its capacity is {capacity:g}. Are they in one unit? "
                    'Set unit under [power] (--power-unit), and give the capacity its own: "49.5 MW".',
                    station=StationId(name),
                    top=top,
                    capacity=capacity,
                )
        return found

    def sizes(self, stations: pd.Series) -> Floats:
        codes, names = pd.factorize(stations)
        return np.array([self.capacity(name) / _FULL for name in names])[codes]

    def first_baseline(self, forecasts: pd.DataFrame) -> Floats:
        wind = forecasts[BEST_WIND].to_numpy()
        shares = np.zeros(len(forecasts))
        for station, rows in forecasts.groupby("station").indices.items():
            own = (
                self.project_settings.stations.get(station, Station()).power_curve
                or self.project_settings.power.curve
            )
            speeds, powers = np.array(own or _USUAL_CURVE).T
            # A user's curve may be one turbine's, in any unit. Its last point is the cut-out.
            shares[rows] = np.interp(wind[rows], speeds, powers / (powers.max() if own else 1), 0, 0)
        return _FULL * shares

    @staticmethod
    def learn_baseline(wind: Floats, missed: Floats, weights: Floats) -> Floats:
        """Return a running mean over the wind. Where there were few such winds, the first curve stays."""
        nearest = np.interp(wind, KNOTS, np.arange(len(KNOTS))).round().astype(int)
        totals, counts = (np.bincount(nearest, each, len(KNOTS)) for each in (weights * missed, weights))
        nearness = np.exp(-(((KNOTS[:, None] - KNOTS) / _SMOOTHING) ** 2) / 2)
        return nearness @ totals / (nearness @ counts + _PRIOR)

    def faults(self, readings: pd.DataFrame, values: Floats) -> dict[str, Mask]:
        is_windy = readings["speed"].between(*_WORKING_WINDS).to_numpy()
        flagged = {name: readings[name].to_numpy() > 0 for name in self.flags if name in readings}
        if AVAILABLE_SHARE in readings:
            # An outage of a known size is made up for, unless too little of the farm is left.
            shares = readings[AVAILABLE_SHARE].to_numpy()
            flagged["outage"] = (flagged.get("outage", False) & ~(shares < 1)) | (shares < LEAST_SHARE)
        return flagged | {"stopped": is_windy & (values <= _IDLE * _FULL)}

    def without_noise(self, values: Floats) -> Floats:
        is_near = (values >= _LEAST * _FULL) & (values <= _MOST * _FULL)
        return np.where(is_near, values.clip(0, _FULL), values)

    def may_repeat(self, values: Floats) -> Mask:
        return (values <= _IDLE * _FULL) | (values >= _NEARLY_FULL * _FULL)

    def is_foreseeable(self, forecasts: pd.DataFrame) -> Mask:
        """Return which rows have a wind well below cut-out, where the power can be predicted."""
        return forecasts[BEST_WIND].to_numpy() < _WORKING_WINDS[1]

    def bounded(self, forecast: pd.DataFrame, wind: pd.DataFrame) -> pd.DataFrame:
        """Return the forecast with the curve's say on whether turbines cut out, as the members have seen few
        storms.

        They may also run on, so the quantiles above the median stay.
        """
        is_updated = wind["method"] == UPDATED
        is_storm = (wind["speed"] >= _STORM) & ~is_updated
        excess = (forecast["speed"] - forecast["raw_speed"]).clip(lower=0).where(is_storm, 0).fillna(0)
        lower = [name for name in _quantiles_in(forecast) if float(name[1:]) <= 50]
        capped = {name: (forecast[name] - excess).clip(lower=0) for name in ["speed", *lower]}
        forecast = forecast.assign(**capped)
        return self._with_updated_storms(forecast, wind) if is_updated.any() else forecast

    def _with_updated_storms(self, update: pd.DataFrame, wind: pd.DataFrame) -> pd.DataFrame:
        """Return an update whose power follows the curve where the issued or the updated wind is a storm."""
        strongest = np.maximum(wind["speed"], wind["speed_issued"]).where(wind["method"] == UPDATED, 0)
        share = np.interp(strongest, [_WORKING_WINDS[1], _STORM], [0, 1])
        if not share.any():
            return update
        available = self._available_share(update, wind)
        on_curve = available * self._curve_at(wind, "speed")
        moved = share * (on_curve - update["speed"])
        columns = {"speed": update["speed"] + moved}
        if names := [name for name in _quantiles_in(update) if name in wind]:
            # The curve falls at the cut-out, so the order of the wind's quantiles is not that of the power's.
            of_wind = np.sort([available * self._curve_at(wind, name) for name in names], axis=0)
            for name, from_wind in zip(names, of_wind, strict=True):
                own = update[name] + moved
                wider = np.fmin(own, from_wind) if float(name[1:]) <= 50 else np.fmax(own, from_wind)
                columns[name] = (own + share * (wider - own)).clip(0, _FULL)
        method = update["method"].mask((share > 0) & (update["method"] == ISSUED), UPDATED)
        return update.assign(**columns, method=method)

    def _available_share(self, update: pd.DataFrame, wind: pd.DataFrame) -> Floats:
        """Return the last power over the curve's, where the last wind was one for full power; and else 1."""
        expected = self._curve_at(wind, "speed_last_reading")
        is_telling = (expected >= _FULL_POWER_SHARE * _FULL) & update["speed_last_reading"].notna()
        # While the wind rises, an older reading of the power would look like turbines that have stopped.
        is_telling &= (update[READING_AGE] - wind[READING_AGE]).abs() <= _SAME_TIME_HOURS
        return np.where(is_telling, update["speed_last_reading"] / expected.clip(min=1), 1).clip(max=1)

    def _curve_at(self, wind: pd.DataFrame, column: str) -> Floats:
        return self.first_baseline(wind[["station"]].assign(**{BEST_WIND: wind[column]}))

    def of_area(self, values: Sequence[Floats], stations: Sequence[str]) -> Floats:
        """Return the farms' total. Shares give a share of the total, if all the capacities are known."""
        if self.unit not in (SHARE, PERCENT):
            return np.sum(values, axis=0)
        given = [self.project_settings.stations.get(name, Station()).capacity for name in stations]
        capacities = [parse_capacity(each) if each else (np.nan, None) for each in given]
        weights = np.array([size * ((unit and power_factor(unit, "MW")) or 1) for size, unit in capacities])
        return np.tensordot(weights / weights.sum(), values, 1)

    def in_words(self, value: float) -> Text:
        return Text("{share:.1%} of capacity", share=value / _FULL)


def _quantiles_in(forecast: pd.DataFrame) -> list[str]:
    """Return the names of a forecast's quantiles, the lowest first."""
    return sorted(forecast.filter(regex=r"^q[\d.]+$"), key=lambda name: float(name[1:]))


TARGET = Power
