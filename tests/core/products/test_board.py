"""The board in headless Chromium, whose own time zone is not the project's."""

import re

import pandas as pd
import pytest
from browser import MARKUP
from gales import ONSET, TODAY, issue, live_site
from helpers import Site, day, tables, windfix
from playwright.sync_api import expect

from windfix_core.base.times import DAY, HOUR

STATIONS = ["calm", "cape", "舟山 #1", MARKUP]
GALES = {"cape": 14, "舟山 #1": 24}
PLACES = {name: {"latitude": 30 + n, "longitude": 122} for n, name in enumerate(STATIONS)}


@pytest.fixture(scope="module")
def gale(tmp_path_factory):
    issues = [issue(days_ago, GALES, STATIONS) for days_ago in range(5)]
    settings = {"display.timezone": "Asia/Shanghai", "stations": PLACES}
    site = live_site(tmp_path_factory.mktemp("gale"), issues, settings)
    site.update()
    return site


def opened(page, site, time=TODAY + 3 * HOUR):
    page.clock.install(time=time)
    page.goto((site.folder / "board.html").as_uri())


@pytest.mark.parametrize("size", [(1280, 720), (360, 640)])
def test_a_gale_is_on_the_first_screen_and_leads_to_its_station(page, gale, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    opened(page, gale)
    expect(page.locator("#issue")).to_contain_text(f"{TODAY:%Y-%m-%d} 08:00 Asia/Shanghai · 3 h ago")
    assert page.locator("#notices > *").count() == 0
    worst = page.locator("#warnings tbody tr").first
    expect(worst).to_be_in_viewport(ratio=1)
    rows = gale.forecasts().query("issue_time == @TODAY and station == '舟山 #1'").set_index("valid_time")
    listed = gale.status()["warnings"][0]
    assert listed["period_peak"] > rows.speed.max() == pytest.approx(listed["peak"], abs=0.006)
    peak = f"{listed['period_peak']:.1f} m/s"
    chance = f"{listed['period_probability']:.0%}"
    for text in ("舟山 #1", "grade 8", "≥ 17.2 m/s", "14:00 – 19:00", peak, chance):
        assert text in worst.inner_text()
    assert page.locator("#warnings tbody th").all_inner_texts().count("calm") == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    worst.get_by_role("link").press("Enter")
    page.reload()  # The station has an address of its own.
    expect(page.locator("#station h2").first).to_contain_text("舟山 #1")
    for part in ("band", "raw", "corrected", "previous", "observed", "limit", "arrow", "warned-hours"):
        assert page.locator(f".chart .{part}").count() > 0
    page.locator(".chart").press("End")
    assert f"{rows.speed.iloc[-1]:.1f} m/s" in page.locator(".readout").inner_text()
    page.locator(".chart .warned-hours").first.hover(force=True)
    assert re.search(r"2\d\.\d m/s, grade (9|10)", page.locator(".readout").inner_text())
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert {url.partition("#")[0] for url in page.requests} == {(gale.folder / "board.html").as_uri()}


def test_stations_are_sorted_found_and_placed_and_their_names_stay_text(page, gale):
    opened(page, gale)
    names = page.locator("#strips .name > :first-child")
    assert names.all_text_contents()[:2] == ["舟山 #1", "cape"]
    page.get_by_label("Order").select_option("north")
    assert names.all_text_contents() == STATIONS[::-1]
    heights = {mark.text_content()[:4]: mark.bounding_box()["y"] for mark in page.locator("#map a").all()}
    assert heights["cape"] < heights["calm"]
    page.get_by_label("Find a station").fill("IMG")
    assert names.all_text_contents() == [MARKUP]
    names.click()
    expect(page.locator("#station h2").first).to_contain_text(MARKUP)
    assert page.locator("#planted").count() == 0


def test_a_page_that_nothing_renews_turns_old_by_the_readers_clock(page, gale):
    opened(page, gale, TODAY + 3 * DAY - HOUR)
    assert page.locator("#notices > *").count() == 0
    page.clock.fast_forward("02:00:00")
    expect(page.locator("#notices")).to_contain_text("This forecast is old")
    assert page.locator(".notice.ok").count() == 0
    assert ONSET + 5 * HOUR < TODAY + 3 * DAY
    expect(page.locator("#warnings tbody tr")).to_have_count(0)


def test_a_broken_issue_shows_with_what_to_do_and_leaves_the_gale_standing(page, gale, tmp_path):
    site = gale.copy(tmp_path / "site")
    site.put("zeros", forecasts=issue(0, {}, STATIONS).assign(speed=0.0))
    site.set({"display.language": "zh", "display.unit": "knots"})
    site.update()
    opened(page, site)
    expect(page.locator("#notices")).to_contain_text("本时次资料可疑")
    expect(page.locator("#health .critical").first).to_contain_text("请勿直接使用该时次")
    expect(page.locator("#warnings tbody tr").first).to_contain_text("8级 ≥ 33.4 节")
    latest = pd.read_csv(site.folder / "delivered/latest.csv")
    assert set(latest.station[latest["warn_17.2"]]) == {"舟山 #1"}


def test_if_the_paths_fail_the_warnings_and_the_board_still_go_out(page, gale, tmp_path, monkeypatch):
    monkeypatch.setattr("windfix_core.products.outlook.scenarios.Copula", None)
    listed = gale.status()["warnings"][0]
    assert listed["period_peak"] == pytest.approx(listed["peak"], abs=0.006)
    done = windfix("board", gale.folder, "--out", tmp_path / "board.html")
    assert "The board has no coming days" in done.err
    opened(page, Site(tmp_path))
    expect(page.locator("#warnings tbody tr").first).to_contain_text("舟山 #1")


def test_a_healthy_project_and_then_a_failed_run(page, site):
    site.set({"issues.end": day(7)})
    site.update()
    opened(page, site, day(7))
    expect(page.locator("#health")).to_contain_text("Healthy")
    (site.folder / "out").touch()
    site.set({"delivery.folder": "out/files"})
    site.put("again", forecasts=tables()[0].query("issue_time == @day(7)").eval("speed = speed + 0.1"))
    assert windfix("run", site.folder).status == 1
    page.reload()
    expect(page.locator("#health summary")).to_contain_text("A run failed")


def test_a_project_without_a_forecast_has_a_board(page, tmp_path):
    site = Site.create(tmp_path, *tables(days=2))
    assert "must end in .html" in windfix("board", tmp_path, "--out", tmp_path / "windfix.toml").err
    assert windfix("board", tmp_path).status == 0
    opened(page, site)
    expect(page.locator("#notices")).to_contain_text("There is no forecast yet")


def test_a_run_leaves_the_board_alone_if_nothing_has_changed_or_it_is_a_strangers(site):
    file = site.folder / "board.html"
    site.update()
    before = file.stat().st_mtime_ns
    site.update()
    assert file.stat().st_mtime_ns == before
    file.write_text("<p>Mine")
    site.update()
    assert (file.read_text(), "was not written by windfix" in site.said) == ("<p>Mine", True)
