"""Simulated stations that also have gusts and power."""

import numpy as np
from helpers import Site, tables

from windfix_core.project import Project

CAPACITY = 50.0
ALL = ("--target", "speed", "--target", "gust", "--target", "power")
LINEAR = {"correctors.enabled": ["linear"], "anomaly.criterion": "off"}


def curve(speed):
    return CAPACITY * np.where(speed < 25, ((speed - 3) / 8).clip(0, 1) ** 1.5, 0)


def farm_tables(days=8, **options):
    forecasts, observations = tables(days, **options)
    rng, speed = np.random.default_rng(5), observations.speed
    gust = (speed * (1.8 + 0.1 * rng.normal(size=len(speed)))).round(1).clip(lower=speed)
    power = curve(speed * (1 + 0.04 * rng.normal(size=len(speed)))).round(2)
    return forecasts, observations.assign(gust=gust, power=power)


def farm(folder, forecasts, observations, *options, settings=None):
    capacities = {f"stations.{name}.capacity": CAPACITY for name in observations.station.unique()}
    site = Site.create(folder, forecasts, observations, *options, settings=capacities | (settings or {}))
    if "speed" not in options:
        site.set({"warn_at": []})
    return site


def built(site, issues=slice(None), assets=("corrected_forecasts",)):
    """Without Dagster."""
    chain = Project(site.folder).take_in().chain
    scores = [name for name in chain.assets if name.endswith("verification")]
    chain.build(dict.fromkeys([*assets, *scores], chain.calendar.issues[issues]))
    records = [record for name in chain.stages for record in chain.store[name].records.values()]
    assert not [record.facts for record in records if "failure" in record.facts]
    return site.forecasts()


def scored(forecasts, observations):
    observed = observations.set_index(["station", "time"]).add_prefix("observed_")
    return forecasts.join(observed, on=["station", "valid_time"], how="inner")
