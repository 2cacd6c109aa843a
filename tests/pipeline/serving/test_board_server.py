"""What the board's server gives out, and to whom."""

import io
import socket
from contextlib import contextmanager

import jsonschema
import openapi_spec_validator
import pandas as pd
import pytest
import requests
from gales import ONSET, TODAY, issue, live_site
from helpers import windfix

from windfix_core.base.errors import WindfixError
from windfix_core.base.times import HOUR
from windfix_core.products.privacy import for_the_public
from windfix_core.project import Project
from windfix_pipeline.serving.listening import serving_board

STATIONS = ["calm", "舟山 #1"]
DAGSTER = "http://127.0.0.1:1"
TABLES = ["forecast", "update", "periods", "windows", "warnings", "status"]
SETTINGS = {
    "observation_delay": "0h",
    "updates.every": "6h",
    "windows": [{"activity": "crane", "duration": "3h", "speed": 10.8}],
    "delivery.periods": True,
}


@pytest.fixture(scope="module")
def gale(tmp_path_factory):
    issues = [issue(days_ago, {"舟山 #1": 14}, STATIONS) for days_ago in range(4)]
    issues = [rows[rows.valid_time <= rows.issue_time + 72 * HOUR] for rows in issues]
    site = live_site(tmp_path_factory.mktemp("my gale"), issues, SETTINGS)
    site.update()
    return site


@contextmanager
def client(site, **options):
    with (
        serving_board(Project(site.folder), **{"port": 0, "dagster_url": DAGSTER} | options) as url,
        requests.Session() as session,
    ):
        session.trust_env = False
        session.url = url
        session.ask = lambda path, **params: session.get(url + path, params=params)
        yield session


def test_it_serves_no_other_file_goes_by_its_own_name_and_gives_way_on_a_taken_port(gale):
    with socket.create_server(("127.0.0.1", 0)) as taken, client(gale, port=taken.getsockname()[1]) as server:
        assert (
            f'data-signature="{server.ask("/signature").text}" data-dagster="{DAGSTER}"'
            in server.ask("/").text
        )
        assert "windfix report" in server.ask("/report.html").text
        for path in ("/windfix.toml", "/delivered/latest.csv", "/api/..%2Fwindfix.toml"):
            assert server.ask(path).status_code == 404
        assert server.get(server.url, headers={"Host": "example.org"}).status_code == 403
        assert server.post(f"{server.url}/api/forecast").status_code == 405


def test_each_table_is_the_delivered_one_and_fits_its_description(gale):
    with client(gale) as server:
        described = server.ask("/openapi.json").json()
        openapi_spec_validator.validate(described)
        assert [path for path in described["paths"] if "api" in path] == [f"/api/{name}" for name in TABLES]
        for name in TABLES:
            content = described["paths"][f"/api/{name}"]["get"]["responses"]["200"]["content"]
            jsonschema.validate(server.ask(f"/api/{name}").json(), content["application/json"]["schema"])
        for name, folder in {
            "forecast": ".",
            "update": "updates",
            "periods": "periods",
            "windows": "windows",
        }.items():
            text = (gale.folder / "delivered" / folder / "latest.csv").read_text(encoding="utf-8")
            assert server.ask(f"/api/{name}", format="csv").text == text
            rows = pd.DataFrame(server.ask(f"/api/{name}", station="舟山 #1").json()["rows"])
            expected = pd.read_csv(io.StringIO(text)).query("station == '舟山 #1'").reset_index(drop=True)
            pd.testing.assert_frame_equal(rows.dropna(axis=1), expected.dropna(axis=1), check_dtype=False)

        warnings = server.ask("/api/warnings").json()
        assert warnings["rows"] == gale.status()["warnings"]
        assert (pd.Timestamp(warnings["issue_time"]), warnings["is_old"]) == (TODAY, False)
        assert pd.Timestamp(warnings["rows"][0]["first"]) == ONSET
        assert server.ask("/api/status", station="calm").json()["warnings"] == []
        assert server.ask("/api/warnings", station="calm", format="csv").text.count("\n") == 1
        assert server.ask("/api/warnings", station="clam").status_code == 404
        assert server.ask("/api/warnings", stations="calm").status_code == 400


def test_on_another_address_it_shows_no_dagster_no_secret_and_no_local_path(gale, tmp_path):
    site = gale.copy(tmp_path / "my site")
    (site.folder / "observations/broken.csv").write_text("no,table\n")
    windfix("run", site.folder)
    assert str(site.folder) in site.complaints()["files_readable"]
    with client(site, host="127.0.0.2") as server:
        assert server.url.startswith("http://127.0.0.2:")
        pages = [server.ask(path).text for path in ("/", "/api/status")]
        assert all("observations/broken.csv" in page for page in pages)
        site.set({"alerts.webhook": ["http://127.0.0.1:1/a?token=HUSH", "HUSH"]})
        refusal = server.ask("/api/status")
        assert (refusal.status_code, "alerts.webhook" in refusal.text) == (503, True)
        assert server.ask("/api/warnings").json()["rows"]
    for private in (DAGSTER, "HUSH", "my site/", tmp_path.name):
        assert [page for page in (*pages, refusal.text) if private in page] == []
    with pytest.raises(WindfixError, match="cannot listen on"), client(gale, host="::1%none"):
        pass


@pytest.mark.parametrize(
    ("text", "public"),
    [
        ("{folder}/forecasts/a.csv: bad", "forecasts/a.csv: bad"),
        ("No such file: '/srv/feeds/ec/a.grib'", "No such file: 'a.grib'"),
        (r"C:\Users\li\a.csv, row 2", "a.csv, row 2"),
        ("postgresql://user:word@db/x is down", "… is down"),
        (
            "12 m/s on 1/2/2024 must start with http:// or env:",
            "12 m/s on 1/2/2024 must start with http:// or env:",
        ),
    ],
)
def test_a_message_for_the_public(gale, text, public):
    assert for_the_public(text.format(folder=gale.folder), Project(gale.folder)) == public
