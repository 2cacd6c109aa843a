"""The UI and the report in headless Chromium."""

import shutil

import dagster as dg
import pytest
from helpers import Site, assert_same, day, tables, windfix
from playwright.sync_api import expect, sync_playwright
from servers import eventually, ui

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
MARKUP = '<img src=x id=planted> **b** ![x](y) "&'
NAMES = {"SIM-buoy": "舟山浮标", "SIM-cape": MARKUP}


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1500, "height": 1000})
        page.route(lambda url: not url.startswith(("http://127.0.0.1", "file:")), lambda route: route.abort())
        page.set_default_timeout(120_000)
        expect.set_options(timeout=120_000)
        yield page
        browser.close()


def named_site(folder, settings=None):
    forecasts, observations = (table.replace({"station": NAMES}) for table in tables())
    dead = (observations.station == MARKUP) & (observations.time > day(4))
    return Site.create(folder, forecasts, observations[~dead], settings=settings)


def test_a_backfill_from_the_ui_and_its_metadata(page, tmp_path):
    site = named_site(tmp_path / "ui", {"live.sensor": False, "live.settle": "0s", "issues.end": day(7)})
    live = site.copy(tmp_path / "live")
    site.run("--to", day(1).date())
    with ui(site) as server, site.instance() as instance:
        # One asset, whose upstream was never built.
        page.goto(f"{server.url}/assets/corrected_forecasts")
        page.get_by_role("button", name="Materialize").first.click()
        page.get_by_placeholder("ex: ").fill("[20240306T0000Z...20240307T0000Z]")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Launch backfill").click()
        eventually(lambda: [b for b in instance.get_backfills() if b.status.name.startswith("COMPLETED")])
        (run,) = instance.get_runs(dg.RunsFilter.for_backfill(instance.get_backfills()[0].backfill_id))
        assert run.is_success

        page.goto(f"{server.url}/assets/corrected_forecasts?view=partitions&partition=20240307T0000Z")
        expect(page.get_by_text("Materialized (4)")).to_be_visible()
        expect(page.get_by_role("row").filter(has_text="rows_fused")).to_contain_text("37")
        page.get_by_text("[Show Markdown]").click()
        picture = page.get_by_alt_text("Raw, corrected and observed wind")
        eventually(lambda: picture.evaluate("image => image.naturalHeight") == 400)
        svg = page.evaluate("source => fetch(source).then(r => r.text())", picture.get_attribute("src"))
        assert "舟山浮标" in svg
        assert "&lt;img src=x" in svg

        page.goto(f"{server.url}/assets/corrected_forecasts?view=checks&checkDetail=no_fallback")
        expect(page.get_by_text(f"fewer_members at {MARKUP}")).to_be_visible()
        assert page.locator("#planted").count() == 0

    live.run()
    assert_same(site.forecasts(), live.forecasts().query("issue_time.dt.day in [1, 2, 6, 7]"))


def test_the_report_stands_alone_and_keeps_names_as_text(page, tmp_path):
    site = named_site(tmp_path, {"warn_at": [10]})
    site.run()
    assert windfix("report", tmp_path).status == 0
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert len(requests) == 1
    for name in NAMES.values():
        assert page.locator("tbody th").all_inner_texts().count(name) == 5
        assert name in page.locator("figcaption").all_inner_texts()
    assert page.locator("#planted, img, script").count() == 0
    drawn = set(page.locator("svg text").all_text_contents())
    assert {"RMSE by lead", "observed", "N", "epoch"} <= drawn
    assert drawn & set(NAMES.values())
