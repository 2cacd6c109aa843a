"""The Iowa Environmental Mesonet: the reports of the world's airports."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial
from itertools import groupby
from typing import NamedTuple

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import Text, counted, listed
from windfix_core.base.settings.downloads import Downloads
from windfix_core.base.times import DAY, TICK, Span, midnight, parse_time, show_time
from windfix_core.ingest.downloads.client import Answer, Client
from windfix_core.ingest.downloads.errors import BadReply, ServiceError
from windfix_core.ingest.downloads.ledger import Asked, Stations, digest_of
from windfix_core.ingest.downloads.pacing import Limit
from windfix_core.ingest.downloads.source import (
    Credit,
    ObservationService,
    Place,
    Reply,
    Request,
    in_batches,
)

_COLUMNS = ("sknt", "drct", "gust")
_MISSING = "M"
_AIRPORTS_IN_A_REQUEST = 100
_DAYS_IN_A_REQUEST = 31
# Reports can reach the service late, so a day is asked for again until it has been over for this long.
_SETTLING = DAY
_METRES_IN_A_FOOT = 0.3048


class Report(NamedTuple):
    station: str
    time: datetime


class Iem(ObservationService):
    service = "iem"
    title = "Iowa Environmental Mesonet"
    terms = "The airports' reports come from the Iowa Environmental Mesonet, and are in the public domain."
    credits = (
        Credit(
            Text("Airport reports from the Iowa Environmental Mesonet"), "https://mesonet.agron.iastate.edu/"
        ),
    )

    def limits(self) -> Sequence[Limit]:
        return [Limit(1, 1.1)]

    def lacking(self, now: datetime) -> Iterator[Request]:
        """Yield a request for the newest days, and then those for the settled days that lack an answer."""
        period = self.period(now)
        first_open = midnight(now - _SETTLING)
        if period.last >= first_open:
            span = Span(first_open, midnight(now) + DAY - TICK)
            for stations in _batches(self.codes):
                yield Request(f"newest_{digest_of(stations)}.csv", span, stations, True, self.refresh)
        settled = _days_in(Span(period.first, min(period.last, first_open - TICK)))
        answered = self._answered_by_day()
        for codes, group in groupby(settled, lambda day: [c for c in self.codes if c not in answered[day]]):
            days = list(group)
            for start in range(0, len(days), _DAYS_IN_A_REQUEST):
                part = days[start : start + _DAYS_IN_A_REQUEST]
                for stations in _batches(codes):
                    name = f"{part[0]:%Y%m%d}-{part[-1]:%Y%m%d}_{digest_of(stations)}.csv"
                    yield Request(name, Span(part[0], part[-1] + DAY - TICK), stations)

    def get(self, request: Request, client: Client, now: datetime) -> Reply:
        content, reports = self._ask(client, request.stations, request.span)
        return Reply(content if reports else None, is_final=not request.is_live)

    def probe(self, client: Client, now: datetime) -> str:
        stations = _batches(self.codes)[0]
        _, reports = self._ask(client, stations, Span(now.replace(second=0, microsecond=0) - DAY, now))
        reporting = {report.station for report in reports}
        if silent := [each.station for each in stations if each.in_reply not in reporting]:
            raise ServiceError(Text("it has no recent wind at {stations}", stations=listed(silent)))
        newest = max(report.time for report in reports)
        return f"{counted(len(reports), 'report')} in the last day, the newest of {show_time(newest)}"

    @classmethod
    def locate(cls, codes: Sequence[str], client: Client, downloads: Downloads) -> Mapping[str, Place]:
        """Return where each airport is, from a list that needs no request."""
        import airportsdata

        airports = airportsdata.load("ICAO")
        airports |= {each["iata"]: each for each in airports.values() if each["iata"]}
        places = {}
        for code in codes:
            if code not in airports:
                raise WindfixError(
                    f'There is no airport "{code}" in the list. Give its ICAO code, such as ZSPD.\n'
                    f"If that is right, add --place {code},LAT,LON."
                )
            airport = airports[code]
            station: dict[str, str | float] = {
                "name": airport["name"],
                "latitude": airport["lat"],
                "longitude": airport["lon"],
                "elevation": round(airport["elevation"] * _METRES_IN_A_FOOT, 1),
            }
            places[code] = Place(airport["icao"], station, airport["tz"] or None)
        return places

    def _answered_by_day(self) -> dict[datetime, set[str]]:
        answered: dict[datetime, set[str]] = defaultdict(set)
        for entry in self.ledger.entries.values():
            if entry.is_final:
                for day in _days_in(Span(entry.first, entry.last)):
                    answered[day].update(each.station for each in self.ledger.stations(entry.stations))
        return answered

    def _ask(self, client: Client, stations: Stations, span: Span) -> tuple[bytes, list[Report]]:
        query = {
            "station": ",".join(each.station for each in stations),
            "data": ",".join(_COLUMNS),
            "sts": f"{span.first:%Y-%m-%dT%H:%MZ}",
            "ets": f"{span.last + TICK:%Y-%m-%dT%H:%MZ}",  # The end is left out.
            "tz": "UTC",
            "format": "onlycomma",
            "report_type": "3,4",  # Routine and special reports, and not the values of each 5 minutes.
        }
        url = f"{self.downloads.iem_url}/cgi-bin/request/asos.py"
        return client.get(url, partial(checked_reports, stations=stations, span=span), query=query)


def checked_reports(answer: Answer, stations: Stations, span: Span) -> tuple[bytes, list[Report]]:
    """Return a reply, and those of its reports that have a wind."""
    answer.require_ok()
    text = answer.content.decode(errors="replace")
    rows = [line.split(",") for line in text.splitlines() if not line.startswith("#")]
    if not rows or rows[0][:2] != ["station", "valid"]:
        raise BadReply(answer.in_words())
    header = rows.pop(0)
    if not text.endswith("\n") or any(len(row) != len(header) for row in rows):
        raise BadReply(Text("a reply is cut short"))
    if "sknt" not in header:
        raise BadReply(Text("a reply is in another unit"))
    if {row[0] for row in rows} - {each.in_reply for each in stations}:
        raise BadReply(Text("a reply is for another station"))
    speed = header.index("sknt")
    try:
        reports = [Report(row[0], parse_time(row[1])) for row in rows if row[speed] != _MISSING]
    except ValueError:
        raise BadReply(answer.in_words()) from None
    if any(report.time not in span for report in reports):
        raise BadReply(Text("a reply is for other times"))
    return answer.content, reports


def _batches(codes: Sequence[str]) -> list[Stations]:
    # The service drops the K that the codes of the contiguous United States start with.
    return [
        tuple(Asked(code, code.removeprefix("K") if len(code) == len("KJFK") else code) for code in batch)
        for batch in in_batches(codes, _AIRPORTS_IN_A_REQUEST)
    ]


def _days_in(span: Span) -> list[datetime]:
    return [span.first + number * DAY for number in range((span.last - span.first) // DAY + 1)]
