"""Putting the page together, and knowing when it is out of date."""

import base64
import hashlib
import json
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from windfix_core.base import names
from windfix_core.base.errors import WindfixError
from windfix_core.base.locale import Locale
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.store.files import write_atomically
from windfix_core.ingest.downloads.catalogue import credits_of
from windfix_core.products.board.content import content_of
from windfix_core.products.health.outcomes import Outcome
from windfix_core.products.health.state import Health
from windfix_core.products.pages import REPORT_FILE, require_html, templates
from windfix_core.products.warnings.in_force import FORECAST_TABLES
from windfix_core.project import Project

BOARD_FILE = "board.html"
_SCRIPTS = ["common.js", "state.js", "warnings.js", "days.js", "stations.js", "map.js", "chart.js"]
_SCRIPTS += ["past.js", "station.js", "keeping.js", "main.js"]
_SHARED_TABLES = [*FORECAST_TABLES, names.RECEIVED["observations"]]
_TABLES_OF_EACH_TARGET = [names.VERIFICATION, names.DOUBTS]


def write_board(
    project: Project,
    health: Health,
    outcomes: Sequence[Outcome],
    file: Path,
    *,
    is_look_back: bool = False,
    past_at: Sequence[str] = (),
) -> None:
    """Write the board as one HTML page.

    In a look back, the page's clock stands still. Only the stations `past_at`, if given, get their last days.
    """
    require_html(file)
    locale = Locale.of(project.settings)
    script = _text(*_SCRIPTS)
    values = content_of(project, health, outcomes, past_at)
    values["at"] = health.calendar.now.timestamp() if is_look_back else None
    values["hasReport"] = file.with_name(REPORT_FILE).exists()
    content = json.dumps(values, separators=(",", ":"), allow_nan=False)
    page = templates(locale).get_template("board/page.html")
    text = page.render(
        name=project.folder.name,
        signature="past" if is_look_back else _signature(health, outcomes, file),
        credits=credits_of(project.settings),
        style=_text("style.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        content=content.replace("<", "\\u003c"),  # A station's name must not end the element.
    )
    write_atomically(file, text.encode())


def renew_board(project: Project, health: Health, outcomes: Sequence[Outcome]) -> None:
    """Write the project's board, if anything that it shows has changed."""
    file = project.folder / BOARD_FILE
    if file.exists() and file.stat().st_size and not signature_in(file):
        raise WindfixError(f"{file} was not written by windfix. Give it another name.")
    if signature_in(file) != _signature(health, outcomes, file):
        write_board(project, health, outcomes, file)


def signature_in(file: Path) -> str:
    """Return the signature of a written board, or an empty text."""
    if not file.exists():
        return ""
    with file.open("rb") as page:
        found = re.search(rb'data-signature="(\w+)"', page.read(200))
    return found[1].decode() if found else ""


def linked(page: bytes, dagster_url: str) -> bytes:
    """Return the page as `windfix ui` serves it: it follows the file, and links to any Dagster given."""
    return page.replace(b'data-dagster=""', f'data-dagster="{dagster_url}" data-served'.encode(), 1)


def _signature(health: Health, outcomes: Sequence[Outcome], file: Path) -> str:
    tables = [health.store[name] for name in _SHARED_TABLES]
    tables += [each.table(name) for each in health.of_each_target() for name in _TABLES_OF_EACH_TARGET]
    digests = [table.digests() for table in tables]
    checks = [(outcome.level, outcome.finding.message) for outcome in outcomes]
    settings = health.project_settings.model_dump(exclude={"alerts": {"webhook", "secret"}})
    has_report = file.with_name(REPORT_FILE).exists()
    return digest_values(digests, checks, settings, has_report, _text("page.html", "style.css", *_SCRIPTS))


def _text(*file_names: str) -> str:
    return "\n".join(files(__package__).joinpath(name).read_text(encoding="utf-8") for name in file_names)
