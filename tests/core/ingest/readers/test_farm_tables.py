"""Tables of outages."""

import pytest

from windfix_core.base.errors import WindfixError
from windfix_core.ingest.readers.farm_tables import read_outages


def outages(folder, *rows):
    (folder / "outages.csv").write_text("\n".join(["farm,first,last,available_capacity (MW)", *rows]))
    return read_outages(folder / "outages.csv", timezone="UTC", station=None)


@pytest.mark.parametrize(
    ("row", "last"),
    [
        ("A,2024-03-05 06:00,2024-03-17 18:00,24.5", "2024-03-17T18:00:00+00:00"),
        ("A,2024-03-05 06:00,2024-03-17,2.45E+1", "2024-03-18T00:00:00+00:00"),
        ("A,45356.25,45368.75,24.5 MW", "2024-03-17T18:00:00+00:00"),
    ],
)
def test_an_outage_ends_at_its_time_or_with_its_day(tmp_path, row, last):
    expected = {"stations": ["A"], "capacity": "24.5 MW", "first": "2024-03-05T06:00:00+00:00", "last": last}
    assert outages(tmp_path, row, ",,,", "") == [expected]


def test_an_outage_with_no_capacity_is_refused(tmp_path):
    with pytest.raises(WindfixError, match="Give every outage its capacity"):
        outages(tmp_path, "A,2024-03-05,2024-03-06,1", "A,2024-03-07,2024-03-08,")
