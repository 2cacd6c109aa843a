"""windfix's own copy of every value that it has read: forecasts by issue, observations by day.

It depends on no setting, and rows are only added, revised, or withdrawn as misread. So users may
delete their files, and everything else in the store can be made again from it.
"""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windfix_core.base import names
from windfix_core.base.messages import counted
from windfix_core.base.tables import (
    ALIGNED,
    FORECAST_SCHEMA,
    KEYS,
    MEASURED,
    MEMBER,
    MEMBER_COUNT,
    SCHEMAS,
    TARGETS,
)
from windfix_core.engine.store.digests import digest_table
from windfix_core.engine.store.partitions import Partitions
from windfix_core.engine.store.root import Store
from windfix_core.ingest.intake import ensembles
from windfix_core.ingest.intake.completeness import shape_of
from windfix_core.ingest.intake.pending_rows import (
    PendingRows,
    describe_row,
    keys_for,
    measured_in,
    partition_keys,
    typed,
    with_other_files,
)

_NO_ROWS = pd.DataFrame()


def merge(store: Store, pending: PendingRows) -> list[str]:
    """Lay rows over the stored ones, and return remarks."""
    kind = pending.kind
    count = 0
    first = ""
    stored = store[names.RECEIVED[kind]]
    for key, rows in pending.partitions():
        rows, members = ensembles.split(rows)
        replacements = [_lay_over(store[names.MEMBERS], key, members, kind)] if members.num_rows else []
        if kind == "forecasts" and key in store[names.MEMBERS].records:
            rows = ensembles.with_means(rows, store[names.MEMBERS].read(key))
        replacements.append(_lay_over(stored, key, rows, kind))
        for replaced in filter(len, replacements):
            # A mean that changes as members come is no news.
            if MEMBER_COUNT in replaced:
                replaced = replaced[replaced[MEMBER_COUNT].isna()]
            count += len(replaced)
            first = first or (describe_row(replaced.iloc[0], kind) if count else "")
    revised = f"{kind}: {counted(count, 'stored value')} revised by newer files (first: {first})"
    return pending.duplicates() + ([revised] if count else [])


def without_superseded(store: Store, kind: str, table: pd.DataFrame) -> pd.DataFrame:
    """Return a file's rows without the values that others have revised.

    It is for a file that is read again for a further column.
    """
    stored = store[names.MEMBERS if MEMBER in table else names.RECEIVED[kind]]
    table = table.copy()
    keys = keys_for(table.columns, kind)
    for key, rows in table.groupby(partition_keys(table, kind)):
        held = stored.read(key) if key in stored.records else pa.table({})
        for name in measured_in(set(held.column_names) & set(table.columns), kind) if held.num_rows else ():
            columns = _with_direction(name)
            is_held = _among(rows, held.filter(held[name].is_valid()), keys)
            table.loc[rows.index[is_held & ~_among(rows, held, keys + columns)], columns] = np.nan
    return table.dropna(subset=measured_in(table.columns, kind), how="all", ignore_index=True)


def withdraw(store: Store, wrong: PendingRows, right: PendingRows) -> list[str]:
    """Take out what files gave under their old reader options, unless they still give a row there."""
    kind = wrong.kind
    count = 0
    stored = store[names.RECEIVED[kind]]
    for key, rows in wrong.partitions():
        if key not in stored.records:
            continue
        rows, members = ensembles.split(rows)
        if members.num_rows and key in store[names.MEMBERS].records:
            rows = ensembles.with_means(rows, store[names.MEMBERS].read(key))
            _withdraw_members(store[names.MEMBERS], key, members, right)
        table = stored.read(key).to_pandas()
        left, gone = _without(table, rows, right.partition(key), kind)
        if not gone:
            continue
        count += gone
        if left.empty:
            issued = [*(names.of_target(each, names.VERIFICATION) for each in TARGETS), names.CORRECTED]
            for name in [*issued, stored.name] if kind == "forecasts" else [stored.name]:
                store[name].set_aside(key, "withdrawn")
        else:
            stored.keep_copy(key, "withdrawn")
            _write(stored, key, _without_blank_predictors(typed(left, kind), kind), kind)
    return [f"{kind}: withdrew {counted(count, 'value')} read with the earlier options"] if count else []


def _without(table: pd.DataFrame, wrong: pa.Table, right: pa.Table, kind: str) -> tuple[pd.DataFrame, int]:
    """Return the rows that are left, and how many values are gone. What another file gave stays."""
    left = table.copy()
    count = 0
    for name in measured_in(set(wrong.column_names) & set(table.columns), kind):
        gone = _among(table, wrong, [*KEYS[kind], name]) & table[name].notna().to_numpy()
        if name in right.column_names:
            gone &= ~_among(table, right.filter(right[name].is_valid()), KEYS[kind])
        left.loc[gone, _with_direction(name)] = np.nan
        count += int(gone.sum())
    return left.dropna(subset=measured_in(left.columns, kind), how="all"), count


