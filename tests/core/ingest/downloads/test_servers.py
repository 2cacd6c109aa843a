"""A user's own server as input."""

import os
import time

import file_servers
import pytest
from file_servers import PASSWORD
from harbours import received, sources
from helpers import Site, day, tables, windfix

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.file import load_settings
from windfix_core.ingest.downloads.fetching import Fetch
from windfix_core.ingest.downloads.sources import server as server_source


@pytest.fixture
def office(tmp_path, monkeypatch):
    """A server's folder, with a folder for each run. Only that says when the run was issued."""
    monkeypatch.setenv("SERVER_PASSWORD", PASSWORD)
    monkeypatch.setattr(server_source, "SETTLING_SECONDS", 0)
    monkeypatch.setattr("windfix_core.ingest.downloads.client.PAUSES", (0, 0, 0))
    folder = tmp_path / "office"
    for number in range(2):
        put_run(folder, number)
    tables(days=3)[1].to_csv(folder / "readings.csv", index=False)
    (folder / "模式/README.md").write_text("Not data.")
    return folder


def put_run(folder, number, added=0):
    rows = tables(days=3)[0].query("issue_time == @day(@number)", local_dict={"day": day, "number": number})
    file = folder / f"模式/{day(number):%Y%m%d%H}/wind at 10m.csv"
    file.parent.mkdir(parents=True, exist_ok=True)
    rows[["station", "valid_time"]].assign(speed=rows.speed + added).to_csv(file, index=False)
    os.utime(file, (time.time() + 5 * added,) * 2)
    return rows.speed.max() + added


def started(folder, server, forecasts="模式/"):
    server.upload()
    done = windfix(
        "init",
        folder,
        "--forecasts",
        f"{server.url}/{forecasts}",
        "--observations",
        f"{server.url}/readings.csv",
    )
    assert done.status == 0, done.err
    return Site(folder)


@pytest.mark.parametrize(
    ("protocol", "forecasts"),
    [("http", "模式/"), ("ftp", "模式"), ("sftp", "*/2024*/*.csv"), ("s3", "**/wind*")],
)
def test_new_and_changed_files_come_and_no_other_is_fetched_again(tmp_path, office, protocol, forecasts):
    with getattr(file_servers, protocol)(office) as server:
        site = started(tmp_path / "site", server, forecasts)
        assert received(site, "forecasts").issue_time.nunique() == 2
        assert windfix("fetch", site.folder).out == "Nothing new to fetch.\n"
        highest = [put_run(office, 1, added=2), put_run(office, 2)]
        server.upload()
        outcome = Fetch(sources(site)[:1], site.folder).run()[0]
        assert (outcome.saved, len(outcome.answered)) == (2, 3)
        assert "it lists 3 files" in windfix("fetch", site.folder, "--check").out
        shown = windfix("read", f"{server.url}/readings.csv", "--kind", "observations")
    assert shown.out.count("\n") == 1 + tables(days=3)[1].speed.count()
    assert received(site, "forecasts").groupby("issue_time").speed.max().tolist()[1:] == pytest.approx(
        highest
    )
    assert len(received(site, "observations")) == tables(days=3)[1].speed.count()
    assert PASSWORD.encode() not in b"".join(site.files().values())


@pytest.mark.parametrize("protocol", ["http", "ftp", "sftp"])
def test_a_wrong_password_and_a_lost_file_are_named(tmp_path, office, monkeypatch, protocol):
    with getattr(file_servers, protocol)(office) as server:
        site = started(tmp_path / "site", server)
        (office / "readings.csv").unlink()
        assert "readings.csv fails since" in (said := windfix("fetch", site.folder).err)
        assert "no such file" in said
        monkeypatch.setenv("SERVER_PASSWORD", "wrong-s3cret")
        said = windfix("fetch", site.folder).err + site.complaints()["downloads_work"]
        assert said.count("it refuses the credentials") == 4
        assert "s3cret" not in said
        monkeypatch.delenv("SERVER_PASSWORD")
        assert "SERVER_PASSWORD is not set" in windfix("fetch", site.folder, "--check").out
    assert len(received(site, "observations")) > 0


def test_an_upload_under_way_a_web_page_and_a_huge_file_are_not_kept(tmp_path, office, monkeypatch):
    with file_servers.http(office) as server:
        site = started(tmp_path / "site", server)
        site.set({"downloads.max_file_mb": 0.1})
        (office / "模式/login.csv").write_text("<html>Sign in</html>")
        (office / "模式/huge.csv").write_text("0" * 200_000)
        (growing := office / "模式/growing.csv").write_text("station,")
        with monkeypatch.context() as patch:
            patch.setattr(
                server_source, "time", type("", (), {"sleep": lambda _: growing.write_text("station,time,")})
            )
            outcome = Fetch(sources(site)[:1], site.folder).run()[0]
    assert outcome.saved == 0
    assert sorted(cause[:15] for cause in outcome.failures.values()) == ["a reply is over", "it sends a web "]


def test_another_sftp_server_at_the_same_address_gets_no_password(tmp_path, office):
    with file_servers.sftp(office) as server:
        site = started(tmp_path / "site", server)
    with file_servers.sftp(office, port=int(server.url.rpartition(":")[2])):
        assert "its host key has changed" in windfix("fetch", site.folder).err


def test_a_password_in_a_path_is_refused_and_not_repeated(tmp_path):
    url = "sftp://wind:s3cret@127.0.0.1/out"
    said = windfix("init", tmp_path / "new", "--forecasts", url).err
    site = Site.create(tmp_path / "site", *tables(days=2))
    site.set({"observations": [{"path": url}]})
    with pytest.raises(WindfixError) as refusal:
        load_settings(site.folder)
    for message in (said, str(refusal.value)):
        assert "must not hold a password" in message
        assert "s3cret" not in message


def test_a_source_that_works_does_not_hide_a_failing_one_with_the_same_title(tmp_path, office):
    with file_servers.http(office) as server:
        site = started(tmp_path / "site", server)
        url = load_settings(site.folder).observations[0].path
        site.set({"observations": [{"path": f"{url}?mast={number}"} for number in (1, 2)]})
        windfix("fetch", site.folder)
        first, second = sources(site)[-2:]
        first.ledger.keep_status(first.ledger.status().model_copy(update={"failing_since": day(0)}))
    assert first.title == second.title and not second.ledger.status().failing_since
    assert "readings.csv?… fails since" in site.complaints()["downloads_work"]
