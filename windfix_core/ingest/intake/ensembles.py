"""An ensemble's members, and the one forecast that stands for them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windfix_core.base.tables import KEYS, MEMBER, MEMBER_COUNT, SPREAD
from windfix_core.ingest.intake.pending_rows import typed
from windfix_core.ingest.readers.vectors import speed_and_direction

_KEYS = KEYS["forecasts"]


def split(rows: pa.Table) -> tuple[pa.Table, pa.Table]:
    """Return the rows that are no member's, and those that are."""
    if MEMBER not in rows.column_names:
        return rows, rows.slice(0, 0)
    is_member = pc.not_equal(rows[MEMBER], "")
    return rows.filter(pc.invert(is_member)).drop_columns(MEMBER), rows.filter(is_member)


def with_means(others: pa.Table, members: pa.Table) -> pa.Table:
    """Return one row for each case.

    Members outrank a published mean, or a single run, of their own source.
    """
    if not members.num_rows:
        return others
    rows = pd.concat([others.to_pandas(), _means(members.to_pandas())])
    return typed(rows.drop_duplicates(_KEYS, keep="last").sort_values(_KEYS), "forecasts")


def describe(forecasts: pd.DataFrame) -> list[str]:
    """Return a line for `init`, if these rows stand for an ensemble."""
    if MEMBER_COUNT in forecasts and forecasts[MEMBER_COUNT].max() > 1:
        return [f"Ensemble:     {forecasts[MEMBER_COUNT].max():.0f} members, whose mean is the raw forecast"]
    if SPREAD in forecasts and forecasts[SPREAD].notna().any():
        return ["Ensemble:     a mean with its spread"]
    return []


def _means(members: pd.DataFrame) -> pd.DataFrame:
    """Return the members' mean and spread for each case.

    The speeds are averaged, because members that point apart would cancel in the mean vector.
    """
    cases = [members[name] for name in _KEYS]
    means = members.drop(columns=[*_KEYS, MEMBER]).groupby(cases).mean()
    angle = np.radians(members.direction)
    east, north = ((-members.speed * part(angle)).groupby(cases).mean() for part in (np.sin, np.cos))
    length, direction = speed_and_direction(east, north)
    speeds = members.speed.groupby(cases)
    means["direction"] = direction.where(length > 1e-9)
    means[SPREAD] = speeds.std()
    means[MEMBER_COUNT] = speeds.size()
    return means.reset_index()
