"""Keeping passwords and tokens out of all that people read.

Each section of the settings hands its values to `remember_secrets_in`. Errors, the log, the checks, the
webhooks and Dagster's metadata all pass their text through `without_secrets`.
"""

import os
import re
import traceback
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

HIDDEN = "…"
FROM_ENVIRONMENT = "env:"
"""It starts a setting whose value is in an environment variable."""
# A URL that has been taken for a path has only one slash left. The word PASSWORD is from a message's example.
_LOGIN = re.compile(r"(?<=\w\w:)(/{1,2})[^\s\"]*(?<!:PASSWORD)@")
_QUERY = re.compile(r"(\w\w:/[^\s\"?]*\?)[^\s\"]*[^\s\"'.,:;)\]]")
_AFTER_HOST = re.compile(r"(\w://[^\s\"'/?]*[/?])[^\s\"]*[^\s\"'.,:;)\]]")
_NAME_OF_A_SECRET = re.compile(r"key|token|sig|secret|pass|pwd|auth|credential", re.IGNORECASE)
# A short or plain word may also be a station's name, which a warning must not lose.
_SHORTEST_SECRET = 8
_SHORTEST_PLAIN_WORD = 16
_SHORTEST_TOKEN_IN_A_PATH = 20
_known: dict[str, str] = {}
"""Each secret that this process has met, with what is shown in its place."""


def without_secrets(text: str) -> str:
    """Return a text without the secrets that are known, and without any URL's login or query.

    >>> without_secrets("sftp://ann:p@ss@host/wind.csv and https://host/get?key=1 cannot be read.")
    'sftp://…@host/wind.csv and https://host/get?… cannot be read.'
    """
    hidden = text
    for secret in sorted(_known, key=len, reverse=True):
        hidden = hidden.replace(secret, _known[secret])
    hidden = _LOGIN.sub(rf"\1{HIDDEN}@", hidden)
    hidden = _QUERY.sub(rf"\1{HIDDEN}", hidden)
    return text if hidden == text else hidden  # A `Text` that is returned as it is can still be translated.


def with_hosts_only(text: str) -> str:
    """Return a text whose URLs end at their hosts. It is for a URL of unknown use, which may be a webhook.

    >>> with_hosts_only('"https://host/services/T1/B2" is not a duration')
    '"https://host/…" is not a duration'
    """
    return _AFTER_HOST.sub(rf"\1{HIDDEN}", without_secrets(text))


def without_secrets_in(value: Any) -> Any:
    """Return a copy of JSON's values, with no secret in any of its texts."""
    if isinstance(value, Mapping):
        return {name: without_secrets_in(each) for name, each in value.items()}
    if isinstance(value, list):
        return [without_secrets_in(each) for each in value]
    return without_secrets(value) if isinstance(value, str) else value


def shows_a_secret(error: BaseException) -> bool:
    """Return whether an error's traceback holds a secret, in its own message or in that of a cause."""
    text = "".join(traceback.format_exception(error))
    return without_secrets(text) != text


def resolved(setting: str) -> str:
    """Return a setting's value, which is in the environment if the setting is written "env:NAME"."""
    if not setting.startswith(FROM_ENVIRONMENT):
        return setting
    return os.environ.get(setting.removeprefix(FROM_ENVIRONMENT), "").strip()


def remember_secrets_in(value: Any, *, is_secret: bool = False) -> None:
    """Note the passwords and tokens in a setting of any shape, so that they are hidden wherever they stand.

    With `is_secret`, each of its texts is a secret as a whole.
    """
    if isinstance(value, Mapping):
        for each in value.values():
            remember_secrets_in(each, is_secret=is_secret)
    elif isinstance(value, list | tuple):
        for each in value:
            remember_secrets_in(each, is_secret=is_secret)
    elif isinstance(value, str):
        text = resolved(value)
        if "://" in text:
            _remember_url(text, is_secret)
        elif is_secret or text != value:
            _remember_word(text)


def _remember_url(url: str, is_secret: bool) -> None:
    # The library's parser would cut a password at a slash, which users seldom escape.
    login, _, place = url.partition("://")[2].rpartition("@")
    user, _, password = login.partition(":")
    if password:
        _known[f"{login}@"] = f"{HIDDEN}@"
        _remember_word(password)
    elif len(user) >= _SHORTEST_TOKEN_IN_A_PATH:
        _remember_word(user)
    path, _, query = place.partition("?")
    for pair in query.split("&"):
        name, _, word = pair.partition("=")
        if _NAME_OF_A_SECRET.search(name):
            _remember_word(word)
    host, *folders = path.rstrip("/").split("/")
    if is_secret and folders:
        _known[place] = f"{host}/{HIDDEN}"
        if len(folders[-1]) >= _SHORTEST_TOKEN_IN_A_PATH:
            _remember_word(folders[-1])


def _remember_word(word: str) -> None:
    for spelling in (word, unquote(word)):
        if len(spelling) >= (_SHORTEST_PLAIN_WORD if spelling.isalpha() else _SHORTEST_SECRET):
            _known[spelling] = HIDDEN
