"""Requests over HTTP that keep to a service's limits, end in time, and are tried again."""

import json
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from http import HTTPStatus
from typing import TYPE_CHECKING, TypeVar

from windfix_core.base.messages import Text
from windfix_core.base.settings.downloads import Downloads
from windfix_core.ingest.downloads.errors import BadReply, Refused, ServiceError
from windfix_core.ingest.downloads.pacing import Pacing

if TYPE_CHECKING:
    import requests

Result = TypeVar("Result")
MEGABYTE = 1_000_000
PAUSES = (1.0, 2.0, 4.0)
"""The seconds between the tries of one request."""
# A service that hangs is not tried again at once, as other requests are waiting.
_LONGEST_RETRYING = 45
_MINUTE = 60
_HOUR = 3600
_BLOCK = 2**16
_LONGEST_REASON = 200
_REFUSALS = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.PROXY_AUTHENTICATION_REQUIRED)


def is_web_page(content: bytes) -> bool:
    """Return whether a reply is HTML, as a proxy or a login sends it in place of the data."""
    return bool(re.match(rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype\s+html|html|head|body)", content))


def too_large(megabytes: float, setting: str) -> BadReply:
    """Return the error for a reply that is over a limit."""
    return BadReply(Text("a reply is over {size} MB ({setting})", size=f"{megabytes:g}", setting=setting))


def retrying(attempt: Callable[[], Result]) -> Result:
    """Return the result of the first try that succeeds, or raise the last error."""
    deadline = time.monotonic() + _LONGEST_RETRYING
    for pause in PAUSES:
        try:
            return attempt()
        except Refused:
            raise
        except ServiceError:
            if time.monotonic() > deadline:
                raise
        time.sleep(pause)
    return attempt()


@dataclass(frozen=True)
class Answer:
    status: int
    content: bytes
    key: str = field(default="", repr=False)

    @property
    def reason(self) -> str:
        """What an error reply says, on one line. A service may quote the key, so that is taken out."""
        if is_web_page(self.content):
            return "HTML"
        text = self.content[: 20 * _LONGEST_REASON].decode(errors="replace")
        with suppress(ValueError, KeyError, TypeError):
            text = str(json.loads(text)["reason"])
        if self.key:
            text = text.replace(self.key, "…")
        words = "".join(letter if letter.isprintable() else " " for letter in text).split()
        return " ".join(words)[:_LONGEST_REASON].rstrip(".")

    def in_words(self) -> Text:
        """Return the status and the reason, as the cause of a failure."""
        return Text("it answers {status} ({reason})", status=self.status, reason=self.reason or "-")

    def require_ok(self) -> None:
        """Raise an error unless the status is 200."""
        if self.status != HTTPStatus.OK:
            raise ServiceError(self.in_words())


class Client:
    """The connection to one service. It honours the proxies that the environment names."""

    def __init__(self, settings: Downloads, pacing: Pacing) -> None:
        self._settings = settings
        self._pacing = pacing
        self.is_live = True
        """Whether the present request is for new data, which may use all of a quota."""

    def get(
        self,
        url: str,
        check: Callable[[Answer], Result],
        *,
        query: Mapping[str, str] | None = None,
        headers: Mapping[str, str] | None = None,
        key: str = "",
        calls: int = 1,
    ) -> Result:
        """Return what `check` makes of the answer. It raises a `ServiceError` to have it asked for again.

        `calls` is what the request counts towards the service's limits.
        """

        def attempt() -> Result:
            self._pacing.wait(calls, is_live=self.is_live)
            try:
                answer, retry_after = self._send(url, query or {}, headers or {}, key)
            finally:
                self._pacing.count(calls)
            self._require_service(answer, retry_after)
            return check(answer)

        return retrying(attempt)

    def _require_service(self, answer: Answer, retry_after: str) -> None:
        """Raise an error for the failures that all services share."""
        if answer.status == HTTPStatus.TOO_MANY_REQUESTS:
            pause = _pause_for(answer.reason, retry_after)
            self._pacing.pause(pause)
            raise (Refused if pause > _MINUTE else ServiceError)(answer.in_words())
        if answer.status in _REFUSALS:
            raise Refused(answer.in_words())
        if answer.status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            raise ServiceError(answer.in_words())
        if answer.status < HTTPStatus.MULTIPLE_CHOICES and is_web_page(answer.content):
            raise ServiceError(Text("it sends a web page in place of the data"))

    @cached_property
    def _session(self) -> "requests.Session":
        import requests  # Most projects never need it.

        session = requests.Session()
        session.headers["User-Agent"] = "windfix"
        return session

    def _send(
        self, url: str, query: Mapping[str, str], headers: Mapping[str, str], key: str
    ) -> tuple[Answer, str]:
        """Return the answer and its Retry-After. No library's message is passed on, as it may quote a key."""
        import requests
        import urllib3

        seconds = self._settings.timeout.total_seconds()
        deadline = time.monotonic() + seconds
        try:
            with self._session.get(
                url,
                params=query,
                headers={**headers, **({"X-Api-Key": key} if key else {})},
                timeout=seconds,
                stream=True,
                allow_redirects=not key,  # The key would go to the other host too.
            ) as response:
                if "Range" in headers and response.status_code == HTTPStatus.OK:
                    raise ServiceError(Text("it sends a whole file in place of the part that was asked for"))
                content = self._body(response, deadline)
                return Answer(response.status_code, content, key), response.headers.get("Retry-After", "")
        except (requests.Timeout, urllib3.exceptions.TimeoutError, TimeoutError):
            cause = Text("no whole reply came within downloads.timeout")
        except requests.exceptions.ProxyError:
            cause = Text("the proxy cannot be used")
        except requests.exceptions.SSLError:
            cause = Text("no secure connection can be made")
        except requests.ConnectionError:
            cause = Text("it cannot be reached")
        except urllib3.exceptions.HTTPError:
            cause = Text("a reply is cut short")
        except (requests.RequestException, ValueError) as error:
            cause = Text("the request fails ({reason})", reason=type(error).__name__)
        raise ServiceError(cause)

    def _body(self, response: "requests.Response", deadline: float) -> bytes:
        content = bytearray()
        # Unlike `read`, this returns what has come so far, so a trickle cannot outlast the deadline.
        while block := response.raw.read1(_BLOCK, decode_content=True):
            content += block
            if len(content) > self._settings.max_reply_mb * MEGABYTE:
                raise too_large(self._settings.max_reply_mb, "downloads.max_reply_mb")
            if time.monotonic() > deadline:
                raise TimeoutError
        return bytes(content)


def _pause_for(reason: str, retry_after: str) -> float:
    """Return the seconds to wait after a 429. Open-Meteo names its limit, and counts by the clock."""
    if retry_after.isdecimal():
        return min(int(retry_after), _HOUR)
    if re.search(r"(?i)\b(?:hourly|daily|monthly)\b", reason):
        return _HOUR + _MINUTE - time.time() % _HOUR
    return _MINUTE - time.time() % _MINUTE if "minute" in reason else 0
