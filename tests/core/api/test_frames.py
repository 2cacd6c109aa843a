"""Frames in the forms that pandas gives them, and wide tables' further columns."""

import logging
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from helpers import windfix

import windfix_core as wf

TIMES = pd.date_range("2024-03-01", periods=4, freq="h")
TIDY = pd.DataFrame({"station": "54511", "time": TIMES, "speed": [1.0, 2.0, 3.0, 4.0]})
BEIJING = TIDY.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Shanghai")
MIXED_ZONES = [time.tz_convert(timezone(timedelta(hours=hours))) for hours, time in enumerate(BEIJING)]
ONE = {"station": "54511"}
FORMS = {
    "a named index": (TIDY.set_index("time"), {}),
    "an index with no name": (TIDY.set_index("time").rename_axis(None), {}),
    "an index of text": (TIDY.astype({"time": str}).set_index("time").rename_axis(None), {}),
    "an index that repeats a column": (TIDY.set_index("time", drop=False), {}),
    "a MultiIndex": (TIDY.set_index(["station", "time"]), {}),
    "a shuffled index that repeats": (TIDY.set_axis([7, 7, 2, 0])[::-1], {}),
    "periods": (TIDY.set_index("time").to_period("h"), {}),
    "a Series": (pd.Series([1, 2, 3, 4], TIMES), ONE),
    "categories": (TIDY.astype({"station": int}).astype("category"), {}),
    "nullable types": (TIDY.astype({"station": int}).convert_dtypes(), {}),
    "Arrow's types": (TIDY.convert_dtypes(dtype_backend="pyarrow"), {}),
    "objects": (TIDY.astype(object), {}),
    "a zone": (TIDY.assign(time=BEIJING), {}),
    "a zone for each row": (TIDY.assign(time=pd.Series(MIXED_ZONES, dtype=object)), {}),
    "local times": (TIDY.assign(time=BEIJING.dt.tz_localize(None)), {"timezone": "Asia/Shanghai"}),
    "a unit in the name": (TIDY.assign(speed=TIDY.speed * 3.6).rename(columns={"speed": "风速(km/h)"}), {}),
    "an odd name": (TIDY.rename(columns={"speed": 7}), {"column": {"speed": "7"}}),
    "wide": (TIDY.pivot(index="time", columns="station", values="speed"), {"wide": True}),
    "wide, in two levels": (TIDY.pivot(index="time", columns="station"), {"wide": True}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_frame_gives_the_same_table(form):
    frame, options = FORMS[form]
    before = frame.copy(deep=True)
    table = wf.read(frame, kind="observations", **options)
    assert table.station.tolist() == ["54511"] * 4
    assert table.time.tolist() == TIMES.tz_localize("UTC").tolist()
    np.testing.assert_allclose(table.speed, [1, 2, 3, 4])
    assert frame.equals(before)


def test_leads_may_be_durations_and_a_frame_with_no_station_has_one():
    frame = pd.DataFrame({"issue_time": TIMES[0], "lead": TIMES - TIMES[0], "speed": 5.0})
    table = wf.read(frame, kind="forecasts")
    assert table.valid_time.tolist() == TIMES.tz_localize("UTC").tolist()
    assert set(table.station) == {"site"}


def test_a_file_is_read_as_the_command_reads_it(tmp_path):
    TIDY.assign(speed=[10, 20, 9999, 500]).to_csv(tmp_path / "mast.csv", index=False)
    table = wf.read(tmp_path / "mast.csv", kind="observations", unit="knots")
    printed = windfix("read", tmp_path / "mast.csv", "--kind", "observations", "--unit", "knots").out
    assert table.speed.round(4).tolist() == [5.1444, 10.2889]
    assert [float(line.split(",")[2]) for line in printed.splitlines()[1:]] == [5.1444, 10.2889]
    assert "left out 1 missing-value code" in table.attrs["remarks"][0]


@pytest.mark.parametrize(
    ("frame", "kind", "message"),
    [
        (TIDY.assign(speed=[1, 2, "gale", 4]), "observations", 'observations, row 2: speed "gale" is not a'),
        (TIDY.assign(time=[*TIMES[:3], "soon"]), "observations", 'row 3: time "soon"'),
        (TIDY[:0], "observations", "it has no rows"),
        (TIDY, "forecasts", 'no issue time.*\nSet issue_time="T", name_pattern, column, or issue_every'),
        (TIDY, "readings", "kind must be"),
    ],
)
def test_a_fault_names_its_row_and_the_keyword_that_helps(frame, kind, message):
    with pytest.raises(wf.WindfixError, match=message):
        wf.read(frame, kind=kind)


WIDE = pd.DataFrame(
    {
        "B1_forecast": 1.0,
        "B1_real": 2.0,
        "B1_shear": 0.1,
        "B1_shear_100": 0.5,
        "B1_gust": 7.0,
        "B2_forecast": 3.0,
        "B2_real": 4.0,
        "shear_B2": 0.2,
        "B10_forecast": 5.0,
        "B10_real": 6.0,
        "pressure": 990.0,
    },
    TIMES.rename("time"),
)
CUT = {"wide": True, "issue_every": "12h"}


def first_rows(table):
    return table.groupby("station").first()


@pytest.mark.parametrize("as_file", [False, True])
def test_each_station_of_a_wide_table_gets_its_own_predictors_and_gusts(as_file, tmp_path):
    WIDE.to_csv(tmp_path / "wide.csv")
    source = tmp_path / "wide.csv" if as_file else WIDE
    rows = first_rows(wf.read(source, "forecasts", predictors=["shear", "shear_100", "pressure"], **CUT))
    assert rows.speed.to_dict() == {"B1": 1, "B2": 3, "B10": 5}
    assert rows.shear.dropna().to_dict() == {"B1": 0.1, "B2": 0.2}
    assert rows.shear_100.dropna().to_dict() == {"B1": 0.5}
    assert set(rows.pressure) == {990}
    rows = first_rows(wf.read(source, "observations", wide=True, targets=["speed", "gust"]))
    assert rows.speed.to_dict() == {"B1": 2, "B2": 4, "B10": 6}
    assert rows.gust.dropna().to_dict() == {"B1": 7}


def test_a_predictor_is_no_station_and_a_station_is_no_predictor():
    frame = pd.DataFrame({"B1": 1.0, "B1_fog": 0.1, "Fog Point": 3.0}, TIMES)
    rows = first_rows(wf.read(frame, "forecasts", predictors=["fog"], **CUT))
    assert rows.speed.to_dict() == {"B1": 1, "Fog Point": 3}
    assert rows.fog.dropna().to_dict() == {"B1": 0.1}


def test_a_series_is_cut_into_overlapping_issues_with_a_warning(caplog):
    series = pd.Series(np.arange(84) / 10, pd.date_range("2024-03-01", periods=84, freq="h", tz="UTC"))
    with caplog.at_level(logging.WARNING):
        table = wf.read(series, "forecasts", issue_every="12h", issue_length="60h")
    sizes = table.groupby("issue_time").size()
    assert sizes.index.tolist() == series.index[::12].tolist()
    assert sizes.tolist() == [60, 60, 60, 48, 36, 24, 12]
    np.testing.assert_allclose(table.speed, series[table.valid_time])
    assert "They look better than those of real forecasts" in caplog.text
    with pytest.raises(wf.WindfixError, match="issue_length needs issue_every"):
        wf.read(series, "forecasts", issue_length="60h")
