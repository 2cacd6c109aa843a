"""The webhook is called within a chat's limits, and wind warnings come first."""

import errno
import json
from types import SimpleNamespace

import pytest
from helpers import Site, tables
from servers import webhook

from windfix_core.project import Project
from windfix_pipeline.instance import state_files
from windfix_pipeline.runs import pacing
from windfix_pipeline.runs.alerts import Alerts
from windfix_pipeline.runs.chats import CHATS
from windfix_pipeline.runs.pacing import WAITING, webhooks_of
from windfix_pipeline.runs.webhook import _chat_of


@pytest.fixture(scope="module")
def unrun(tmp_path_factory):
    return Site.create(tmp_path_factory.mktemp("unrun"), *tables(days=2))


@pytest.fixture
def chat(unrun, tmp_path, monkeypatch):
    """A project with a DingTalk robot, and a clock that moves only when it is told to."""

    def sleep(seconds):
        hook.seconds += seconds

    site = unrun.copy(tmp_path / "site")
    with webhook() as hook:
        site.set({"alerts.webhook": hook.url, "alerts.service": "dingtalk"})
        hook.site = site
        hook.project = Project(site.folder)
        hook.paced = webhooks_of(hook.project)[0]
        hook.seconds = 1000
        hook.reply = b'{"errcode": 0}'
        monkeypatch.setattr(pacing, "time", SimpleNamespace(time=lambda: hook.seconds, sleep=sleep))
        yield hook


def test_many_alerts_stay_within_the_limit_and_leave_room_for_a_warning(chat):
    answers = [chat.paced.send_alert("check_failed", f"fault {number}") for number in range(30)]
    assert answers.count(WAITING) == 18
    assert not chat.paced.send_warnings("warnings_changed", "gale").refusal
    assert (len(chat.calls), chat.seconds) == (13, 1000)
    chat.seconds += 61
    assert not chat.paced.send_alert("check_failed", "fault 12").refusal


def test_a_refused_alert_is_tried_ever_less_often_and_blocks_no_other(chat):
    chat.reply = b'{"errcode": 310000, "errmsg": "keywords not in content"}'
    for _ in range(120):
        chat.paced.send_alert("check_failed", "refused")
        chat.seconds += 5
    assert len(chat.calls) == 6
    chat.reply = b'{"errcode": 0}'
    assert chat.paced.send_alert("check_failed", "refused") is WAITING
    assert not chat.paced.send_alert("check_failed", "another").refusal


@pytest.mark.parametrize(
    ("status", "headers", "code", "seconds"),
    [(429, {"Retry-After": "120"}, 0, 120), (429, {}, 0, 60), (200, {}, 130101, 600)],
)
def test_a_service_that_asks_for_a_pause_gets_it(chat, status, headers, code, seconds):
    chat.answer = status
    chat.headers = headers
    chat.reply = json.dumps({"errcode": code}).encode()
    assert chat.paced.send_warnings("warnings_changed", "gale").refusal
    chat.answer = 200
    chat.headers = {}
    chat.reply = b'{"errcode": 0}'
    chat.paced.end_backoff()
    chat.seconds += seconds - 20
    assert chat.paced.send_warnings("warnings_changed", "gale") is WAITING
    assert len(chat.calls) == 1
    # The last seconds are waited out, as the next run may be an hour away.
    chat.seconds += 15
    assert not chat.paced.send_warnings("warnings_changed", "gale").refusal
    assert chat.seconds == 1000 + seconds


def test_an_error_code_is_a_refusal_from_any_host(chat):
    chat.site.set({"alerts.service": "auto"})
    chat.reply = b'{"errcode": 300001, "errmsg": "token is not exist"}'
    answer = webhooks_of(Project(chat.site.folder))[0].send_warnings("warnings_changed", "gale")
    assert answer.refusal == "error 300001: token is not exist"
    assert _chat_of("auto", "https://oapi.dingtalk.io/robot/send") is CHATS["dingtalk"]


@pytest.mark.parametrize("has_a_file", [True, False])
def test_a_full_disk_repeats_no_message(chat, monkeypatch, has_a_file):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    if has_a_file:
        Alerts(chat.project).run_failed("an earlier cause")
        chat.calls.clear()
    monkeypatch.setattr(state_files, "write_atomically", fail)
    for _ in range(3):
        Alerts(chat.project).run_failed("the disk is full")
        chat.seconds += 100
        if has_a_file:  # Another process remembers nothing but the file.
            state_files._UNSAVED.clear()
    assert len(chat.calls) == 1
