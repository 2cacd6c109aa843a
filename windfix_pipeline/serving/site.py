"""What the board's server gives out, and to whom. It only reads."""

import ipaddress
import socket
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from http import HTTPStatus

from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from windfix_core.base import names
from windfix_core.base.errors import WindfixError
from windfix_core.base.times import Span
from windfix_core.engine.store.digests import digest_values
from windfix_core.products.board.page import BOARD_FILE, linked, signature_in
from windfix_core.products.pages import REPORT_FILE
from windfix_core.products.privacy import for_the_public
from windfix_core.products.warnings.in_force import FORECAST_TABLES
from windfix_core.project import Project
from windfix_pipeline.serving.openapi import description
from windfix_pipeline.serving.tables import FORMATS, TABLES, NotThere, TableRequest

LOOPBACK = "127.0.0.1"


def make_site(project: Project, *, host: str, dagster_url: str) -> Starlette:
    """Return the web application. `host` is the address that it listens on."""
    site = _Site(project, host, dagster_url)
    routes = [
        Route("/", site.board),
        Route(f"/{BOARD_FILE}", site.board),
        Route("/signature", site.signature),
        Route(f"/{REPORT_FILE}", site.report),
        Route("/openapi.json", lambda _: JSONResponse(description())),
        *(Route(f"/api/{name}", partial(site.table, name), methods=["GET"]) for name in TABLES),
    ]
    return Starlette(
        routes=routes,
        middleware=[Middleware(BaseHTTPMiddleware, dispatch=site.guard)],
        exception_handlers={WindfixError: site.failure, OSError: site.failure},
    )


class _Site:
    def __init__(self, project: Project, host: str, dagster_url: str) -> None:
        self._project = project
        self._file = project.folder / BOARD_FILE
        self._dagster_url = dagster_url
        self._names = {"localhost", host.lower()}
        if host != LOOPBACK:
            machine = socket.gethostname().lower()
            self._names |= {machine, f"{machine}.local"}
        self._report = ("", "")
        # Many readers at once must not take the memory and the cores that a run needs.
        self._making_table = threading.Lock()
        self._making_report = threading.Lock()

    async def guard(self, request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        """Refuse other names: a stranger's site can point its own at this machine, and so read it."""
        name = _host_of(request)
        if name not in self._names and not _is_address(name):
            return _error("Use this machine's address, or its own name.", HTTPStatus.FORBIDDEN)
        response = await answer(request)
        response.headers.update({"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"})
        return response

    def board(self, request: Request) -> Response:
        if not signature_in(self._file):
            raise NotThere("There is no board yet.")
        # Dagster's UI is on loopback, where another machine cannot follow a link.
        is_here = _host_of(request) in (LOOPBACK, "localhost")
        return HTMLResponse(linked(self._file.read_bytes(), self._dagster_url if is_here else ""))

    def signature(self, request: Request) -> Response:
        return PlainTextResponse(signature_in(self._file))

    def report(self, request: Request) -> Response:
        """Return the report. It is made again only when the results or the settings have changed."""
        from windfix_core.products.report.page import report_page

        with self._making_report:
            project = self._reloaded()
            store = project.open_store()
            tables = [names.of_target(target, names.VERIFICATION) for target in project.settings.targets]
            digests = [store[name].digests() for name in (*tables, *FORECAST_TABLES)]
            edition = digest_values(digests, project.settings.model_dump(exclude={"alerts"}))
            if edition != self._report[0]:
                self._report = edition, report_page(project, Span())
            return HTMLResponse(self._report[1])

    def table(self, name: str, request: Request) -> Response:
        query = request.query_params
        form = query.get("format", "json")
        if form not in FORMATS or query.keys() - {"format", "station"}:
            return _error(
                "The options are station=ID, and format=json or format=csv.", HTTPStatus.BAD_REQUEST
            )
        with self._making_table:
            text = TableRequest(self._reloaded(), query.getlist("station")).answer(name, form)
        return Response(text, media_type=FORMATS[form])

    def failure(self, request: Request, error: Exception) -> Response:
        status = HTTPStatus.NOT_FOUND if isinstance(error, NotThere) else HTTPStatus.SERVICE_UNAVAILABLE
        return _error(for_the_public(str(error), self._project), status)

    def _reloaded(self) -> Project:
        """Return the project with today's settings. While those are broken, the last good ones serve."""
        with suppress(WindfixError):
            self._project = Project(self._project.folder)
        return self._project


def _host_of(request: Request) -> str:
    host = request.headers.get("host", "").lower()
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _error(text: str, status: HTTPStatus) -> Response:
    return JSONResponse({"error": text}, status)
