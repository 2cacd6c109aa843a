"""One call of the webhook. Its URL often holds a secret, so no cause of a failure quotes it."""

import threading
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlsplit

from windfix_core.base.locale import Locale
from windfix_core.base.secrecy import resolved, without_secrets
from windfix_core.base.settings.operation import Webhook
from windfix_core.project import Project
from windfix_pipeline.runs.chats import BLOCKED_SECONDS, CHATS, Chat, Request, fitted, harmless

if TYPE_CHECKING:
    from requests import Response

TIMEOUT_SECONDS = 10
_USUAL_RETRY_SECONDS = 60
# A wrong header must not silence the warnings for days.
_LONGEST_RETRY_SECONDS = 3600


class Answer(NamedTuple):
    refusal: str = ""
    """Why the message was not taken. It is empty if it was."""
    retry_after: float = 0
    """For how many seconds the service wants no further call."""
    is_answered: bool = True


def calls_per_minute(webhook: Webhook) -> int | None:
    """Return how many calls the webhook takes in a minute, if it is a chat."""
    chat = _chat_of(webhook.service, resolved(webhook.url))
    return chat.per_minute if chat else None


def send(project: Project, webhook: Webhook, event: str, text: str, **details: Any) -> Answer:
    """Call a webhook once, at once. A chat gets only the text."""
    name = project.folder.name
    url = resolved(webhook.url)
    secret = resolved(webhook.secret)
    for setting, value in ((webhook.url, url), (webhook.secret, secret)):
        if setting and not value:
            return Answer(f"the environment has no {setting.removeprefix('env:')}", is_answered=False)
    text = f"windfix, {name}: {without_secrets(text)}"
    if chat := _chat_of(webhook.service, url):
        say = Locale.of(project.settings).say
        text = fitted(harmless(text), chat.most_bytes, lambda n: say("{count} more: see the board.", count=n))
        return post(url, chat.request(text, secret, time.time()), chat.code_keys)
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return post(url, Request({"event": event, "project": name, "time": now, **details, "text": text}))


def post(url: str, request: Request, code_keys: tuple[str, ...] = ()) -> Answer:
    """Post a request, and return the answer within a fixed time."""
    answers: list[Answer] = []
    # The library's limit is for each read, so a server that drips its answer would hold a run for ever.
    call = threading.Thread(target=lambda: answers.append(_call(url, request, code_keys)), daemon=True)
    call.start()
    call.join(TIMEOUT_SECONDS)
    return answers[0] if answers else Answer(f"no answer in {TIMEOUT_SECONDS} s", is_answered=False)


def _chat_of(service: str, url: str) -> Chat | None:
    if service != "auto":
        return CHATS.get(service)
    try:
        host = urlsplit(url).hostname
    except ValueError:  # The call will say so.
        return None
    return next((chat for chat in CHATS.values() if host in chat.hosts), None)


def _call(url: str, request: Request, code_keys: tuple[str, ...]) -> Answer:
    import requests

    try:
        reply = requests.post(
            url, params=request.query, json=request.body, timeout=TIMEOUT_SECONDS, allow_redirects=False
        )
    except (requests.RequestException, ValueError) as error:
        return Answer(type(error).__name__, is_answered=False)
    if 200 <= reply.status_code < 300:
        return _answer_in_body(reply, code_keys)
    # Slack names its cause in one word.
    cause = f", {without_secrets(reply.text)[:60]}" if reply.text.isidentifier() else ""
    return Answer(f"status {reply.status_code}{cause}", _retry_after(reply))


def _answer_in_body(reply: "Response", code_keys: tuple[str, ...]) -> Answer:
    """Read the error code that may come with status 200. Any host may relay a chat's `errcode`."""
    try:
        body = reply.json()
        code = next(str(body[key]) for key in (*code_keys, "errcode") if key in body)
    except (ValueError, TypeError, StopIteration):
        return Answer("the answer is not this service's" if code_keys else "")
    if code in ("0", "None"):
        return Answer()
    reason = without_secrets(str(body.get("errmsg") or body.get("msg") or ""))
    return Answer(f"error {code[:20]}: {reason[:200]}", _retry_after(reply) or BLOCKED_SECONDS.get(code, 0))


def _retry_after(reply: "Response") -> float:
    """Return the seconds that a refusal asks to wait. Its header gives either those or a date."""
    header = reply.headers.get("Retry-After", "").strip()
    try:
        seconds = (
            int(header) if header.isdecimal() else parsedate_to_datetime(header).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return _USUAL_RETRY_SECONDS if reply.status_code == HTTPStatus.TOO_MANY_REQUESTS else 0
    return min(max(seconds, 1), _LONGEST_RETRY_SECONDS)
