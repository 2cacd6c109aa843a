"""Wind warnings on their way to people, and each chat service's layout."""

import base64
import hashlib
import hmac
import json
import re
from unittest import mock
from urllib.parse import parse_qs, urlsplit

import pytest
from gales import ONSET, issue, live_site
from helpers import Site, day, tables, windfix, without_dagster
from servers import webhook

from windfix_core.base.times import HOUR, to_iso
from windfix_core.project import Project
from windfix_pipeline.runs.chats import CHATS
from windfix_pipeline.runs.webhook import Answer, _chat_of, send

STATIONS = ["buoy", "cape"]


def test_a_warning_is_told_when_it_begins_rises_and_is_withdrawn_and_no_broken_issue_ends_it(tmp_path):
    def told(days_ago, rows):
        site.put(f"issue{days_ago}", forecasts=rows)
        hook.alerts.clear()
        site.update()
        messages = [alert for alert in hook.alerts if alert["event"] == "warnings_changed"]
        return [[(w["change"], w["station"], w["limit"]) for w in each["warnings"]] for each in messages]

    with webhook() as hook:
        site = live_site(tmp_path, [issue(n, {}, STATIONS) for n in (7, 6)], {"alerts.webhook": hook.url})
        both = {"buoy": 14, "cape": 13.5}
        hook.answer = 500
        assert told(5, issue(5, both, STATIONS)) == []
        assert "did not take the wind warnings (status 500)" in site.said
        hook.answer = 200
        (message,) = told(5, issue(5, both, STATIONS))
        assert sorted(message) == [("begins", "buoy", 10.8), ("begins", "cape", 10.8)]
        assert f"New: buoy: 10.8 m/s (grade 6) or more, {ONSET:%m-%d} 06:00 to" in hook.alerts[0]["text"]

        assert told(4, issue(4, both, STATIONS)) == []
        assert told(3, issue(3, {}, STATIONS).assign(speed=0.0)) == []
        listed = {(w["station"], w["first"], w["last"], w["is_over"]) for w in site.status()["warnings"]}
        assert listed == {(name, to_iso(ONSET), to_iso(ONSET + 5 * HOUR), False) for name in STATIONS}
        assert "WIND      buoy: 10.8 m/s" in windfix("status", site.folder).out

        assert told(2, issue(2, {"buoy": 24}, ["buoy"])) == [[("rises", "buoy", 17.2)]]
        assert told(1, issue(1, {"buoy": 24}, STATIONS)) == [[("withdrawn", "cape", 10.8)]]


def test_a_backfill_tells_nothing_and_nor_does_a_project_that_has_not_opted_in(tmp_path):
    with webhook() as hook:
        settings = {"alerts.webhook": hook.url, "alerts.on_checks": [], "live.deadline": "3d"}
        issues = [issue(2, {}, STATIONS), issue(1, {"buoy": 14}, STATIONS), issue(0, {"cape": 14}, STATIONS)]
        site = live_site(tmp_path, issues, settings)
        site.run("--to", issues[1].issue_time[0].date())
        assert [warning["station"] for warning in site.status()["warnings"]] == ["buoy"]
        site.set({"alerts.warnings": False})
        site.run()
        assert hook.alerts == []
        site.set({"alerts.warnings": True})
        site.run()
        assert [warning["station"] for alert in hook.alerts for warning in alert["warnings"]] == ["cape"]


def test_an_archives_gales_are_told_to_nobody(site):
    with webhook() as hook:
        site.set({"alerts.webhook": hook.url, "issues.end": day(7), "warn_at": [3]})
        site.run()
    assert {warning["is_over"] for warning in site.status()["warnings"]} == {True}
    assert hook.alerts == []


@pytest.fixture(scope="module")
def unrun(tmp_path_factory):
    return Site.create(tmp_path_factory.mktemp("chat"), *tables(days=2))


@pytest.fixture
def hook(unrun):
    with webhook() as hook:
        unrun.set({"alerts.webhook": hook.url, "alerts.secret": "", "display.language": "en"})
        hook.reply = b'{"errcode": 0, "code": 0}'
        yield hook


def signature(key, message):
    return base64.b64encode(hmac.new(key.encode(), message.encode(), hashlib.sha256).digest()).decode()


def test_dingtalk_is_signed_in_the_query_with_secrets_from_the_environment(unrun, hook, monkeypatch):
    unrun.set({"alerts.service": "dingtalk", "alerts.webhook": "env:HOOK", "alerts.secret": "env:KEY"})
    monkeypatch.setenv("HOOK", hook.url)
    assert "the environment has no KEY" in windfix("ping", unrun.folder).err
    monkeypatch.setenv("KEY", "SEC123")
    assert windfix("ping", unrun.folder).status == 0
    query = {name: value for name, (value,) in parse_qs(urlsplit(hook.paths[0]).query).items()}
    assert len(query["timestamp"]) == 13
    assert (query["key"], query["sign"]) == ("secret", signature("SEC123", query["timestamp"] + "\nSEC123"))


