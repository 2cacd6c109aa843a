"""What a source of downloads must say: which replies it lacks, and how to get and check one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import ClassVar, NamedTuple

from windfix_core.base.messages import Text, counted
from windfix_core.base.settings.downloads import Downloads
from windfix_core.base.settings.feed import Feed
from windfix_core.base.settings.model import Settings
from windfix_core.base.times import DAY, HOUR, MINUTE, Span, midnight
from windfix_core.ingest.downloads.client import Client
from windfix_core.ingest.downloads.ledger import Ledger, Stations
from windfix_core.ingest.downloads.pacing import Limit

# Until a run is this old, a service that lacks it, or a part of it, may still get it.
_YOUNG = 2 * DAY
# The first issue's features look back at the observations before it.
_OBSERVATIONS_AHEAD = 2 * DAY
_REFRESH_WITHOUT_UPDATES = 30 * MINUTE


@dataclass(frozen=True)
class Request:
    name: str
    """Its reply is saved under this name, in the source's folder."""
    span: Span = field(default_factory=Span)
    stations: Stations = ()
    is_live: bool = False
    """Whether it is for new data, and so goes before the past."""
    refresh: timedelta = timedelta(0)
    """A reply that is not final is asked for again after this long, at the soonest."""
    calls: int = 1
    """What it counts towards the service's limits."""
    version: str = ""
    """What tells whether a file on a server has changed."""


class Reply(NamedTuple):
    content: bytes | Path | None
    """What to save, or a finished draft of it. It is None if the service has nothing."""
    is_final: bool
    dated: datetime | None = None
    """The time to give its file, if not the present. Where files differ, the readers take the newest."""


class Credit(NamedTuple):
    text: Text
    url: str


CC_BY = Credit(Text("CC BY 4.0, corrected by windfix"), "https://creativecommons.org/licenses/by/4.0/")


class Source:
    """Something that is fetched into one folder."""

    service: str
    """Sources of one service share a lock and its limits, and so ask in turn."""
    title: str
    terms: ClassVar[str] = ""
    credits: ClassVar[Sequence[Credit]] = ()

    def __init__(self, folder: Path, downloads: Downloads) -> None:
        self.folder = folder
        self.downloads = downloads
        self.ledger = Ledger(folder)

    def limits(self) -> Sequence[Limit]:
        """Return how many calls the service allows."""
        return ()

    def lacking(self, now: datetime) -> Iterable[Request]:
        """Return the requests whose final replies are not there yet. This contacts nobody."""
        raise NotImplementedError

    def get(self, request: Request, client: Client, now: datetime) -> Reply:
        """Return a reply that has been checked, or raise a `ServiceError`."""
        raise NotImplementedError

    def probe(self, client: Client, now: datetime) -> str:
        """Make one small request, and return in words what came back."""
        raise NotImplementedError

    def estimate(self, now: datetime) -> str:
        """Return in words how much is left to fetch."""
        return counted(len(list(self.lacking(now))), "request")

    def close(self) -> None:
        """End any connection that it holds."""


class Service(Source):
    """A public service, as a section of [[forecasts]] or [[observations]] asks it."""

    def __init__(self, feed: Feed, settings: Settings, base: Path) -> None:
        super().__init__(base / Path(feed.path).expanduser(), settings.downloads)
        self.feed = feed
        self.settings = settings
        self.start = settings.downloads.start or settings.issues.start


class ForecastService(Service):
    """A service with a reply for each run of a weather model."""

    heights: ClassVar[Sequence[int]]
    """The heights in metres at which it has a wind."""
    step: ClassVar[timedelta]
    soonest: ClassVar[timedelta]
    """No run is ready sooner than this after its start."""
    deadline: ClassVar[timedelta]
    """A run that is not ready after this long is late."""

    def __init__(self, feed: Feed, settings: Settings, base: Path) -> None:
        super().__init__(feed, settings, base)
        self.model = feed.source or settings.primary
        self.title = f"{self.title} ({self.model})"
        self.height = int(feed.height) if isinstance(feed.height, float) else 10
        self.leads = range(0, self.downloads.length // HOUR + 1, self.step // HOUR)

    @staticmethod
    def archive_start(model: str) -> datetime:
        """Return the first run that the service has of a model."""
        raise NotImplementedError

    @staticmethod
    def usual_delay(model: str) -> timedelta:
        """Return an `observation_delay` under which the readings are in before the run is."""
        return -4 * HOUR if model.startswith("ecmwf") else -2 * HOUR

    def runs(self, now: datetime) -> Iterator[datetime]:
        """Yield the issue times whose runs may be ready. The young come first, and the newest of them."""
        cycle = self.settings.issues
        runs = list(cycle.within(Span(self.start, min(now - self.soonest, cycle.end or now))))
        yield from (run for run in reversed(runs) if self.is_young(run, now))
        yield from (run for run in runs if not self.is_young(run, now))

    @staticmethod
    def is_young(run: datetime, now: datetime) -> bool:
        """Return whether a service that lacks a run, or a part of it, may still get it."""
        return now - run < _YOUNG

    def is_overdue(self, run: datetime, now: datetime) -> bool:
        """Return whether a part of a run is better than waiting for the rest. It may hold a warning."""
        return now >= run + min(self.settings.live.deadline, _YOUNG)

    def run_to_probe(self, now: datetime) -> datetime:
        """Return the newest run that should be there."""
        return self.settings.issues.before(now - self.deadline - HOUR)


class ObservationService(Service):
    """A service with the readings of stations that it knows by a code."""

    def __init__(self, feed: Feed, settings: Settings, base: Path) -> None:
        super().__init__(feed, settings, base)
        self.codes = list(dict.fromkeys(feed.codes or ()))
        self.refresh = self.downloads.every
        if not settings.updates.every:
            self.refresh = max(self.refresh, _REFRESH_WITHOUT_UPDATES)

    def period(self, now: datetime) -> Span:
        """Return the times whose readings the project needs."""
        end = self.settings.issues.end
        last = min(now, end + self.downloads.length) if end else now
        return Span(midnight(self.start - _OBSERVATIONS_AHEAD), last)

    @classmethod
    def locate(cls, codes: Sequence[str], client: Client, downloads: Downloads) -> Mapping[str, "Place"]:
        """Return where each of these stations is, or raise an error."""
        raise NotImplementedError


class Place(NamedTuple):
    code: str
    """The code that the service takes."""
    station: dict[str, str | float]
    """Its section under [stations]."""
    timezone: str | None = None


def in_batches(items: Sequence[str], size: int) -> Iterator[Sequence[str]]:
    """Yield parts of a list that are short enough for one request."""
    for start in range(0, len(items), size):
        yield items[start : start + size]
