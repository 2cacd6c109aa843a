"""`wf.read`."""

import os
from typing import Any, Literal

import pandas as pd

from windfix_core.api.keywords import Keywords, what_to_read
from windfix_core.api.wording import errors_in_python, noted
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import UNNAMED_SOURCE
from windfix_core.base.names import RECEIVED
from windfix_core.ingest.intake.file_pass import first_pass, read_all
from windfix_core.workflows.places import passing_copies

_SETTINGS = ["predictors", "targets", "stations", "power"]


@errors_in_python()
def read(
    path: str | os.PathLike[str] | pd.DataFrame, kind: Literal["forecasts", "observations"], **options: Any
) -> pd.DataFrame:
    """Return a file, a folder, a glob, a URL or a frame as a tidy table, in UTC and m/s.

    The keywords are the reader options, and the settings `predictors`, `targets`, `stations` and `power`.
    The table's `attrs["remarks"]` say how it was read.
    """
    if kind not in RECEIVED:
        raise WindfixError(f'kind must be "forecasts" or "observations", not {kind!r}.')
    keywords = Keywords.of(options, place="read", settings=_SETTINGS)
    values = what_to_read(keywords.early_settings("read"))
    feed = keywords.feed(kind)
    if isinstance(path, pd.DataFrame | pd.Series):
        found = first_pass(kind, [feed], UNNAMED_SOURCE, values).read_frame(path)
    else:
        feed = feed.model_copy(update={"path": os.fspath(path)})
        with passing_copies([feed]) as readable:
            found = read_all(kind, readable, UNNAMED_SOURCE, values, is_for_show=True)
    table = found.possible_rows()
    table.attrs["remarks"] = noted(found.remarks() + found.rows.duplicates())
    return table
