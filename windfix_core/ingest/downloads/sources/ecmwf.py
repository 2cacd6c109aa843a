"""ECMWF's open data: global fields, of which only the wind's byte ranges are fetched."""

import json
import shutil
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from http import HTTPStatus

from windfix_core.base.messages import Text, counted
from windfix_core.base.times import HOUR, only, show_time, to_key
from windfix_core.engine.store.files import write_atomically
from windfix_core.ingest.downloads.client import Answer, Client
from windfix_core.ingest.downloads.errors import BadReply, ServiceError
from windfix_core.ingest.downloads.source import CC_BY, Credit, ForecastService, Reply, Request

_MOST_GIGABYTES_OF_A_FIELD = 0.0013
_GUSTS = ("10fg", "10fg3")
# Before this day, the runs of 06 and 18 UTC had a stream of their own.
_ONE_STREAM_SINCE = datetime(2026, 5, 12, tzinfo=UTC)
Ranges = dict[str, tuple[int, int]]
"""Each field's offset and length in bytes."""


class Ecmwf(ForecastService):
    service = "ecmwf"
    title = "ECMWF"
    terms = "ECMWF's open data is under CC BY 4.0, and is free for commercial use too."
    credits = (
        Credit(Text("Based on data and products of ECMWF"), "https://www.ecmwf.int/"),
        CC_BY,
    )
    heights = (10, 100)
    step = 3 * HOUR
    soonest = 6 * HOUR
    deadline = 10 * HOUR

    @staticmethod
    def archive_start(model: str) -> datetime:
        return datetime(2024, 3, 1, tzinfo=UTC)

    def estimate(self, now: datetime) -> str:
        leads = len(list(self.lacking(now))) * len(self.leads)
        fields = leads * (len(self._components) + self._needs_gusts)
        return f"{counted(leads + fields, 'request')}, and up to {fields * _MOST_GIGABYTES_OF_A_FIELD:.1f} GB"

    def lacking(self, now: datetime) -> Iterator[Request]:
        for run in self.runs(now):
            name = f"{to_key(run)}_{self.height}m.grib2"
            entry = self.ledger.entries.get(name)
            if not (entry and entry.is_final):
                yield Request(name, only(run), is_live=self.is_young(run, now))

    def get(self, request: Request, client: Client, now: datetime) -> Reply:
        """Return the wind of a run's leads. A part of a run is returned only once it is overdue."""
        run = request.span.first
        # A run is many requests, so each lead is kept at once. The readers pass over a hidden folder.
        drafts = self.folder / f".{request.name}"
        files = [drafts / str(lead) for lead in self.leads]
        for lead, file in zip(self.leads, files, strict=True):
            if file.exists():
                continue
            if content := self._lead(client, run, lead, now):
                write_atomically(file, content)
            elif not (lead and self.is_overdue(run, now)):
                break
        parts = [file.read_bytes() for file in files if file.exists()]
        is_final = len(parts) == len(files) or not self.is_young(run, now)
        if is_final:
            shutil.rmtree(drafts, ignore_errors=True)
        is_wanted = is_final or self.is_overdue(run, now)
        return Reply(b"".join(parts) if parts and is_wanted else None, is_final)

    def probe(self, client: Client, now: datetime) -> str:
        run = self.run_to_probe(now)
        ranges = self._ranges(client, run, 0, now)
        if not set(self._components) <= ranges.keys():
            raise ServiceError(Text("it has no wind for the run of {time}", time=show_time(run)))
        return f"the run of {show_time(run)} lists {len(ranges)} fields, the wind among them"

    @property
    def _components(self) -> list[str]:
        return [f"{self.height}u", f"{self.height}v"]

    @property
    def _needs_gusts(self) -> bool:
        return "gust" in [*self.settings.targets, *self.settings.predictors]

    def _url(self, run: datetime, lead: int, now: datetime) -> str:
        """Return the address of a lead, without its suffix. ECMWF's own server keeps only the last days."""
        downloads = self.downloads
        has_own_url = not downloads.is_default("ecmwf_url")
        has_only_one_root = has_own_url and downloads.is_default("ecmwf_archive_url")
        is_recent = self.is_young(run, now) or has_only_one_root
        root = downloads.ecmwf_url if is_recent else downloads.ecmwf_archive_url
        stream = "scda" if run.hour % 12 and run < _ONE_STREAM_SINCE else "oper"
        return f"{root}/{run:%Y%m%d/%H}z/ifs/0p25/{stream}/{run:%Y%m%d%H}0000-{lead}h-{stream}-fc"

    def _lead(self, client: Client, run: datetime, lead: int, now: datetime) -> bytes:
        """Return the wind's GRIB messages for one lead, or nothing if they are not there."""
        ranges = self._ranges(client, run, lead, now)
        if not ranges:
            return b""
        if not set(self._components) <= ranges.keys():
            raise BadReply(Text("it has no wind for the run of {time}", time=show_time(run)))
        # A gust is the highest since the lead before, so lead 0 has none.
        gusts = [name for name in _GUSTS if name in ranges and lead and self._needs_gusts]
        messages = []
        for offset, length in (ranges[name] for name in self._components + gusts[:1]):
            headers = {"Range": f"bytes={offset}-{offset + length - 1}"}
            check = partial(_checked_message, length=length)
            messages.append(client.get(f"{self._url(run, lead, now)}.grib2", check, headers=headers))
        return b"".join(messages)

    def _ranges(self, client: Client, run: datetime, lead: int, now: datetime) -> Ranges:
        return client.get(f"{self._url(run, lead, now)}.index", partial(checked_index, run=run, lead=lead))


def checked_index(answer: Answer, run: datetime, lead: int) -> Ranges:
    """Return where a lead's fields lie in its file. There are none if the lead does not exist."""
    if answer.status == HTTPStatus.NOT_FOUND:
        return {}
    answer.require_ok()
    try:
        lines = [json.loads(line) for line in answer.content.splitlines()]
        ranges = {line["param"]: (int(line["_offset"]), int(line["_length"])) for line in lines}
        times = {(line["date"] + line["time"], line["step"].rpartition("-")[2]) for line in lines}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise BadReply(answer.in_words()) from None
    if times != {(f"{run:%Y%m%d%H%M}", str(lead))}:
        raise BadReply(Text("a reply is for other times"))
    return ranges


def _checked_message(answer: Answer, length: int) -> bytes:
    if answer.status != HTTPStatus.PARTIAL_CONTENT:
        raise ServiceError(answer.in_words())
    content = answer.content
    if len(content) != length or not (content.startswith(b"GRIB") and content.endswith(b"7777")):
        raise BadReply(Text("a reply is cut short"))
    return content
