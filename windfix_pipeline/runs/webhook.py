"""One call of the webhook."""

import threading
from collections.abc import Mapping
from typing import Any

TIMEOUT_SECONDS = 10


def post(url: str, body: Mapping[str, Any]) -> str:
    """Returns why it was not taken, or nothing. The URL often holds a secret, so no cause quotes it."""
    causes: list[str] = []
    # The library's limit is for each read, so a server that drips its answer would hold a run for ever.
    call = threading.Thread(target=lambda: causes.append(_call(url, body)), daemon=True)
    call.start()
    call.join(TIMEOUT_SECONDS)
    return causes[0] if causes else f"no answer in {TIMEOUT_SECONDS} s"


def _call(url: str, body: Mapping[str, Any]) -> str:
    import requests

    try:
        answer = requests.post(url, json=body, timeout=TIMEOUT_SECONDS, allow_redirects=False)
    except (requests.RequestException, ValueError) as error:
        return type(error).__name__
    return "" if 200 <= answer.status_code < 300 else f"status {answer.status_code}"
