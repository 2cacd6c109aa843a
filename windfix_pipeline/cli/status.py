"""`windfix status`."""

import json
import logging
from pathlib import Path
from typing import Annotated

import typer

from windfix_core.base.errors import WindfixError
from windfix_core.base.secrecy import without_secrets
from windfix_pipeline.cli.options import Folder, open_project

logger = logging.getLogger(__name__)


def status(
    folder: Folder = Path(), as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False
) -> None:
    """Say how the project is doing. The exit status is 0 ok, 1 warning, 2 critical or 3 unknown."""
    from windfix_core.products.health.outcomes import SEVERITIES
    from windfix_pipeline.runs.status import describe, status_of

    try:
        found = status_of(open_project(folder))
        print(json.dumps(found) if as_json else describe(found))
    except Exception as error:  # A traceback would exit with 1, which a monitor takes for a mere warning.
        found = {"status": "unknown", "error": without_secrets(str(error))}
        logger.error(str(error), exc_info=not isinstance(error, WindfixError | OSError))
        if as_json:
            print(json.dumps(found))
    raise typer.Exit(SEVERITIES.index(found["status"]))
