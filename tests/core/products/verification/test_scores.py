"""Our scores against the `scores` package, and their intervals."""

import numpy as np
import pandas as pd
import pytest
import scores
import xarray as xr
from helpers import START, Site, tables, windfix

from windfix_core.base.columns import DECILES
from windfix_core.base.times import DAY
from windfix_core.products.verification.breakdown import Tally
from windfix_core.products.verification.grades import GRADE_BOUNDS, grade
from windfix_core.products.verification.intervals import intervals


def cases(seed=0, issues=120):
    rng = np.random.default_rng(seed)
    size = issues * 12
    issue = pd.date_range(START, periods=issues, freq=DAY).repeat(12)
    lead = np.tile(np.arange(12), issues)
    observed = rng.gamma(3, 2.5, size)
    # Errors last for two days, as real ones do.
    error = rng.normal(0, 1, issues // 2).repeat(24) + rng.normal(0, 1, size)
    table = {
        "station": rng.choice(["A", "B"], size),
        "issue_time": issue,
        "valid_time": issue + pd.to_timedelta(lead, "h"),
    }
    table |= {"lead_hours": lead, "observed": observed, "speed": observed + error}
    table |= {"raw_speed": observed + 2 * error, "direction": rng.uniform(0, 360, size)}
    table |= {name: table["speed"] + z for name, z in zip(DECILES, np.linspace(-2, 2, 9), strict=True)}
    table |= {
        "p_12": (table["speed"] / 8 - 1).clip(0, 1),
        "warn_12": table["speed"] >= 12,
        "raw_direction": 0,
    }
    return pd.DataFrame(table).assign(
        observed_direction=lambda t: (t.direction + rng.normal(0, 50, size)) % 360
    )


def theirs(table):
    forecast, observed, raw = (
        xr.DataArray(table[name].to_numpy()) for name in ("speed", "observed", "raw_speed")
    )
    continuous = scores.continuous
    return {
        "bias": continuous.additive_bias(forecast, observed),
        "mae": continuous.mae(forecast, observed),
        "rmse": continuous.rmse(forecast, observed),
        "r2": continuous.nse(forecast, observed),
        "skill": 1 - continuous.rmse(forecast, observed) / continuous.rmse(raw, observed),
    }


def test_errors_by_lead_station_and_month():
    table = cases()
    groups = Tally([]).add(table).breakdowns()
    chosen = {
        ("lead", "3"): table.lead_hours == 3,
        ("station", "B"): table.station == "B",
        ("month", "2024-04"): table.valid_time.dt.month == 4,
    }
    for (by, label), rows in chosen.items():
        (ours,) = (each for each in groups[by] if each.label == label)
        for name, value in theirs(table[rows]).items():
            assert ours.corrected[name] == pytest.approx(float(value))
            assert ours.intervals[name][0] <= float(value) + 1e-9
            assert ours.intervals[name][1] >= float(value) - 1e-9


def test_threshold_and_direction_scores():
    table = cases()
    ours = Tally([12]).add(table).overall("all")
    events = (xr.DataArray((table[name] >= 12).to_numpy(float)) for name in ("speed", "observed"))
    manager = scores.categorical.BinaryContingencyManager(*events).transform()
    counts = manager.get_counts()
    assert ours.warnings[12].counts[1] == tuple(int(counts[f"{name}_count"]) for name in ("tp", "fn", "fp"))
    assert ours.warnings[12].counts[1].csi == pytest.approx(float(manager.critical_success_index()))
    windy = table[table.observed >= 3]
    directions = (xr.DataArray(windy[name].to_numpy()) for name in ("direction", "observed_direction"))
    error = scores.continuous.mae(*directions, is_angular=True)
    assert ours.direction["corrected"]["direction_error"] == pytest.approx(float(error))


def test_pinball_and_brier_scores():
    table = cases()
    ours = Tally([12]).add(table).overall("all")
    data = table.to_xarray()
    losses = [
        scores.continuous.quantile_score(data[name], data.observed, int(name[1:]) / 100) for name in DECILES
    ]
    assert ours.spread["pinball"] == pytest.approx(np.mean(losses))
    brier = scores.probability.brier_score(data.p_12, 1.0 * (data.observed >= 12))
    assert ours.warnings[12].brier[1] == pytest.approx(float(brier))


def test_a_grades_bound_belongs_to_it_even_from_32_bits():
    assert grade(np.array(GRADE_BOUNDS, np.float32)).tolist() == list(range(1, 18))


def test_intervals_hold_the_true_value_about_as_often_as_they_say():
    found = [intervals(cases(seed))["bias"] for seed in range(60)]
    assert 0.85 <= np.mean([low < 0 < high for low, high in found]) < 1
    assert intervals(cases(issues=10)) == {}


def test_the_report_gives_the_projects_scores_and_no_rose_without_direction(tmp_path):
    forecasts, observations = (table.drop(columns="direction") for table in tables(days=3))
    site = Site.create(tmp_path, forecasts, observations)
    assert "Run `windfix run` first" in windfix("report", tmp_path).err
    site.update()
    assert windfix("report", tmp_path, "--from", "2024-03-02", "--out", tmp_path / "a.html").status == 0
    got = site.forecasts().query("issue_time > @START")
    got = got.merge(observations.rename(columns={"time": "valid_time", "speed": "observed"}))
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert f"The RMSE is {float(theirs(got)['rmse']):.2f} m/s corrected" in page
    assert "Wind roses" not in page
    hits = [(said & (got.observed >= 9)).sum() for said in (got.raw_speed >= 9, got.warn_9)]
    assert "<td>{}</td><td>{}</td>".format(*hits) in page.partition("Warnings of 9.0 m/s")[2][:900]
    assert "Reliability for 9.0 m/s" in page
