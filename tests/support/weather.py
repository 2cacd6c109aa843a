"""Stand-ins on loopback for Open-Meteo, ECMWF, the Iowa Environmental Mesonet and NDBC, with their habits."""

import gzip
import json
import re
import threading
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

from windfix_core.base.times import DAY, HOUR, midnight
from windfix_core.simulator import simulate

PLACES = {"ZSPD": (31.1434, 121.805), "44013": (42.346, -70.651), "KCVG": (39.0488, -84.6678)}
KNOT = 1852 / 3600
HTML = b"<!DOCTYPE html><html><body>Please sign in to the guest network.</body></html>"
MODELS = ("ecmwf_ifs", "ncep_gfs_global", "dwd_icon_global")
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


@dataclass
class Sent:
    body: bytes
    status: int = 200
    headers: dict = field(default_factory=dict)
    seconds: float = 0
    """The time over which the body trickles out."""


def error(status, reason):
    return Sent(json.dumps({"error": True, "reason": reason}).encode(), status)


def overloaded(sent):
    return Sent(b"ERROR: server over capacity, please try later", 503)


def cut_off(sent):
    return Sent(sent.body[: len(sent.body) // 2], sent.status, {"Content-Length": len(sent.body)})


def web_page(sent):
    return Sent(HTML)


def weather_tables(last_day, days=10):
    """Simulated runs at 00 and 12 UTC and hourly readings, up to the end of a day."""
    start = midnight(last_day) - (days - 1) * DAY
    forecasts, observations = simulate(
        start, days=days, stations=3, cycle=12 * HOUR, leads=range(73), gaps=False, seed=2
    )
    names = dict(zip(forecasts.station.unique(), PLACES, strict=True))
    return (table.assign(station=table.station.map(names)) for table in (forecasts, observations))


class Weather:
    """All four services at one address."""

    def __init__(self, forecasts, observations, places=PLACES):
        self.runs = dict(iter(forecasts.groupby(["station", "issue_time"])))
        self.observations = observations.dropna(subset="speed").sort_values("time")
        self.places = dict(places)
        self.clock = lambda: datetime.now(UTC)
        self.ready_after = 6.5 * HOUR
        self.hours_published = {}
        """For a run, the last lead that it has so far. At -1 it does not exist."""
        self.key = None
        self.has_last_year = True
        self.requests = []
        self.faults = defaultdict(list)
        """For each service, what happens to its next replies."""
        self.fails_every = 0
        self.least_gap = 1.0
        self.breaches = []
        self._is_busy = threading.Lock()
        self._last_of_iem = 0.0
        self.url = ""

    def options(self):
        return [f"--url={name}={self.url}" for name in ("open-meteo", "ecmwf", "iem", "ndbc")]

    def asked(self, service):
        return [path for name, path in self.requests if name == service]

    def answer(self, target, headers):
        parts = urlsplit(target)
        services = {"open-meteo": "/v1/|meta.json", "iem": "/cgi-bin/", "ecmwf": "/ifs/0p25/", "ndbc": ""}
        service = next(name for name, sign in services.items() if re.search(sign, parts.path))
        self.requests.append((service, " ".join([target, *headers.get_all("Range", [])])))
        sent = getattr(self, service.replace("-", "_"))(parts.path, dict(parse_qsl(parts.query)), headers)
        count = len(self.asked(service))
        if self.faults[service]:
            return self.faults[service].pop(0)(sent)
        if self.fails_every and count % self.fails_every == 0:
            return [overloaded, cut_off, web_page][count // self.fails_every % 3](sent)
        return sent

    def last_lead(self, run):
        is_there = any(key[1] == run for key in self.runs) and self.clock() >= run + self.ready_after
        return self.hours_published.get(run, 1000) if is_there else -1

    def open_meteo(self, path, query, headers):
        if not self._is_busy.acquire(blocking=False):
            self.breaches.append("two requests at once")
            return error(429, "Too many concurrent requests")
        try:
            if self.key and headers["X-Api-Key"] != self.key:
                given = headers["X-Api-Key"]
                return (
                    error(400, f"The supplied API key {given} is invalid.")
                    if given
                    else error(401, "No key.")
                )
            return self._announcement(path) if path.endswith("meta.json") else self._single_run(query)
        finally:
            self._is_busy.release()

    def _announcement(self, path):
        if "/ecmwf_ifs/" not in path:
            return Sent(HTML, 404)
        newest = max(run for _, run in self.runs if self.last_lead(run) >= 0)
        ready = newest + self.ready_after
        times = {"last_run_initialisation_time": newest, "last_run_availability_time": ready}
        return Sent(json.dumps({name: int(each.timestamp()) for name, each in times.items()}).encode())

    def _single_run(self, query):
        run = pd.Timestamp(query["run"], tz="UTC")
        points = list(
            zip(*(map(float, query[name].split(",")) for name in ("latitude", "longitude")), strict=True)
        )
        if "start_date" in query or any(abs(east) > 180 for _, east in points):
            return error(400, "Parameter is not allowed")
        if len(query.get("elevation", "").split(",")) != len(points):
            return error(400, "Parameter 'elevation' must have the same number of elements as coordinates")
        if query["models"] not in MODELS:
            return error(400, f"Cannot initialize MultiDomains from invalid String value {query['models']}.")
        if self.last_lead(run) < 0:
            if run.hour:
                return Sent(b"Unexpected error while streaming data: modelRunUnavailable(model: x, run: y)")
            return error(400, f"The requested model run is not available. Model: x, run: {run}")
        places = [self._place(run, point, query) for point in points]
        for number, place in enumerate(places[1:], 1):
            place["location_id"] = number
        return Sent(json.dumps(places if places[1:] else places[0], ensure_ascii=False).encode())

    def _place(self, run, point, query):
        station = min(self.places, key=lambda name: np.hypot(*np.subtract(self.places[name], point)))
        times = pd.date_range(run, periods=int(query["forecast_hours"]), freq="h")
        rows = self.runs[station, run].set_index("valid_time")[["speed", "direction"]].reindex(times)
        rows[times > run + self.last_lead(run) * HOUR] = np.nan
        unit, factor = ("m/s", 1) if query.get("wind_speed_unit") == "ms" else ("km/h", 3.6)
        # Unless it is told otherwise, it takes a cell on land, which has less wind.
        factor *= 1 if query.get("cell_selection") == "nearest" else 0.6
        factor *= 1 + MODELS.index(query["models"]) / 10
        hourly = {"time": list(times.strftime("%Y-%m-%dT%H:%M"))}
        units = {"time": "iso8601"}
        for name in query["hourly"].split(","):
            if "direction" in name:
                values = rows.direction.round()
                units[name] = "°"
            elif "gusts" in name:
                values = (1.4 * factor * rows.speed).mask(times == run)
                units[name] = unit
            elif "speed" in name:
                values = factor * rows.speed * (int(name[11:-1]) / 10) ** 0.1
                units[name] = unit
            else:
                values = 15 - rows.speed / 2
                units[name] = "°C"
            hourly[name] = [None if np.isnan(value) else round(value, 2) for value in values]
        cell = {"latitude": round(point[0], 1), "longitude": round(point[1], 1), "utc_offset_seconds": 0}
        return cell | {"timezone": "GMT", "elevation": 0.0, "hourly_units": units, "hourly": hourly}

    def ecmwf(self, path, query, headers):
        found = re.search(r"/(\d{8})/(\d\d)z/ifs/0p25/(\w+)/\1(?:\2)0000-(\d+)h-\3-fc\.(\w+)$", path)
        run = pd.Timestamp(f"{found[1]}T{found[2]}Z")
        lead = int(found[4])
        stream = "scda" if run.hour % 12 and found[1] < "20260512" else "oper"
        if found[3] != stream or lead % 3 or lead > self.last_lead(run):
            return Sent(b"<?xml version='1.0'?><Error><Code>NoSuchKey</Code></Error>", 404)
        row = self.runs["ZSPD", run].set_index("valid_time").loc[run + lead * HOUR]
        u, v = (-row.speed * part(np.radians(row.direction)) for part in (np.sin, np.cos))
        fields = {"2t": 280, "10u": u, "100u": 1.25 * u, "10v": v, "100v": 1.25 * v}
        fields["10fg3" if lead % 2 else "10fg"] = 1.4 * row.speed if lead else 0
        messages = {name: _grib(name, run, lead, value) for name, value in fields.items()}
        if found[5] == "index":
            offsets = np.cumsum([0, *map(len, messages.values())]).tolist()
            lines = [
                {"date": found[1], "time": f"{found[2]}00", "step": str(lead), "param": name}
                | {"_offset": offset, "_length": len(messages[name]), "type": "fc", "stream": stream}
                for name, offset in zip(messages, offsets, strict=False)
            ]
            return Sent("".join(json.dumps(line) + "\n" for line in lines).encode())
        whole = b"".join(messages.values())
        if not headers["Range"]:
            self.breaches.append("a whole file")
            return Sent(whole)
        first, last = map(int, headers["Range"].removeprefix("bytes=").split("-"))
        return Sent(whole[first : last + 1], 206)

    def iem(self, path, query, headers):
        gap = time.monotonic() - self._last_of_iem
        self._last_of_iem = time.monotonic()
        if gap < self.least_gap:
            self.breaches.append("two requests in a second")
            return Sent(b"Too many requests from your IP address, slow down.", 429)
        rows = self.observations
        rows = rows[rows.station.isin(query["station"].split(",")) & (rows.time <= self.clock())]
        rows = rows[(rows.time >= query["sts"]) & (rows.time < query["ets"])]
        knots = (rows.speed / KNOT).round()
        values = {"sknt": knots, "drct": rows.direction.round(-1), "gust": (1.5 * knots).where(knots > 15)}
        table = pd.DataFrame({"station": rows.station.str.removeprefix("K"), "valid": rows.time})
        table = table.assign(**{name: values[name] for name in query["data"].split(",")})
        text = table.to_csv(index=False, na_rep="M", float_format="%.2f", date_format="%Y-%m-%d %H:%M")
        return Sent(text.encode())

    def ndbc(self, path, query, headers):
        buoys = {name: place for name, place in self.places.items() if name[0].isdigit()}
        if path.endswith(".xml"):
            history = '<history start="2019-01-01" anemom_height="5.0"/>'
            history += '<history start="2023-01-01" anemom_height="4.1"/>'
            stations = "".join(
                f'<station id="{name}" lat="{north}" lon="{east}" name="BAY - 16 NM East">'
                f"{history if 'metadata' in path else ''}</station>"
                for name, (north, east) in buoys.items()
            )
            return Sent(f'<?xml version="1.0"?><stations>{stations}</stations>'.encode())
        now = self.clock()
        rows = self.observations[self.observations.time <= now - HOUR]
        for name in buoys:
            own = rows[rows.station == name]
            if path == f"/data/realtime2/{name.upper()}.txt":
                return Sent(_stdmet(own[own.time > now - 45 * DAY][::-1], "MM"))
            for archive, (first, end) in self._archives(name.lower(), now).items():
                if path == archive and len(part := own[(own.time >= first) & (own.time < end)]):
                    return Sent(
                        gzip.compress(_stdmet(part, "99.0"), mtime=0)
                        if path.endswith("gz")
                        else _stdmet(part, "99.0")
                    )
        return Sent(HTML, 404)

    def _archives(self, name, now):
        archives = {}
        newest = pd.Timestamp(midnight(now - 14 * DAY).replace(day=1))
        for back in range(1, 25):
            first = newest - pd.DateOffset(months=back)
            end = newest - pd.DateOffset(months=back - 1)
            start = f"/data/stdmet/{MONTHS[first.month - 1]}/{name}"
            if first.year < now.year - (0 if self.has_last_year else 1):
                year = first.replace(month=1)
                archives[f"/data/historical/stdmet/{name}h{first.year}.txt.gz"] = (
                    year,
                    year + pd.DateOffset(years=1),
                )
            else:
                archives[
                    f"{start}.txt"
                    if back == 1
                    else f"{start}{'_123456789abc'[first.month]}{first.year}.txt.gz"
                ] = first, end
        return archives


def _stdmet(rows, missing):
    head = "#YY  MM DD hh mm WDIR WSPD GST  WVHT\n#yr  mo dy hr mn degT m/s  m/s     m\n"
    no_direction = "MM" if missing == "MM" else "999"
    lines = (
        f"{row.time:%Y %m %d %H %M} {no_direction if np.isnan(row.direction) else int(row.direction):>3} "
        f"{row.speed:4.1f} {1.3 * row.speed:4.1f} {missing}\n"
        for row in rows.itertuples()
    )
    return (head + "".join(lines)).encode()


@cache
def _grib(name, run, lead, value):
    """A global field of 30 degrees, with one value everywhere."""
    from grids import eccodes

    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    grid = {"Ni": 12, "Nj": 7, "iDirectionIncrementInDegrees": 30, "jDirectionIncrementInDegrees": 30}
    grid |= {"latitudeOfFirstGridPointInDegrees": 90, "latitudeOfLastGridPointInDegrees": -90}
    grid |= {"longitudeOfFirstGridPointInDegrees": 180, "longitudeOfLastGridPointInDegrees": 150}
    keys = grid | {"dataDate": int(f"{run:%Y%m%d}"), "dataTime": 100 * run.hour}
    if name.startswith("10fg"):
        keys |= {"paramId": 49, "startStep": max(lead - 3, 0), "endStep": lead}
    else:
        keys |= {"shortName": name, "step": lead}
    for key, each in keys.items():
        eccodes.codes_set(message, key, each)
    eccodes.codes_set_values(message, np.full(12 * 7, float(value)))
    content = eccodes.codes_get_message(message)
    eccodes.codes_release(message)
    return content


@contextmanager
def serving(weather):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            sent = weather.answer(self.path, self.headers)
            with suppress(ConnectionError):
                self.send_response(sent.status)
                for name, value in ({"Content-Length": len(sent.body)} | sent.headers).items():
                    self.send_header(name, value)
                self.end_headers()
                for part in np.array_split(np.frombuffer(sent.body, np.uint8), 20 if sent.seconds else 1):
                    has_ended.wait(sent.seconds / 20)
                    self.wfile.write(part.tobytes())

        def log_message(self, *args):
            pass

    has_ended = threading.Event()
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        weather.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield weather
        finally:
            has_ended.set()
            server.shutdown()
    assert weather.breaches == []
