"""A chain of toy stages that has every kind of table, and what it should give, worked out by hand."""

import uuid
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from windfix_core.base.arrow import to_arrow
from windfix_core.base.times import DAY, HOUR, TICK, Span, only
from windfix_core.engine.builder import Builder
from windfix_core.engine.graph import Graph
from windfix_core.engine.stage import Result, Stage
from windfix_core.engine.store.root import Store
from windfix_core.engine.table import AT_ITS_KEY, Content, Refresh, Table

DAYS = [datetime(2024, 3, 1, tzinfo=UTC) + number * DAY for number in range(10)]
RECEIVED = Table("readings", "time", keys_are_issues=False, is_prunable=False)


class Toy(Stage):
    def __init__(self, days):
        self.days = days

    def keys(self):
        return self.days

    def cutoff(self, key):
        return key


def total(view, name):
    return float(view.read(name).get("value", pd.Series()).sum())


def one_row(value):
    return Result(pd.DataFrame({"value": [value]}))


class Daily(Toy):
    """Yesterday's reading. It asks for today's too, which the cutoff must hide."""

    def declare(self):
        return Table("daily", AT_ITS_KEY)

    def reads(self, key):
        return {"readings": Span(key - DAY, key)}

    def compute(self, view):
        return one_row(total(view, "readings"))


class Running(Toy):
    def declare(self):
        return Table("running", AT_ITS_KEY, is_sequential=True)

    def reads(self, key):
        return {"daily": only(key), "running": only(key - DAY)}

    def compute(self, view):
        return one_row(total(view, "daily") + total(view, "running") / 2)


class Labels(Toy):
    """The readings of a day and of the next."""

    def declare(self):
        return Table("labels", "time", follows_from=lambda span, key: {"daily": Span(span.first, key)})

    def cutoff(self, key):
        return None

    def reads(self, key):
        return {"readings": Span(key, key + DAY)}

    def compute(self, view):
        return Result(view.read("readings"))


def anchor_of(key):
    return DAYS[DAYS.index(key) // 3 * 3]


class Model(Toy):
    def declare(self):
        return Table("models", AT_ITS_KEY, Refresh.WHEN_NEEDED, Content.MODEL)

    def keys(self):
        return sorted(set(map(anchor_of, self.days)))

    def reads(self, key):
        return {"labels": Span(key - 2 * DAY, key - TICK)}

    def compute(self, view):
        return Result(model={"weight.txt": str(total(view, "labels")).encode()})


class Forecast(Toy):
    def declare(self):
        return Table("forecast", AT_ITS_KEY, Refresh.ON_REQUEST, is_prunable=False)

    def reads(self, key):
        return {"running": only(key), "models": only(anchor_of(key))}

    def compute(self, view):
        weight = float(view.model_files("models", anchor_of(view.issue_time))["weight.txt"])
        return one_row(1000 * weight + total(view, "running"))


def expected(readings):
    """Each day's forecast, from one reading at noon of each day."""
    forecasts = {}
    running = 0
    for number, key in enumerate(DAYS[: len(readings)]):
        running = (readings[number - 1] if number else 0) + running / 2
        anchor = number // 3 * 3
        # Of the two days before the anchor, the older has both its labels by then, and the newer has one.
        weight = readings[anchor - 2] + 2 * readings[anchor - 1] if anchor else 0
        forecasts[key] = 1000 * weight + running
    return forecasts


class Toys:
    """A store in memory. Each builder opens it anew, as a new process would."""

    def __init__(self):
        self.url = f"memory://{uuid.uuid4().hex}"

    def store(self):
        return Store(self.url, Path())

    def receive(self, readings):
        stored = self.store()["readings"]
        for key, value in zip(DAYS, readings, strict=False):
            rows = pd.DataFrame(
                {"time": [pd.Timestamp(key + 12 * HOUR).as_unit("us")], "value": float(value)}
            )
            stored.write(key, to_arrow(rows), facts={}, notes={})
        stored.save_index()

    def builder(self):
        store = self.store()
        days = sorted(store["readings"].records)
        stages = [kind(days) for kind in (Daily, Running, Labels, Model, Forecast)]
        return Builder(Graph([RECEIVED], stages, DAYS[0]), store)

    def forecasts(self):
        stored = self.store()["forecast"]
        return {key: stored.read(key)["value"][0].as_py() for key in stored.records}


@contextmanager
def toys_with(readings):
    toys = Toys()
    toys.receive(readings)
    try:
        yield toys
    finally:
        toys.store().files.remove_folder("")
