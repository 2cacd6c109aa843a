"""Starting a project from places: the sections and the settings that suit the services."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import WARNING_MARK, listed
from windfix_core.base.settings.addresses import DOWNLOADS, is_url, local_path
from windfix_core.base.settings.downloads import Downloads, ServiceName
from windfix_core.base.settings.feed import Feed
from windfix_core.base.settings.file import cause_of, merged
from windfix_core.base.settings.model import Settings
from windfix_core.base.times import DAY, HOUR, midnight, show_duration, show_time
from windfix_core.ingest.downloads.background import BackgroundFetch
from windfix_core.ingest.downloads.catalogue import SERVICES, sources_of
from windfix_core.ingest.downloads.client import Client
from windfix_core.ingest.downloads.errors import ServiceError
from windfix_core.ingest.downloads.fetching import utc_now
from windfix_core.ingest.downloads.pacing import Pacing
from windfix_core.ingest.downloads.source import ForecastService, ObservationService, Place, Service, Source
from windfix_core.ingest.downloads.sources.open_meteo import USUAL_MODEL
from windfix_core.ingest.downloads.sources.server import Server
from windfix_core.ingest.intake.pending_rows import PendingRows

USUAL_HISTORY = 90 * DAY
_ECMWF_SOURCE = "ecmwf_open_data"
_HOURS = [0, 12]
_HUB_HEIGHT = 100.0
_FOLDERS: dict[ServiceName, str] = {"iem": "airports", "ndbc": "buoys"}


@dataclass
class Start:
    """What is to be fetched for a new project, and the settings that follow from it."""

    values: dict[str, Any]
    """The settings so far. What the user has given stays."""
    has_own_observations: bool

    def observations(self, service: ServiceName, codes: Sequence[str]) -> list[Feed]:
        """Return the section for some airports or buoys, and find where they are."""
        if not codes:
            return []
        stations = self.values.get("stations", {})
        unplaced = [code for code in codes if "latitude" not in stations.get(code, {})]
        places = self._locate(service, unplaced) if unplaced else {}
        found: dict[str, Any] = {"stations": {place.code: place.station for place in places.values()}}
        if zones := [place.timezone for place in places.values() if place.timezone]:
            found["display"] = {"timezone": zones[0]}
        self.values = merged(found, self.values)
        own_codes = dict.fromkeys(places[code].code if code in places else code for code in codes)
        return [Feed(path=f"{DOWNLOADS}/{_FOLDERS[service]}", service=service, codes=list(own_codes))]

    def forecasts(self, service: ServiceName, models: Sequence[str], height: float | None) -> list[Feed]:
        """Return a section for each model to fetch. ECMWF's open data, if it is chosen, comes first."""
        if height is None and "power" in self.values.get("targets", ()):
            height = _HUB_HEIGHT
        chosen: dict[str, ServiceName] = {_ECMWF_SOURCE: "ecmwf"} if service == "ecmwf" else {}
        chosen |= dict.fromkeys(models or ([] if chosen else [USUAL_MODEL]), "open-meteo")
        feeds = []
        for model, name in chosen.items():
            if not model.replace("_", "").isalnum():
                raise WindfixError(
                    f'--model "{model}" is not the name of a model. Write it like {USUAL_MODEL}.'
                )
            heights = _forecast_service(name).heights
            nearest = min(heights, key=lambda each: abs(each - height)) if height is not None else None
            feeds.append(Feed(path=f"{DOWNLOADS}/{model}", service=name, source=model, height=nearest))
        return feeds

    def follow(self, primary: Feed, history: timedelta) -> None:
        """Choose the cycle, the deadline and the observation delay that suit the primary source."""
        assert primary.service and primary.source
        service = _forecast_service(primary.service)
        start = max(midnight(utc_now() - max(history, DAY)), service.archive_start(primary.source))
        found: dict[str, Any] = {
            "primary": primary.source,
            "issues": {"start": start, "hours": _HOURS, "step": service.step},
            "live": {"deadline": service.deadline},
        }
        # Nothing tells how soon the user's own readings come.
        if not self.has_own_observations:
            found["observation_delay"] = service.usual_delay(primary.source)
        self.values = merged(found, self.values)

    def _locate(self, name: ServiceName, codes: Sequence[str]) -> Mapping[str, Place]:
        service = SERVICES[name]
        assert issubclass(service, ObservationService)
        downloads = _downloads_in(self.values)
        try:
            return service.locate(codes, Client(downloads, Pacing(None, ())), downloads)
        except ServiceError as error:
            raise WindfixError(
                f"{service.title} cannot tell where {listed(codes)} is: {error.cause}.\n"
                f"Check the network or the proxy, or add --place {codes[0]},LAT,LON."
            ) from None


