"""`windfix read`."""

import logging
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from windfix_pipeline.cli.reader_options import (
    feed_of,
    stations_of,
    targets_of,
    texts_for,
    with_reader_options,
)

logger = logging.getLogger(__name__)


@with_reader_options
def read(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, a folder or a URL.")],
    kind: Annotated[
        Literal["forecasts", "observations", "submissions"],
        typer.Option(help="What the files hold. Submissions are forecasts of power, such as a vendor's."),
    ],
    **given: Any,
) -> None:
    """Print files as windfix understands them, as tidy CSV. How they were read goes to standard error.

    Each reader option is also a key of [[forecasts]] and [[observations]] in windfix.toml.
    """
    from windfix_core.base.messages import UNNAMED_SOURCE
    from windfix_core.ingest.intake.file_pass import read_all
    from windfix_core.ingest.intake.target_survey import require_shown
    from windfix_core.ingest.readers.farm_tables import read_power_forecasts
    from windfix_core.ingest.readers.reading import Wanted
    from windfix_core.products.writers import as_csv
    from windfix_core.workflows.places import passing_copies

    feeds = [feed_of(file, kind, given) for file in files]
    values = {"predictors": texts_for(given["predictor"], [kind]), "stations": stations_of(given, [kind])}
    with passing_copies(feeds) as readable:
        if kind == "submissions":
            table, remarks = read_power_forecasts(readable, Path.cwd(), Wanted(targets=["power"]))
        else:
            found = read_all(kind, readable, UNNAMED_SOURCE, values | targets_of(given), is_for_show=True)
            table = found.possible_rows()
            remarks = found.remarks() + found.rows.duplicates()
    for remark in remarks:
        logger.info(remark)
    if kind != "submissions":  # After the remarks, which say what was passed over.
        require_shown(found, table)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(encoding=None if sys.stdout.isatty() else "utf-8")
    sys.stdout.write(as_csv(table))
