"""The picture of an issue in Dagster's UI."""

import re

import pyarrow as pa
from helpers import plain_settings, tables

from windfix_core.base.times import HOUR
from windfix_core.products.verification.pictures import issue_picture
from windfix_core.targets import target_kind


def test_it_shows_the_three_windiest_stations_with_the_strongest_wind_first():
    forecast, _ = tables(days=1, stations=4)
    peaks = {"SIM-buoy": 20, "SIM-cape": 19, "SIM-farm": 30, "SIM-harbour": 25}
    forecast["lead_hours"] = (forecast.valid_time - forecast.issue_time) / HOUR
    forecast["raw_speed"] = 5.0
    forecast["speed"] = forecast.station.map(peaks).where(forecast.lead_hours == 3, 5.0)
    labels = forecast[["station", "valid_time"]].assign(observed=5.0)
    picture = issue_picture(pa.table(forecast), pa.table(labels), target_kind("speed")(plain_settings()))
    assert list(dict.fromkeys(re.findall(r"SIM-\w+", picture))) == ["SIM-farm", "SIM-harbour", "SIM-buoy"]
