"""Keeping to a service's limits, also from one process to the next. All times here are in seconds."""

import json
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from windfix_core.base.messages import Text
from windfix_core.base.times import show_time
from windfix_core.engine.store.files import write_atomically
from windfix_core.ingest.downloads.errors import Refused

# A limit for each minute is waited out. After a longer one, a later fetch goes on.
_LONGEST_SLEEP = 65
# Fetching the past leaves the rest of each limit to the newest forecasts.
SHARE_FOR_HISTORY = 0.8
# Calls that are this close in time are recorded as one, which keeps the record short.
_RESOLUTION = 5


class Limit(NamedTuple):
    calls: int
    seconds: float


class Pacing:
    """The recent calls to one service. The caller holds that service's lock."""

    def __init__(self, file: Path | None, limits: Sequence[Limit]) -> None:
        self._file = file
        self._limits = limits
        try:
            state = json.loads(file.read_bytes()) if file else {}
        except (OSError, ValueError):
            state = {}
        now = time.time()
        # A record from the future means that the clock has been set back.
        is_valid = state.get("written", now) <= now
        self._calls: list[list[float]] = state.get("calls", []) if is_valid else []
        self._paused_until: float = state.get("paused_until", 0) if is_valid else 0

    def wait(self, calls: int, *, is_live: bool) -> None:
        """Sleep until so many calls are allowed. If that is long, this raises `Refused`."""
        share = 1 if is_live else SHARE_FOR_HISTORY
        allowed_from = max(
            [self._paused_until, *(self._free_at(each, calls, share) for each in self._limits)]
        )
        seconds = allowed_from - time.time()
        if seconds > _LONGEST_SLEEP:
            until = show_time(datetime.fromtimestamp(allowed_from, UTC))
            raise Refused(Text("its quota is used up, and the fetch goes on after {time}", time=until))
        if seconds > 0:
            time.sleep(seconds)

    def count(self, calls: int) -> None:
        """Record calls that have just ended."""
        if not self._limits:
            return
        now = time.time()
        longest = max(limit.seconds for limit in self._limits)
        self._calls = [each for each in self._calls if each[0] > now - longest]
        earlier = 0.0
        if self._calls and self._calls[-1][0] // _RESOLUTION == now // _RESOLUTION:
            earlier = self._calls.pop()[1]
        self._calls.append([now, earlier + calls])
        self._save()

    def pause(self, seconds: float) -> None:
        """Allow no call for some time, as the service has asked."""
        self._paused_until = time.time() + seconds
        self._save()

    def _free_at(self, limit: Limit, calls: int, share: float) -> float:
        """Return the time from which a limit has room for so many calls."""
        room = max(limit.calls * share - calls, 0)
        for moment, count in reversed(self._calls):
            room -= count
            if room < 0:
                return moment + limit.seconds
        return 0

    def _save(self) -> None:
        if self._file:
            state = {"written": time.time(), "calls": self._calls, "paused_until": self._paused_until}
            write_atomically(self._file, json.dumps(state).encode())
