"""`windfix compare`."""

import tomllib

import pandas as pd
import pytest
from farms import farm, farm_tables
from helpers import LINEAR, Site, built, day, tables, windfix
from networks import grouped, network_tables

from windfix_core.base.settings.correctors import Correctors
from windfix_core.methods.scores import rmse
from windfix_core.project import Project
from windfix_core.workflows.compare import building
from windfix_core.workflows.compare.variants import make_variants
from windfix_pipeline.graph.assembly import make_definitions
from windfix_pipeline.instance.logs import logging_to
from windfix_pipeline.instance.names import COMPARE_JOB

GRID = ["--grid", "correctors.linear.penalty=30,1e7", "--grid", "history.neighbours=0,3"]


def compare(site, *options):
    out = site.folder.parent / "out.csv"
    done = windfix("compare", site.folder, "--workers", 1, "--out", out, *options)
    assert done.status == 0, done.err
    return pd.read_csv(out, index_col="variant"), done


def flattened(table, prefix=""):
    for name, value in table.items():
        yield from (
            flattened(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]
        )


def live_rmse(site, first):
    cases = Project(site.folder).cases().query("issue_time >= @first")
    return rmse(cases.speed, cases.observed)


def test_a_grid_scores_what_a_live_run_would_and_its_winner_can_be_selected(tmp_path):
    settings = {"correctors.enabled": ["linear", "lightgbm"], "correctors.lightgbm.trees": 1}
    settings["correctors.linear.penalty"] = 1e6
    site = Site.create(tmp_path / "site", *tables(days=20), settings=settings)
    site.update()
    live = {path: content for path, content in site.files().items() if path.name != "files.json"}
    table, done = compare(site, *GRID, "--from", day(4).date())
    assert site.files().items() >= live.items()

    assert len(table) == 6
    assert table.rmse.is_monotonic_increasing
    assert table.rmse["current settings"] == pytest.approx(live_rmse(site, day(4)), abs=1e-4)
    best = table.iloc[0]
    assert "penalty = 30" in best.name
    assert best.difference == pytest.approx(best.rmse - table.rmse["current settings"], abs=1e-4)
    # Sixteen issues are too few to be sure, and it must say so.
    assert best.low < best.difference < 0 < best.high
    assert "may be chance" in done.out
    assert (table.cpu_seconds.drop("raw forecast") > 0).all()

    site.set(dict(flattened(tomllib.loads(done.out.partition("windfix.toml:")[2]))))
    site.update("--redo")
    assert best.rmse == pytest.approx(live_rmse(site, day(4)), abs=1e-4)
    first_3_hours = Project(site.folder).cases().query("issue_time >= @day(4) and lead_hours < 3")
    assert best.rmse_first_3h == pytest.approx(rmse(first_3_hours.speed, first_3_hours.observed), abs=1e-4)


def test_variants_of_the_groups_score_what_live_runs_would(tmp_path):
    site = grouped(tmp_path / "site", settings=LINEAR)
    table, _ = compare(site, "--grid", "groups={}")
    whole = Site.create(tmp_path / "whole", *network_tables(), settings=LINEAR)
    for each, variant in ((site, "current settings"), (whole, "groups = {}")):
        built(each, assets=["verification"])
        assert table.rmse[variant] == pytest.approx(live_rmse(each, day(0)), abs=1e-4)
    assert table.difference["groups = {}"] != 0


def test_a_variant_that_leaves_out_another_targets_readings_has_tables_of_its_own(tmp_path):
    site = farm(
        tmp_path / "site", *farm_tables(9, leads=range(0, 24, 2)), "--target", "gust", settings=LINEAR
    )
    stretch = f'{{kind="observations", targets=["gust"], first={day(2).date()}}}'
    table, _ = compare(site, "--grid", f"leave_out=[{stretch}]")
    assert table.difference.filter(like="leave_out").item() != 0


def test_variants_that_would_share_a_table_by_mistake_get_no_score(tmp_path, monkeypatch):
    monkeypatch.setattr(building, "_for_every_table", lambda calendar: None)
    site = grouped(tmp_path, *network_tables(days=3), settings=LINEAR)
    assert (
        "cannot be kept apart" in windfix("compare", site.folder, "--workers", 1, "--grid", "groups={}").err
    )


