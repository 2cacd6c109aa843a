"""Support vector regression with an RBF kernel, as the SVR member and the anomaly corrector use it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base.arrays import Floats
from windfix_core.methods.features.sequences import Sequences
from windfix_core.methods.learning.encoding import Encoding

_MOSTLY_ZERO = 0.8
_ROWS_AT_ONCE = 4000


def learn_encoding(examples: pd.DataFrame) -> Encoding:
    """Return an encoding without the features that are mostly zero.

    Once scaled, they would swamp the distances.
    """
    zeros = (examples[examples.residual.notna()].select_dtypes("float32") == 0).mean()
    return Encoding.learn(examples.drop(columns=zeros.index[zeros > _MOSTLY_ZERO]))


def lagged(encoding: Encoding, rows: pd.DataFrame, chosen: NDArray, *, steps: int) -> Floats:
    """Return the features of the chosen rows and of the steps before them, `steps` in all."""
    sequences = Sequences.of(rows)
    return np.hstack(
        [encoding.scaled(rows.iloc[sequences.rows_before(back)[chosen]]) for back in range(steps)]
    )


def fit_svr(x: Floats, y: Floats, *, cost: float = 3.0, epsilon: float = 0.2) -> dict[str, Floats]:
    """Return the SVR as arrays: scikit-learn could only store it as a pickle."""
    from sklearn.svm import SVR

    gamma = 1 / max(x.var(axis=0).sum(), 1.0)
    svr = SVR(kernel="rbf", gamma=gamma, C=cost, epsilon=epsilon).fit(x, y)
    parts = {"vectors": svr.support_vectors_, "weights": svr.dual_coef_[0], "constant": svr.intercept_}
    return {name: np.ascontiguousarray(part) for name, part in parts.items()} | {"gamma": np.array([gamma])}


def apply_svr(svr: Mapping[str, Floats], x: Floats) -> Floats:
    """Return the predictions of an SVR that `fit_svr` has made."""
    vectors = svr["vectors"]
    values = []
    for part in np.array_split(x, len(x) // _ROWS_AT_ONCE + 1):
        distance = (part**2).sum(axis=1)[:, None] - 2 * part @ vectors.T + (vectors**2).sum(axis=1)
        values.append(np.exp(-svr["gamma"] * distance) @ svr["weights"] + svr["constant"])
    return np.concatenate(values)
