"""Dagster's UI and the served board in headless Chromium."""

import dagster as dg
import requests
from browser import MARKUP
from helpers import Site, assert_same, day, tables
from playwright.sync_api import expect
from servers import eventually, ui

NAMES = {"SIM-buoy": "舟山浮标", "SIM-cape": MARKUP}


def named_site(folder, settings=None):
    forecasts, observations = (table.replace({"station": NAMES}) for table in tables())
    dead = (observations.station == MARKUP) & (observations.time > day(4))
    return Site.create(folder, forecasts, observations[~dead], settings=settings)


def ask(server, query):
    answer = requests.post(f"{server.url}/graphql", json={"query": query}, timeout=60).json()
    return answer["data"].popitem()[1]


def resume_a_cancelled_backfill_of_the_job(server, instance):
    """The same calls as the buttons make. The daemon would take half a minute over the cancelling."""
    launched = "{... on LaunchBackfillSuccess {backfillId}}"
    repository = 'repositorySelector: {repositoryName: "__repository__", repositoryLocationName: "windfix"}'
    job = f'selector: {{partitionSetName: "correct_forecasts_partition_set", {repository}}}'
    what = f'{{{job}, partitionNames: ["20240301T0000Z", "20240302T0000Z"]}}'
    first = ask(server, f"mutation {{launchPartitionBackfill(backfillParams: {what}) {launched}}}")[
        "backfillId"
    ]
    backfill = instance.get_backfill(first)
    instance.update_backfill(backfill.with_status(type(backfill.status).CANCELED))
    how = f'{{parentRunId: "{first}", strategy: FROM_FAILURE}}'
    return ask(server, f"mutation {{reexecutePartitionBackfill(reexecutionParams: {how}) {launched}}}")[
        "backfillId"
    ]


def test_a_backfill_from_the_ui_and_its_metadata(page, tmp_path):
    def runs_of(backfill):
        return instance.get_runs(dg.RunsFilter.for_backfill(backfill))

    site = named_site(
        tmp_path / "ui [old]",
        {"live.sensor": False, "live.settle": "0s", "issues.end": day(7), "live.poll": "2s"},
    )
    live = site.copy(tmp_path / "live")
    site.run("--to", day(1).date())
    with ui(site) as server, site.instance() as instance:
        # One asset, whose upstream was never built.
        page.goto(f"{server.url}/assets/corrected_forecasts")
        page.get_by_role("button", name="Materialize").first.click()
        page.get_by_placeholder("ex: ").fill("[20240306T0000Z...20240307T0000Z]")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Launch backfill").click()
        of_asset = eventually(instance.get_backfills)[0].backfill_id
        resumed = resume_a_cancelled_backfill_of_the_job(server, instance)
        eventually(lambda: instance.get_backfill(of_asset).status.name.startswith("COMPLETED"))
        (run,) = runs_of(of_asset)
        assert run.is_success

        page.goto(f"{server.url}/assets/corrected_forecasts?view=partitions&partition=20240307T0000Z")
        expect(page.get_by_text("Materialized (4)")).to_be_visible()
        expect(page.get_by_role("row").filter(has_text="rows_fused")).to_contain_text("37")
        page.get_by_text("[Show Markdown]").click()
        picture = page.get_by_alt_text("Raw, corrected and observed wind")
        eventually(lambda: picture.evaluate("image => image.naturalHeight") == 520)
        svg = page.evaluate("source => fetch(source).then(r => r.text())", picture.get_attribute("src"))
        assert "舟山浮标" in svg
        assert "&lt;img src=x" in svg

        page.goto(f"{server.url}/assets/corrected_forecasts?view=checks&checkDetail=no_fallback")
        expect(page.get_by_text(f"fewer_members at {MARKUP}")).to_be_visible()
        assert page.locator("#planted").count() == 0

        assert server.said().startswith("The board is at")
        page.goto(f"{server.url}/assets/corrected_forecasts")
        expect(page.locator(f'a[href="{server.board_url}"]').first).to_be_visible()
        page.goto(server.board_url)
        expect(page.locator("#issue")).to_contain_text("2024-03-07 00:00")
        assert page.get_by_role("link", name="Dagster").get_attribute("href").startswith(server.url)
        site.set({"display.language": "zh"})
        expect(page.locator("#issue")).to_contain_text("起报")  # With no click, and no run.

        assert ask(server, "{instance {info}}")["info"].count("telemetry:\n  enabled: false") == 1
        eventually(lambda: [run for run in runs_of(resumed) if run.is_success])

    live.update()
    assert_same(site.forecasts(), live.forecasts().query("issue_time.dt.day in [1, 2, 6, 7]"))
