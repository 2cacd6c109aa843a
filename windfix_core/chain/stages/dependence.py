"""Learning how a target's errors go together, for the scenarios."""

from datetime import datetime

import pandas as pd

from windfix_core.base import names
from windfix_core.base.times import DAY, Span
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.base import TargetStage
from windfix_core.chain.stages.fusion import member_reads, member_tables, read_members
from windfix_core.chain.stages.joins import column_for
from windfix_core.chain.stages.training import failure_note, no_model
from windfix_core.engine.sampling import NewestIssues
from windfix_core.engine.stage import Result
from windfix_core.engine.table import AT_ITS_KEY, Content, Refresh, Spans, Table
from windfix_core.engine.view import View
from windfix_core.methods.learning.corrector import TooFewLabels
from windfix_core.methods.scenarios.dependence import WIND_ERROR, Dependence
from windfix_core.targets.target import Target

_WINDOW = 120 * DAY
_MOST_ROWS = 400_000
_LEAST_ISSUES = 3


class DependenceModel(TargetStage):
    """There is one for all groups, as a sum over stations may cross their borders.

    It learns from the members' stored predictions, which are all out of sample.
    """

    def __init__(self, calendar: Calendar, wind: Calendar | None) -> None:
        """`wind` is the mean wind's calendar, if this is a derived target and the mean wind is one too."""
        super().__init__(calendar)
        self._wind = wind

    def declare(self) -> Table:
        # It is kept for as long as the forecasts, whose scenarios follow from it.
        is_prunable = self.calendar.project_settings.retention.forecasts
        name = self.own(names.DEPENDENCE)
        return Table(name, AT_ITS_KEY, Refresh.WHEN_NEEDED, Content.MODEL, is_prunable=is_prunable)

    def keys(self) -> list[datetime]:
        return self.anchors.all()

    def cutoff(self, key: datetime) -> datetime:
        return min(each.settings.cutoff(key) for each in filter(None, [self.calendar, self._wind]))

    def reads(self, key: datetime) -> Spans:
        training = self.anchors.training_window(key)
        window = Span(max(training.first, key - self.settings.lag - _WINDOW), training.last)
        spans = {self.own(names.LABELS): window, **member_reads(self.calendar, window, key)}
        if self._wind:
            spans |= dict.fromkeys([names.LABELS, member_tables(self._wind.target)[0]], window)
        return spans

    def versions(self) -> list[int | str]:
        return [self.version, Dependence.version]

    def compute(self, view: View) -> Result:
        """Return the model's file. It learns from whole issues, as it must see all stations at once."""
        labels = self.own(names.LABELS)
        issues = sum(view.count(labels, issue=key) > 0 for key in view.keys(labels))
        if not issues:
            return no_model("no error is known yet")
        wanted = max(_MOST_ROWS * issues // view.count(labels), _LEAST_ISSUES)
        sample = NewestIssues(count=wanted + len(view.keys(labels)) - issues)
        rows = view.read(labels, sample=sample)
        rows["raw_speed"] = rows["observed"] - rows["residual"]
        rows["first_stage"] = read_members(view, rows, self.target, sample=sample).mean()
        if self._wind:
            rows[WIND_ERROR] = column_for(
                rows, self._wind_errors(view, self._wind.target, sample), WIND_ERROR
            )
        try:
            return Result(model=Dependence.fit(rows).save().files)
        except TooFewLabels as reason:
            return no_model(str(reason))
        except Exception as error:  # Whatever went wrong, the forecast goes out.
            return Result(model={}, notes=failure_note(error))

    def _wind_errors(self, view: View, wind: Target, sample: NewestIssues) -> pd.DataFrame:
        """Return the mean wind's errors. Its members' are much alike, so the first one's serve."""
        rows = view.read(names.LABELS, sample=sample)
        if rows.empty:
            return rows
        predicted = column_for(rows, view.read(member_tables(wind)[0], sample=sample), "speed")
        return rows.assign(**{WIND_ERROR: rows["observed"] - predicted})
