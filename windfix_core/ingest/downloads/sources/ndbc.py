"""The National Data Buoy Center: the last 45 days of each buoy, and archives by month and by year."""

import calendar
import gzip
import io
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from http import HTTPStatus
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import Text, counted
from windfix_core.base.settings.downloads import Downloads
from windfix_core.base.times import DAY, TICK, Span, midnight, show_time
from windfix_core.ingest.downloads.client import MEGABYTE, Answer, Client, too_large
from windfix_core.ingest.downloads.errors import BadReply, ServiceError
from windfix_core.ingest.downloads.ledger import Asked, digest_of
from windfix_core.ingest.downloads.source import Credit, ObservationService, Place, Reply, Request

_RECENT = 44 * DAY
# A month's archive can come late. After this long, one that is not there is taken not to exist.
_ARCHIVE_DELAY = 90 * DAY
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MISSING = ("MM", "99.0")
_TIME_COLUMNS = 5


class Ndbc(ObservationService):
    service = "ndbc"
    title = "NDBC"
    terms = "The buoys' readings come from NOAA's National Data Buoy Center, and are in the public domain."
    credits = (
        Credit(Text("Buoy readings from NOAA's National Data Buoy Center"), "https://www.ndbc.noaa.gov/"),
    )

    def lacking(self, now: datetime) -> Iterator[Request]:
        """Yield each buoy's recent readings, and the archives for the days that those do not cover."""
        period = self.period(now)
        for code in self.codes:
            stations = (Asked(code, code),)
            digest = digest_of(stations)
            recent = Span(now - _RECENT, now)
            entries = [each for each in self.ledger.entries.values() if each.stations == digest]
            if period.last >= recent.first:
                # Each reply replaces the last of its month. The last ones of two months overlap.
                name = f"{code}_recent_{now:%Y-%m}_{digest}.txt"
                is_past = period.last < now - DAY
                if not (is_past and any(period.last in Span(each.first, each.last) for each in entries)):
                    yield Request(name, recent, stations, True, self.refresh)
            covered = [recent, *(Span(each.first, each.last) for each in entries if each.is_kept)]
            missing = {each.name for each in entries if each.is_final}
            archives = {}
            for day in _days_without(period, covered):
                year = f"{code}_{day:%Y}_{digest}.txt"
                month = f"{code}_{day:%Y-%m}_{digest}.txt"
                # Last year's archive can be months late. Until then, its months are still there.
                if day.year < now.year and year not in missing:
                    archives[year] = _year_of(day)
                elif month not in missing:
                    archives[month] = _month_of(day)
            yield from (Request(name, span, stations, refresh=DAY) for name, span in archives.items())

    def get(self, request: Request, client: Client, now: datetime) -> Reply:
        """Return the recent readings, or the first file that has a wind in an archive's period."""
        code = request.stations[0].station
        if request.is_live:
            content, times = self._recent(client, code)
            return Reply(content if times else None, is_final=False)
        first = request.span.first
        is_year = request.span == _year_of(first)
        paths = [f"historical/stdmet/{code.lower()}h{first.year}.txt.gz"]
        if not is_year:
            start = f"stdmet/{_MONTHS[first.month - 1]}/{code.lower()}"
            paths = [f"{start}{first.month:x}{first.year}.txt.gz", f"{start}.txt"]
        for path in paths:
            content, times = self._ask(client, path)
            # The newest month's file has no year in its name, and may still be last year's.
            if any(time in request.span for time in times):
                # Its checked values differ from the live ones, which come again with each fetch.
                return Reply(content, is_final=True, dated=min(request.span.last, now))
        return Reply(None, is_final=is_year or now > request.span.last + _ARCHIVE_DELAY)

    def probe(self, client: Client, now: datetime) -> str:
        code = self.codes[0]
        _, times = self._recent(client, code)
        if not times:
            raise ServiceError(Text("it has no recent wind at {stations}", stations=code))
        return f"{counted(len(times), 'reading')} at {code}, the newest of {show_time(max(times))}"

    @classmethod
    def locate(cls, codes: Sequence[str], client: Client, downloads: Downloads) -> Mapping[str, Place]:
        """Return where each buoy is, and its anemometer's height if NDBC gives that."""
        active = client.get(f"{downloads.ndbc_url}/activestations.xml", _stations_in)
        if unknown := [code for code in codes if code not in active]:
            raise WindfixError(
                f'NDBC lists no active buoy "{unknown[0]}". It has none in Chinese waters.\n'
                f"If the code is right, add --place {unknown[0]},LAT,LON."
            )
        deployments: dict[str, Element] = {}
        with suppress(ServiceError):  # It only adds the anemometer's height.
            deployments = client.get(f"{downloads.ndbc_url}/metadata/stationmetadata.xml", _stations_in)
        places = {}
        for code in codes:
            about = active[code].attrib
            station: dict[str, str | float] = {
                "latitude": float(about["lat"]),
                "longitude": float(about["lon"]),
            }
            if about.get("name"):
                station["name"] = about["name"].partition(" - ")[0]
            newest = max(deployments.get(code, ()), key=lambda each: each.get("start", ""), default=None)
            if newest is not None and newest.get("anemom_height"):
                station["height"] = float(newest.attrib["anemom_height"])
            places[code] = Place(code, station)
        return places

    def _recent(self, client: Client, code: str) -> tuple[bytes, list[datetime]]:
        return self._ask(client, f"realtime2/{code}.txt")

    def _ask(self, client: Client, path: str) -> tuple[bytes, list[datetime]]:
        check = partial(checked_readings, megabytes=self.downloads.max_reply_mb)
        return client.get(f"{self.downloads.ndbc_url}/data/{path}", check)


