"""One call of the webhook. Its URL often holds a secret, so no cause of a failure quotes it."""

import os
import threading
import time
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from windfix_core.locale import Locale
from windfix_core.project import Project
from windfix_pipeline.runs.chats import CHATS, Chat, Request, fitted, harmless

if TYPE_CHECKING:
    from requests import Response

TIMEOUT_SECONDS = 10


def send(project: Project, event: str, text: str, **details: Any) -> str:
    """Returns why it was not taken, or nothing. A chat gets only the text."""
    alerts, name = project.settings.alerts, project.folder.name
    url, secret = _resolved(alerts.webhook), _resolved(alerts.secret)
    for setting, value in ((alerts.webhook, url), (alerts.secret, secret)):
        if setting and not value:
            return f"the environment has no {setting.removeprefix('env:')}"
    text = f"windfix, {name}: {text}"
    if chat := _chat_of(alerts.service, url):
        say = Locale.of(project.settings).say
        text = fitted(harmless(text), chat.most_bytes, lambda n: say("{count} more: see the board.", count=n))
        return post(url, chat.request(text, secret, time.time()), chat.code_keys)
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return post(url, Request({"event": event, "project": name, "time": now, **details, "text": text}))


def post(url: str, request: Request, code_keys: tuple[str, ...] = ()) -> str:
    causes: list[str] = []
    # The library's limit is for each read, so a server that drips its answer would hold a run for ever.
    call = threading.Thread(target=lambda: causes.append(_call(url, request, code_keys)), daemon=True)
    call.start()
    call.join(TIMEOUT_SECONDS)
    return causes[0] if causes else f"no answer in {TIMEOUT_SECONDS} s"


def _resolved(setting: str) -> str:
    return os.environ.get(setting.removeprefix("env:"), "").strip() if setting.startswith("env:") else setting


def _chat_of(service: str, url: str) -> Chat | None:
    if service != "auto":
        return CHATS.get(service)
    try:
        host = urlsplit(url).hostname
    except ValueError:  # The call will say so.
        return None
    return next((chat for chat in CHATS.values() if host in chat.hosts), None)


def _call(url: str, request: Request, code_keys: tuple[str, ...]) -> str:
    import requests

    try:
        answer = requests.post(
            url, params=request.query, json=request.body, timeout=TIMEOUT_SECONDS, allow_redirects=False
        )
    except (requests.RequestException, ValueError) as error:
        return type(error).__name__
    if not 200 <= answer.status_code < 300:
        # Slack names its cause in one word.
        return f"status {answer.status_code}" + f", {answer.text[:60]}" * answer.text.isidentifier()
    return _refusal(answer, code_keys) if code_keys else ""


def _refusal(answer: "Response", code_keys: tuple[str, ...]) -> str:
    try:
        said = answer.json()
        code = next(said[key] for key in code_keys if key in said)
    except (ValueError, TypeError, StopIteration):
        return "the answer is not this service's"
    reason = str(said.get("errmsg") or said.get("msg") or "")
    return "" if code in (0, "0") else f"error {code}: {reason[:200]}"
