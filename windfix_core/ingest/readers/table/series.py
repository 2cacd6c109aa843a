"""Noticing that a table without a known column of stations holds several of them."""

import pandas as pd

from windfix_core.base.messages import listed
from windfix_core.base.tables import MEMBER, TARGETS
from windfix_core.ingest.readers.cells.values import texts_of
from windfix_core.ingest.readers.cells.vocabulary import ID_WORDS
from windfix_core.ingest.readers.reading import option
from windfix_core.ingest.readers.table.columns import Columns


def require_one_station(columns: Columns, rows: pd.DataFrame) -> None:
    """Refuse rows that a column of ids tells apart, as two stations would else become one."""
    reading = columns.reading
    if "station" in rows or "station" in reading.feed.columns():
        return
    keys = rows.filter(["source", "issue_time", "valid_time", "lead", MEMBER])
    for column in columns.all:
        if column in columns.used or not ID_WORDS.fullmatch(column.meaning.words):
            continue
        ids = texts_of(column.cells)
        # An id that never comes again is that of a row.
        if not 1 < ids.nunique() < len(ids):
            continue
        cause = f'"{column.name}" may be the station, and has several: {listed(ids.unique(), 3)}'
        fix = f"Set {option('column', f'station={column.name}')}, or station=none if all rows are of one."
        is_distinct = ~pd.concat([keys, rows.filter(TARGETS)], axis="columns").duplicated()
        conflicts = keys[is_distinct].duplicated().sum()
        if keys.assign(station=ids)[is_distinct].duplicated().sum() < conflicts:
            raise reading.error(cause, fix)
        reading.doubt(f"{cause}. {fix.removesuffix('.')}")
