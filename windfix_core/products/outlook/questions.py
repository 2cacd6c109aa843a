"""What users can ask of an issue's scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import pandas as pd
from pydantic import ValidationError

from windfix_core.base.errors import WindfixError
from windfix_core.base.locale import Locale
from windfix_core.base.settings.file import cause_of
from windfix_core.base.settings.model import Settings
from windfix_core.base.settings.periods import Periods
from windfix_core.base.times import EARLIEST, LATEST, Span
from windfix_core.products.outlook.periods import period_edges, period_table
from windfix_core.products.outlook.scenarios import Scenarios, paths_table
from windfix_core.products.outlook.stored import Dependences
from windfix_core.products.outlook.windows import window_table

MOST_PATHS = 10_000
_MOST_ROWS = 50_000_000


class Question(Protocol):
    def __call__(self, scenarios: Scenarios, stations: Sequence[str], /) -> pd.DataFrame:
        """Return the answer for these stations and areas, or for all."""


@dataclass(frozen=True)
class ByPeriod:
    """The peak and the mean of regular periods."""

    periods: Periods

    @classmethod
    def of(cls, settings: Settings, **changes: object) -> Self:
        """Return the question for the project's periods, with another `length` or `start` if given."""
        given = {name: value for name, value in changes.items() if value is not None}
        try:
            return cls(Periods.model_validate(settings.periods.model_dump() | given))
        except ValidationError as error:
            raise WindfixError(f"The periods are wrong: {cause_of(error.errors()[0])}.") from None

    def __call__(self, scenarios: Scenarios, stations: Sequence[str]) -> pd.DataFrame:
        edges = period_edges(scenarios.times, self.periods, Locale.of(scenarios.settings).zone)
        return period_table(scenarios, edges, stations)


@dataclass(frozen=True)
class OverSpan:
    """The peak and the mean of one period. An end that is not set is the forecast's own."""

    span: Span

    def __call__(self, scenarios: Scenarios, stations: Sequence[str]) -> pd.DataFrame:
        times = scenarios.times
        start = times[0] if self.span.first == EARLIEST else int(self.span.first.timestamp())
        end = times[-1] if self.span.last == LATEST else int(self.span.last.timestamp())
        # The span holds its last time, and a period ends before its own.
        inside = np.flatnonzero(times <= end)
        if not len(inside) or end < start:
            return pd.DataFrame()
        end = max(end, times[inside[-1]] + scenarios.steps[inside[-1]])
        return period_table(scenarios, np.array([start, end]), stations)


def answer(
    question: Question,
    forecasts: pd.DataFrame,
    settings: Settings,
    dependences: Dependences,
    *,
    stations: Sequence[str] = (),
    count: int | None = None,
) -> pd.DataFrame:
    """Return the answers of each issue in a table of forecasts, from `count` paths or the usual number."""
    if question is window_table and not settings.windows:
        raise WindfixError("No activity is set. Add a [[windows]] section to windfix.toml.")
    if count is not None and not 1 <= count <= MOST_PATHS:
        raise WindfixError(f"The number of scenarios must be from 1 to {MOST_PATHS:,}.")
    rows = forecasts["station"].isin(stations).sum() if stations else len(forecasts)
    if question is paths_table and count and rows * count > _MOST_ROWS:
        raise WindfixError(
            f"That would be {rows * count:,} rows. Ask for fewer issues, stations or scenarios."
        )
    tables = []
    for issue, forecast in forecasts.groupby("issue_time"):
        scenarios = Scenarios(forecast, settings, dependences.at(issue), count)
        tables.append(question(scenarios, stations))
    tables = [table for table in tables if len(table)]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
