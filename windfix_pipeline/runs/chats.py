"""How each chat service wants a message laid out and signed, and how it says that it did not take one."""

import base64
import hmac
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


class Request(NamedTuple):
    body: dict[str, Any]
    query: dict[str, str] = {}


@dataclass(frozen=True)
class Chat:
    hosts: tuple[str, ...]
    most_bytes: int
    """Of a message's text in UTF-8, with room for what its layout adds."""
    request: Callable[[str, str, float], Request]
    """From the text, the signing secret if there is one, and the time in seconds."""
    code_keys: tuple[str, ...] = ()
    """An answer with status 200 is still a refusal unless it has 0 under one of these."""
    per_minute: int = 20
    """How many messages it takes in a minute."""


def _signature(key: str, message: str) -> str:
    return base64.b64encode(hmac.digest(key.encode(), message.encode(), "sha256")).decode()


def _dingtalk(text: str, secret: str, now: float) -> Request:
    stamp = str(int(1000 * now))
    query = {"timestamp": stamp, "sign": _signature(secret, f"{stamp}\n{secret}")} if secret else {}
    return Request({"msgtype": "text", "text": {"content": text}}, query)


def _wecom(text: str, secret: str, now: float) -> Request:
    return Request({"msgtype": "text", "text": {"content": text}})


def _feishu(text: str, secret: str, now: float) -> Request:
    stamp = str(int(now))
    signed = {"timestamp": stamp, "sign": _signature(f"{stamp}\n{secret}", "")} if secret else {}
    return Request({"msg_type": "text", "content": {"text": text}, **signed})


def _slack(text: str, secret: str, now: float) -> Request:
    return Request({"text": text.replace("&", "&amp;"), "mrkdwn": False})


CHATS = {
    "dingtalk": Chat(("oapi.dingtalk.com", "oapi.dingtalk.io"), 4000, _dingtalk, ("errcode",)),
    "wecom": Chat(("qyapi.weixin.qq.com",), 2048, _wecom, ("errcode",)),
    # Its limit is 20 kB for the whole body, where JSON's escapes may triple the text.
    "feishu": Chat(("open.feishu.cn", "open.larksuite.com"), 6000, _feishu, ("code", "StatusCode")),
    "slack": Chat(("hooks.slack.com", "hooks.slack-gov.com"), 3500, _slack),
}
BLOCKED_SECONDS = {"130101": 600, "410100": 600, "45009": 60, "11232": 60}
"""How long to wait after each code that means "too fast": DingTalk's two, WeCom's and Feishu's."""


def harmless(text: str) -> str:
    """Return a text with wide look-alikes for the marks that mention people or make links.

    >>> harmless("<!channel> @all")
    '＜!channel＞ ＠all'
    """
    return re.sub("[<>@]", lambda mark: chr(ord(mark[0]) + 0xFEE0), text)


def fitted(text: str, most_bytes: int, more: Callable[[int], str]) -> str:
    """Return as many whole lines as fit, and then `more` with the number of those left out.

    >>> fitted("\\n".join(["gale"] * 9), 20, lambda count: f"+{count}")
    'gale\\ngale\\ngale\\n+6'
    """
    if len(text.encode()) <= most_bytes:
        return text
    count = text.count("\n") + 1
    room = most_bytes - len(more(count).encode()) - 1
    start = text.encode()[:room].decode(errors="ignore")
    if count == 1:
        return start + "…"
    kept = start.rpartition("\n")[0] or start
    return "\n".join([kept, more(count - len(kept.split("\n")))])