def _withdraw_members(stored: Partitions, key: datetime, wrong: pa.Table, right: PendingRows) -> None:
    """Withdraw misread members. The others join `right`, so that their mean is made again."""
    table = stored.read(key).to_pandas()
    keys = [*KEYS["forecasts"], MEMBER]
    stays = ~_among(table, wrong, [*keys, "speed"])
    if (read_again := ensembles.split(right.partition(key))[1]).num_rows:
        stays &= ~_among(table, read_again, keys)
    right.add([table[stays]])
    stored.set_aside(key, "withdrawn")


def restore_members(store: Store, from_files: PendingRows) -> list[str]:
    """Make lost partitions of members again, as far as the files are there. Their stored mean stays."""
    stored = store[names.MEMBERS]
    remarks = []
    for key in sorted(stored.lost):
        stored.set_aside(key, "damaged")
        if (members := ensembles.split(from_files.partition(key))[1]).num_rows:
            _lay_over(stored, key, members, "forecasts")
        outcome = "was made again" if members.num_rows else "only its mean and spread are left"
        remarks.append(f"{stored.file(key)} was damaged, and {outcome}")
    return remarks


def restore(store: Store, from_files: PendingRows) -> list[str]:
    """Make lost partitions again from the input files and the first asset, which holds the same rows."""
    kind = from_files.kind
    stored = store[names.RECEIVED[kind]]
    lost = sorted(stored.lost)
    remarks = []
    found = PendingRows(kind)
    found.add(from_files.partition(key).to_pandas() for key in lost)
    for table in _copies(store, kind):
        found.add([table[partition_keys(table, kind).isin(lost)]])
    merge(store, found)
    for key in lost:
        if key in stored.lost:
            stored.set_aside(key, "damaged")
            remarks.append(
                f"{stored.file(key)} is damaged, and its rows are nowhere else. Supply them again."
            )
        else:
            remarks.append(f"{stored.file(key)} was damaged, and was made again")
    return remarks


def _with_direction(name: str) -> list[str]:
    return [name, "direction"] if name == "speed" else [name]


def _copies(store: Store, kind: str) -> Iterator[pd.DataFrame]:
    if kind == "forecasts":
        yield from (store[names.RAW].read(key).to_pandas() for key in store[names.RAW].records)
        return
    for target in TARGETS:
        copies = store[names.of_target(target, names.OBSERVATIONS)]
        for key in copies.records:
            table = copies.read(key).to_pandas()
            table = table[table.quality != ALIGNED].filter([*SCHEMAS[kind].names, *MEASURED[1:]])
            yield table if target == "speed" else table.assign(speed=np.nan)


def _among(table: pd.DataFrame, others: pa.Table, columns: list[str]) -> NDArray[np.bool_]:
    return pd.MultiIndex.from_frame(table[columns]).isin(
        pd.MultiIndex.from_frame(others.select(columns).to_pandas())
    )


def _lay_over(stored: Partitions, key: datetime, rows: pa.Table, kind: str) -> pd.DataFrame:
    """Store rows in a partition. Returns the rows whose wind they replace."""
    known = stored.records.get(key)
    rows = _without_blank_predictors(rows, kind)
    replaced = _NO_ROWS
    if known and known.digest != digest_table(rows):
        rows, replaced = _overlay(stored, key, rows, kind)
    if not known or known.digest != digest_table(rows):
        _write(stored, key, rows, kind)
    return replaced


def _write(stored: Partitions, key: datetime, rows: pa.Table, kind: str) -> None:
    stored.write(
        key, rows, facts=_facts(rows) if stored.name == names.RECEIVED["forecasts"] else {}, notes={}
    )


def _without_blank_predictors(rows: pa.Table, kind: str) -> pa.Table:
    """Drop empty columns, so that a partition does not depend on which other files were read with it."""
    further = sorted(rows.column_names[len(SCHEMAS[kind]) :])
    return rows.select(
        SCHEMAS[kind].names + [name for name in further if rows[name].null_count < rows.num_rows]
    )


def _overlay(stored: Partitions, key: datetime, rows: pa.Table, kind: str) -> tuple[pa.Table, pd.DataFrame]:
    """Return the stored rows with new ones laid over them, and the rows whose wind this replaces."""
    both = pa.concat_tables([stored.read(key), rows], promote_options="default").to_pandas()
    keys = keys_for(both.columns, kind)
    compared = [*keys, "direction", *measured_in(both.columns, kind)]
    both = with_other_files(both, kind).drop_duplicates(compared, keep="last")
    replaced = both.duplicated(keys, keep="last")
    merged = typed(both[~replaced].sort_values(keys), kind)
    return _without_blank_predictors(merged, kind), both[replaced]


def _facts(forecasts: pa.Table) -> dict[str, Any]:
    # Only the wind makes a revision: naming a further predictor must not rewrite past forecasts.
    column = forecasts["source"]
    sources = {name: forecasts.filter(pc.equal(column, name)) for name in pc.unique(column).to_pylist()}
    return {
        "sources": {name: digest_table(rows.select(FORECAST_SCHEMA.names)) for name, rows in sources.items()},
        "shapes": {name: shape_of(rows) for name, rows in sources.items()},
        "last_valid_time": pc.max(forecasts["valid_time"]).as_py().isoformat(),
    }
