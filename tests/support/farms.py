"""Simulated stations that also have gusts and power."""

import numpy as np
from helpers import Site, tables

CAPACITY = 50.0
ALL = ("--target", "speed", "--target", "gust", "--target", "power")


def curve(speed):
    """Return the true power at a wind speed, in MW."""
    return CAPACITY * np.where(speed < 25, ((speed - 3) / 8).clip(0, 1) ** 1.5, 0)


def farm_tables(days=8, **options):
    """Return `tables`, with gusts and power among the observations."""
    forecasts, observations = tables(days, **options)
    rng = np.random.default_rng(5)
    speed = observations.speed
    gust = (speed * (1.8 + 0.1 * rng.normal(size=len(speed)))).round(1).clip(lower=speed)
    power = curve(speed * (1 + 0.04 * rng.normal(size=len(speed)))).round(2)
    return forecasts, observations.assign(gust=gust, power=power)


def farm(folder, forecasts, observations, *options, settings=None):
    """Return a project in which each observed station has a capacity."""
    capacities = {f"stations.{name}.capacity": CAPACITY for name in observations.station.unique()}
    site = Site.create(folder, forecasts, observations, *options, settings=capacities | (settings or {}))
    if "speed" not in options:
        site.set({"warn_at": []})
    return site
