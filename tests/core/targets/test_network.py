"""Stations with no sensor."""

import numpy as np
import pytest
from helpers import LINEAR, Site, assert_same, built, day, scored, scrambled, tables

from windfix_core.base.columns import DECILES
from windfix_core.base.times import HOUR
from windfix_core.methods.scores import coverage, rmse

BLIND = ["SIM-buoy", "SIM-cape"]


def network(error_of):
    """Sixteen stations. `error_of` gives their errors from their heights above the model's ground."""
    forecasts, observations = tables(days=9, stations=16, leads=range(0, 24, 3))
    names = forecasts.station.unique()
    rng = np.random.default_rng(0)
    above = dict(zip(names, [180, -60, *np.linspace(-100, 250, 14)], strict=True))
    errors = dict(zip(names, error_of(np.array(list(above.values()))), strict=True))
    observations = forecasts[["station", "valid_time", "speed"]].rename(columns={"valid_time": "time"})
    observations["speed"] += observations.station.map(errors) + rng.normal(0, 0.5, len(observations))
    places = {
        name: {
            "latitude": rng.uniform(30, 34),
            "longitude": rng.uniform(118, 122),
            "elevation": 300.0 + height,
            "model_elevation": 300.0,
        }
        for name, height in above.items()
    }
    return (
        forecasts,
        observations.assign(speed=observations.speed.clip(lower=0)),
        LINEAR | {"stations": places},
    )


def forecast(folder, forecasts, observations, settings):
    site = Site.create(folder, forecasts, observations[~observations.station.isin(BLIND)], settings=settings)
    return built(site, slice(-2, None))


@pytest.fixture(scope="module")
def hills(tmp_path_factory):
    data = network(lambda above: above / 100)
    return data, forecast(tmp_path_factory.mktemp("hills"), *data)


def test_they_are_corrected_by_what_the_others_teach_of_the_ground(hills):
    (_, observations, _), rows = hills
    cases = scored(rows[rows.station.isin(BLIND)], observations)
    assert set(cases.method) == {"network"}
    assert "network" not in set(rows.method[~rows.station.isin(BLIND)])
    assert rmse(cases.speed, cases.observed_speed) < 0.55 * rmse(cases.raw_speed, cases.observed_speed)
    assert 0.65 < coverage(cases[DECILES], cases.observed_speed) < 0.95


def test_an_error_that_no_straight_line_fits_is_learned_too(tmp_path, monkeypatch):
    """The model is too weak only where the wind is in a middle range."""
    forecasts, observations, settings = network(np.zeros_like)
    raw = forecasts.speed
    observations["speed"] += 3 * raw.between(*raw.quantile([0.35, 0.65]))

    def error(folder):
        rows = forecast(tmp_path / folder, forecasts, observations, settings)
        cases = scored(rows[rows.station.isin(BLIND)], observations)
        return rmse(cases.speed, cases.observed_speed)

    with_trees = error("trees")
    monkeypatch.setattr("windfix_core.methods.fusion.network._LEAST_STATIONS_FOR_TREES", 99)
    assert with_trees < 0.85 * error("ridge")


def test_they_stay_raw_where_stations_that_are_left_out_gain_nothing(tmp_path):
    rows = forecast(tmp_path, *network(lambda above: 1.5 * (-1) ** np.arange(len(above))))
    blind = rows[rows.station.isin(BLIND)]
    assert set(blind.method) == {"raw"}
    assert (blind.speed == blind.raw_speed).all()


def test_a_project_that_has_not_opted_in_leaves_them_raw(hills, tmp_path):
    (forecasts, observations, settings), rows = hills
    off = forecast(tmp_path, forecasts, observations, settings | {"network.enabled": False})
    assert set(off.method[off.station.isin(BLIND)]) == {"raw"}
    assert_same(off[~off.station.isin(BLIND)], rows[~rows.station.isin(BLIND)])


def test_nothing_after_the_cutoff_reaches_them(hills, tmp_path):
    (forecasts, observations, settings), rows = hills
    observations = scrambled(observations, observations.time > day(8) - 12 * HOUR)
    assert_same(forecast(tmp_path, forecasts, observations, settings), rows)
