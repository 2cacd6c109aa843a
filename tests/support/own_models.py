"""A user's own models and features. Tests copy this file into a project."""

import json
import pickle
import threading

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from torch import nn


class Net(nn.Module):
    def __init__(self, features, units=4):
        super().__init__()
        self.gru = nn.GRU(features, units, batch_first=True)
        self.out = nn.Sequential(nn.Dropout(0.1), nn.Linear(units, 1))

    def forward(self, x):
        return self.out(self.gru(x)[0])


class Shift:
    """Its residual is always its parameter `by`."""

    version = 1

    def __init__(self, by):
        self.by = by

    @classmethod
    def fit(cls, examples, settings, *, seed):
        return cls(settings["by"])

    def predict(self, inputs):
        assert not {"observed", "residual"} & set(inputs.columns)
        return np.full(len(inputs), self.by)

    def save(self):
        return {"by.json": json.dumps(self.by).encode()}

    @classmethod
    def load(cls, files):
        return cls(json.loads(files["by.json"]))


class Pickled(Shift):
    def save(self):
        return {"by.pkl": pickle.dumps(self.by)}


class Locked(RegressorMixin, BaseEstimator):
    def fit(self, x, y):
        self.lock_ = threading.Lock()
        return self

    def predict(self, x):
        return np.zeros(len(x))


def newest_known(rows, forecasts, observations):
    """How many hours after its issue time the newest reading and the newest issue that it sees are."""
    issue = rows.issue_time.max()
    reading = (observations.time.max() - issue).total_seconds() if len(observations) else np.nan
    return rows.assign(reading=reading / 3600, issue=(forecasts.issue_time.max() - issue).total_seconds())
