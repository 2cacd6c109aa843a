"""The report in headless Chromium."""

import numpy as np
import pandas as pd
import pytest
from browser import MARKUP
from helpers import Site, day, tables, windfix

from windfix_core.base.locale import Locale
from windfix_core.base.times import HOUR, Span
from windfix_core.methods.scores import rmse
from windfix_core.products.pages import templates
from windfix_core.products.report.verdict import findings
from windfix_core.products.verification.breakdown import Tally
from windfix_core.products.verification.updates import update_scores
from windfix_core.project import Project

NAMES = {"SIM-buoy": "舟山浮标", "SIM-cape": MARKUP}


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    forecasts, observations = (table.replace({"station": NAMES}) for table in tables())
    forecasts = forecasts[forecasts.issue_time != day(5)]
    settings = {"warn_at": [10], "issues.end": day(7)}
    site = Site.create(tmp_path_factory.mktemp("report"), forecasts, observations, settings=settings)
    site.cases = site.build()
    return site


def opened(page, site):
    assert windfix("report", site.folder).status == 0
    page.goto((site.folder / "report.html").as_uri())
    return page.locator("body").inner_text()


def test_it_leads_with_words_and_three_pictures_stands_alone_and_keeps_names_as_text(page, named):
    shown = opened(page, named)
    assert "too few issues yet" in shown
    assert "never came (1): 2024-03-06 00:00 UTC" in shown
    assert (page.locator("svg:visible").count(), page.locator("table:visible").count()) == (3, 0)
    assert len(page.requests) == 1
    for name in NAMES.values():
        assert page.locator("tbody th").all_text_contents().count(name) == 5
        assert name in page.locator("figcaption").all_text_contents()
    assert page.locator("#planted, img, script").count() == 0
    drawn = set(page.locator("svg text").all_text_contents())
    assert {"RMSE by lead", "observed", "N", "epoch", "12:00", "10.0"} <= drawn
    assert drawn & set(NAMES.values())


def test_it_follows_the_language_zone_and_unit(page, named, tmp_path):
    site = named.copy(tmp_path / "site")
    site.set({"display.language": "zh", "delivery.timezone": "+08:00", "display.unit": "km/h"})
    shown = opened(page, site)
    assert f"订正后 {3.6 * rmse(named.cases.speed, named.cases.observed):.2f} 公里/小时" in shown
    assert "未收到的时次（1个）：2024-03-06 08:00 UTC+08:00" in shown
    assert [word for word in ("fused", "fewer_members") if word in page.locator("body").text_content()] == []


def test_each_table_shades_a_row_by_its_own_score():
    times = {"issue_time": [day(0)] * 2, "valid_time": [day(0), day(1)], "lead_hours": [0, 24]}
    speeds = {"station": "A", "observed": [5, 9], "speed": [5, 9], "raw_speed": [7, 12]}
    cases = pd.DataFrame(times | speeds | {"observed_direction": 90, "raw_direction": 95, "direction": 99})
    scores = Tally([]).add(cases).overall("all")
    pages = templates(Locale())
    shown = pages.get_template("report/tables.html").module.tables("", [scores], scores)
    assert ['class="worse"' in table for table in shown.split("<summary>")[1:]] == [False, False, True]


def test_the_worst_station_comes_first_and_fewer_hits_are_called_worse():
    observed = [15.0] * 3 + [5.0] * 9
    cases = pd.DataFrame({"station": [*"ABC"] * 4, "observed": observed, "raw_speed": [14.0] * 9 + [6.0] * 3})
    cases["speed"] = cases.observed + cases.station.map({"A": 7, "B": 0.1, "C": 13})
    cases = cases.assign(issue_time=day(0), valid_time=day(1), lead_hours=24, warn_12=cases.index < 2)
    cases["p_12"] = 1.0 * cases.warn_12
    overall = Tally([12]).add(cases).overall("all")
    raw, own = overall.warnings[12].counts
    assert own.csi > raw.csi
    lines = findings(overall, Tally([12]).add(cases).breakdowns()["station"], Locale())
    assert "Its error is larger than raw's at: C (+103%), A (+9%)." in lines
    assert lines[-1].endswith("Raw caught 3, with 6. That is worse than raw: it missed 1 more.")
    tables = templates(Locale()).get_template("report/tables.html").module.tables("", [overall], overall)
    assert 'class="worse"' in tables.split("<summary>")[-1]


def test_the_page_puts_the_worst_station_first_and_calls_fewer_hits_worse(page, named, monkeypatch):
    cases = Project(named.folder).scorable_cases("speed", Span())
    by_name = sorted(NAMES.values())
    errors = cases.station.map({by_name[0]: 5, by_name[1]: 9})
    spoiled = cases.assign(speed=cases.observed + errors, warn_10=False)
    monkeypatch.setattr(Project, "scorable_cases", lambda *_: spoiled)
    shown = opened(page, named)
    assert f"Its error is larger than raw's at: {by_name[1]} (+" in shown
    assert "That is worse than raw: it missed" in shown
    rows = page.locator("#station table").first.locator("tbody th").all_text_contents()
    assert [label for label in rows if label in by_name] == by_name[::-1]


def test_updates_are_scored_for_each_time_ahead_and_not_pooled():
    times = pd.Series([day(0) + quarter * HOUR / 4 for quarter in range(1, 5)]).dt.as_unit("us")
    updates = pd.DataFrame({"station": "A", "valid_time": times, "hours_ahead": [0.25, 0.5, 0.75, 1]})
    updates = updates.assign(speed=[6.0, 7, 8, 9], speed_issued=5.0, speed_last_reading=5.0, q10=np.nan)
    observations = pd.DataFrame({"station": "A", "time": times, "speed": 5.0, "direction": np.nan})
    assert update_scores(updates, observations).updated.to_dict() == {15: 1, 30: 2, 45: 3, 60: 4}
