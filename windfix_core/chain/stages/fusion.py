"""The members' weights, and their predictions as the later stages read them."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.arrays import Floats, weighted_mean
from windfix_core.base.tables import CASE
from windfix_core.base.times import Span, only
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.base import TargetStage
from windfix_core.chain.stages.joins import column_for, is_lead
from windfix_core.engine.sampling import WHOLE, Sample
from windfix_core.engine.stage import Result
from windfix_core.engine.table import AT_ITS_KEY, Refresh, Spans, Table
from windfix_core.engine.view import View
from windfix_core.methods.fusion.members import Members
from windfix_core.methods.fusion.weights import earned_trust, learn_weights
from windfix_core.targets.target import Target


class FusionWeights(TargetStage):
    """They are learned at each anchor from the members' stored predictions, which are all out of sample."""

    def declare(self) -> Table:
        return Table(self.own(names.WEIGHTS), AT_ITS_KEY, Refresh.WHEN_NEEDED)

    def keys(self) -> list[datetime]:
        return self.anchors.all()

    def reads(self, key: datetime) -> Spans:
        tables = [self.own(names.LABELS), *member_tables(self.target)]
        if self.target.must_earn_trust:
            tables.append(self.own(names.INPUTS))
        return dict.fromkeys(tables, self.anchors.training_window(key))

    def settings_used(self, key: datetime) -> Any:
        return self.settings.training.max_rows, self.settings.training.seed

    def compute(self, view: View) -> Result:
        members = self.settings.correctors.enabled
        weights = np.full(len(members), 1 / len(members))
        trust = 0.0
        if count := view.count(member_tables(self.target)[0]):
            sample = Sample(self.settings.training.max_rows / count, self.settings.training.seed)
            labels = view.read(self.own(names.LABELS), sample=sample)
            speeds = _predicted(view, labels, self.target, None, sample)
            weights = learn_weights(np.column_stack(speeds), labels.observed.to_numpy())
            if self.target.must_earn_trust:
                inputs = view.read(self.own(names.INPUTS), columns=(*CASE, "raw_speed"), sample=sample)
                corrected = weighted_mean(np.column_stack(speeds), weights)
                trust = earned_trust(labels, column_for(labels, inputs, "raw_speed"), corrected)
        table = pd.DataFrame({"member": members, "weight": weights})
        return Result(table.assign(trust=trust) if self.target.must_earn_trust else table)


def member_reads(calendar: Calendar, issues: Span, key: datetime) -> Spans:
    """Return what a stage declares to call `read_members` for these issues, with the weights of `key`."""
    spans = dict.fromkeys(member_tables(calendar.target), issues)
    if calendar.settings.fusion.members == "learned":
        spans[calendar.target.table(names.WEIGHTS)] = only(calendar.anchors.at(key))
    return spans


def read_members(
    view: View, rows: pd.DataFrame, target: Target, *, issue: datetime | None = None, sample: Sample = WHOLE
) -> Members:
    """Return the members' stored predictions for these rows, with their weights."""
    members = target.settings.correctors.enabled
    weights = np.ones(len(members))
    trust = 1.0
    if target.settings.fusion.members == "learned":
        table = target.table(names.WEIGHTS)
        learned = view.small_table(table, view.keys(table)[-1])
        weights = np.array([row["weight"] for row in learned])
        trust = learned[0].get("trust", trust)
    # Members have no warm-up rows. Without those, the tables line up as they are.
    in_leads = is_lead(rows).to_numpy()
    leads = pd.DataFrame({name: rows[name].array[in_leads] for name in CASE})
    speeds = np.full((len(members), len(rows)), np.nan)
    speeds[:, in_leads] = _predicted(view, leads, target, issue, sample)
    return Members(dict(zip(members, speeds, strict=True)), weights, trust, rows["raw_speed"].to_numpy(float))


def member_tables(target: Target) -> list[str]:
    """Return the names of the tables of a target's members' predictions."""
    return [target.table(names.asset_of(member)) for member in target.settings.correctors.enabled]


def _predicted(
    view: View, rows: pd.DataFrame, target: Target, issue: datetime | None, sample: Sample
) -> list[Floats]:
    """Return each member's values for these rows."""
    stored = (view.read(table, issue=issue, sample=sample) for table in member_tables(target))
    return [column_for(rows, target.in_present_size(each, "speed"), "speed") for each in stored]
