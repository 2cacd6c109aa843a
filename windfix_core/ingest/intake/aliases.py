"""Stations that go by more than one id."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from windfix_core.base.tables import KEYS
from windfix_core.ingest.intake.pending_rows import with_other_files


def without_aliases(table: pd.DataFrame, kind: str, aliases: Mapping[str, str]) -> pd.DataFrame:
    """Return each station under its own id. Where that and an alias both have a value, its own counts."""
    if not aliases or not (is_alias := table.station.isin(aliases)).any():
        return table
    renamed = table[is_alias].assign(station=table.station[is_alias].map(aliases))
    rows = with_other_files(pd.concat([renamed, table[~is_alias]], ignore_index=True), kind)
    rows = rows[table.columns].drop_duplicates(KEYS[kind], keep="last")
    order = ["issue_time", *KEYS[kind]] if kind == "forecasts" else KEYS[kind]
    return rows.sort_values(order, ignore_index=True)


def likely_matches(names: Iterable[str], others: Iterable[str]) -> dict[str, str]:
    """Return, for each name, the one of the others that differs only in zeros, case, marks or a prefix.

    >>> likely_matches(["22105", "Buoy A", "7", "54511"], ["022105", "buoy_a", "17", "WMO54511.0"])
    {'22105': '022105', 'Buoy A': 'buoy_a', '54511': 'WMO54511.0'}
    """
    names = list(names)
    others = list(others)
    found = dict[str, str]()
    for simplified in (_digits, _bare):
        by_form: dict[str, list[str]] = {}
        for other in others:
            by_form.setdefault(simplified(other), []).append(other)
        alike = {name: by_form.get(simplified(name), []) for name in names if simplified(name)}
        found |= {name: each[0] for name, each in alike.items() if len(each) == 1}
    return {name: found[name] for name in names if name in found}


def _bare(name: str) -> str:
    letters = re.sub(r"\.0+$|[\W_]", "", name.casefold())
    return re.sub(r"(?<!\d)0+(?=.)", "", letters)


def _digits(name: str) -> str:
    """Return the digits in a name, if they are enough to be a code."""
    digits = re.sub(r"\D", "", _bare(name))
    return digits if len(digits) >= 4 else ""