def _forecast_service(name: ServiceName) -> type[ForecastService]:
    service = SERVICES[name]
    assert issubclass(service, ForecastService)
    return service


def _downloads_in(values: Mapping[str, Any]) -> Downloads:
    try:
        return Downloads(**values.get("downloads", {}))
    except ValidationError as error:
        raise WindfixError(f"--url: {cause_of(error.errors()[0])}.") from None


def with_copies(feeds: Sequence[Feed], folder: Path, values: Mapping[str, Any]) -> list[Feed]:
    """Fetch the files of any URLs into a folder, and return the feeds with the paths of those copies."""
    urls = dict.fromkeys(feed.path for feed in feeds if is_url(feed.path))
    if urls:
        fetch = BackgroundFetch([Server(url, _downloads_in(values), folder) for url in urls], folder)
        fetch.wait()
        for outcome in fetch.outcomes:
            for cause in outcome.failures.values():
                raise WindfixError(f"{outcome.source.title} fails: {cause}. Check the address and the login.")
        fetch.report()
    return [
        feed.model_copy(update={"path": str(folder / local_path(feed.path))}) if feed.path in urls else feed
        for feed in feeds
    ]


@contextmanager
def passing_copies(feeds: Sequence[Feed]) -> Iterator[list[Feed]]:
    """Yield feeds that can be read outside a project. The copies of any URLs are removed afterwards."""
    with tempfile.TemporaryDirectory(prefix="windfix-") as folder:
        yield with_copies(feeds, Path(folder), {})


def describe_places(settings: Settings, own: PendingRows) -> list[str]:
    """Return what has been chosen for fetched forecasts, as lines for the user."""
    cycle = settings.issues
    others = [feed.source for feed in settings.forecasts if feed.source != settings.primary]
    primary = next(feed for feed in settings.forecasts if feed.source == settings.primary)
    places = [f"{name} at {north:g}, {east:g}" for name, (north, east) in settings.coordinates().items()]
    delay = settings.observation_delay
    cutoff = f"{show_duration(abs(delay))} {'before' if delay >= timedelta(0) else 'after'}"
    return [
        f"Source:       {settings.primary}, at {primary.height or 10:g} m"
        + (f", with {listed(others)} as predictors" if others else ""),
        f"Stations:     {len(places)} ({'; '.join(places[:4])}{'; ...' if places[4:] else ''})",
        f"Issues:       daily at {listed(f'{hour:02}:00' for hour in cycle.hours)} UTC, "
        f"from {show_time(cycle.start)}. Each is due within {show_duration(settings.live.deadline)}",
        f"Leads:        0 to {settings.downloads.length / HOUR:g} h, step {show_duration(cycle.step)}",
        f"Observations: each issue uses those up to {cutoff} its issue time (--observation-delay)",
        *_about_own_readings(own, cycle.start),
    ]


def _about_own_readings(own: PendingRows, start: datetime) -> list[str]:
    days = [day for day, _ in own.partitions()]
    if not days or min(days) >= start - 7 * DAY:
        return []
    advice = f"--history {(utc_now() - min(days)).days + 1}d would fetch forecasts for all of them"
    if max(days) < start:
        return [
            f"{WARNING_MARK}your readings end before the first issue, so nothing can be learned. {advice}."
        ]
    return [f"Your readings begin before the first issue. {advice}."]


def about_downloads(settings: Settings, folder: Path) -> list[str]:
    """Return how much the first fetch will ask of each service, and the services' terms."""
    services: list[Source] = [each for each in sources_of(settings, folder) if isinstance(each, Service)]
    now = utc_now()
    lines = [f"To fetch:     {source.title}: about {source.estimate(now)}" for source in services]
    return lines + list(dict.fromkeys(source.terms for source in services))
