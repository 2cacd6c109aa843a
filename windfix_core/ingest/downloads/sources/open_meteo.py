"""Open-Meteo's Single Runs: the runs of a weather model at some places, with their true issue times."""

import json
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property, partial
from http import HTTPStatus
from typing import Any

from windfix_core.base.messages import Text, counted
from windfix_core.base.times import HOUR, MINUTE, only, parse_time, show_time, to_key
from windfix_core.ingest.downloads.client import Answer, Client
from windfix_core.ingest.downloads.errors import BadReply, Refused, ServiceError
from windfix_core.ingest.downloads.ledger import Asked, Stations, digest_of
from windfix_core.ingest.downloads.pacing import SHARE_FOR_HISTORY, Limit
from windfix_core.ingest.downloads.source import CC_BY, Credit, ForecastService, Reply, Request, in_batches

KEY_VARIABLE = "OPEN_METEO_API_KEY"
USUAL_MODEL = "ecmwf_ifs"
_DAILY_LIMIT = Limit(10_000, 86_400)
_GUST = "wind_gusts_10m"
_PLACES_IN_A_REQUEST = 100
_VARIABLES_IN_A_CALL = 10
# A reply gives the middle of the model's cell. No global model's is further from the place than this.
_MOST_DEGREES_OFF = 1.0
# Its servers get a run some minutes after it has been announced.
_SPREADING = 10 * MINUTE
# From this age on, a run is asked for whatever the announcement says, as that may be out of date.
_USUALLY_READY = 7 * HOUR
_NO_SUCH_RUN = re.compile("run is not available|modelRunUnavailable")
Series = dict[str, list[float | None]]


