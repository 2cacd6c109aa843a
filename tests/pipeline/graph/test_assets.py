"""What Dagster is told, and runs that start from Dagster's side."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import dagster as dg
import pytest
from helpers import LINEAR_AND_SVR, RECORDS, Site, assert_same, day, tables, windfix

from windfix_core.base.settings.cycle import Cycle
from windfix_core.base.times import HOUR, Span, to_key
from windfix_core.chain.building import Chain
from windfix_core.project import Project
from windfix_pipeline.graph import launching
from windfix_pipeline.graph.assembly import make_definitions
from windfix_pipeline.graph.assets import partitions_of
from windfix_pipeline.instance.home import prepare_home
from windfix_pipeline.instance.names import JOB
from windfix_pipeline.runs import planning
from windfix_pipeline.runs.alerts import Alerts

PREPARED = {"quality_control", "warmup_inputs", "residual_labels"}
GRAPH = {
    "raw_forecasts": set(),
    "observations": set(),
    "quality_control": {"raw_forecasts", "observations"},
    "warmup_inputs": {"raw_forecasts", "observations", "quality_control"},
    "residual_labels": {"raw_forecasts", "observations"},
    **dict.fromkeys(RECORDS[:3], PREPARED),
    "anomaly_corrector": {*PREPARED, *RECORDS[:3]},
    "corrected_forecasts": {*PREPARED, *RECORDS[:4]},
    "verification": {"corrected_forecasts", "residual_labels"},
}


def materialize(site, number, assets=None, tags=None):
    project = Project(site.folder)
    prepare_home(project)
    selection = assets and [dg.AssetKey(name) for name in assets]
    with site.instance() as instance:
        job = make_definitions(project).resolve_job_def(JOB)
        job.execute_in_process(
            instance=instance, partition_key=to_key(day(number)), asset_selection=selection, tags=tags
        )


def test_the_graph_is_the_designed_one(week):
    specs = make_definitions(Project(week.folder)).resolve_all_asset_specs()
    assert {s.key.path[0]: {dep.asset_key.path[0] for dep in s.deps} for s in specs} == GRAPH
    assert all(spec.description and spec.group_name != "default" for spec in specs)
    assert len({spec.partitions_def for spec in specs}) == 1


def test_the_checkouts_workspace_file_loads(week):
    command = [sys.executable, "-m", "dagster", "definitions", "validate", "-w", "workspace.yaml"]
    environment = os.environ | {"WINDFIX_PROJECT": str(week.folder)}
    subprocess.run(command, cwd=Path(__file__).parents[3], env=environment, check=True)


def test_each_partition_has_its_own_metadata(week):
    young = week.metadata("lstm_corrector", day(1))
    trained = week.metadata("lstm_corrector", day(6))
    assert "no station has" in young["no_model"]
    assert (trained["rows"], trained["model_age_days"]) == (74, 2)
    assert (week.folder / "store" / trained["model"] / "weights.safetensors").exists()
    assert trained["fingerprint"] == week.store()["lstm_corrector"].records[day(6)].fingerprint


def test_the_history_has_each_picture_once_and_no_check_for_each_partition(week):
    assert "data:image/svg+xml" in week.metadata("verification", day(6))["picture"]
    with week.instance() as instance:
        key = dg.AssetCheckKey(dg.AssetKey("verification"), "better_than_raw")
        history = instance.event_log_storage.get_asset_check_execution_history(key, limit=20)
        events = instance.all_logs(history[0].run_id, of_type=dg.DagsterEventType.ASSET_MATERIALIZATION)
    assert [record.status.value for record in history] == ["SUCCEEDED", "PLANNED"]
    in_run_log = [each.asset_materialization.metadata for each in events if each.step_key == "verification"]
    assert [shown.keys() & {"rmse", "picture"} for shown in in_run_log] == [{"rmse"}] * 8


def test_opening_the_history_again_reads_no_migration(week):
    """Each tick of a sensor opens it."""
    week.shown("verification")
    with mock.patch("alembic.util.load_python_file", side_effect=AssertionError):
        assert len(week.shown("verification")) == 8


def test_runs_come_in_chunks_and_a_gap_is_no_failure(tmp_path, monkeypatch):
    monkeypatch.setattr(planning, "CHUNK", 3)
    monkeypatch.setattr(planning, "_MOST_EXTRA_RUNS", -1)
    forecasts, observations = tables(days=4)
    # Dagster takes the path of its settings for a glob.
    site = Site.create(tmp_path / "site [old]", forecasts[forecasts.issue_time != day(1)], observations)
    with mock.patch.object(launching, "execute_here", wraps=launching.execute_here) as execute:
        site.run()
    assert {call.args[0].telemetry_enabled for call in execute.call_args_list} == {False}
    assert site.shown("corrected_forecasts") == {to_key(day(number)) for number in (0, 2, 3)}
    with site.instance() as instance:
        assert not instance.telemetry_enabled
        runs = [run for run in instance.get_runs() if len(run.asset_selection) == len(GRAPH)]
    assert [run.tags["dagster/asset_partition_range_end"] for run in runs] == [to_key(day(3)), to_key(day(2))]
    assert all(run.is_success and run.remote_job_origin.location_name == "windfix" for run in runs)


def test_one_late_asset_builds_what_it_needs_first(week, tmp_path):
    site = Site.create(tmp_path, *tables())
    materialize(site, 6, ["corrected_forecasts"])
    expected = week.forecasts()
    assert_same(site.forecasts(), expected[expected.issue_time == day(6)])
    assert site.metadata("warmup_inputs", day(2))["status"] == "computed"


@pytest.mark.parametrize(("tags", "revision"), [({}, 1), ({"dagster/from_ui": "true"}, 2)])
def test_only_a_request_from_the_ui_rewrites_a_forecast(site, tags, revision):
    site.set({"correctors.linear.penalty": 5})
    materialize(site, 6, tags=tags)
    assert site.metadata("corrected_forecasts", day(6))["revision"] == revision


def test_a_deleted_instance_is_filled_again_from_the_store(site):
    shutil.rmtree(site.folder / "dagster")
    assert site.computed() == {}
    assert site.metadata("verification", day(3))["status"] == "reused"


def test_the_command_line_backfills_one_asset(week, tmp_path):
    site = Site.create(tmp_path, *tables())
    computed = site.computed("--asset", "lstm_corrector", "--from", day(6).date())
    assert computed.pop("lstm_corrector") == 2
    assert set(computed) == {"raw_forecasts", "observations", *PREPARED}
    assert site.store()["lstm_corrector"].records[day(7)] == week.store()["lstm_corrector"].records[day(7)]
    assert "The assets are: raw_forecasts" in windfix("run", tmp_path, "--asset", "lstm").err


def test_operators_get_the_figures_as_numbers_that_plot(week):
    wanted = {
        "observations": ["rows", "rejected_range", "rejected_spike", "rejected_flat"],
        "warmup_inputs": ["junction_jump"],
        "residual_labels": ["coverage"],
        "lightgbm_corrector": ["model_age_days", "training_loss"],
        "corrected_forecasts": ["weight_lstm", "fallback_share", "warnings_9"],
        "verification": ["rmse", "rmse_raw", "pinball", "inside_q10_to_q90"],
    }
    for asset, labels in wanted.items():
        shown = week.metadata(asset, day(6))
        assert all(isinstance(shown[label], int | float) for label in labels)
    assert len(week.metadata("linear_corrector", day(6))["feature_importance"]) == 10
    young, fused = (week.metadata("corrected_forecasts", day(number)) for number in (1, 6))
    assert [(shown["weight_lstm"], shown["fallback_share"]) for shown in (young, fused)] == [
        (0, 1),
        (0.3333, 0),
    ]


def test_a_closed_archive_has_no_later_partitions_and_is_never_overdue(site):
    site.set({"issues.end": day(6)})
    assert partitions_of(Project(site.folder).settings).get_last_partition_key() == to_key(day(6))
    site.run()
    assert "1 issue not corrected, being after issues.end" in site.said
    assert site.status()["exit"] == 0


def test_a_run_that_leaves_nothing_due_ends_a_failures_incident(site):
    Alerts(Project(site.folder)).run_failed("no room")
    assert "no room" in site.complaints()["runs_succeed"]
    materialize(site, 7)
    assert "runs_succeed" not in site.complaints()


def test_a_forecast_names_its_own_models_whatever_a_corrector_is_redone_with(site):
    models = {name: site.metadata(name, day(7))["model"] for name in RECORDS[:3]}
    site.set({"correctors.linear.penalty": 5})
    materialize(site, 7, ["linear_corrector"], tags={"dagster/from_ui": "true"})
    materialize(site, 7, ["corrected_forecasts"])
    assert site.metadata("linear_corrector", day(7))["model"] != models["linear_corrector"]
    issued = site.metadata("corrected_forecasts", day(7))
    assert {name: issued[name.replace("corrector", "model")] for name in models} == models
    assert (site.folder / "store" / issued["linear_model"] / "linear.json").exists()


def test_a_redo_of_some_issues_learns_from_the_earlier_ones_as_they_stand(tmp_path):
    site = Site.create(tmp_path / "parts", *tables(days=9), settings=LINEAR_AND_SVR)
    site.update()
    site.set({"correctors.linear.penalty": 5})
    whole = site.copy(tmp_path / "whole")
    site.update("--redo", "--from", day(8).date())
    assert site.status()["redo_may_change"]
    for each in (site, whole):
        each.update("--redo")
    assert_same(site.forecasts(), whole.forecasts())
    assert [each.delivered()[-1][-6:] for each in (site, whole)] == ["r3.csv", "r2.csv"]


def test_a_run_that_is_cancelled_prints_no_traceback(site, monkeypatch, capfd):
    monkeypatch.setattr(Chain, "build", mock.Mock(side_effect=dg.DagsterExecutionInterruptedError))
    with pytest.raises(dg.DagsterExecutionInterruptedError):
        materialize(site, 7, ["verification"])
    assert "DagsterExecutionInterruptedError" not in capfd.readouterr().err


def test_a_folder_whose_name_dagster_would_misread_is_refused(week, tmp_path):
    site = week.copy(tmp_path / "which?site")
    shutil.rmtree(site.folder / "dagster")
    assert "Rename the folder" in windfix("run", site.folder).err
    assert list(tmp_path.iterdir()) == [site.folder]


def test_many_keys_are_sorted_out_at_once_as_dagster_would_one_by_one(week):
    cycle = Cycle(start=day(0) + 5 * HOUR, end=day(59), hours=[6], timezone="Europe/Berlin", step="1h")
    partitions = partitions_of(Project(week.folder).settings.model_copy(update={"issues": cycle}))
    keys = {to_key(day(number) + hour * HOUR) for number in range(-2, 62) for hour in (4, 5)}
    valid = set(filter(partitions.has_partition_key, keys))
    with (
        week.instance(),
        mock.patch.object(type(partitions), "has_partition_key", side_effect=AssertionError),
    ):
        assert partitions.filter_valid_partition_keys(keys) == valid
    assert valid >= set(map(to_key, cycle.within(Span(last=cycle.end))))
