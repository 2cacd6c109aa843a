"""Issues that are implausible, as a whole or at some stations: without wind, rescaled, or a copy."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats, Grid, Winds, weighted_mean
from windfix_core.base.times import DAY, SECOND
from windfix_core.methods.quality.doubts import ISSUES, Doubt
from windfix_core.methods.quality.rescaling import NO_WIND, common_factor, unit_factor

FLAT = "flat"
COPY = "copy"
UNIT = "unit"
ZEROS = "zeros"
# Fewer values than this may be equal by chance.
_LEAST_VALUES = 4
_LEAST_EQUAL_VALUES = 24
_LEAST_OBSERVED = DAY / 2
_NEWEST_OBSERVED = 3 * DAY
# A fall undoes a rise if it leaves less than this share of it, as a logarithm.
_UNDONE_SHARE = 0.4

# One station may be calm or steady for a whole issue, but not after an issue with this mean wind.
_SOME_WIND = 2.0
_LEAST_EQUAL_VALUES_AT_STATION = 8
# So many speeds of 0, where the issue before had a strong wind, are values that fill a gap.
_LEAST_ZEROS = 2
_STRONG_WIND = 8.0
# One station's weather changes more than a network's, so its factor must be larger.
_LEAST_STATION_FACTOR = 3.2


@dataclass(frozen=True)
class Issue:
    source: str
    time: datetime
    stations: pd.Index
    speeds: Grid


def issues_in(groups: Iterable[pd.DataFrame]) -> list[Issue]:
    """Return each source's issues, oldest first, from the forecasts of each group of stations."""
    found: list[tuple[dict[tuple[str, int], Grid], Grid]] = []
    all_stations = pd.Index([], dtype="str")
    for forecasts in filter(len, groups):
        stations = pd.Index(forecasts.station.unique())
        all_stations = all_stations.append(stations)
        grids = {}
        source, names = pd.factorize(forecasts.source, sort=True)
        for number, name in enumerate(names):
            for winds in Winds.of(forecasts, stations, source == number).newest_first():
                grids[name, int(winds.issue[0])] = winds.grid()
        found.append((grids, Grid(np.zeros(0, np.int64), np.zeros((len(stations), 0)))))
    issues = []
    for name, second in sorted({key for grids, _ in found for key in grids}):
        speeds = Grid.stacked([grids.get((name, second), blank) for grids, blank in found])
        issues.append(Issue(name, datetime.fromtimestamp(second, UTC), all_stations, speeds))
    return issues


def judge_issue(
    issue: Issue,
    earlier: Sequence[Issue],
    known: Sequence[Doubt],
    read_pairs: Callable[[], pd.DataFrame],
    found: datetime,
) -> list[Doubt]:
    """Return the known doubts, and any about this issue.

    `earlier` are the source's last issues, and the pairs its forecasts beside the believed observations.
    """
    alone = Doubt(ISSUES, FLAT, found, issue.time, issue.time, source=issue.source)
    doubts = _judge_whole(issue, earlier, known, read_pairs, alone)
    if not earlier or any(doubt.is_about(issue.source, issue.time) for doubt in doubts):
        return doubts
    return _judge_stations(issue, earlier, doubts, alone)