class OpenMeteo(ForecastService):
    service = "open-meteo"
    title = "Open-Meteo"
    terms = (
        "Open-Meteo's free use is non-commercial only. For commercial use, set the key of a Professional "
        f"plan in {KEY_VARIABLE}, or use --service ecmwf. Its data is under CC BY 4.0."
    )
    credits = (
        Credit(Text("Weather data by Open-Meteo.com"), "https://open-meteo.com/"),
        CC_BY,
    )
    heights = (10, 80, 100, 120, 180, 200)
    step = HOUR
    soonest = 4 * HOUR
    deadline = 9 * HOUR

    @staticmethod
    def archive_start(model: str) -> datetime:
        return parse_time("2024-03-14" if model == USUAL_MODEL else "2026-04-02")

    def limits(self) -> Sequence[Limit]:
        return () if _key() else [Limit(600, 60), Limit(5_000, 3_600), _DAILY_LIMIT]

    def estimate(self, now: datetime) -> str:
        calls = sum(request.calls for request in self.lacking(now))
        days = math.ceil(calls / (SHARE_FOR_HISTORY * _DAILY_LIMIT.calls))
        pace = f". Under the free limits, that takes {days} days" if days > 1 and self.limits() else ""
        return f"{super().estimate(now)}, which count as {counted(calls, 'call')}{pace}"

    def lacking(self, now: datetime) -> Iterator[Request]:
        """Yield for each run the batches of stations that have no final reply for it."""
        answered = defaultdict(list)
        for entry in sorted(self.ledger.entries.values(), key=lambda entry: entry.time):
            if entry.is_final:
                answered[entry.first].append(entry.stations)
        # Nearly all runs have been answered for the same stations.
        batches: dict[tuple[str, ...], list[tuple[str, Stations]]] = {}
        for run in self.runs(now):
            lists = tuple(answered[run])
            if lists not in batches:
                batches[lists] = [(digest_of(each), each) for each in self._batches_without(lists)]
            for digest, stations in batches[lists]:
                name = f"{to_key(run)}_{digest}.json"
                yield Request(name, only(run), stations, self.is_young(run, now), calls=self._calls(stations))

    def get(self, request: Request, client: Client, now: datetime) -> Reply:
        """Return a run if it is whole. A part of a run is returned only once it is overdue."""
        run = request.span.first
        is_old = not self.is_young(run, now)
        if now < run + _USUALLY_READY and self._is_yet_to_be_announced(run, client, now):
            return Reply(None, is_final=False)
        content, places = self._ask(client, run, request.stations, self.leads)
        speed = self._variables[0]
        if all(value is None for place in places for value in place[speed]):
            return Reply(None, is_final=is_old)
        needed = self._variables[: 3 if "gust" in self.settings.targets else 2]
        # Some values do not exist at the start of a run.
        if all(None not in place[name][1:] for place in places for name in needed):
            return Reply(content, is_final=True)
        return Reply(content if self.is_overdue(run, now) else None, is_final=is_old)

    def probe(self, client: Client, now: datetime) -> str:
        run = self.run_to_probe(now)
        asked = self._batches_without(())[0][:1]
        _, places = self._ask(client, run, asked, range(3))
        speeds = [value for place in places for value in place[self._variables[0]] if value is not None]
        if not speeds:
            raise ServiceError(Text("it has no wind for the run of {time}", time=show_time(run)))
        return f"the run of {show_time(run)} starts with {speeds[0]:g} m/s at {asked[0].station}"

    @cached_property
    def _variables(self) -> list[str]:
        wind = [f"wind_speed_{self.height}m", f"wind_direction_{self.height}m", _GUST]
        return list(dict.fromkeys([*wind, *(name for name in self.settings.predictors if name != "gust")]))

    def _calls(self, stations: Stations) -> int:
        return len(stations) * math.ceil(len(self._variables) / _VARIABLES_IN_A_CALL)

    def _batches_without(self, lists: Sequence[str]) -> list[Stations]:
        """Return in batches the stations that these lists lack, or last had at another place."""
        answered = {each.station: each.query for digest in lists for each in self.ledger.stations(digest)}
        queries = {
            name: f"{north:.4f} {(east + 180) % 360 - 180:.4f} {self.model} {self.height}"
            for name, (north, east) in self.settings.coordinates().items()
        }
        names = sorted(name for name, query in queries.items() if answered.get(name) != query)
        return [
            tuple(Asked(name, str(number), queries[name]) for number, name in enumerate(batch))
            for batch in in_batches(names, _PLACES_IN_A_REQUEST)
        ]

    def _url(self, host: str) -> str:
        """Return the address of one of its hosts. A server that the settings name stands for all of them."""
        if not self.downloads.is_default("open_meteo_url"):
            return self.downloads.open_meteo_url
        return f"https://{'customer-' if _key() else ''}{host}.open-meteo.com"

    def _is_yet_to_be_announced(self, run: datetime, client: Client, now: datetime) -> bool:
        def check(answer: Answer) -> bool:
            try:
                status = json.loads(answer.content)
                newest = status["last_run_initialisation_time"]
                is_spreading = (now - _SPREADING).timestamp() < status["last_run_availability_time"]
                return newest < run.timestamp() or (newest == run.timestamp() and is_spreading)
            except (ValueError, KeyError, TypeError):
                return False

        try:
            return client.get(f"{self._url('api')}/data/{self.model}/static/meta.json", check, key=_key())
        except ServiceError:  # This only saves calls. The run itself can still be asked for.
            return False

    def _ask(
        self, client: Client, run: datetime, stations: Stations, leads: range
    ) -> tuple[bytes, list[Series]]:
        query = {
            "latitude": ",".join(each.query.split()[0] for each in stations),
            "longitude": ",".join(each.query.split()[1] for each in stations),
            "models": self.model,
            "run": f"{run:%Y-%m-%dT%H:%M}",
            "hourly": ",".join(self._variables),
            "forecast_hours": str(len(leads)),
            "wind_speed_unit": "ms",
            # By default, a buoy would get the nearest cell on land.
            "cell_selection": "nearest",
            "elevation": ",".join(["nan"] * len(stations)),
        }
        url = f"{self._url('single-runs-api')}/v1/forecast"
        check = partial(self._checked, run=run, stations=stations, leads=leads)
        return client.get(url, check, query=query, key=_key(), calls=self._calls(stations))

    def _checked(
        self, answer: Answer, run: datetime, stations: Stations, leads: range
    ) -> tuple[bytes, list[Series]]:
        """Return a reply with each place's values. It has no places if there is no such run."""
        if _NO_SUCH_RUN.search(answer.reason):
            return b"", []
        if answer.status == HTTPStatus.BAD_REQUEST:
            raise Refused(answer.in_words())
        answer.require_ok()
        try:
            document = json.loads(answer.content)
            places = document if isinstance(document, list) else [document]
            for place, asked in zip(places, stations, strict=True):
                self._require_fit(place, asked, run)
            series = [{name: place["hourly"][name] for name in self._variables} for place in places]
            filled = [
                {name: _filled(values, len(leads)) for name, values in place.items()} for place in series
            ]
        except (ValueError, KeyError, TypeError, IndexError):
            raise BadReply(answer.in_words()) from None
        return answer.content, filled

    def _require_fit(self, place: dict[str, Any], asked: Asked, run: datetime) -> None:
        north, east = map(float, asked.query.split()[:2])
        eastward = ((place["longitude"] - east + 180) % 360 - 180) * math.cos(math.radians(north))
        if max(abs(place["latitude"] - north), abs(eastward)) > _MOST_DEGREES_OFF:
            raise BadReply(Text("a reply is for another station"))
        first = place["hourly"]["time"][0]
        if place["utc_offset_seconds"] or first not in (f"{run:%Y-%m-%dT%H:%M}", run.timestamp()):
            raise BadReply(Text("a reply is for other times"))
        speed = self._variables[0]
        has_speeds = any(value is not None for value in place["hourly"][speed])
        if has_speeds and place["hourly_units"][speed] != "m/s":
            raise BadReply(Text("a reply is in another unit"))


def _filled(values: list[float | None], count: int) -> list[float | None]:
    """Return so many numbers, with None for those that a short run lacks."""
    return [None if value is None else float(value) for value in values] + [None] * (count - len(values))


def _key() -> str:
    return os.environ.get(KEY_VARIABLE, "").strip()
