"""One target's part of the issued forecast."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.arrays import Floats
from windfix_core.chain.calendar import TICK, Calendar
from windfix_core.chain.stage import Result, Stage, only
from windfix_core.chain.stages.by_group import by_group, is_in_issue
from windfix_core.chain.stages.fusion import member_reads, read_members
from windfix_core.chain.stages.joins import column_for, leads_of
from windfix_core.chain.stages.models import (
    DirectionModel,
    Model,
    NetworkModel,
    SpreadModel,
    failure_note,
    within_reach,
)
from windfix_core.chain.view import View
from windfix_core.columns import DOUBTED_ISSUE, GUARDED, METHODS, NETWORK, warning_column
from windfix_core.errors import DamagedFile
from windfix_core.fusion.distribution import Distribution
from windfix_core.fusion.experience import BEYOND_EXPERIENCE
from windfix_core.fusion.issues import MOST_ISSUES, fuse_issues
from windfix_core.fusion.members import Members, fuse
from windfix_core.fusion.network import Network
from windfix_core.fusion.spread import LATELY, Spread
from windfix_core.quality.doubts import in_doubted_issue
from windfix_core.store import names
from windfix_core.tables import CASE
from windfix_core.times import Span

Answer = TypeVar("Answer")
_ENOUGH_ROWS = 60_000
# A doubted issue may be right, or the one before may be. With this share of their difference as a further
# error, the range from q10 to q90 holds both.
_DOUBTED_DIFFERENCE_SHARE = 0.8


def _leads(view: View) -> pd.DataFrame:
    inputs = view.read(names.INPUTS, issue=view.issue_time)
    return inputs[leads_of(inputs)].reset_index(drop=True)


def _further_error_of_doubt(leads: pd.DataFrame, is_doubted: NDArray[np.bool_]) -> Floats:
    """Return a standard deviation for each row. Beyond the issue before, the station's climate stands in."""
    difference = leads["previous_issue"].fillna(leads["running_climate"]).fillna(0).to_numpy(float)
    return np.where(is_doubted, _DOUBTED_DIFFERENCE_SHARE * np.abs(difference), 0)


@dataclass
class _FromNetwork:
    """The network's model reads all groups, so it is asked once for all of them."""

    view: View
    _predicted: pd.DataFrame | None = None

    def residuals(self, model: Network, leads: pd.DataFrame) -> Floats:
        if self._predicted is None:
            every = _leads(self.view)
            self._predicted = every[CASE].assign(residual=model.predict(every))
        return column_for(leads, self._predicted, "residual")


