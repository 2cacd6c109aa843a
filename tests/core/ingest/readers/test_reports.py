"""METAR reports, and NOAA's station guidance."""

import numpy as np
import pytest
from helpers import read

from windfix_core.base.errors import WindfixError


@pytest.fixture
def reports(tmp_path):
    def read_text(text, name="metar.txt", kind="observations", **options):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode())
        return read(tmp_path / name, kind, targets=["speed", "gust"], **options)

    return read_text


def days(got):
    return got.table.time.dt.strftime("%Y-%m-%d").tolist()


def of_days(*numbers, station="QQAA"):
    return "".join(f"{station} {number:02}0600Z 09005MPS CAVOK\n" for number in numbers)


def test_a_bulletin_of_reports(reports):
    got = reports(
        "\x01\r\r\n101 \r\r\nSAQQ01 QQQQ 020600\r\r\nMETAR\r\r\n"
        "COR QQAA 020600Z 24010G20KT 200V280 9999\r\r\n     FEW030 11/04 Q1018 TEMPO 30030G45KT=\r\r\n"
        "QQAA 020600Z 24050KT 9999=\r\r\nQQAB\xa0020600Z AUTO VRB02MPS=\r\r\nQQAC 020600Z 00000KT=\r\r\n"
        "QQAD 020600Z 360108KMH=\r\r\nQQAE 020600Z NIL=\r\r\nQQAF 020600Z 0800 FG BECMG 24020KT=\r\r\n"
        "QQAG 020600Z /////KT 9999=\r\r\nTAF QQAH 020500Z 0206/0306 24030KT=\r\r\n\x03",
        "2024-05-02.txt",
    )
    assert got.table.station.tolist() == ["QQAA", "QQAB", "QQAC", "QQAD"]
    expected = [[5.144, 240, 10.289], [2, np.nan, np.nan], [0, np.nan, np.nan], [30, 360, np.nan]]
    np.testing.assert_allclose(got.table[["speed", "direction", "gust"]], expected, atol=1e-3)
    assert "left out 3 reports with no legible wind" in got.said


@pytest.mark.parametrize(
    "before",
    [
        "202312312350 METAR ",
        "2024/01/01 00:02\n",
        "QQAA,2023,12,31,23,50,SPECI ",
        "station,valid,metar\nQAA,2023-12-31 23:50,",
    ],
)
def test_the_month_is_that_of_the_date_before_a_report(reports, before):
    got = reports(f"{before}QQAA 312350Z 09005MPS CAVOK\n", "fetched_2024-06-30.txt")
    assert got.table.time.astype(str).tolist() == ["2023-12-31 23:50:00+00:00"]


def test_else_the_month_is_that_in_the_path(reports):
    assert days(reports(of_days(29, 1, 3, 5), "20240301.txt"))[::3] == ["2024-02-29", "2024-03-05"]
    assert days(reports(of_days(28, 15, 2), "2024-02/QQAA.txt"))[::2] == ["2024-02-02", "2024-02-28"]


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("metar.txt", [2]),
        ("2024-05-02.txt", [2, 20]),
        ("2024-05-01.txt", [30, 29, 28]),
        ("2024-05.txt", [30, 1, 2]),
        ("2024-02.txt", [30]),
        ("20240401-20240531.txt", [2]),
    ],
)
def test_a_month_that_cannot_be_told_is_refused(reports, name, numbers):
    with pytest.raises(WindfixError, match="METAR reports do not say their month"):
        reports(of_days(*numbers), name)


def test_a_table_that_quotes_reports_keeps_its_own_wind(reports):
    rows = "\nQQAA 020600Z 09005MPS,2024-05-02 06:00,7\n"
    assert reports(f"report,time,ws{rows}", "A.csv").table.speed.tolist() == [7]
    assert reports(f"report,time,c3{rows}", "A.csv", column=["speed=c3"]).table.speed.tolist() == [7]


def test_station_guidance(reports):
    text = """
 QQAA\xa0  GFS MOS GUIDANCE   12/31/2023  1200 UTC
 DT /DEC  31/JAN   1
 HR   18 21 00 06
 WDR  24 00 99 36
 WSP  10 00 99 20

 QQAB    NBM V4.2 NBE GUIDANCE   12/31/2023  1200 UTC
 UTC  00 12| 00
 FHR  36 48| 60
 WDR   9   | 10
 WSP  30 40|100
 GST  40   |120
"""
    table = reports(text, kind="forecasts").table
    assert set(table.issue_time.astype(str)) == {"2023-12-31 12:00:00+00:00"}
    leads = (table.valid_time - table.issue_time).dt.total_seconds() / 3600
    found = np.column_stack([leads, table.speed / 0.514444, table.direction, table.gust / 0.514444])
    none = np.nan
    expected = [[6, 10, 240, none], [9, 0, none, none], [18, 20, 360, none]]
    expected += [[36, 30, 90, 40], [48, 40, none, none], [60, 100, 100, 120]]
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_a_terminals_colours_change_no_id_and_shift_no_cell(reports):
    text = """
\x1b[1mQQAA\x1b[0m   GFS MOS GUIDANCE   12/31/2023  1200 UTC
 HR   18 21
 WSP  \x1b[01;31m45\x1b[m\x1b[K 20
"""
    table = reports(text, kind="forecasts").table
    assert set(table.station) == {"QQAA"}
    np.testing.assert_allclose(table.speed / 0.514444, [45, 20], atol=1e-3)
