"""Issues that are implausible as a whole: without wind, in another unit, or a copy of the one before."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from windfix_core.arrays import HOUR, Grid, Winds
from windfix_core.quality.doubts import ISSUES, Doubt
from windfix_core.times import DAY, SECOND

FLAT, COPY, UNIT = "flat", "copy", "unit"
# Fewer values than this may be equal by chance.
_LEAST_VALUES, _LEAST_EQUAL_VALUES = 4, 24
_NO_WIND = 0.05
# The nearest units, m/s and knots, are 1.94 apart.
_LEAST_FACTOR = 1.6
# Two issues agree best on the first hours that they share. A storm that is new in one of them comes later.
_COMPARED = 24 * HOUR
_WIDEST_GAP = 3 * HOUR
_LEAST_CHANGE = 1.0
_LEAST_OBSERVED, _NEWEST_OBSERVED = DAY / 2, 3 * DAY


@dataclass(frozen=True)
class Issue:
    source: str
    time: datetime
    speeds: Grid


def issues_in(groups: Iterable[pd.DataFrame]) -> list[Issue]:
    """Each source's issues, oldest first, from the forecasts of each group of stations."""
    found: list[tuple[dict[tuple[str, int], Grid], Grid]] = []
    for forecasts in filter(len, groups):
        stations, grids = pd.Index(forecasts.station.unique()), {}
        source, names = pd.factorize(forecasts.source, sort=True)
        for number, name in enumerate(names):
            for winds in Winds.of(forecasts, stations, source == number).newest_first():
                grids[name, int(winds.issue[0])] = winds.grid()
        found.append((grids, Grid(np.zeros(0, np.int64), np.zeros((len(stations), 0)))))
    issues = []
    for name, second in sorted({key for grids, _ in found for key in grids}):
        speeds = Grid.stacked([grids.get((name, second), blank) for grids, blank in found])
        issues.append(Issue(name, datetime.fromtimestamp(second, UTC), speeds))
    return issues


def judge_issue(
    issue: Issue,
    earlier: Sequence[Issue],
    known: Sequence[Doubt],
    read_pairs: Callable[[], pd.DataFrame],
    found: datetime,
) -> list[Doubt]:
    """The known doubts, and any about this issue.

    `earlier` are the source's last issues, and the pairs its forecasts beside the believed observations.
    """
    own = [doubt for doubt in known if doubt.subject == ISSUES and doubt.source == issue.source]
    alone = Doubt(ISSUES, FLAT, found, issue.time, issue.time, source=issue.source)
    sound = [each for each in earlier if not any(d.cause == FLAT and d.covers(each.time) for d in own)]
    # One speed throughout is a fill value only where the feed used to vary.
    is_filled = _is_constant(issue.speeds) and len(earlier) > sum(_is_constant(each.speeds) for each in sound)
    if _is_calm(issue.speeds) or is_filled:
        return [*known, alone]
    if earlier and _is_copy(issue, earlier[-1]):
        return [*known, replace(alone, cause=COPY)]

    if lasting := next((doubt for doubt in own if doubt.cause == UNIT and not doubt.last), None):
        if not _has_come_back(lasting, _factor(issue, sound[-1]) if sound else 1, read_pairs()):
            return list(known)
        ended = replace(lasting, last=issue.time - SECOND)
        return [ended if doubt is lasting else doubt for doubt in known]

    believed = [each for each in earlier if not any(doubt.covers(each.time) for doubt in own)]
    if not believed or (factor := _factor(issue, believed[-1])) == 1:
        return list(known)
    doubt = replace(alone, cause=UNIT, size=round(factor, 2))
    # Only the observations can end the doubt once no believed issue is left to compare with.
    pairs = read_pairs()
    if usual := _ratio_to_observed(pairs[~_doubted(pairs, own)]):
        doubt = replace(doubt, last=None, memory=str(round(usual, 5)))
    return [*known, doubt]


def _is_calm(speeds: Grid) -> bool:
    values = speeds.values[np.isfinite(speeds.values)]
    return bool(len(values) >= _LEAST_VALUES and np.mean(values < _NO_WIND) >= 0.9)


def _is_constant(speeds: Grid) -> bool:
    values = speeds.values[np.isfinite(speeds.values)]
    return bool(len(values) >= _LEAST_EQUAL_VALUES and np.ptp(values) == 0)


def _is_copy(new: Issue, old: Issue) -> bool:
    """Whether it has the same speeds, at the same leads or at the same times."""
    known = np.isfinite(new.speeds.values)
    apart = int((new.time - old.time).total_seconds())
    candidates = (old.speeds.at(new.speeds.times - shift) for shift in (apart, 0))
    is_same = any(np.array_equal(each[known], new.speeds.values[known]) for each in candidates)
    return is_same and len(np.unique(new.speeds.values[known])) >= _LEAST_VALUES


def _factor(new: Issue, old: Issue) -> float:
    """By how much all of an issue's speeds differ from another's; 1 if weather can explain it."""
    times = new.speeds.times[new.speeds.times <= new.speeds.times[0] + _COMPARED]
    ours, theirs = new.speeds.at(times), old.speeds.around(times)
    if np.isnan(theirs).all() and 0 < times[0] - old.speeds.times[-1] <= _WIDEST_GAP:
        ours, theirs = ours[:, :1], old.speeds.values[:, -1:]
    both = np.isfinite(ours + theirs)
    ours, theirs = ours[both] + _NO_WIND, theirs[both] + _NO_WIND
    if not len(ours) or abs(ours.mean() - theirs.mean()) < _LEAST_CHANGE + 6 / len(ours):
        return 1
    factor = ours.mean() / theirs.mean()
    way = np.sign(np.log(factor))
    whole = (np.nanmean(new.speeds.values) + _NO_WIND) / (np.nanmean(old.speeds.values) + _NO_WIND)
    least = np.log(_LEAST_FACTOR)
    # A unit scales every value, where weather moves some.
    ratios = way * np.log(ours / theirs)
    is_everywhere = np.quantile(ratios, 0.25) > 0.5 * least
    chance = max(0.5 / len(ours), ratios.std() / np.sqrt(len(ours)))
    is_far = abs(np.log(factor)) > least + chance and way * np.log(whole) > 0.5 * least
    return float(factor) if is_everywhere and is_far else 1


def _has_come_back(doubt: Doubt, factor: float, pairs: pd.DataFrame) -> bool:
    """Either the speeds have jumped back by about as much, or they fit the observations as they used to."""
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
    return float((pairs.speed.mean() + _NO_WIND) / (pairs.observed.mean() + _NO_WIND))
