"""A backtest is the pipeline's chain, from frames and in memory."""

import gc
import logging
import xml.etree.ElementTree as ET

import fsspec
import numpy as np
import pandas as pd
import pytest
from farms import farm_tables
from helpers import QUICK, Site, assert_same, day, live_tables, tables, windfix

import windfix_core as wf

LINEAR = {"correctors": {"enabled": ["linear"]}}
FORECASTS, OBSERVATIONS = tables()


def until(number):
    """What has come by a day's issue."""
    return FORECASTS[FORECASTS.issue_time <= day(number)], OBSERVATIONS[OBSERVATIONS.time <= day(number)]


@pytest.fixture(scope="module")
def past():
    return wf.backtest(FORECASTS, OBSERVATIONS, **QUICK)


def test_it_equals_the_pipeline_and_so_does_the_project_on_disk(past, week):
    export = week.export("--observed")
    assert export.observed.notna().mean() > 0.8 and "observed" not in week.export()
    assert_same(past.forecasts, export)
    assert_same(wf.Project(week.folder).forecasts, export)
    pd.testing.assert_frame_equal(wf.Project(week.folder).scores("station"), past.scores("station"))


def test_observed_is_the_reading_of_that_station_and_hour_in_the_exports_unit(past, week):
    readings = OBSERVATIONS.set_index(["station", "time"]).speed
    rows = past.forecasts.dropna(subset="observed")
    expected = readings.loc[list(zip(rows.station, rows.valid_time, strict=True))].to_numpy()
    np.testing.assert_allclose(rows.observed, expected, atol=1e-5)
    in_kmh = week.export("--observed", "--unit", "km/h").observed.dropna()
    np.testing.assert_allclose(in_kmh, 3.6 * expected, atol=1e-4)


def test_correct_and_then_save_and_run_go_on_as_the_pipeline_does(week, tmp_path):
    expected = week.export()
    past = wf.backtest(*until(4), **QUICK)
    new = past.correct(FORECASTS[FORECASTS.issue_time == day(5)], until(5)[1])
    assert_same(new, expected[expected.issue_time == day(5)])
    # A frame that has grown gives only what is new, and a cell that is run twice gives the same.
    assert_same(past.correct(*until(5)), new)
    assert past.forecasts.issue_time.max() == day(5)

    project = past.save(tmp_path / "site")
    site = Site(tmp_path / "site")
    assert not any(b"memory:" in content for content in site.files().values())
    summary = site.run()
    assert summary["models_trained"] == 0 and not any(summary["computed"].values())
    assert project.forecasts.issue_time.max() == day(5)

    site.put(forecasts=FORECASTS[FORECASTS.issue_time > day(5)], observations=OBSERVATIONS)
    assert site.updated()["corrected_forecasts"] == 2
    assert_same(site.export(), expected)
    assert project.forecasts.issue_time.max() == day(7)
    assert set(site.complaints()) == set(week.complaints())
    with pytest.raises(wf.WindfixError, match="is already a project"):
        past.save(site.folder)


def test_it_writes_nothing_changes_no_frame_and_frees_its_memory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gc.collect()
    before = set(fsspec.filesystem("memory").store)
    frames = [until(2)[0].assign(speed=lambda rows: rows.speed * 3.6), until(2)[1].set_index("time")]
    copies = [frame.copy(deep=True) for frame in frames]
    past = wf.backtest(*frames, unit={"forecasts": "km/h"}, **LINEAR)
    np.testing.assert_allclose(np.sort(past.forecasts.raw_speed), np.sort(until(2)[0].speed), atol=1e-4)
    for frame, copy in zip(frames, copies, strict=True):
        pd.testing.assert_frame_equal(frame, copy)
    mine = past.forecasts
    mine.loc[:, "speed"] = -1.0
    assert past.forecasts.speed.min() >= 0
    assert not list(tmp_path.iterdir())
    del past
    gc.collect()
    assert set(fsspec.filesystem("memory").store) == before


def test_the_scores_are_those_of_the_forecasts_table(past):
    rows = past.forecasts.dropna(subset="observed")
    error = rows.speed - rows.observed
    by_lead = past.scores(by="lead_hours")
    assert by_lead.lead_hours.tolist() == sorted(rows.lead_hours.unique())
    np.testing.assert_allclose(by_lead.rmse, (error**2).groupby(rows.lead_hours).mean() ** 0.5, rtol=1e-5)
    np.testing.assert_allclose(past.scores("station").bias, error.groupby(rows.station).mean(), atol=1e-5)
    (overall,) = past.scores().to_dict("records")
    assert overall["cases"] == len(rows) == past.scores(["station", "month"]).cases.sum()
    assert overall["raw_mae"] == pytest.approx((rows.raw_speed - rows.observed).abs().mean())
    with_probability = rows.dropna(subset="p_9")
    happened = with_probability.observed.round(5) >= 9
    warned = with_probability.warn_9.astype(bool)
    assert overall["csi_9"] == pytest.approx((warned & happened).sum() / (warned | happened).sum())
    assert past.scores("month").month.tolist() == ["2024-03"]