def test_feishu_is_signed_in_the_body(unrun, hook):
    unrun.set({"alerts.service": "feishu", "alerts.secret": "abc", "display.language": "zh"})
    assert windfix("ping", unrun.folder).status == 0
    (body,) = hook.alerts
    assert len(body["timestamp"]) == 10
    assert body["sign"] == signature(body["timestamp"] + "\nabc", "")
    assert "测试消息" in body["content"]["text"]


@pytest.mark.parametrize(
    ("service", "layout", "most_bytes"),
    [
        ("dingtalk", lambda text: {"msgtype": "text", "text": {"content": text}}, 4000),
        ("wecom", lambda text: {"msgtype": "text", "text": {"content": text}}, 2048),
        ("feishu", lambda text: {"msg_type": "text", "content": {"text": text}}, 6000),
        ("slack", lambda text: {"text": text, "mrkdwn": False}, 4000),
    ],
)
def test_each_chat_gets_its_layout_and_length_and_nobody_is_mentioned(
    unrun, hook, service, layout, most_bytes
):
    unrun.set({"alerts.service": service})
    project = Project(unrun.folder)
    line = '舟山 <!channel> <at user_id="all"> @all'
    (chat,) = project.settings.alerts.webhooks()
    for text in ("gale", "\n".join([line] * 999)):
        assert send(project, chat, "test", text) == Answer()
    assert hook.alerts[0] == layout(f"windfix, {unrun.folder.name}: gale")
    body = hook.alerts[1]
    text = (
        body["text"] if service == "slack" else body.get("content", {}).get("text") or body["text"]["content"]
    )
    assert len(text.encode()) <= most_bytes
    assert len(json.dumps(body)) < 20_000
    assert text.endswith(f"\n{999 - text.count('舟山')} more: see the board.")
    assert not set("<>@") & set(text)


@pytest.mark.parametrize(
    ("service", "status", "reply", "cause"),
    [
        ("dingtalk", 200, {"errcode": 310000, "errmsg": "sign not match"}, "error 310000: sign not match"),
        ("wecom", 200, {"errcode": 93000, "errmsg": "invalid url"}, "error 93000: invalid url"),
        ("feishu", 200, {"code": 19021, "msg": "sign match fail"}, "error 19021: sign match fail"),
        ("wecom", 200, "<html>", "the answer is not this service's"),
        ("slack", 404, "no_service", "status 404, no_service"),
    ],
)
def test_a_refusal_is_a_failure_whatever_its_status(unrun, hook, service, status, reply, cause):
    unrun.set({"alerts.service": service})
    hook.answer = status
    hook.reply = (reply if isinstance(reply, str) else json.dumps(reply)).encode()
    done = windfix("ping", unrun.folder)
    assert (done.status, f"({cause})" in done.err, "secret" in done.err) == (1, True, False)


def test_a_service_is_known_by_its_host():
    assert _chat_of("auto", "https://qyapi.weixin.qq.com/cgi-bin/webhook/send?key=k") is CHATS["wecom"]
    assert _chat_of("auto", "https://example.org/oapi.dingtalk.com") is None
    assert _chat_of("json", "https://hooks.slack.com/services/k") is None


def test_each_of_several_webhooks_is_told_once_though_another_is_down_or_they_change_places(tmp_path):
    with webhook() as first, webhook() as second:
        settings = {"alerts.webhook": [first.url, second.url], "alerts.on_checks": ["files_readable"]}
        site = live_site(tmp_path, [issue(1, {}, STATIONS), issue(0, {"buoy": 14}, STATIONS)], settings)
        first.answer = 500
        site.update()
        assert "Webhook 1 did not take the wind warnings (status 500)" in site.said
        (site.folder / "forecasts/bad.csv").write_text("nonsense\n1")
        with mock.patch("windfix_pipeline.update._launch_with_progress", without_dagster):
            windfix("run", site.folder)
        assert (first.events(), second.events()) == ([], ["warnings_changed", "check_failed"])
        done = windfix("ping", site.folder)
        assert (done.status, done.out) == (1, "Webhook 2 took the message.\n")

        first.answer = 200
        site.set({"alerts.webhook": [second.url, first.url]})
        site.update()
        assert first.events() == ["warnings_changed", "check_failed"]
        assert second.events() == ["warnings_changed", "check_failed", "test"]

        # A release that had one webhook kept what it had told at the top of its files.
        told, incidents = (site.folder / f"dagster/{name}.json" for name in ("warnings", "incidents"))
        told.write_text(json.dumps(json.loads(told.read_text())["webhooks"].popitem()[1]))
        incidents.write_text(re.sub(r'"sent_to": \[.*?]', '"sent": true', incidents.read_text()))
        site.set({"alerts.webhook": first.url})
        site.update()
        assert len(first.events()) == 2


def test_each_webhook_has_its_own_service_and_secret(unrun, hook):
    urls = [hook.url, f"{hook.url}&second"]
    unrun.set({"alerts.webhook": urls, "alerts.service": ["json", "feishu"], "alerts.secret": ["", "abc"]})
    assert windfix("ping", unrun.folder).status == 0
    plain, signed = hook.alerts
    assert (plain["event"], signed["sign"]) == ("test", signature(signed["timestamp"] + "\nabc", ""))
    unrun.set({"alerts.secret": ["a", "b", "c"]})
    assert "a list with one for each" in windfix("ping", unrun.folder).err