def test_what_was_computed_is_reused_until_its_data_changes(site):
    def stamps():
        return {path: path.stat().st_mtime_ns for path in (site.folder / ".compare").rglob("*.parquet")}

    first, _ = compare(site)
    assert set(first.index) == {"current settings", "raw forecast", "linear", "lightgbm", "lstm"}
    assert len([*(site.folder / ".compare/lstm_corrector").iterdir()]) == 1
    before = stamps()
    pd.testing.assert_frame_equal(compare(site)[0], first)
    assert stamps() == before

    site.put("late", observations=tables()[1].query("time < @day(2)").eval("speed = speed + 2"))
    site.update("--redo")
    assert compare(site)[0].rmse["current settings"] == pytest.approx(live_rmse(site, day(0)), abs=1e-4)


def test_all_methods_holds_every_choice(site):
    site.set(
        {
            "stations.SIM-buoy.neighbours": ["SIM-cape"],
            "stations.SIM-buoy.latitude": 1,
            "stations.SIM-buoy.longitude": 2,
        }
    )
    with logging_to(pytest.fail):  # Nothing is left out.
        variants = make_variants(Project(site.folder).settings, all_methods=True, grid=[])
    every = [variant.settings for variant in variants]
    alone = [each for each in every if len(each.correctors.enabled) == 1]
    assert {each.correctors.enabled[0] for each in alone} == set(Correctors.names())
    assert {each.anomaly.criterion for each in alone} == {"off"}
    encoders = [each.correctors.encoder_decoder for each in every]
    assert len({each.warmup.mode for each in every}) == 5
    assert len({each.anomaly.criterion for each in every}) == 6
    assert len({(each.cell, each.attention) for each in encoders}) == 4
    assert len({(each.fusion.members, each.fusion.issues) for each in every}) == 3
    assert {each.stations["SIM-buoy"].neighbours is None for each in every} == {True, False}


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--grid", "warmup.mode=hot"], "'observations_shift'"),
        (["--grid", "warmup.step=3"], 'Did you mean "steps"?'),
        (["--grid", "primary.x=3"], '"primary" is not a section'),
        (["--grid", "warmup.steps"], "names no values"),
        (["--grid", "correctors.enabled=forest"], "choose from linear"),
        (["--grid", "correctors.window_lstm.window=8,20"], "window (20) is longer than the warm-up"),
        (["--grid", "primary=other"], "has none of the issues"),
        (["--from", "2030-01-01"], "There is no issue"),
        (["--out", "table.pdf"], "must end in .csv"),
    ],
)
def test_an_impossible_comparison_is_refused(site, options, phrase):
    done = windfix("compare", site.folder, *options)
    assert done.status == 1
    assert phrase in done.err


def test_a_variant_that_fails_is_said_to(site):
    table, done = compare(site, "--grid", "correctors.lstm.learning_rate=1e30")
    assert 'In the variant "lstm.learning_rate = 1e+30", models/lstm failed' in done.err
    assert table.fallback_share["lstm.learning_rate = 1e+30"] == 1


def test_the_job_in_the_ui_with_two_workers(site):
    job = make_definitions(Project(site.folder)).resolve_job_def(COMPARE_JOB)
    config = {"grid": ["anomaly.criterion=all,off"], "workers": 2}
    result = job.execute_in_process({"ops": {"rank_variants": {"config": config}}})
    (output,) = (event for event in result.all_events if event.is_successful_output)
    shown = output.step_output_data.metadata
    assert "anomaly.criterion = off" in shown["ranking"].value
    table = pd.read_csv(shown["file"].value, index_col="variant")
    assert table.rmse["current settings"] == pytest.approx(live_rmse(site, day(0)), abs=1e-4)


def test_the_scores_by_lead_add_up_to_the_ranking(site):
    file = site.folder.parent / "by_lead.csv"
    table, done = compare(site, "--grid", "correctors.enabled=kalman", "--by-lead", file)
    by_lead = pd.read_csv(file)
    assert set(by_lead.lead_hours) == set(range(37))
    sums = (
        by_lead.assign(squares=by_lead.cases * by_lead.rmse**2).groupby("variant")[["squares", "cases"]].sum()
    )
    assert ((sums.squares / sums.cases) ** 0.5).to_dict() == pytest.approx(
        table.rmse.drop("raw forecast").to_dict(), abs=1e-4
    )
    assert "RMSE by lead:" in done.out and "31-36 h" in done.out
