"""The members' weights, and their predictions as the later stages read them."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from windfix_core.arrays import Floats
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stage import Refresh, Result, Stage, only
from windfix_core.chain.stages.joins import column_for, leads_of
from windfix_core.chain.view import AT_ITS_KEY, View
from windfix_core.fusion.members import Members
from windfix_core.fusion.weights import learn_weights
from windfix_core.store import names
from windfix_core.tables import CASE
from windfix_core.targets.target import Target
from windfix_core.times import Span


class FusionWeights(Stage):
    """Learned at each anchor from the members' stored predictions, which are all out of sample."""

    name, refresh = names.WEIGHTS, Refresh.WHEN_NEEDED
    known_at = AT_ITS_KEY

    def keys(self) -> list[datetime]:
        return self.calendar.anchors()

    def reads(self, key: datetime) -> dict[str, Span]:
        members = map(names.asset_of, self.settings.correctors.enabled)
        return dict.fromkeys([names.LABELS, *members], self.calendar.training_window(key))

    def settings_used(self, key: datetime) -> Any:
        return self.settings.training.max_rows, self.settings.training.seed

    def compute(self, view: View) -> Result:
        members, training = self.settings.correctors.enabled, self.settings.training
        weights = np.full(len(members), 1 / len(members))
        if rows := view.rows(names.asset_of(members[0])):
            sample: dict[str, Any] = {"share": training.max_rows / rows, "seed": training.seed}
            labels = view.read(names.LABELS, **sample)
            speeds = [_predicted(view, labels, self.target, name, sample) for name in members]
            weights = learn_weights(np.column_stack(speeds), labels.observed.to_numpy())
        return Result(pd.DataFrame({"member": members, "weight": weights}))


def member_reads(calendar: Calendar, issues: Span, key: datetime) -> dict[str, Span]:
    """What a stage declares to call `read_members` for these issues, with the weights in force at `key`."""
    settings = calendar.settings
    reads = dict.fromkeys(map(names.asset_of, settings.correctors.enabled), issues)
    if settings.fusion.members == "learned":
        reads[names.WEIGHTS] = only(calendar.anchor(key))
    return reads


def read_members(view: View, rows: pd.DataFrame, target: Target, **sample: Any) -> Members:
    """Return the members' stored predictions for these rows, with their weights."""
    settings = target.settings
    members, weights = settings.correctors.enabled, np.ones(len(settings.correctors.enabled))
    if settings.fusion.members == "learned":
        weights = np.array(view.values(names.WEIGHTS, view.keys(names.WEIGHTS)[-1], "weight"))
    # Members have no warm-up rows. Without those, the tables line up as they are.
    is_lead = leads_of(rows).to_numpy()
    leads = pd.DataFrame({name: rows[name].array[is_lead] for name in CASE})
    speeds = np.full((len(members), len(rows)), np.nan)
    speeds[:, is_lead] = [_predicted(view, leads, target, name, sample) for name in members]
    return Members(dict(zip(members, speeds, strict=True)), weights)


def _predicted(view: View, rows: pd.DataFrame, target: Target, member: str, sample: dict[str, Any]) -> Floats:
    stored = view.read(names.asset_of(member), **sample)
    return column_for(rows, target.in_present_size(stored, "speed"), "speed")