def test_results_show_themselves_and_names_stay_text(past, tmp_path):
    station = past.forecasts.station[0]
    charts = {
        "RMSE by lead": past.plot_errors(),
        "80% range": past.plot_forecast(station, "2024-03-06"),
        "Reliability of the deciles": past.plot_reliability(),
        "Reliability for 9.0 m/s": past.plot_reliability(9),
    }
    for text, chart in charts.items():
        assert text in " ".join(ET.fromstring(chart._repr_svg_()).itertext())
    charts["80% range"].save(tmp_path / "chart.svg")
    assert "2024-03-06 00:00" in (tmp_path / "chart.svg").read_text()
    assert f"{past.scores().rmse[0]:.3f}" in repr(past)

    name = "<script>x</script>"
    forecasts, observations = (frame.replace({"station": {station: name}}) for frame in until(1))
    hostile = wf.backtest(forecasts, observations, **LINEAR)
    for markup in (hostile._repr_html_(), hostile.plot_forecast(name).svg):
        assert "<script>" not in markup and "&lt;script&gt;" in markup


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda past: past.scores(by="lead"), 'cannot be given by "lead". Choose from lead_hours'),
        (lambda past: past.scores(target="gust"), '"gust" is not among the targets: speed'),
        (lambda past: past.plot_forecast("X"), 'no forecast for "X". The stations are'),
        (lambda past: past.plot_forecast(issue="2025-01-01"), "no issue of 2025-01-01"),
        (lambda past: past.plot_reliability(12), "not among the limits in warn_at, which are: 9, 10.8"),
        (lambda past: past.correct(FORECASTS, warn_at=[3]), 'no setting "warn_at"'),
        (lambda past: past.correct(FORECASTS.assign(speed=np.nan)), "no row has a usable value"),
        (lambda past: past.correct(FORECASTS.assign(source="other")), "no issue of the source"),
        (
            lambda past: past.correct(shifted(FORECASTS, "1h")),
            "2024-03-01 01:00.* not in the backtest's cycle",
        ),
        (lambda past: past.correct(shifted(live_tables(2)[0], "1D")), "in the future"),
    ],
)
def test_a_wrong_call_says_why_and_changes_nothing(past, call, message):
    before = past._project.open_chain().received_digest()
    with pytest.raises(wf.WindfixError, match=message):
        call(past)
    assert past._project.open_chain().received_digest() == before


def shifted(forecasts, by):
    return forecasts.assign(
        **{name: forecasts[name] + pd.Timedelta(by) for name in ("issue_time", "valid_time")}
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"warnat": [12]}, 'no setting "warnat". Did you mean "warn_at"'),
        ({"timezon": "+08:00"}, 'Did you mean "timezone"'),
        ({"warmup": {"mode": "cold"}}, 'the setting "warmup.mode" is wrong'),
        ({"stations": {"A": {"latitude": 300}}}, 'the setting "stations.A.latitude" is wrong'),
        ({"unit": "furlongs"}, "unit: .*furlongs"),
        ({"predictors": ["shear"]}, "no column shear. Check predictors."),
        ({"targets": ["speed", "power"]}, 'no power.\nName its column with column={"power": "NAME"}'),
        ({"issues": {"hours": [6]}}, "start must be at one of the listed hours"),
    ],
)
def test_keywords_are_validated_like_settings(keywords, message):
    with pytest.raises(wf.WindfixError, match=message):
        wf.backtest(*until(1), **keywords)


def test_a_path_or_an_option_that_goes_against_one_table_is_refused():
    with pytest.raises(wf.WindfixError, match=r'wf.read\(path, kind="observations"\)'):
        wf.backtest(FORECASTS, "observations.csv")
    with pytest.raises(wf.WindfixError, match="unit goes against what the forecasts say"):
        wf.backtest(FORECASTS.rename(columns={"speed": "speed (m/s)"}), OBSERVATIONS, unit="knots")


def test_a_short_issue_of_today_is_corrected_at_once_with_a_warning(caplog):
    forecasts, observations = live_tables(6)
    is_new = forecasts.issue_time == forecasts.issue_time.max()
    past = wf.backtest(forecasts[~is_new], observations, live={"deadline": "3d"}, **LINEAR)
    short = forecasts[is_new & (forecasts.valid_time - forecasts.issue_time < pd.Timedelta(hours=6))]
    with caplog.at_level(logging.WARNING):
        assert len(past.correct(short)) == len(short)
    assert "the issue is incomplete" in caplog.text


def test_all_features_at_once_are_saved_whole_and_power_keeps_its_unit(tmp_path):
    forecasts, observations = farm_tables(days=6)
    first, second = sorted(forecasts.station.unique())[:2]
    past = wf.backtest(
        forecasts,
        observations,
        targets=["speed", "gust", "power"],
        stations={first: {"capacity": "50 MW"}},
        power={"unit": "MW"},
        gust={"warn_at": [15]},
        groups={"north": [first], "south": [second]},
        updates={"every": "6h"},
        observation_delay="0h",
        quantiles=3,
        leave_out=[{"kind": "observations", "stations": [first], "first": day(1), "last": day(2)}],
        **LINEAR,
    )
    rows = past.forecasts.merge(observations, left_on=["station", "valid_time"], right_on=["station", "time"])
    for target in ("gust", "power"):
        known = rows.dropna(subset=f"{target}_observed")
        assert len(known) > len(rows) / 2
        np.testing.assert_allclose(known[f"{target}_observed"], known[f"{target}_y"], atol=1e-3)
    own = rows[rows.station == first].dropna(subset="power_observed")
    mae = (own.power_x - own.power_observed).abs().mean()
    assert past.scores("station", target="power").mae[0] == pytest.approx(mae / 50, rel=1e-4)
    assert "% of capacity" in past.plot_forecast(target="power").svg

    past.save(tmp_path / "site")
    site = Site(tmp_path / "site")
    assert site.updated() == {} and "--redo" not in site.said
    assert_same(site.export("--observed"), past.forecasts)
    assert site.export("--observed", "--updates").power_observed.notna().any()
    assert windfix("export", site.folder, tmp_path / "export.nc", "--observed").status == 0
