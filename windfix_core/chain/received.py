"""windfix's own copy of every value that it has read: forecasts by issue, observations by day.

It depends on no setting, and rows are only added or revised. So users may delete their files, and
everything else in the store can be made again from it.
"""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windfix_core.chain import names
from windfix_core.chain.completeness import shape_of
from windfix_core.errors import counted
from windfix_core.readers.duplicates import describe_row
from windfix_core.store.digests import digest_table
from windfix_core.store.partitions import Partitions
from windfix_core.store.root import Store
from windfix_core.tables import FORECASTS, KEYS, SCHEMAS

_COPIES = {"forecasts": names.RAW, "observations": names.OBSERVATIONS}


def merge(store: Store, kind: str, table: pd.DataFrame) -> list[str]:
    """Lay rows over the stored ones. Returns remarks."""
    stored, revised = store[names.RECEIVED[kind]], []
    for key, rows in _split(table, kind):
        known = stored.records.get(key)
        if known and known.digest != digest_table(rows):
            rows, replaced = _overlay(stored, key, rows, kind)
            revised.append(replaced)
        if not known or known.digest != digest_table(rows):
            stored.write(key, rows, facts=_facts(rows) if kind == "forecasts" else {}, notes={})
    if count := sum(map(len, revised)):
        first = describe_row(pd.concat(revised).iloc[0], kind)
        return [f"{kind}: {counted(count, 'stored value')} revised by newer files (first: {first})"]
    return []


def restore(store: Store, kind: str, from_files: pd.DataFrame) -> list[str]:
    """Make lost partitions again from the input files and the first asset, which holds the same rows."""
    stored, copies = store[names.RECEIVED[kind]], store[_COPIES[kind]]
    lost, remarks = sorted(stored.lost), []
    tables = [
        from_files,
        *(copies.read(key).to_pandas().drop(columns="quality", errors="ignore") for key in copies.records),
    ]
    rows = pd.concat([table[_keys(table, kind).isin(lost)] for table in tables])
    merge(store, kind, rows.drop_duplicates(KEYS[kind], keep="last").sort_values(KEYS[kind]))
    for key in lost:
        if key in stored.lost:
            stored.give_up(key)
            remarks.append(
                f"{stored.file(key)} is damaged, and its rows are nowhere else. Supply them again."
            )
        else:
            remarks.append(f"{stored.file(key)} was damaged, and was made again")
    return remarks


def _keys(table: pd.DataFrame, kind: str) -> pd.Series:
    return table.issue_time if kind == "forecasts" else table.time.dt.floor("D")


def _split(table: pd.DataFrame, kind: str) -> Iterator[tuple[datetime, pa.Table]]:
    rows = _to_arrow(table, kind)
    for key, numbers in table.groupby(_keys(table, kind)).indices.items():
        yield key.to_pydatetime(), _without_blank_predictors(rows.take(numbers), kind)


def _to_arrow(table: pd.DataFrame, kind: str) -> pa.Table:
    predictors = [(name, pa.float64()) for name in sorted(set(table.columns) - set(SCHEMAS[kind].names))]
    return pa.Table.from_pandas(table, pa.schema([*SCHEMAS[kind], *predictors]), preserve_index=False)


def _without_blank_predictors(rows: pa.Table, kind: str) -> pa.Table:
    """So that a partition does not depend on which other files were read with it."""
    further = rows.column_names[len(SCHEMAS[kind]) :]
    return rows.drop_columns([name for name in further if rows[name].null_count == rows.num_rows])


def _overlay(stored: Partitions, key: datetime, rows: pa.Table, kind: str) -> tuple[pa.Table, pd.DataFrame]:
    """The stored rows with new ones laid over them, and the stored rows whose wind this replaces."""
    both = pa.concat_tables([stored.read(key), rows], promote_options="default").to_pandas()
    both = both.drop_duplicates(SCHEMAS[kind].names, keep="last")
    replaced = both.duplicated(KEYS[kind], keep="last")
    merged = _to_arrow(both[~replaced].sort_values(KEYS[kind]), kind)
    return _without_blank_predictors(merged, kind), both[replaced]


def _facts(forecasts: pa.Table) -> dict[str, Any]:
    # Only the wind makes a revision: naming a further predictor must not rewrite past forecasts.
    wind, column = forecasts.select(FORECASTS.names), forecasts["source"]
    sources = {name: wind.filter(pc.equal(column, name)) for name in pc.unique(column).to_pylist()}
    return {
        "sources": {name: digest_table(rows) for name, rows in sources.items()},
        "shapes": {name: shape_of(rows) for name, rows in sources.items()},
        "last_valid_time": pc.max(forecasts["valid_time"]).as_py().isoformat(),
    }
