"""A project's forecasts, scores and plots, whether it is on disk or in memory."""

import os
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property

import pandas as pd
import pyarrow as pa

from windfix_core import project as stored
from windfix_core.api.display import Chart, as_html, as_text
from windfix_core.api.wording import warnings_in
from windfix_core.base import names
from windfix_core.base.columns import DECILES
from windfix_core.base.errors import WindfixError
from windfix_core.base.locale import Locale
from windfix_core.base.messages import counted, listed
from windfix_core.base.times import as_utc, parse_time, show_time
from windfix_core.engine.store.digests import digest_values
from windfix_core.products.export import as_exported, with_observed
from windfix_core.products.outlook.questions import ByPeriod, Question, answer
from windfix_core.products.outlook.scenarios import paths_table
from windfix_core.products.outlook.stored import Dependences
from windfix_core.products.outlook.windows import window_table
from windfix_core.products.verification import pictures
from windfix_core.products.verification.breakdown import warned_cases
from windfix_core.products.verification.score_table import scores_by
from windfix_core.targets import targets_of
from windfix_core.targets.target import Target

_NEWEST = "newest"


class _Tables:
    """What a project's store holds while it has one digest. Each table is read when first asked for."""

    def __init__(self, project: stored.Project, digest: str) -> None:
        self._project = project
        self.digest = digest

    @cached_property
    def issued(self) -> pd.DataFrame:
        return self._project.forecasts()

    @cached_property
    def cases(self) -> dict[str, pd.DataFrame]:
        return {name: self._project.scorable_cases(name) for name in self._project.settings.targets}

    @cached_property
    def exported(self) -> pd.DataFrame:
        table = self.issued
        for target in targets_of(self._project.settings):
            table = with_observed(table, target, self.cases[target.name])
        return as_exported(table, self._project.settings)


