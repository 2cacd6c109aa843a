"""The issued forecast, which has all targets in one table, and how it turned out."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from windfix_core.base import names
from windfix_core.base.arrays import Floats
from windfix_core.base.columns import DECILES, DOUBTED_ISSUE
from windfix_core.base.tables import CASE
from windfix_core.base.times import Span, only
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.revisions import next_revision
from windfix_core.chain.stages.base import Asset, IssuedStage, TargetStage
from windfix_core.chain.stages.joins import columns_for, side_by_side
from windfix_core.chain.stages.outages import OUTAGES, outages_digest, running_reads, running_shares
from windfix_core.engine.stage import Result
from windfix_core.engine.store.digests import digest_table
from windfix_core.engine.store.partitions import Partitions, Record
from windfix_core.engine.table import AT_ITS_KEY, Content, Refresh, Spans, Table, Unscreened
from windfix_core.engine.view import View
from windfix_core.methods.scores import coverage, pinball, rmse
from windfix_core.targets.availability import as_measured
from windfix_core.targets.target import Target

VERIFIED = [*CASE, "raw_speed", "speed", "observed", "observed_direction"]
"""What a verification stores. The forecast has the rest."""


class CorrectedForecasts(IssuedStage):
    """It joins the mean wind's forecast and those of the derived targets."""

    version = 5
    asset = Asset("forecasts", "The fused forecast, as issued.")

    def __init__(self, wind: Calendar, derived: Sequence[Target], companions: Sequence[TargetStage]) -> None:
        """`companions` are models that it does not use, but that must be there when it goes out."""
        super().__init__(wind)
        self._derived = derived
        self._companions = companions

    def declare(self) -> Table:
        is_prunable = self.calendar.project_settings.retention.forecasts
        return Table(
            names.CORRECTED, AT_ITS_KEY, Refresh.ON_REQUEST, Content.ROWS_IN_ORDER, is_prunable=is_prunable
        )

    def reads(self, key: datetime) -> Spans:
        forecasts = {target.table(names.FUSED): only(key) for target in (self.target, *self._derived)}
        companions = {model.name: only(model.anchors.at(key)) for model in self._companions}
        return {**forecasts, **companions, **running_reads(self._derived, key)}

    def stands(self, key: datetime, record: Record) -> bool:
        """Return whether it stands. A newly declared outage revises only the issue that is in force."""
        is_in_force = key == self.calendar.issues[-1]
        has_news = is_in_force and record.facts.get(OUTAGES, "") != self._outages(key)
        return super().stands(key, record) and not has_news

    def takes_inputs_as_stored(self, key: datetime, record: Record) -> bool:
        # A revision for an outage must move nothing else, whatever has changed since the issue.
        return super().stands(key, record)

    def settings_used(self, key: datetime) -> Any:
        # A target's bounds can add a warning, by its triggers.
        of_targets = [(target.settings_used(), target.settings.triggers()) for target in self._derived]
        return super().settings_used(key), of_targets, self._outages(key)

    def compute(self, view: View) -> Result:
        def stored(target: Target) -> Result:
            table = target.table(names.FUSED)
            return Result(view.read(table), view.notes(table, view.issue_time))

        def running(target: Target, rows: pd.DataFrame) -> Floats:
            return running_shares(view, target, rows["station"])

        derived = {target: stored(target) for target in self._derived}
        result = side_by_side(stored(self.target), derived, CASE, running)
        if outages := self._outages(view.issue_time):
            result.facts[OUTAGES] = outages
        if (result.rows["method"] == DOUBTED_ISSUE).any():
            result.facts["doubted"] = True
        return result

    def facts_to_store(self, key: datetime, rows: pa.Table, stored: Partitions) -> dict[str, Any]:
        revision = next_revision(stored, key, digest_table(rows))
        return super().facts_to_store(key, rows, stored) | {"revision": revision}

    def _outages(self, key: datetime) -> str:
        return outages_digest(self._derived, Span(key, self.calendar.last_valid_time(key)))


class Verification(TargetStage):
    """It looks back on an issue, so it has no cutoff. Its readers leave out the cases that are doubted."""

    version = 2
    asset = Asset("forecasts", "Corrected and raw against observed.")

    def declare(self) -> Table:
        is_prunable = self.calendar.project_settings.retention.forecasts
        name = self.own(names.VERIFICATION)
        return Table(name, "valid_time", content=Content.ROWS_IN_ORDER, is_prunable=is_prunable)

    def cutoff(self, key: datetime) -> None:
        return None

    def reads(self, key: datetime) -> Spans:
        return {names.CORRECTED: only(key), self.own(names.LABELS): Unscreened(key, key)}

    def compute(self, view: View) -> Result:
        """Return the issue's rows that have been observed, with their scores as notes."""
        forecast = self.target.from_export(view.read(names.CORRECTED))
        labels = as_measured(view.read(self.own(names.LABELS)), "observed")
        observed, direction = columns_for(forecast, labels, ["observed", "observed_direction"]).T
        cases = forecast.assign(observed=observed, observed_direction=direction)[np.isfinite(observed)]
        observed = cases["observed"].to_numpy()
        in_scores = self.target.in_scores
        notes = {"coverage": len(cases) / max(len(forecast), 1)}
        if len(cases):
            notes["rmse"] = in_scores(rmse(cases["speed"].to_numpy(), observed))
            notes["rmse_raw"] = in_scores(rmse(cases["raw_speed"].to_numpy(), observed))
        deciles = cases.reindex(columns=DECILES).to_numpy()
        has_deciles = np.isfinite(deciles[:, 0])
        if has_deciles.any():
            notes["pinball"] = in_scores(pinball(deciles[has_deciles], observed[has_deciles]))
            notes["inside_q10_to_q90"] = coverage(deciles[has_deciles], observed[has_deciles])
        return Result(self.target.with_sizes(cases[VERIFIED]), notes)
