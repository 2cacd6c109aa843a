"""Messages for a caller in Python, who has keywords where others have options."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import WARNING_MARK
from windfix_core.base.settings.feed import Feed

logger = logging.getLogger(__name__)

_KEYWORDS = {name: name for name in [*Feed.model_fields, "primary", "observation_delay"]}
_KEYWORDS |= {"predictor": "predictors", "target": "targets"}
_OPTION = re.compile(rf"--({'|'.join(_KEYWORDS).replace('_', '-')})(?![\w-])")
_WITH_VALUE = re.compile(r"--([a-z-]+)(?: ([^\n(]+?))? \(\w+ in windfix\.toml\)")


def in_python(message: str) -> str:
    """Return a message with keywords in place of the command line's options.

    >>> in_python("Set --column speed=NAME (column in windfix.toml), or --issue-every 24h.")
    'Set column={"speed": "NAME"}, or issue_every 24h.'
    """
    message = _WITH_VALUE.sub(_as_keyword, message)
    return _OPTION.sub(lambda found: _KEYWORDS[found[1].replace("-", "_")], message)


def _as_keyword(option: re.Match[str]) -> str:
    name = option[1].replace("-", "_")
    if not option[2]:
        return name
    role, is_pair, column = option[2].replace('"', "").partition("=")
    return f'{name}={{"{role}": "{column}"}}' if is_pair else f'{name}="{role}"'


@contextmanager
def errors_in_python() -> Iterator[None]:
    """Reword the errors for a caller in Python."""
    try:
        yield
    except WindfixError as error:
        # The traceback stays only where it leads to the user's own code.
        raise WindfixError(in_python(str(error))) from error.__cause__


def noted(remarks: Iterable[str]) -> list[str]:
    """Return remarks in Python's words, and log the warnings among them."""
    texts = list(map(in_python, remarks))
    for warning in warnings_in(texts):
        logger.warning(warning)
    return texts


def warnings_in(remarks: Iterable[str]) -> list[str]:
    """Return those lines of some remarks that are warnings, each once."""
    lines = (line.strip() for remark in remarks for line in remark.splitlines())
    return list(dict.fromkeys(line for line in lines if line.startswith(WARNING_MARK)))
