"""A large run's pieces, on this machine's cores."""

import dagster as dg
from helpers import assert_same, built, day
from networks import grouped, network_tables, start_as_if_large
from servers import eventually, running


def test_a_killed_run_takes_its_processes_along_and_the_next_gives_the_forecasts_of_one_process(tmp_path):
    forecasts, observations = network_tables(days=9)
    data = forecasts[forecasts.issue_time != day(5)], observations
    site = grouped(tmp_path / "spread", *data, settings={"training.threads": 2})
    with start_as_if_large(site) as command:
        eventually(lambda: (site.folder / "store/warmup_inputs").exists())
        family = command.children(recursive=True)
        command.kill()
    eventually(lambda: not running(family))

    with start_as_if_large(site) as command:
        assert command.wait(600) == 0
    assert_same(site.forecasts(), built(grouped(tmp_path / "alone", *data)))
    assert len(site.delivered()) == 8
    assert site.metadata("lstm_corrector", day(8))["status"] == "computed"
    with site.instance() as instance:
        runs = instance.get_runs(dg.RunsFilter(job_name="compute_pieces"))
        assert [run.status.value for run in runs] == ["SUCCESS", "FAILURE"]  # One for both sides of the gap.
        assert len(instance.get_run_step_stats(runs[0].run_id)) > 6
        assert len(instance.get_materialized_partitions(dg.AssetKey("verification"))) == 8
    assert "runs_succeed" not in site.complaints()
