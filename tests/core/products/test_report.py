"""The report in headless Chromium."""

import pandas as pd
import pytest
from browser import MARKUP
from helpers import Site, day, tables, windfix

from windfix_core.base.locale import Locale
from windfix_core.methods.scores import rmse
from windfix_core.products.pages import templates
from windfix_core.products.verification.breakdown import Scores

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


def test_each_table_shades_a_row_by_its_own_score():
    times = {"issue_time": [day(0)] * 2, "valid_time": [day(0), day(1)]}
    speeds = {"observed": [5, 9], "speed": [5, 9], "raw_speed": [7, 12]}
    cases = pd.DataFrame(times | speeds | {"observed_direction": 90, "raw_direction": 95, "direction": 99})
    scores, pages = Scores.of("all", cases, []), templates(Locale())
    shown = pages.get_template("report/tables.html").module.tables("", [scores], scores)
    assert ['class="worse"' in table for table in shown.split("<summary>")[1:]] == [False, False, True]
