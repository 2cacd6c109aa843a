"""Telling a wrong unit from weather, where an issue differs greatly from the one before it.

A wrong unit scales every lead and station by one factor. A storm has a shape in time.
"""

import numpy as np

from windfix_core.base.arrays import DAY_SECONDS, HOUR_SECONDS, Floats, Grid, Seconds, weighted_mean

NO_WIND = 0.05
"""A speed under this many m/s counts as none. It is added to speeds before they are divided."""
# The nearest units, m/s and knots, are 1.94 apart.
_LEAST_FACTOR = 1.6
# Weather alone does not change the mean of a whole issue by this factor, however calm it is.
_EXTREME_FACTOR = 4.5
_LEAST_CHANGE = 1.0
# Two issues agree best on the first hours that they share.
_COMPARED = DAY_SECONDS
_WIDEST_GAP = 3 * HOUR_SECONDS

# A storm is a bell with one of these standard deviations, in hours.
_STORM_WIDTHS = (3, 4.5, 6.5, 9, 12)
_STORM_CENTRES_APART = 1.5 * HOUR_SECONDS
# Where the calmer issue has no value, its station's mean is used, with this weight.
_MEANS_WEIGHT = 0.05
# A storm explains a change if it leaves less than this share of the RMS misfit that a factor leaves.
_MISFIT_SHARE = 0.55


def unit_factor(new: Grid, old: Grid) -> float:
    """Return the factor by which all of an issue's speeds differ from another's, or 1 if weather explains it.

    >>> hours = np.arange(48)
    >>> old = Grid(hours * HOUR_SECONDS, 6 + 2 * np.sin([hours / 4]))
    >>> round(unit_factor(Grid(old.times, old.values * 3.6), old), 1)
    3.6
    >>> unit_factor(Grid(old.times, old.values + 30 * np.exp(-(((hours - 12) / 10) ** 2))), old)
    1
    """
    factor = common_factor(new, old)
    # A fall that is believed withdraws warnings, so only a rise is put down to a storm.
    is_storm = factor > 1 and common_factor(_without_storm(new, calm=old), old) <= 1
    return 1 if is_storm else factor


def common_factor(new: Grid, old: Grid) -> float:
    """Return the factor between two issues if it is large and most of their values share it, and else 1."""
    ours, theirs = _first_shared_values(new, old)
    if not len(ours):
        return 1
    factor = ours.mean() / theirs.mean()
    way = np.sign(np.log(factor))
    least = np.log(_LEAST_FACTOR)
    in_both = np.isfinite(new.values).any(axis=1) & np.isfinite(old.values).any(axis=1)
    whole_factor = (np.nanmean(new.values[in_both]) + NO_WIND) / (np.nanmean(old.values[in_both]) + NO_WIND)
    whole_change = way * np.log(whole_factor)
    # In light winds, a large factor may be a small change.
    is_small = abs(ours.mean() - theirs.mean()) < _LEAST_CHANGE + 6 / len(ours)
    if is_small and whole_change < np.log(_EXTREME_FACTOR):
        return 1
    changes = way * np.log(ours / theirs)
    is_everywhere = np.quantile(changes, 0.25) > 0.5 * least
    chance = max(0.5 / len(ours), changes.std() / np.sqrt(len(ours)))
    is_far = abs(np.log(factor)) > least + chance and whole_change > 0.5 * least
    return float(factor) if is_everywhere and is_far else 1


def _first_shared_values(new: Grid, old: Grid) -> tuple[Floats, Floats]:
    """Return both issues' speeds in the first day that they share, or else where they meet."""
    times = new.times[new.times <= new.times[0] + _COMPARED]
    ours = new.at(times)
    theirs = old.around(times)
    if np.isnan(theirs).all() and 0 < times[0] - old.times[-1] <= _WIDEST_GAP:
        ours = ours[:, :1]
        theirs = old.values[:, -1:]
    both = np.isfinite(ours + theirs)
    return ours[both] + NO_WIND, theirs[both] + NO_WIND


def _without_storm(stormy: Grid, *, calm: Grid) -> Grid:
    """Return `stormy` less the storm that fits best, if that explains it far better than a factor does."""
    shared = calm.around(stormy.times)
    usual = weighted_mean(calm.values, np.ones(len(calm.times)))[:, None]
    base = np.where(np.isnan(shared), usual, shared)
    weights = np.where(np.isnan(shared), _MEANS_WEIGHT, 1) * np.isfinite(stormy.values + base)
    base = np.nan_to_num(base) + NO_WIND
    speeds = np.nan_to_num(stormy.values) + NO_WIND

    # Both fits are by weighted least squares.
    factor = np.sum(weights * speeds * base) / np.sum(weights * base**2)
    factor_misfit = np.sum(weights * (speeds - factor * base) ** 2)

    shapes = _storm_shapes(stormy.times)
    agreements = ((weights * (speeds - base)).sum(axis=0) @ shapes).clip(min=0)
    peaks = agreements / (weights.sum(axis=0) @ shapes**2).clip(min=1e-9)
    best = np.argmax(peaks * agreements)
    storm = peaks[best] * shapes[:, best]
    storm_misfit = np.sum(weights * (speeds - base - storm) ** 2)

    if storm_misfit >= _MISFIT_SHARE**2 * factor_misfit:
        return stormy
    return Grid(stormy.times, (stormy.values - storm).clip(min=0))


def _storm_shapes(times: Seconds) -> Floats:
    """Return a row for each time, and a column for each centre and width that a storm may have."""
    centres = np.arange(
        times[0] - 2 * _STORM_CENTRES_APART, times[-1] + 3 * HOUR_SECONDS, _STORM_CENTRES_APART
    )
    hours_from_centre = (times[:, None] - centres) / HOUR_SECONDS
    return np.hstack([np.exp(-0.5 * (hours_from_centre / width) ** 2) for width in _STORM_WIDTHS])
