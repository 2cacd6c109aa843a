"""What the board must get right as time passes, in a network with many warnings."""

import re
from decimal import ROUND_HALF_UP, Decimal
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from gales import ONSET, TODAY, issue, live_site
from helpers import windfix
from playwright.sync_api import expect

from windfix_core.base.times import DAY, HOUR
from windfix_core.base.units import GRADE_BOUNDS

STATIONS = ["58472", "calm", "early", *(f"G{number}" for number in range(8))]
GALES = {name: 22 + number for number, name in enumerate(STATIONS[3:])} | {"58472": 14, "G7": 60}
PLACES = {name: {"latitude": 30 + n / 20, "longitude": 122 + n % 3 / 20} for n, name in enumerate(STATIONS)}
SETTINGS = {
    "display.timezone": "Asia/Shanghai",
    "stations": PLACES,
    "stations.58472.name": "嵊泗",
    "windows": [{"activity": "crane", "duration": "6h", "speed": 7.3, "stations": ["58472"]}],
    "delivery.periods": True,
}
PHONE = {"width": 360, "height": 640}


def stormy(days_ago):
    """The gale at `early` comes a day before the others."""
    rows = issue(days_ago, GALES, STATIONS)
    is_early = (rows.station == "early") & rows.valid_time.between(ONSET - DAY, ONSET - DAY + 5 * HOUR)
    return rows.assign(speed=rows.speed.mask(is_early, 14))[rows.valid_time <= rows.issue_time + 4 * DAY]


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    site = live_site(tmp_path_factory.mktemp("storm"), list(map(stormy, range(5))), SETTINGS)
    site.update()
    return site


def opened(page, site, time=TODAY + 3 * HOUR, *, station=None, file="board.html"):
    page.clock.install(time=time)
    page.goto((site.folder / file).as_uri() + (f"#station={station}" if station else ""))


def shown(text, decimals="0.1"):
    return str(Decimal(text).quantize(Decimal(decimals), ROUND_HALF_UP))


def delivered(site, name):
    return pd.read_csv(site.folder / "delivered" / name, dtype=str)


def table_of(page, selector):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    head, *rows = page.locator(f"{selector} tr").evaluate_all(script)
    return pd.DataFrame(rows, columns=head)


@pytest.mark.parametrize("unit", ["m/s", "knots"])
def test_every_value_is_the_delivered_files_rounded_once(page, storm, tmp_path, unit):
    site = storm.copy(tmp_path / "site")
    site.set({"delivery.unit": unit})
    site.update()
    forecast = delivered(site, "latest.csv")
    days = delivered(site, "periods/latest.csv")
    # Rounding to two decimals first would get these wrong.
    assert forecast.speed.str.fullmatch(r"\d+\.\d4[5-9]\d?").sum() > 10
    opened(page, site)
    for station, rows in forecast.groupby("station"):
        page.evaluate("name => { location.hash = `station=${name}` }", station)
        expect(page.locator("#station h2").first).to_contain_text(station)
        values = table_of(page, "#values")
        assert [text.partition(" ")[0] for text in values.corrected] == list(map(shown, rows.speed))
        assert values.raw.tolist() == list(map(shown, rows.raw_speed))
        ranges = [f"{shown(low)} – {shown(high)}" for low, high in zip(rows.q10, rows.q90, strict=True)]
        assert values["80% range"].tolist() == ranges
        percents = [shown(100 * Decimal(text), "1") for text in rows["p_10.8"]]
        assert [text.partition("%")[0] for text in values.filter(like="≥").iloc[:, 0]] == percents
        if unit == "m/s":
            grades = np.searchsorted(GRADE_BOUNDS, [float(shown(text)) for text in rows.speed], "right")
            assert [int(text.split()[-1]) for text in values.corrected] == grades.tolist()
        own = days[days.station == station]
        peaks = [list(map(shown, row)) for row in own.filter(regex="_peak($|_q[19]0)").to_numpy()]
        cells = page.locator("#station-days tbody td").all_inner_texts()
        assert [re.findall(r"\d+\.\d", cell) for cell in cells] == peaks