def _judge_whole(
    issue: Issue,
    earlier: Sequence[Issue],
    known: Sequence[Doubt],
    read_pairs: Callable[[], pd.DataFrame],
    alone: Doubt,
) -> list[Doubt]:
    """Return the known doubts, and any about all of this issue. `alone` is a doubt of just this issue."""
    own = [d for d in known if d.subject == ISSUES and d.source == issue.source and not d.station]
    sound = [each for each in earlier if not any(d.cause == FLAT and d.covers(each.time) for d in own)]
    values = issue.speeds.values.reshape(1, -1)
    # One speed throughout is a fill value only where the feed used to vary.
    used_to_vary = len(earlier) > sum(_is_constant(each.speeds.values.reshape(1, -1))[0] for each in sound)
    if _is_calm(values)[0] or (_is_constant(values)[0] and used_to_vary):
        return [*known, alone]
    if earlier and _is_copy(issue, earlier[-1]):
        return [*known, replace(alone, cause=COPY)]

    if lasting := next((doubt for doubt in own if doubt.cause == UNIT and not doubt.last), None):
        jump = common_factor(issue.speeds, sound[-1].speeds) if sound else 1
        if not _has_come_back(lasting, jump, read_pairs()):
            return list(known)
        ended = replace(lasting, last=issue.time - SECOND)
        return [ended if doubt is lasting else doubt for doubt in known]

    believed = _believed(earlier, known)
    # A station that is flat has a fault of its own, and must not tip the others' mean.
    varying = np.where(_is_flat(issue.speeds.values)[:, None], np.nan, issue.speeds.values)
    if not believed or (factor := unit_factor(Grid(issue.speeds.times, varying), believed[-1].speeds)) == 1:
        return list(known)
    doubt = replace(alone, cause=UNIT, size=round(factor, 2))
    # A rescaled gale may have passed for a stronger one. If this issue undoes its rise, either may be wrong.
    rise = common_factor(believed[-1].speeds, believed[-2].speeds) if len(believed) > 1 else 1
    of_last = []
    if rise > 1 and abs(np.log(rise * factor)) < _UNDONE_SHARE * np.log(rise):
        of_last = [replace(doubt, size=round(rise, 2), first=believed[-1].time, last=believed[-1].time)]
    # Only the observations can end the doubt once no believed issue is left to compare with.
    pairs = read_pairs()
    if usual := _ratio_to_observed(pairs[~_doubted(pairs, own + of_last)]):
        doubt = replace(doubt, last=None, memory=str(round(usual, 5)))
    return [*known, *of_last, doubt]


def _judge_stations(issue: Issue, earlier: Sequence[Issue], known: list[Doubt], alone: Doubt) -> list[Doubt]:
    """Return the known doubts, and those about single stations of this issue."""
    doubts = list(known)
    places_of_last = {
        doubt.station: place
        for place, doubt in enumerate(doubts)
        if doubt.station and doubt.is_about(issue.source, earlier[-1].time)
    }
    was_flat = issue.stations.isin([name for name, at in places_of_last.items() if doubts[at].cause == FLAT])
    believed = [each.speeds for each in _believed(earlier, known)]
    faults = _station_faults(issue.speeds, believed, was_flat)
    for row, (cause, size) in sorted(faults.items()):
        station = issue.stations[row]
        place = places_of_last.get(station)
        if place is not None and doubts[place].cause == cause:
            doubts[place] = replace(doubts[place], last=issue.time)
        else:
            doubts.append(replace(alone, cause=cause, size=size, station=station))
    return doubts


def _station_faults(
    new: Grid, believed: Sequence[Grid], was_flat: NDArray[np.bool_]
) -> dict[int, tuple[str, float]]:
    """Return the cause and size of each faulty station's fault, by its row."""
    old = _newest_of_each_station(believed, len(new.values))
    old_mean = _means(old.values)
    had_wind = (old_mean >= _SOME_WIND) & ~_is_flat(old.values)
    is_flat = _is_flat(new.values)
    zeros = np.sum((new.values < NO_WIND) & (old.around(new.times) >= _STRONG_WIND), axis=1)
    change = np.abs(np.log((_means(new.values) + NO_WIND) / (old_mean + NO_WIND)))

    faults: dict[int, tuple[str, float]] = {}
    # The full test is too slow for every station of a large network, so their means choose a few.
    for row in np.flatnonzero(change > np.log(_LEAST_STATION_FACTOR) / 2).tolist():
        factor = unit_factor(Grid(new.times, new.values[[row]]), Grid(old.times, old.values[[row]]))
        if max(factor, 1 / factor) >= _LEAST_STATION_FACTOR:
            faults[row] = UNIT, round(factor, 2)
    faults |= dict.fromkeys(np.flatnonzero(zeros >= _LEAST_ZEROS).tolist(), (ZEROS, 0.0))
    faults |= dict.fromkeys(np.flatnonzero(is_flat & (had_wind | was_flat)).tolist(), (FLAT, 0.0))
    return faults


