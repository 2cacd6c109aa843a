"""The description of the board's server, in OpenAPI."""

from typing import Any

from windfix_core.products.pages import REPORT_FILE
from windfix_pipeline.serving.tables import FORMATS, TABLES

_TEXT = {"type": "string"}
_TIME = {"type": "string", "format": "date-time"}
_NUMBER = {"type": ["number", "null"]}
_FLAG = {"type": "boolean"}
_OF_HOURS = {"issue_time": _TIME, "valid_time": _TIME, "speed": _NUMBER, "q10": _NUMBER, "q90": _NUMBER}
_OF_PERIODS = {"issue_time": _TIME, "period_start": _TIME, "period_end": _TIME, "is_unsure": _FLAG}
# The main columns. The others depend on the project's targets, limits and quantiles.
_COLUMNS: dict[str, dict[str, Any]] = {
    "forecast": _OF_HOURS | {"raw_speed": _NUMBER, "method": _TEXT},
    "update": _OF_HOURS | {"update_time": _TIME, "method": _TEXT},
    "periods": _OF_PERIODS | {"is_whole": _FLAG, "speed_peak": _NUMBER, "speed_mean": _NUMBER},
    "windows": _OF_PERIODS | {"activity": _TEXT, "chance": _NUMBER, "is_warned": _FLAG},
    "warnings": {"target": _TEXT, "first": _TIME, "last": _TIME, "is_over": _FLAG, "text": _TEXT}
    | dict.fromkeys(["limit", "period_peak", "period_upper", "period_probability"], _NUMBER),
}
_PARAMETERS = [
    {
        "name": "station",
        "in": "query",
        "description": "Only this station or area, by its id. It may be repeated.",
        "schema": {"type": "array", "items": _TEXT},
    },
    {"name": "format", "in": "query", "schema": _TEXT | {"enum": list(FORMATS), "default": "json"}},
]
_ERRORS = {
    "400": "An option is wrong.",
    "404": "There is no such station, or no such table yet.",
    "503": "The project cannot be read.",
}


def description() -> dict[str, Any]:
    """Return the OpenAPI document."""
    error = {"application/json": {"schema": _object({"error": _TEXT})}}
    errors = {status: {"description": text, "content": error} for status, text in _ERRORS.items()}
    paths = {}
    for name, table in TABLES.items():
        content = {"application/json": {"schema": _schema(name)}, "text/csv": {"schema": _TEXT}}
        responses = {"200": {"description": table.summary, "content": content}, **errors}
        about = {"operationId": name, "summary": table.summary}
        paths[f"/api/{name}"] = {"get": about | {"parameters": _PARAMETERS, "responses": responses}}
    for path, summary in {"/": "The board.", f"/{REPORT_FILE}": "The verification report."}.items():
        page = {"description": summary, "content": {"text/html": {"schema": _TEXT}}}
        paths[path] = {"get": {"summary": summary, "responses": {"200": page, "503": errors["503"]}}}
    info = {
        "title": "windfix",
        "version": "1",
        "description": "A project's newest results, to be read only. Times are in UTC, and speeds in m/s.",
    }
    return {"openapi": "3.1.0", "info": info, "paths": paths}


def _schema(name: str) -> dict[str, Any]:
    if name == "status":
        check = _object({"name": _TEXT, "status": _TEXT, "message": _TEXT})
        return _object({"status": _TEXT, "checks": _array(check), "warnings": _rows("warnings")})
    return _object(
        {
            "issue_time": _TIME,
            "update_time": _TIME | {"type": ["string", "null"]},
            "is_old": _FLAG | {"description": "True once a newer issue is past its deadline."},
            "simulated": _FLAG,
            "rows": _rows(name),
        }
    )


def _rows(name: str) -> dict[str, Any]:
    return _array(_object({"station": _TEXT, **_COLUMNS[name]}) | {"required": ["station"]})


def _object(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _array(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}
