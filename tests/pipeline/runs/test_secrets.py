"""No password or token reaches a message, a page, the log or Dagster's history."""

import json
from contextlib import suppress

import pytest
from helpers import day, windfix
from servers import webhook

from windfix_core.base import secrecy
from windfix_core.base.errors import WindfixError
from windfix_core.base.secrecy import without_secrets
from windfix_core.base.settings.feed import Feed
from windfix_core.base.settings.file import validate_settings
from windfix_core.chain.stages.issued import Verification
from windfix_core.methods.correctors import linear
from windfix_core.project import Project
from windfix_pipeline.instance.services import REDIS, address

TOKEN = "HUSH-0123456789-0123456789"
HOOK = f"http://127.0.0.1:1/services/{TOKEN}"
FEED = f"sftp://ann:{TOKEN}@127.0.0.1:1/wind"


@pytest.fixture(autouse=True)
def nothing_known(monkeypatch):
    monkeypatch.setattr(secrecy, "_known", {})


@pytest.mark.parametrize(
    "wrong",
    [
        {"alerts": {"webhook": [HOOK, TOKEN]}},
        {"alerts": {"webhook": {"first": HOOK}}},
        {"alerts": {"secret": [[TOKEN]]}},
        {"alerts": {"service": TOKEN}},
        {"alerts": {"stale_after": HOOK}},
        {"alerts": {HOOK: True}},
        {"alerts": [{"webhook": HOOK, "secret": TOKEN}]},
        {"alerts": HOOK},
        {"display": {"timezone": HOOK}},
        {"live": [{"secret": TOKEN}]},
        {"store": [FEED]},
        {"store": f"ftp://ann:a/{TOKEN}@127.0.0.1:1/store"},
        {"forecasts": FEED},
        {"forecasts": [{"path": [FEED]}]},
    ],
)
def test_a_wrong_setting_is_named_and_its_secret_is_not(week, wrong):
    values = Project(week.folder).settings.model_dump(exclude_unset=True)
    with pytest.raises(WindfixError, match=next(iter(wrong))) as refusal:
        validate_settings(values | wrong, place="here")
    assert "HUSH" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "said", "shown"),
    [
        ("ftp://ann:a b/c@127.0.0.1/x", "no /site/ftp:/ann:a b/c@127.0.0.1/x", "no /site/ftp:/…@127.0.0.1/x"),
        ("ftp://ann:s3cret%21!@127.0.0.1/x", "login s3cret!! refused", "login … refused"),
        ("http://127.0.0.1/x?wind=speed_10m&apikey=k3y-k3y-k3y", "speed_10m: k3y-k3y-k3y", "speed_10m: …"),
        ("ftp://ann:harbour@127.0.0.1/x", "A gale at the harbour", "A gale at the harbour"),
    ],
)
def test_a_urls_secret_is_also_hidden_where_it_stands_alone(url, said, shown):
    with suppress(ValueError):  # A password that is written out is refused, and is still a secret.
        Feed(path=url)
    assert without_secrets(said) == shown


def test_the_brokers_password_is_hidden_and_the_example_of_one_is_not(monkeypatch):
    monkeypatch.setenv(REDIS, f"amqp://:{TOKEN}@127.0.0.1:1/0")
    with pytest.raises(WindfixError, match="like redis://:PASSWORD@HOST/0"):
        address(REDIS)
    assert without_secrets(f"AUTH {TOKEN} failed") == "AUTH … failed"


def test_errors_that_quote_secrets_leave_none_anywhere(site, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError(f"cannot reach {FEED}, or {HOOK}")

    monkeypatch.setattr(linear.CORRECTOR, "predict", fail)
    monkeypatch.setattr(Verification, "compute", fail)
    monkeypatch.setenv("HOOK", HOOK)
    with webhook() as hook:
        site.set({"alerts.webhook": ["env:HOOK", hook.url], "correctors.linear.penalty": 5})
        said = windfix("run", site.folder, "--redo", "--from", day(7).date()).err
        hook.reply = json.dumps({"errcode": 1, "errmsg": f"no such robot as {TOKEN}"}).encode()
        said += windfix("ping", site.folder).err
    hidden = "cannot reach sftp://…@127.0.0.1:1/wind, or http://127.0.0.1:1/…"
    told = [alert["text"] for alert in hook.alerts]
    assert hidden in said
    assert "no such robot as …" in said
    assert hidden in told[0]
    assert hidden in site.metadata("linear_corrector", day(7))["traceback"]
    assert hidden in site.complaints()["runs_succeed"]
    assert "HUSH" not in json.dumps([said, told, site.status()])
    for file in [site.folder / "board.html", *site.folder.glob("dagster/**/*.*")]:
        with suppress(FileNotFoundError):  # A database's journal goes when the database is closed.
            assert b"HUSH" not in file.read_bytes(), file
