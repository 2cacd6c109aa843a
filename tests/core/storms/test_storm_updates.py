"""Updates in a storm: broken and silent sensors, and a farm's power."""

import numpy as np
import pytest
from farms import CAPACITY, curve, farm, farm_tables
from helpers import HOURLY_UPDATES, LINEAR, Site, day, tables

from windfix_core.base.times import HOUR
from windfix_core.products.health.sensors import observations_fresh
from windfix_core.products.health.state import Health
from windfix_core.project import Project

BUOY = "SIM-buoy"
CAPE = "SIM-cape"
LAST = day(9)


def newest_update(site):
    project = Project(site.folder)
    chain = project.take_in().chain
    chain.build({"updated_forecasts": chain.calendar.issues[-1:]})
    return project.read("updated_forecasts").query("update_time == update_time.max()")


def test_a_sensor_that_breaks_in_a_gale_clears_no_warning_and_the_range_stays_wide(tmp_path):
    forecasts, observations = tables(days=10)
    observations = observations[observations.time <= LAST + 15 * HOUR].copy()
    for rows, times in ((forecasts, forecasts.valid_time), (observations, observations.time)):
        rows["speed"] += 18 * np.exp(-(((times - LAST - 18 * HOUR) / (12 * HOUR)) ** 2))
    is_broken = (observations.station == BUOY) & (observations.time > LAST + 12 * HOUR)
    observations.loc[is_broken, "speed"] = [1.4, 1.7, 1.2]
    update = newest_update(Site.create(tmp_path, forecasts, observations, *HOURLY_UPDATES, settings=LINEAR))
    assert update["warn_10.8"].all()
    assert update.speed.min() > 15
    last_hour = update.query("station == @CAPE").iloc[-1]
    assert (last_hour.method, last_hour.beyond_experience) == ("updated", True)
    assert last_hour.q90 - last_hour.q10 > 10


def test_power_follows_the_curve_at_the_updated_wind(tmp_path):
    forecasts, observations = farm_tables(10)
    observations = observations[observations.time <= LAST + 12 * HOUR].copy()
    ramp = ((observations.time - LAST - 2 * HOUR) / (4 * HOUR)).clip(0, 1)
    storm = np.where(observations.station == CAPE, 36, 23) + np.sin(np.arange(len(observations))) / 2
    observations["speed"] += ramp * (storm - observations.speed)
    observations["power"] = observations.power.where(ramp == 0, curve(observations.speed))
    options = (*HOURLY_UPDATES, "--target", "speed", "--target", "power")
    update = newest_update(farm(tmp_path, forecasts, observations, *options, settings=LINEAR))
    running = update[update.speed.between(20, 23)]
    stopped = update[update.speed >= 28]
    assert min(len(running), len(stopped)) > 0
    assert running.power.min() > 0.9 * CAPACITY
    assert stopped.power.max() == 0
    quantiles = update.filter(regex=r"^power_q").to_numpy()
    assert (np.diff(quantiles) >= 0).all()
    assert 0 <= quantiles.min() <= quantiles.max() <= CAPACITY


@pytest.mark.parametrize(
    ("hours_with_readings", "silent_hours", "is_named"),
    [(range(24), 2, False), (range(24), 5, True), (range(0, 24, 6), 5, False), (range(0, 24, 6), 10, True)],
)
def test_silence_is_counted_from_now_by_the_stations_rhythm(
    tmp_path, hours_with_readings, silent_hours, is_named
):
    forecasts, observations = tables(days=4)
    is_read = observations.time.dt.hour.isin(hours_with_readings) & (observations.time <= day(3))
    site = Site.create(tmp_path, forecasts, observations[is_read], *HOURLY_UPDATES)
    chain = Project(site.folder).take_in().chain
    chain.calendar.now = chain.calendar.last = day(3) + silent_hours * HOUR
    finding = observations_fresh(Health(chain))
    assert list(finding.subjects) == ([BUOY, CAPE] if is_named else [])
    assert ("SIM-buoy (last at 2024-03-04 00:00 UTC)" in finding.text) == is_named