def test_the_grades_go_to_17_and_each_days_best_window_is_the_delivered_one(page, storm):
    opened(page, storm, TODAY)
    assert "17" in page.locator("#legend i").all_text_contents()
    windows = delivered(storm, "windows/latest.csv").astype({"chance": float}).query("is_warned == 'False'")
    windows = windows.sort_values(["is_unsure", "chance"], ascending=[True, False])
    local_day = pd.to_datetime(windows.period_start).dt.tz_convert("Asia/Shanghai").dt.date
    best = [
        shown(str(round(100 * chance, 2)), "1") + "%" for chance in windows.groupby(local_day).chance.first()
    ]
    assert page.locator("#windows .chance").all_text_contents() == best
    assert page.locator("#windows td:has-text('▲') .chance:not(.ok)").count() == 1
    assert "▲ Other starts on that day run into a warning" in page.locator("#windows").inner_text()
    assert "crane: 6 h under 7.3 m/s" in page.locator("#windows").inner_text()


def test_an_open_station_and_an_overview_with_focus_follow_the_clock(page, storm):
    opened(page, storm, ONSET - 6 * HOUR, station="58472")
    expect(page.locator("#station-warnings")).to_contain_text("in 6 h")
    page.locator(".chart").press("End")
    readout = page.locator(".readout").inner_text()
    line = page.locator(".present").get_attribute("d")
    page.clock.fast_forward("07:00:00")
    expect(page.locator("#station-warnings li small").first).to_have_text("now")
    assert page.locator(".present").get_attribute("d") != line
    assert page.locator(".readout").inner_text() == readout
    expect(page.locator(".chart")).to_be_focused()

    page.get_by_role("link", name="All stations").click()
    page.get_by_label("Find a station").press_sequentially("嵊泗")
    expect(page.locator("#strips .name > :first-child")).to_have_text(["嵊泗 58472"])
    expect(page.locator("#strips .if-warned")).to_be_visible()
    page.clock.fast_forward("06:00:00")
    expect(page.locator("#strips .if-warned")).to_be_hidden()
    page.clock.fast_forward("12:00:00")
    expect(page.locator("#warnings")).to_contain_text("No warning of")
    assert page.locator("#map a path").count() == 0
    expect(page.get_by_label("Find a station")).to_be_focused()
    expect(page.locator("#days tbody tr").first).to_be_in_viewport()


def test_warnings_in_force_come_first_and_a_search_outlasts_a_reload(page, storm):
    opened(page, storm, ONSET - DAY + HOUR)
    links = page.locator("#warnings tbody a")
    expect(links.first).to_have_text("early")
    assert re.findall(r"× (\d+)", page.locator(".limits").inner_text()) == ["8", "10"]
    links.nth(1).focus()
    page.clock.fast_forward("00:01:00")
    expect(links.nth(1)).to_be_focused()
    page.get_by_label("Sort the warnings").select_option("limit")
    expect(links.first).to_have_text("G7")
    page.get_by_label("Find a warning").fill("g3")
    page.get_by_label("Find a station").fill("calm")
    page.reload()
    expect(links).to_have_text(["G3", "G3"])
    expect(page.locator("#strips .name > :first-child")).to_have_text(["calm"])
    expect(page.get_by_label("Sort the warnings")).to_have_value("limit")