def _believed(issues: Sequence[Issue], doubts: Sequence[Doubt]) -> list[Issue]:
    """Return these issues, with NaN at doubted stations. An issue with no speed left is skipped."""
    believed = []
    for issue in issues:
        doubted = [doubt.station for doubt in doubts if doubt.is_about(issue.source, issue.time)]
        values = np.where(issue.stations.isin(doubted)[:, None], np.nan, issue.speeds.values)
        if "" not in doubted and np.isfinite(values).any():
            believed.append(replace(issue, speeds=Grid(issue.speeds.times, values)))
    return believed


def _newest_of_each_station(issues: Sequence[Grid], stations: int) -> Grid:
    """Return each station's speeds from the last of these issues that has any."""
    times = np.unique(np.concatenate([np.zeros(0, np.int64), *(issue.times for issue in issues)]))
    values = np.full((stations, len(times)), np.nan)
    for issue in issues:
        has_any = np.isfinite(issue.values).any(axis=1)
        values[has_any] = issue.around(times)[has_any]
    return Grid(times, values)


def _means(speeds: Floats) -> Floats:
    return weighted_mean(speeds, np.ones(speeds.shape[1]))


def _is_flat(speeds: Floats) -> NDArray[np.bool_]:
    """Return which stations of an issue have no wind, or one speed throughout."""
    return _is_calm(speeds) | _is_constant(speeds, _LEAST_EQUAL_VALUES_AT_STATION)


def _is_calm(speeds: Floats) -> NDArray[np.bool_]:
    """Return which rows have almost only speeds of 0."""
    known = np.isfinite(speeds).sum(axis=1)
    return (known >= _LEAST_VALUES) & (np.sum(speeds < NO_WIND, axis=1) >= 0.9 * known)


def _is_constant(speeds: Floats, least: int = _LEAST_EQUAL_VALUES) -> NDArray[np.bool_]:
    """Return which rows have one speed throughout, and at least `least` values."""
    highest = np.fmax.reduce(speeds, axis=1, initial=np.nan)
    lowest = np.fmin.reduce(speeds, axis=1, initial=np.nan)
    return (np.isfinite(speeds).sum(axis=1) >= least) & (highest == lowest)


def _is_copy(new: Issue, old: Issue) -> bool:
    """Return whether an issue has another's speeds, at the same leads or at the same times."""
    known = np.isfinite(new.speeds.values)
    apart = int((new.time - old.time).total_seconds())
    candidates = (old.speeds.at(new.speeds.times - shift) for shift in (apart, 0))
    is_same = any(np.array_equal(each[known], new.speeds.values[known]) for each in candidates)
    return is_same and len(np.unique(new.speeds.values[known])) >= _LEAST_VALUES


def _has_come_back(doubt: Doubt, factor: float, pairs: pd.DataFrame) -> bool:
    """Return whether the speeds have jumped back by about as much, or fit the observations again."""
    if np.log(factor) / np.log(doubt.size) < -0.5:
        return True
    since = pairs[pairs.issue_time >= doubt.first]
    ratio = _ratio_to_observed(since[since.valid_time > since.valid_time.max() - _NEWEST_OBSERVED])
    return bool(ratio and np.log(ratio / float(doubt.memory)) / np.log(doubt.size) < 0.4)


def _doubted(pairs: pd.DataFrame, doubts: Sequence[Doubt]) -> pd.Series:
    times = pairs.issue_time.unique()
    doubted = [time for time in times if any(doubt.covers(time) for doubt in doubts)]
    return pairs.issue_time.isin(doubted)


def _ratio_to_observed(pairs: pd.DataFrame) -> float | None:
    if pairs.empty or pairs.valid_time.max() - pairs.valid_time.min() < _LEAST_OBSERVED:
        return None
    return float((pairs.speed.mean() + NO_WIND) / (pairs.observed.mean() + NO_WIND))
