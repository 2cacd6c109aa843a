"""The options of `windfix init` that start a project from places."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from windfix_core.base.errors import WindfixError

if TYPE_CHECKING:
    from windfix_core.base.settings.feed import Feed


def _texts(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{text} Repeatable.")


Airports = Annotated[list[str] | None, _texts("CODE", "An airport whose reports are fetched, such as ZSPD.")]
Buoys = Annotated[list[str] | None, _texts("CODE", "An NDBC buoy whose readings are fetched, such as 44013.")]
Places = Annotated[list[str] | None, _texts("NAME,LAT,LON", "A place of your own to fetch forecasts for.")]
Models = Annotated[
    list[str] | None, _texts("NAME", "An Open-Meteo model to fetch. The default is ecmwf_ifs.")
]
Urls = Annotated[list[str] | None, _texts("SERVICE=URL", "Another address for a service, such as a mirror.")]
Service = Annotated[
    Literal["open-meteo", "ecmwf"] | None,
    typer.Option(
        help="Where forecasts are fetched. ecmwf is free for commercial use.", show_default="open-meteo"
    ),
]
History = Annotated[
    str | None, typer.Option(metavar="DURATION", help="How much of the past to fetch.", show_default="90d")
]


@dataclass(frozen=True)
class PlaceOptions:
    airports: Sequence[str]
    buoys: Sequence[str]
    service: Literal["open-meteo", "ecmwf"] | None
    models: Sequence[str]
    history: str | None
    urls: Sequence[str]
    heights: Sequence[str]

    def apply(
        self, feeds: Mapping[str, list["Feed"]], values: dict[str, Any], primary: str | None
    ) -> tuple[dict[str, list["Feed"]], dict[str, Any]]:
        """Return the user's own feeds and settings, with those for what is to be fetched."""
        from windfix_core.base.settings.feed import parse_code
        from windfix_core.base.times import parse_duration
        from windfix_core.workflows.places import USUAL_HISTORY, Start

        try:
            airports = list(map(parse_code, self.airports))
            buoys = list(map(parse_code, self.buoys))
            history = parse_duration(self.history or USUAL_HISTORY)
        except ValueError as error:
            raise WindfixError(f"{error}.") from None
        if self.history and feeds["forecasts"]:
            raise WindfixError(
                "--history is for fetched forecasts. With --forecasts, your files set the start."
            )
        start = Start(values | self._url_settings(), has_own_observations=bool(feeds["observations"]))
        observations = start.observations("iem", airports) + start.observations("ndbc", buoys)
        forecasts = []
        if self.service or self.models or not feeds["forecasts"]:
            if not any("latitude" in each for each in start.values.get("stations", {}).values()):
                raise typer.BadParameter(
                    "Give --forecasts PATH, or the places to fetch forecasts for: "
                    "--airport, --buoy, --place, or --stations with coordinates."
                )
            forecasts = start.forecasts(self.service or "open-meteo", self.models, self._height())
        if not feeds["forecasts"]:
            chosen = [feed for feed in forecasts if primary in (None, feed.source)]
            if not chosen:
                raise WindfixError(f'--primary "{primary}" is not fetched. Add --model {primary}.')
            start.follow(chosen[0], history)
        fetched = {"forecasts": forecasts, "observations": observations}
        return {kind: feeds[kind] + fetched[kind] for kind in feeds}, start.values

    def _height(self) -> float | None:
        try:
            return float(self.heights[-1]) if self.heights else None
        except ValueError:
            raise WindfixError("For fetched forecasts, give --height in metres, such as 100.") from None

    def _url_settings(self) -> dict[str, Any]:
        from windfix_core.base.settings.downloads import Downloads

        settings = {}
        known = [name.removesuffix("_url") for name in Downloads.model_fields if name.endswith("_url")]
        for text in self.urls:
            service, _, url = text.partition("=")
            service = service.strip().lower().replace("-", "_")
            if service not in known:
                names = ", ".join(known).replace("_", "-")
                raise WindfixError(f"--url must be SERVICE=URL. The services are {names}.")
            settings[f"{service}_url"] = url.strip()
        return {"downloads": settings} if settings else {}