class Results:
    """What a backtest and a project both offer. Where there is a `target`, the default is the first."""

    def __init__(self, project: stored.Project) -> None:
        self._project = project
        self._last_read = _Tables(project, "")
        self._remarks: list[str] = []

    @property
    def forecasts(self) -> pd.DataFrame:
        """Every corrected forecast, with the export's columns and `observed`."""
        return self._tables().exported.copy(deep=False)

    def scores(self, by: str | Sequence[str] | None = None, *, target: str | None = None) -> pd.DataFrame:
        """Return a row of scores for each "lead_hours", "station", "month", "issue_time" or "method".

        With no `by` there is one row, for all cases.
        """
        chosen = self._target(target)
        return scores_by(self._tables().cases[chosen.name], by, chosen)

    def scenarios(self, count: int = 100, *, issue: str | datetime | None = None) -> pd.DataFrame:
        """Return this many paths through each forecast, or through one `issue`, which may be "newest"."""
        return self._answer(paths_table, issue, count)

    def periods(
        self, length: str | None = None, *, start: str | None = None, issue: str | datetime | None = None
    ) -> pd.DataFrame:
        """Return each period's peak and mean with their quantiles, and its chance of reaching each limit.

        The periods go by the display's zone. `length` and `start` stand in for the settings' own.
        """
        return self._answer(ByPeriod.of(self._project.settings, length=length, start=start), issue)

    def windows(self, *, issue: str | datetime | None = None) -> pd.DataFrame:
        """Return the chance of each of the settings' `windows`, for each start time."""
        return self._answer(window_table, issue)

    def plot_errors(self, *, target: str | None = None) -> Chart:
        """Return a chart of the raw and the corrected forecast's RMSE by lead."""
        locale = self._locale(target)
        by_lead = self.scores("lead_hours", target=target).set_index("lead_hours")
        errors = {locale.say("raw"): by_lead["raw_rmse"], locale.say("corrected"): by_lead["rmse"]}
        return Chart(pictures.errors_chart(errors, locale=locale))

    def plot_forecast(
        self, station: str | None = None, issue: str | datetime | None = None, *, target: str | None = None
    ) -> Chart:
        """Return a chart of one station's forecast with its 80% range, and what was observed.

        By default it is of the newest issue, and of the station with the highest value in it.
        """
        chosen = self._target(target)
        tables = self._tables()
        rows = _one_forecast(chosen.from_export(tables.issued), station, issue)
        name = rows.station.iloc[0]
        cases = tables.cases[chosen.name]
        cases = cases[(cases.station == name) & (cases.issue_time == rows.issue_time.iloc[0])]
        locale = self._locale(target)
        title = name + (locale.say(" (simulated)") if self._project.settings.simulated else "")
        columns = (pictures.columns_of(pa.table(table)) for table in (rows, cases))
        limits = chosen.settings.warn_at
        return Chart(pictures.station_chart(*columns, title=title, locale=locale, limits=limits))

    def plot_reliability(self, limit: float | None = None, *, target: str | None = None) -> Chart:
        """Return a reliability diagram of the deciles, or of the probability of one of `warn_at`."""
        chosen = self._target(target)
        locale = self._locale(target)
        cases = self._tables().cases[chosen.name]
        if limit is None:
            cases = cases.reindex(columns=[*DECILES, "observed"]).dropna()
        elif limit in chosen.settings.warn_at:
            cases = warned_cases(cases, limit)
        else:
            limits = listed(f"{each:g}" for each in chosen.settings.warn_at) or "none"
            raise WindfixError(f"{limit!r} is not among the limits in warn_at, which are: {limits}.")
        if cases.empty:
            raise WindfixError("No forecast with deciles has an observation yet.")
        if limit is None:
            return Chart(pictures.decile_reliability_chart(pictures.decile_reliability(cases), locale=locale))
        return Chart(
            pictures.warning_reliability_chart(
                pictures.warning_reliability(cases, limit), limit, locale=locale
            )
        )

    def __repr__(self) -> str:
        return as_text(*self._summary())

    def _repr_html_(self) -> str:
        lines, scores = self._summary()
        charts = [self.plot_errors(target=name) for name in scores["target"]]
        return as_html(lines, scores, charts, self._remarks)

    def _answer(
        self, question: Question, issue: str | datetime | None, count: int | None = None
    ) -> pd.DataFrame:
        settings = self._project.settings
        issued = self._tables().issued
        forecasts = issued if issue is None else _one_issue(issued, issue)
        dependences = Dependences(self._project.open_store(), settings)
        return as_exported(answer(question, forecasts, settings, dependences, count=count), settings)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        """Return sentences on what there is, and the main scores of each target that has any."""
        scores = pd.DataFrame({"target": []})
        try:
            tables = self._tables()
            issues = tables.issued.issue_time
            scored = {name: self.scores(target=name) for name, cases in tables.cases.items() if len(cases)}
        except WindfixError as error:  # A project that has not run yet can still be looked at.
            return [str(error)], scores
        if scored:
            scores = pd.concat(scored, names=["target"]).reset_index("target")
        simulated = " The data is simulated." if self._project.settings.simulated else ""
        stations = counted(tables.issued.station.nunique(), "station")
        scope = (
            f"{counted(issues.nunique(), 'issue')} for {stations}, "
            f"from {show_time(issues.min())} to {show_time(issues.max())}.{simulated}"
        )
        return [scope, *warnings_in(self._remarks)], scores.filter(regex="^(?!.*(?:mae|bias|brier))")

    def _tables(self) -> _Tables:
        """Return the tables as they are now. A project on disk may have run since they were last read."""
        store = self._project.open_store()
        read = [names.CORRECTED]
        for target in targets_of(self._project.settings):
            read += [target.table(names.VERIFICATION), target.table(names.DOUBTS)]
        digest = digest_values([[each.digest for each in store[name].records.values()] for name in read])
        if digest != self._last_read.digest:
            self._last_read = _Tables(self._project, digest)
        return self._last_read

    def _target(self, name: str | None) -> Target:
        targets = targets_of(self._project.settings)
        for target in targets:
            if name in (None, target.name):
                return target
        raise WindfixError(f'"{name}" is not among the targets: {listed(each.name for each in targets)}.')

    def _locale(self, target: str | None) -> Locale:
        return Locale.of(self._project.settings, self._target(target).top)


class Project(Results):
    """A project on disk. It only reads, so runs may go on meanwhile."""

    def __init__(self, folder: str | os.PathLike[str] = ".") -> None:
        super().__init__(stored.Project(folder))


def _one_forecast(rows: pd.DataFrame, station: str | None, issue: str | datetime | None) -> pd.DataFrame:
    """Return one station's rows in one issue."""
    if station is not None:
        stations = sorted(rows.station.unique())
        rows = rows[rows.station == str(station)]
        if rows.empty:
            raise WindfixError(f'There is no forecast for "{station}". The stations are: {listed(stations)}.')
    rows = _one_issue(rows, issue or _NEWEST)
    return rows[rows.station == rows.station.loc[rows.speed.idxmax()]]


def _one_issue(rows: pd.DataFrame, issue: str | datetime) -> pd.DataFrame:
    issues = rows.issue_time
    issue = issues.max() if issue == _NEWEST else issue
    try:
        time = parse_time(issue) if isinstance(issue, str) else as_utc(issue)
    except ValueError as error:
        raise WindfixError(f"issue: {error}.") from None
    rows = rows[issues == time]
    if rows.empty:
        first_and_last = f"{show_time(issues.min())} to {show_time(issues.max())}"
        raise WindfixError(f"There is no issue of {show_time(time)}. They run from {first_and_last}.")
    return rows
