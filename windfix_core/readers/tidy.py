"""Checking a file's cells, and making a tidy table of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype, is_float_dtype, is_numeric_dtype

from windfix_core.errors import WindfixError, counted, listed
from windfix_core.readers.cells import read_cells
from windfix_core.tables import SCHEMAS

# Above any mean wind ever measured, and below the usual missing-value codes (99, 999.9).
MAX_SPEED = 90.0
_OPTIONAL = ("source", "direction")
_BLANKS = ["", "na", "n/a", "nan", "null", "none"]
_YEAR_FIRST = r"\d{4}[-/]\d\d?[-/]\d\d?(?:[T ].*)?|\d{8}(?:T.*)?"
_OFFSET = r"[T ].*(?:Z|[+-]\d\d(?::?\d\d)?)$"


@dataclass
class Reading:
    table: pd.DataFrame
    remarks: list[str]
    """What was assumed or left out."""


def read_tidy(path: Path, kind: str, *, source: str, predictors: Sequence[str] = ()) -> Reading:
    """Read a table of `kind`, "forecasts" or "observations". `source` stands in for an absent column."""
    return _Checker(path, read_cells(path)).tidy(kind, source, predictors)


class _Checker:
    def __init__(self, path: Path, cells: pd.DataFrame) -> None:
        self.path, self.cells = path, cells
        self.remarks: list[str] = []

    def tidy(self, kind: str, source: str, predictors: Sequence[str]) -> Reading:
        further = [name for name in predictors if kind == "forecasts" and name in self.cells]
        names = SCHEMAS[kind].names + further
        self._check_columns(kind, names)
        table = pd.DataFrame({"station": self._text("station")})
        for name in names:
            if name.endswith("time"):
                table[name] = self._times(name)
        # An impossible observation is kept, for quality control to reject and count.
        table["speed"] = self._numbers("speed", most=MAX_SPEED, keep=kind == "observations")
        table["direction"] = self._numbers("direction", most=360) if "direction" in self.cells else np.nan
        for name in further:
            table[name] = pd.to_numeric(self.cells[name], errors="coerce").astype(float)
        if kind == "forecasts":
            table["source"] = self._text("source") if "source" in self.cells else source
            if "source" not in self.cells:
                self.remarks.append(f'there is no source column, so its source is taken as "{source}"')
            early = table.valid_time < table.issue_time
            self._refuse(early, "valid_time", "is before its issue_time", "Are the two columns swapped?")
        if blank := table.speed.isna().sum():
            self.remarks.append(f"left out {counted(blank, 'row')} with no usable speed")
        return Reading(table.dropna(subset="speed")[names].reset_index(drop=True), self.remarks)

    def _check_columns(self, kind: str, names: list[str]) -> None:
        found = list(self.cells.columns)
        needed = [name for name in names if name not in _OPTIONAL]
        if missing := [f'"{name}"' for name in needed if name not in found]:
            raise WindfixError(
                f"{self.path} has no column {' or '.join(missing)} (found: {listed(found, 10)}).\n"
                f"A table of {kind} needs {', '.join(needed)}; in CSV, with commas between them."
            )
        for name in names:
            if found.count(name) > 1:
                raise WindfixError(f'{self.path} has two columns named "{name}". Keep one.')
        if unused := [name for name in found if name and name not in names]:
            self.remarks.append(f"columns not used: {listed(unused)}")

    def _refuse(self, bad: pd.Series, name: str, cause: str, mend: str) -> None:
        if bad.any():
            row = bad.idxmax()
            others = f" (and {counted(bad.sum() - 1, 'more row')})" if bad.sum() > 1 else ""
            value = self.cells.at[row, name]
            raise WindfixError(f'{self.path}, row {row}{others}: {name} "{value}" {cause}.\n{mend}')

    def _stripped(self, name: str) -> pd.Series:
        return self.cells[name].astype("str").fillna("").str.strip()

    def _text(self, name: str) -> pd.Series:
        text = self._stripped(name)
        if is_float_dtype(self.cells[name]):
            text = text.str.removesuffix(".0")
        self._refuse(text == "", name, "is blank", f"Give every row a {name}.")
        return text

    def _times(self, name: str) -> pd.Series:
        column = self.cells[name]
        if is_datetime64_any_dtype(column):
            times, naive = pd.to_datetime(column, utc=True), column.dt.tz is None
        else:
            # Parsed once for each distinct text, and year first only: 01/02/2024 is ambiguous.
            codes, distinct = pd.factorize(self._stripped(name))
            texts = pd.Series(distinct).str.removesuffix(" UTC")
            plain = ~pd.Series(distinct).str.contains(_OFFSET + "| UTC$")
            texts = texts.where(texts.str.fullmatch(_YEAR_FIRST))
            parsed = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
            times, naive = parsed.take(codes).set_axis(column.index), plain.any()
        bad = times.isna() | ~times.dt.year.between(1900, 2200)
        self._refuse(
            bad, name, "is not a time", "Write times like 2024-03-01T12:00Z or 2024-03-01 20:00+08:00."
        )
        remark = "times without a zone are taken as UTC"
        if naive and remark not in self.remarks:
            self.remarks.append(remark)
        return times.dt.as_unit("us")

    def _numbers(self, name: str, *, most: float, keep: bool = False) -> pd.Series:
        column = self.cells[name]
        if not is_numeric_dtype(column):
            text = self._stripped(name)
            text = text.mask(text.str.lower().isin(_BLANKS))
            bad = text.notna() & pd.to_numeric(text, errors="coerce").isna()
            self._refuse(bad, name, "is not a number", "Write it like 7.5, or leave it blank.")
            column = text  # to_numeric can be one bit off; astype is exact.
        numbers = column.astype("float64")
        impossible = numbers.notna() & ~numbers.between(0, most)
        if impossible.any():
            self.remarks.append(
                f"{counted(impossible.sum(), name)} outside 0 to {most:g} taken as missing "
                f"(first: {numbers[impossible].iloc[0]:g} in row {impossible.idxmax()})"
            )
        return numbers.mask(np.isinf(numbers) if keep else impossible)
