"""Projects that start from places, and fetch from the stand-ins at a time that the test chooses."""

from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from unittest import mock

from helpers import LINEAR, QUICK, Site, windfix
from weather import Weather, serving, weather_tables

from windfix_core.base.names import RECEIVED
from windfix_core.ingest.downloads import fetching
from windfix_core.ingest.downloads.catalogue import by_service, sources_of
from windfix_core.ingest.downloads.fetching import Fetch
from windfix_core.ingest.downloads.sources.iem import Iem
from windfix_core.project import Project
from windfix_core.workflows import places

NOW = datetime(2025, 3, 10, 9, tzinfo=UTC)
HARBOUR = ("--airport", "ZSPD", "--buoy", "44013")


@contextmanager
def quick_weather(now=NOW, days=10):
    """Stand-ins whose clock stands still, and that nothing has to wait for."""
    weather = Weather(*weather_tables(now, days))
    weather.now = now
    weather.least_gap = 0
    weather.clock = lambda: weather.now
    with ExitStack() as stack:
        stack.enter_context(mock.patch("windfix_core.ingest.downloads.client.PAUSES", (0, 0, 0)))
        stack.enter_context(mock.patch.object(Iem, "limits", lambda _: []))
        for module in (fetching, places):
            stack.enter_context(mock.patch.object(module, "utc_now", weather.clock))
        yield stack.enter_context(serving(weather))


def harbour(folder, weather, *options, history="4d", settings=None):
    done = windfix("init", folder, *(options or HARBOUR), "--history", history, *weather.options())
    assert done.status == 0, done.err
    site = Site(folder)
    site.said = done.out
    site.set(QUICK | LINEAR | {"warn_at": []} | (settings or {}))
    weather.requests.clear()
    return site


def sources(site):
    return sources_of(Project(site.folder).settings, site.folder)


def fetch(site, service, **options):
    """The outcome for a service's first source."""
    return Fetch(by_service(sources(site))[service], site.folder, **options).run()[0]


def replies(site, folder):
    return sorted(
        path.name for path in (site.folder / "downloads" / folder).glob("[!.]*") if path.suffix != ".index"
    )


def received(site, kind):
    project = Project(site.folder)
    project.take_in()
    return project.read(RECEIVED[kind])
