"""What an unattended project tells its operator, on standard error: a terminal, or a service's log."""

import sys
from datetime import UTC, datetime


def log_info(message: str) -> None:
    _log("INFO", message)


def log_warning(message: str) -> None:
    _log("WARNING", message)


def _log(level: str, message: str) -> None:
    print(f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC {level} {message}", file=sys.stderr, flush=True)
