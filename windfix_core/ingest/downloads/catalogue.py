"""The services, and the sources that a project's settings name."""

from pathlib import Path

from windfix_core.base.settings.downloads import ServiceName
from windfix_core.base.settings.model import Settings
from windfix_core.ingest.downloads.source import Credit, Service, Source
from windfix_core.ingest.downloads.sources.ecmwf import Ecmwf
from windfix_core.ingest.downloads.sources.iem import Iem
from windfix_core.ingest.downloads.sources.ndbc import Ndbc
from windfix_core.ingest.downloads.sources.open_meteo import OpenMeteo
from windfix_core.ingest.downloads.sources.server import Server

SERVICES: dict[ServiceName, type[Service]] = {
    "open-meteo": OpenMeteo,
    "ecmwf": Ecmwf,
    "iem": Iem,
    "ndbc": Ndbc,
}


def sources_of(settings: Settings, base: Path) -> list[Source]:
    """Return all that a project fetches, with its primary source first. `base` is its folder."""
    forecasts = sorted(settings.forecasts, key=lambda feed: feed.source not in (None, settings.primary))
    feeds = [*forecasts, *settings.observations]
    services = [SERVICES[feed.service](feed, settings, base) for feed in feeds if feed.service]
    return [*services, *(Server(url, settings.downloads, base) for url in settings.urls())]


def by_service(sources: list[Source]) -> dict[str, list[Source]]:
    """Return sources by the service that they ask."""
    services = dict.fromkeys(source.service for source in sources)
    return {name: [source for source in sources if source.service == name] for name in services}


def awaiting_first_fetch(settings: Settings, base: Path) -> list[str]:
    """Return the titles of the sources from which no attempt to fetch has ended yet."""
    return [source.title for source in sources_of(settings, base) if not source.ledger.status().ended]


def credits_of(settings: Settings) -> list[Credit]:
    """Return the credits that the licences of a project's services ask for."""
    services = [
        SERVICES[feed.service] for feed in [*settings.forecasts, *settings.observations] if feed.service
    ]
    return list(dict.fromkeys(credit for service in services for credit in service.credits))
