"""A submission's files. A Jinja template gives the layout, the file's name and the encoding."""

import re
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from jinja2.sandbox import ImmutableSandboxedEnvironment

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.products.submissions.schedule import Schedule

_SHIPPED = Path(__file__).with_name("templates")
# Windows refuses some of these, and the others would lead out of the folder.
_NOT_IN_A_NAME = re.compile(r'[\\/:*?"<>|\x00-\x1f]|^[. ]|^$')


class File(NamedTuple):
    name: str
    content: bytes


class Layout:
    """Users' templates run in Jinja's sandbox, and get only plain values."""

    def __init__(self, schedule: Schedule, project_folder: Path) -> None:
        self._schedule = schedule
        self._name = schedule.section.template
        shipped = {each.stem: each for each in sorted(_SHIPPED.glob("*.jinja"))}
        file = shipped.get(self._name) or project_folder / Path(self._name).expanduser()
        if not file.is_file():
            raise WindfixError(
                f'there is no template "{self._name}": give a file, or one of {listed(shipped)}'
            )
        environment = ImmutableSandboxedEnvironment(
            undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
        )
        try:
            self._template = environment.from_string(file.read_text(encoding="utf-8-sig"))
        except UnicodeDecodeError:
            raise WindfixError(f"the template {self._name} is not UTF-8 text") from None
        except jinja2.TemplateSyntaxError as error:
            raise WindfixError(f"the template {self._name}, line {error.lineno}: {error.message}") from None

    def file(self, points: pd.DataFrame, *, due: datetime, made: datetime) -> File:
        """Return the file of one farm's points."""
        try:
            module = self._template.make_module(self._values(points, due, made))
            lines = str(module).replace("\n", getattr(module, "newline", "\n"))
            content = lines.encode(getattr(module, "encoding", "utf-8"))
        except Exception as error:  # A template can fail in any way that Python can.
            raise WindfixError(f"the template {self._name} failed: {error}") from None
        name = str(getattr(module, "file_name", ""))
        if _NOT_IN_A_NAME.search(name):
            raise WindfixError(f'the template {self._name} must set file_name to a plain name, not "{name}"')
        return File(name, content)

    def _values(self, points: pd.DataFrame, due: datetime, made: datetime) -> dict[str, Any]:
        section = self._schedule.section
        zone = self._schedule.zone
        station = points["station"].iloc[0]
        times = [time.to_pydatetime().astimezone(zone) for time in points["valid_time"]]
        amounts = points.drop(columns=["station", "valid_time", "point", "installed_capacity"])
        rows = amounts.astype(object).where(amounts.notna(), None).to_dict("records")
        return {
            "name": section.name,
            "station": station,
            "code": section.codes.get(station) or re.sub(r"^\W|[^\w-]", "_", station),
            "capacity": float(points["installed_capacity"].iloc[0]),
            "unit": section.unit,
            "is_ultra_short": bool(section.every),
            "due": due.astimezone(zone),
            "made": made.astimezone(zone),
            "start": (points["valid_time"].iloc[0].to_pydatetime() - section.step).astimezone(zone),
            "step_minutes": int(section.step.total_seconds()) // 60,
            "points": [
                {"number": number, "time": time, **row}
                for number, time, row in zip(points["point"].tolist(), times, rows, strict=True)
            ],
        }
