"""Scores by wind grade and by compass sector, as Chinese forecast offices use them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windfix_core.base.units import GRADE_BOUNDS, rounded


def grade(speed: ArrayLike) -> NDArray[np.intp]:
    """Return the grade of each speed. Grades are defined on speeds in tenths of m/s.

    >>> grade([0.24, 0.3, 10.7455, 10.75, 37, 60]).tolist()
    [0, 1, 5, 6, 13, 17]
    """
    return np.searchsorted(GRADE_BOUNDS, rounded(speed), side="right")


def grade_scores(forecast: ArrayLike, observed: ArrayLike) -> dict[str, NDArray]:
    """Return for each case whether its grade is right, too strong or too weak, and its speed score.

    >>> {name: float(each.mean()) for name, each in grade_scores([4, 6, 9, 0], [5, 5, 5, 5]).items()}
    {'grade_accuracy': 0.25, 'too_strong': 0.5, 'too_weak': 0.25, 'speed_score': 0.5}
    """
    apart = grade(forecast) - grade(observed)
    return {
        "grade_accuracy": apart == 0,
        "too_strong": apart > 0,
        "too_weak": apart < 0,
        "speed_score": np.take([1, 0.6, 0.4, 0], np.abs(apart), mode="clip"),
    }


def sector(direction: ArrayLike, *, sectors: int = 8) -> NDArray[np.intp]:
    """Return the sector of each direction. Sector 0 is centred on north.

    >>> sector([337.5, 22.4, 22.5, 180, 360]).tolist()
    [0, 0, 1, 4, 0]
    """
    return np.floor(np.asarray(direction) * sectors / 360 + 0.5).astype(np.intp) % sectors


def direction_scores(forecast: ArrayLike, observed: ArrayLike) -> dict[str, NDArray]:
    """Return each case's scores of the direction.

    >>> scores = direction_scores([350, 320, 180, 90], [10, 10, 10, 90])
    >>> {name: float(each.mean()) for name, each in scores.items()}
    {'direction_error': 60.0, 'direction_accuracy': 0.5, 'direction_score': 0.65}
    """
    error = (np.subtract(forecast, observed) + 180) % 360 - 180
    apart = np.abs((sector(forecast) - sector(observed) + 4) % 8 - 4)
    return {
        "direction_error": np.abs(error),
        "direction_accuracy": apart == 0,
        "direction_score": np.take([1, 0.6, 0], apart, mode="clip"),
    }
