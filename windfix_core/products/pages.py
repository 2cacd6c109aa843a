"""What the board and the report share."""

import math
from pathlib import Path

import jinja2

from windfix_core.base.errors import WindfixError
from windfix_core.base.locale import Locale

REPORT_FILE = "report.html"


def require_html(file: Path) -> None:
    """Raise an error unless a file's name is that of a page."""
    if file.suffix.lower() not in (".html", ".htm"):
        raise WindfixError(f"{file}: the name must end in .html.")


def templates(locale: Locale) -> jinja2.Environment:
    """Return the templates in this folder. They escape what they are given, and translate with `say`."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    pages.globals |= {"say": locale.say, "language": locale.language, "unit": locale.unit_name}
    pages.filters |= {
        "time": locale.time,
        "in_unit": locale.in_unit,
        "speed": locale.speed,
        "number": _number,
    }
    return pages


def _number(value: float, form: str = ".2f") -> str:
    return format(value, "z" + form) if math.isfinite(value) else "n/a"