def test_a_warned_station_that_the_newest_issue_lacks_is_there_and_chinese_checks_say_which(page, tmp_path):
    later = stormy(0).query("station != '58472'")
    site = live_site(tmp_path, [*map(stormy, range(1, 5)), later], SETTINGS)
    site.set({"live.deadline": "0s", "display.language": "zh"})
    site.update()
    page.set_viewport_size(PHONE)
    opened(page, site)
    page.locator("#health summary").click()
    checks = page.locator("#health ul").inner_text()
    assert f"{TODAY:%Y-%m-%d} 08:00 北京时 时次缺少以下有观测站点的预报：嵊泗 58472" in checks
    assert "站点只有10个，应有11个" in checks
    texts = page.locator("#health li > span > :not(code), #issue").all_inner_texts()
    assert set(re.findall("[a-z_.]{3,}", " ".join(texts))) <= {"windfix", "raw_speed", *STATIONS}

    page.get_by_label("查找站点").fill("58472")
    page.locator("#strips a").click()
    expect(page.locator("#station h2").first).to_be_in_viewport()
    expect(page.locator("#station")).to_contain_text("最新时次没有本站的预报")
    expect(page.locator("#station-warnings li")).to_contain_text("6级")
    assert page.locator(".chart .warned-hours").count() == 1


def test_on_a_phone_the_values_keep_their_times(page, storm):
    page.set_viewport_size(PHONE)
    opened(page, storm, station="58472")
    page.get_by_text("All values").click()
    page.locator("#values tbody td").nth(7).scroll_into_view_if_needed()
    assert page.locator("#values").evaluate("table => table.scrollLeft") > 100
    expect(page.locator("#values tbody th").first).to_be_in_viewport(ratio=0.99)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_map_has_the_coast_and_no_label_lies_on_another(page, storm):
    opened(page, storm)
    boxes = page.locator("#map text").evaluate_all("all => all.map(one => one.getBoundingClientRect())")
    assert page.locator("#map .place").count() > 5
    for a, b in combinations(boxes, 2):
        assert min(a["right"], b["right"]) <= max(a["left"], b["left"]) + 0.5 or (
            min(a["bottom"], b["bottom"]) <= max(a["top"], b["top"]) + 0.5
        )
    is_land = """(shape, [north, east], { land } = data.map) => shape.isPointInFill(
        new DOMPoint((east - land.west) / land.step, (land.north - north) / land.step))"""
    places = {"Zhoushan Island": [30.07, 122.1], "Hangzhou Bay": [30.45, 121.7], "Ningbo": [29.9, 121.55]}
    assert [page.locator(".land").evaluate(is_land, place) for place in places.values()] == [
        True,
        False,
        True,
    ]


def test_a_look_back_knows_nothing_later_and_past_days_show_each_issue(page, storm):
    time = TODAY - DAY + 5 * HOUR
    done = windfix("board", storm.folder, "--at", time.isoformat(), "--out", storm.folder / "then.html")
    assert done.status == 0, done.err
    opened(page, storm, TODAY + 9 * DAY, file="then.html")
    expect(page.locator("#notices")).to_contain_text("This is a look back")
    expect(page.locator("#issue")).to_contain_text(f"{TODAY - DAY:%Y-%m-%d} 08:00 Asia/Shanghai · 5 h ago")
    expect(page.locator("#warnings tbody tr").first).to_contain_text("in 3 days")
    assert page.evaluate("Math.max(...data.observedTimes, ...data.past.observed.times)") == time.timestamp()

    page.goto((storm.folder / "board.html").as_uri() + "#station=calm")
    start = TODAY - DAY - 8 * HOUR
    page.get_by_label("Day", exact=True).select_option(str(int(start.timestamp())))
    rows = storm.forecasts().query("station == 'calm'")
    rows = rows[rows.valid_time.between(start, start + DAY, "left")]
    observed = pd.read_parquet(storm.folder / "observations").query("station == 'calm'")
    peaks = [
        observed.speed[observed.time.isin(rows.valid_time)].max(),
        *rows.groupby("issue_time").speed.max(),
    ]
    assert page.locator("#past .legend b").all_text_contents() == [shown(f"{peak:.4f}") for peak in peaks]
    assert page.locator(".past-chart .past").count() == 4
    for wrong, phrase in {"2001-01-01": "There was no forecast at", "2999-01-01": "in the future"}.items():
        assert phrase in windfix("board", storm.folder, "--at", wrong).err