def checked_readings(answer: Answer, megabytes: float) -> tuple[bytes, list[datetime]]:
    """Return a reply, and the times at which it has a wind. There are none if the file does not exist."""
    if answer.status == HTTPStatus.NOT_FOUND:
        return b"", []
    answer.require_ok()
    text = _unpacked(answer.content, megabytes).decode(errors="replace")
    rows = [line.split() for line in text.splitlines() if line.strip()]
    if len(rows) < len(["names", "units"]) or "WSPD" not in rows[0]:
        raise BadReply(answer.in_words())
    if any(len(row) != len(rows[0]) for row in rows):
        raise BadReply(Text("a reply is cut short"))
    speed = rows[0].index("WSPD")
    if rows[1][speed] != "m/s":
        raise BadReply(Text("a reply is in another unit"))
    try:
        return answer.content, [_time_of(row) for row in rows[2:] if row[speed] not in _MISSING]
    except ValueError:
        raise BadReply(answer.in_words()) from None


def _time_of(row: Sequence[str]) -> datetime:
    year, month, day, hour, minute = map(int, row[:_TIME_COLUMNS])
    return datetime(year, month, day, hour, minute, tzinfo=UTC)


def _unpacked(content: bytes, megabytes: float) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    limit = int(megabytes * MEGABYTE)
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise BadReply(Text("a reply is cut short")) from None
    if len(unpacked) > limit:
        raise too_large(megabytes, "downloads.max_reply_mb")
    return unpacked


def _stations_in(answer: Answer) -> dict[str, Element]:
    answer.require_ok()
    try:
        return {each.attrib["id"].upper(): each for each in ElementTree.fromstring(answer.content)}
    except (ElementTree.ParseError, KeyError, ValueError):
        raise BadReply(answer.in_words()) from None


def _days_without(period: Span, covered: Sequence[Span]) -> Iterator[datetime]:
    """Yield the days of a period whose start lies in none of some spans."""
    day = midnight(period.first)
    while day <= period.last:
        if not any(day in span for span in covered):
            yield day
        day += DAY


def _month_of(day: datetime) -> Span:
    first = day.replace(day=1)
    return Span(first, first + calendar.monthrange(day.year, day.month)[1] * DAY - TICK)


def _year_of(day: datetime) -> Span:
    first = day.replace(month=1, day=1)
    return Span(first, first.replace(year=first.year + 1) - TICK)
