"""What the readers must know of a saved reply that it does not say itself."""

from collections.abc import Mapping
from pathlib import Path

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.feed import Feed
from windfix_core.ingest.downloads.ledger import Ledger


def as_requested(reply: Path, feed: Feed, kind: str) -> tuple[Feed, Mapping[str, str]]:
    """Return the options for reading a service's reply, and the station for each id in it."""
    if reply.suffix == ".grib2":  # A grid has its times, and serves any station.
        return feed, {}
    stations = Ledger(reply.parent).stations_in(reply)
    if not stations:
        raise WindfixError(
            f"{reply}: no record says which stations it is for.\n"
            f"Move it out of {feed.path}. If windfix has fetched it, run `windfix fetch`."
        )
    options = {"station": stations[0].station} if len(stations) == 1 else {}
    if kind == "forecasts":
        options["issue_time"] = reply.name.partition("_")[0]
    return feed.model_copy(update=options), {each.in_reply: each.station for each in stations}