class TargetForecast(Stage):
    def __init__(self, calendar: Calendar) -> None:
        super().__init__(calendar)
        self.direction = DirectionModel(calendar) if self.target.has_direction else None
        self.spread = SpreadModel(calendar)
        self.network = NetworkModel(calendar) if self.settings.network.enabled else None
        self.models: list[Model] = [each for each in (self.direction, self.spread, self.network) if each]

    def reads(self, key: datetime) -> dict[str, Span]:
        first = key
        for _ in range(MOST_ISSUES - 1 if self.settings.fusion.issues == "weighted" else 0):
            first = self.calendar.cycle.before(first)
        issues = Span(first, key)
        models = dict.fromkeys([model.name for model in self.models], self.calendar.anchors_in_force(key))
        lately = min(self.settings.cutoff(key) - LATELY, first)
        past = {names.INPUTS: Span(lately, key), names.LABELS: Span(lately, key - TICK)}
        members = member_reads(self.calendar, Span(lately, key), key)
        return {**past, names.DOUBTS: only(key), **members, names.ANOMALY: issues, **models}

    def settings_used(self, key: datetime) -> Any:
        return self.settings.of_distribution()

    def compute(self, view: View) -> Result:
        of_group = partial(self._of_group, network=_FromNetwork(view))
        return by_group(view, of_group, where=is_in_issue(names.INPUTS), in_station_order=True)

    def _of_group(self, view: View, network: _FromNetwork) -> Result:
        leads = _leads(view)
        members, fused = self._fused(view, leads)
        forecast, notes = fuse(leads, members.speeds, fused), dict[str, Any]()
        refused = self._ask(
            view, self.spread, lambda model, _: model.guard.refuses(leads, forecast["speed"]), notes
        )
        if refused is not None:
            forecast["speed"] = np.where(refused, forecast["raw_speed"], forecast["speed"])
            forecast["method"] = np.where(refused, GUARDED, forecast["method"])
            fused = np.where(refused, np.nan, fused)
        forecast["speed"] = forecast["speed"].clip(max=self.target.top)
        from_network = self._from_network(network, leads, forecast, notes)
        is_doubted = in_doubted_issue(leads, view.doubts, self.settings.primary)
        forecast["method"] = np.where(is_doubted, DOUBTED_ISSUE, forecast["method"])
        leads = leads.assign(first_stage=fused, disagreement=members.disagreement())
        speed, triggers = forecast["speed"], self.settings.triggers()

        def uncertain(model: Spread, about: dict[str, Any]) -> dict[str, Any]:
            notes.update({f"trigger_{limit:g}": model.trigger(limit, triggers) for limit in triggers})
            widening = notes["widening"] = self._widening(view, model)
            choices = [*from_network, *model.choices(leads, speed, widening=widening)]
            unlearned_error = model.experience.further_error(leads)
            further_error = np.hypot(unlearned_error, _further_error_of_doubt(leads, is_doubted))
            columns = model.columns(choices, triggers, quantiles=self.settings.quantiles)
            if further_error.any():
                warned = {name: columns[name] for name in map(warning_column, triggers)}
                choices = [choice.widened(further_error) for choice in choices]
                columns = model.columns(choices, triggers, quantiles=self.settings.quantiles)
                # A wider range makes a low limit less likely, but doubt must not take a warning away.
                columns |= {name: columns[name] | warned[name] for name in warned}
            if self.target.is_wind:
                columns[BEYOND_EXPERIENCE] = unlearned_error > 0
                notes[f"rows_{BEYOND_EXPERIENCE}"] = int(np.count_nonzero(unlearned_error))
            return columns

        forecast |= self._directions(view, leads, notes)
        forecast |= self._ask(view, self.spread, uncertain, notes) or uncertain(Spread(), {})
        forecast |= {f"speed_{name}": speeds for name, speeds in members.speeds.items()}
        # It goes last, so that the columns before it keep their places in a delivered file.
        if (marks := forecast.pop(BEYOND_EXPERIENCE, None)) is not None:
            forecast[BEYOND_EXPERIENCE] = marks

        notes |= {f"rows_{method}": int(np.sum(forecast["method"] == method)) for method in METHODS}
        notes["fallback_share"] = float(np.mean(forecast["method"] != METHODS[0]))
        notes |= {f"weight_{name}": weight for name, weight in members.mean_weights().items()}
        notes["mean_correction"] = self.target.in_scores(float(np.mean(speed - forecast["raw_speed"])))
        notes |= {f"warnings_{limit:g}": int(forecast[warning_column(limit)].sum()) for limit in triggers}
        return Result(pd.DataFrame(forecast), notes, facts={"doubted": True} if is_doubted.any() else {})

    def _from_network(
        self, network: _FromNetwork, leads: pd.DataFrame, forecast: dict[str, Any], notes: dict[str, Any]
    ) -> list[Distribution]:
        """Correct the `forecast` where it is raw for want of a sensor. Returns those rows' distribution."""
        is_raw = forecast["method"] == "raw"
        if not (self.network and is_raw.any()):
            return []

        def corrected(model: Network, about: dict[str, Any]) -> Distribution:
            notes["network_gain"] = about["gain"]
            return model.forecast(leads, network.residuals(model, leads), is_raw & within_reach(leads, about))

        if not (found := self._ask(network.view, self.network, corrected, notes)):
            return []
        is_corrected = np.isfinite(found.speed)
        forecast["speed"] = np.where(is_corrected, found.speed, forecast["speed"])
        forecast["method"] = np.where(is_corrected, NETWORK, forecast["method"])
        return [replace(found, speed=forecast["speed"])]

    def _directions(self, view: View, leads: pd.DataFrame, notes: dict[str, Any]) -> dict[str, Floats]:
        def turned(model: Any, about: dict[str, Any]) -> Floats:
            return np.where(within_reach(leads, about), model.predict(leads), np.nan)

        if not self.direction:
            return {}
        raw, direction = leads["direction"].to_numpy(), self._ask(view, self.direction, turned, notes)
        direction = raw if direction is None else np.where(np.isnan(direction), raw, direction)
        return {"direction": direction, "raw_direction": raw}

    def _fused(self, view: View, leads: pd.DataFrame) -> tuple[Members, Floats]:
        """This issue's members, and the speed after the anomaly corrector and any fusion of issues."""
        by_issue, cases = list[Floats](), leads[[*CASE, "raw_speed"]]
        for issue in view.keys(names.ANOMALY):
            if issue < view.issue_time and any(
                doubt.is_about(self.settings.primary, issue) for doubt in view.doubts
            ):
                continue
            rows = cases.assign(issue_time=pd.Timestamp(issue).as_unit("us"))
            members = read_members(view, rows, self.target, issue=issue)
            corrections = self.target.in_present_size(view.read(names.ANOMALY, issue=issue), "correction")
            correction = column_for(rows, corrections, "correction")
            by_issue.insert(0, members.first_stage() + correction)
        return members, fuse_issues(np.column_stack(by_issue))

    def _widening(self, view: View, model: Spread) -> float:
        if model.scales is None or not view.rows(names.LABELS):
            return 1.0
        share = _ENOUGH_ROWS / view.rows(names.INPUTS)
        rows = self.spread.labelled(view, share=share)
        return model.widening(self.spread.with_members(view, rows, share=share))

    def _ask(
        self,
        view: View,
        model: Model,
        question: Callable[[Any, dict[str, Any]], Answer],
        notes: dict[str, Any],
    ) -> Answer | None:
        """None if there is no such model, or it fails: the forecast goes out all the same."""
        anchor = self.calendar.anchor(view.issue_time, view.group)
        folder, about = view.model(model.name, anchor)
        try:
            if folder:
                notes[f"{model.corrector}_model"] = folder
                return question(model.load(view, anchor), about)
        except DamagedFile:  # That is no fault of the model, and the run makes the file again.
            raise
        except Exception as error:
            about = failure_note(error)
        if "failure" in about:
            notes["failure"] = f"the {model.corrector} model: {about['failure']}"
            notes["traceback"] = about.get("traceback", "")
        return None
