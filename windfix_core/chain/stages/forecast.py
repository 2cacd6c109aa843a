"""One target's forecast: its members fused, with a direction, quantiles and warnings."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfix_core.base import names
from windfix_core.base.arrays import Floats
from windfix_core.base.columns import (
    DOUBTED_ISSUE,
    GUARDED,
    METHODS,
    NETWORK,
    RAW_METHOD,
    warning_column,
)
from windfix_core.base.errors import DamagedFile
from windfix_core.base.tables import CASE
from windfix_core.base.times import HOUR, TICK, Span, only
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.base import TargetStage, groups_in_issue
from windfix_core.chain.stages.fusion import member_reads, read_members
from windfix_core.chain.stages.joins import column_for, is_lead
from windfix_core.chain.stages.models import DirectionModel, NetworkModel, SpreadModel
from windfix_core.chain.stages.screens import doubts_in
from windfix_core.chain.stages.training import Model, failure_note, within_learned_leads
from windfix_core.engine.sampling import Sample
from windfix_core.engine.stage import FAILURE, Result
from windfix_core.engine.table import AT_ITS_KEY, Refresh, Spans, Table
from windfix_core.engine.view import View
from windfix_core.methods.fusion.distribution import Distribution
from windfix_core.methods.fusion.doubt import WithDoubt, columns_with_doubt
from windfix_core.methods.fusion.experience import BEYOND_EXPERIENCE
from windfix_core.methods.fusion.issues import MOST_ISSUES, fuse_issues
from windfix_core.methods.fusion.members import Members, fuse
from windfix_core.methods.fusion.network import Network
from windfix_core.methods.fusion.spread import LATELY, Spread
from windfix_core.methods.quality.doubts import in_doubted_issue

Answer = TypeVar("Answer")
Columns = dict[str, Any]
Notes = dict[str, Any]
_ROWS_FOR_WIDENING = 60_000


class TargetForecast(TargetStage):
    """Any of its models may be missing or fail. The forecast goes out all the same."""

    version = 3

    def __init__(
        self,
        calendar: Calendar,
        spread: SpreadModel,
        direction: DirectionModel | None,
        network: NetworkModel | None,
    ) -> None:
        super().__init__(calendar)
        self._spread = spread
        self._direction = direction
        self._network = network

    def declare(self) -> Table:
        return Table(self.own(names.FUSED), AT_ITS_KEY, Refresh.WHEN_NEEDED, shares_notes=True)

    def reads(self, key: datetime) -> Spans:
        """Return the recent issues, whose errors set the interval's width, and the models in force."""
        oldest_fused = key
        for _ in range(MOST_ISSUES - 1 if self.settings.fusion.issues == "weighted" else 0):
            oldest_fused = self.calendar.cycle.before(oldest_fused)
        lately = min(self.settings.cutoff(key) - LATELY, oldest_fused)
        models = filter(None, [self._spread, self._direction, self._network])
        return {
            self.own(names.INPUTS): Span(lately, key),
            self.own(names.LABELS): Span(lately, key - TICK),
            self.own(names.DOUBTS): only(key),
            self.own(names.ANOMALY): Span(oldest_fused, key),
            **member_reads(self.calendar, Span(lately, key), key),
            **{model.name: self.anchors.in_force(key) for model in models},
        }

    def settings_used(self, key: datetime) -> Any:
        return self.settings.triggers(), self.settings.quantiles

    def scopes(self, view: View) -> list[View]:
        return groups_in_issue(view, self.own(names.INPUTS))

    def compute(self, view: View) -> Result:
        """Return one group's forecast. The speed is settled first, and the distribution is put round it."""
        notes = dict(view.once(self._correctors_models))
        leads = self._leads(view)
        members, fused = self._fused(view, leads)
        forecast = fuse(leads, members.speeds, fused)

        self._undo_unlikely_corrections(view, leads, forecast, notes)
        is_guarded = forecast["method"] == GUARDED
        forecast["speed"] = forecast["speed"].clip(max=self.target.top)
        from_network = self._correct_from_network(view, leads, forecast, notes)
        is_doubted = in_doubted_issue(leads, doubts_in(view, self.target), self.settings.primary)
        _replace_rows(forecast, is_doubted, forecast["speed"], DOUBTED_ISSUE)

        leads = leads.assign(
            first_stage=np.where(is_guarded, np.nan, fused), disagreement=members.disagreement()
        )

        def distribution(model: Spread, _: Notes) -> WithDoubt:
            return self._distribution(view, model, leads, forecast["speed"], from_network, is_doubted, notes)

        forecast |= self._directions(view, leads, notes)
        untrained = Spread(top=self.target.top)
        found = _ask(view, self._spread, distribution, notes) or distribution(untrained, {})
        forecast |= found.columns
        forecast |= {f"speed_{name}": speeds for name, speeds in members.speeds.items()}
        if self.target.is_wind:
            forecast[BEYOND_EXPERIENCE] = found.is_beyond_experience
            notes[f"rows_{BEYOND_EXPERIENCE}"] = int(found.is_beyond_experience.sum())
        return Result(pd.DataFrame(forecast), notes | self._summary(forecast, members))

    def _correctors_models(self, view: View) -> Notes:
        """Return the model behind each corrector's predictions. A redo of that corrector may name another."""
        models = {}
        for corrector in [*self.settings.correctors.enabled, "anomaly"]:
            about = view.notes(self.own(names.asset_of(corrector)), view.issue_time)
            if "model" in about:
                models[f"{corrector}_model"] = about["model"]
        return models

    def _leads(self, view: View) -> pd.DataFrame:
        inputs = view.read(self.own(names.INPUTS), issue=view.issue_time)
        return inputs[is_lead(inputs)].reset_index(drop=True)

    def _fused(self, view: View, leads: pd.DataFrame) -> tuple[Members, Floats]:
        """Return this issue's members, and the speed after the SVR and any fusion of issues."""
        doubts = doubts_in(view, self.target)
        anomaly = self.own(names.ANOMALY)
        cases = leads[[*CASE, "raw_speed"]]
        newest_first: list[Floats] = []
        for issue in view.keys(anomaly):
            if issue < view.issue_time and any(
                each.is_about(self.settings.primary, issue) for each in doubts
            ):
                continue
            rows = cases.assign(issue_time=pd.Timestamp(issue).as_unit("us"))
            members = read_members(view, rows, self.target, issue=issue)
            corrections = self.target.in_present_size(view.read(anomaly, issue=issue), "correction")
            newest_first.insert(0, members.first_stage() + column_for(rows, corrections, "correction"))
        return members, fuse_issues(np.column_stack(newest_first))

    def _undo_unlikely_corrections(
        self, view: View, leads: pd.DataFrame, forecast: Columns, notes: Notes
    ) -> None:
        """Change the `forecast` where a correction is far beyond any before, or would erase a storm."""

        def undo(model: Spread, _: Notes) -> None:
            is_refused = model.guard.refuses(leads, forecast["speed"])
            _replace_rows(forecast, is_refused, forecast["raw_speed"], GUARDED)
            forecast["speed"] = model.experience.with_excess_kept(leads, forecast["speed"])

        _ask(view, self._spread, undo, notes)

    def _correct_from_network(
        self, view: View, leads: pd.DataFrame, forecast: Columns, notes: Notes
    ) -> list[Distribution]:
        """Correct the `forecast` where it is raw for want of a sensor. Return its distribution there."""
        is_raw = forecast["method"] == RAW_METHOD
        if not (self._network and is_raw.any()):
            return []

        def corrected(model: Network, about: Notes) -> Distribution:
            notes["network_gain"] = about["gain"]
            residuals = column_for(leads, view.once(self._network_residuals), "residual")
            return model.forecast(leads, residuals, is_raw & within_learned_leads(leads, about))

        found = _ask(view.whole_network(), self._network, corrected, notes)
        if not found:
            return []
        _replace_rows(forecast, np.isfinite(found.speed), found.speed, NETWORK)
        return [replace(found, speed=forecast["speed"])]

    def _network_residuals(self, view: View) -> pd.DataFrame:
        assert self._network
        leads = self._leads(view)
        return leads[CASE].assign(
            residual=self._network.load(view, self._network.in_force(view)).predict(leads)
        )

    def _directions(self, view: View, leads: pd.DataFrame, notes: Notes) -> Columns:
        if not self._direction:
            return {}
        raw = leads["direction"].to_numpy()

        def turned(model: Any, about: Notes) -> Floats:
            direction = model.predict(leads)
            return np.where(within_learned_leads(leads, about) & ~np.isnan(direction), direction, raw)

        direction = _ask(view, self._direction, turned, notes)
        return {"direction": raw if direction is None else direction, "raw_direction": raw}

    def _distribution(
        self,
        view: View,
        model: Spread,
        leads: pd.DataFrame,
        speed: Floats,
        from_network: list[Distribution],
        is_doubted: NDArray[np.bool_],
        notes: Notes,
    ) -> WithDoubt:
        """Return the quantiles, probabilities and warnings."""
        triggers = self.settings.triggers()
        notes.update({f"trigger_{limit:g}": model.trigger(limit, triggers) for limit in triggers})
        notes["widening"] = self._widening(view, model)
        choices = [*from_network, *model.choices(leads, speed, widening=notes["widening"])]
        return columns_with_doubt(
            model, choices, leads, is_doubted=is_doubted, triggers=triggers, quantiles=self.settings.quantiles
        )

    def _widening(self, view: View, model: Spread) -> float:
        """Return the factor by which the newest errors have been larger than the spread's model expects."""
        if model.scales is None or not view.count(self._spread.labels):
            return 1.0
        return model.widening(
            self._spread.labelled(view, Sample(_ROWS_FOR_WIDENING / view.count(self._spread.inputs)))
        )

    def _summary(self, forecast: Columns, members: Members) -> Notes:
        methods = forecast["method"]
        correction = float(np.mean(forecast["speed"] - forecast["raw_speed"]))
        return {
            **{f"rows_{method}": int(np.sum(methods == method)) for method in METHODS},
            "fallback_share": float(np.mean(methods != METHODS[0])),
            **{f"weight_{name}": weight for name, weight in members.mean_weights().items()},
            **({"trust": members.trust} if self.target.must_earn_trust else {}),
            "mean_correction": self.target.in_scores(correction),
            **{
                f"warnings_{limit:g}": int(forecast[warning_column(limit)].sum())
                for limit in self.settings.warn_at
            },
        }


class UncorrectedWind(TargetStage):
    """The mean wind's forecast, in a project that has only other targets."""

    def declare(self) -> Table:
        return Table(names.FUSED, AT_ITS_KEY, Refresh.WHEN_NEEDED)

    def reads(self, key: datetime) -> Spans:
        return {names.RAW: only(key)}

    def settings_used(self, key: datetime) -> Any:
        return self.settings.primary

    def compute(self, view: View) -> Result:
        """Return the primary source's issue as it came, in the columns of a forecast."""
        raw = view.read(names.RAW)
        rows = raw[(raw.source == self.settings.primary) & (raw.issue_time == view.issue_time)]
        is_doubted = in_doubted_issue(rows, doubts_in(view, self.target), self.settings.primary)
        forecast = rows[CASE].assign(
            lead_hours=(rows.valid_time - rows.issue_time) / HOUR,
            raw_speed=rows.speed,
            speed=rows.speed,
            method=pd.array(np.where(is_doubted, DOUBTED_ISSUE, RAW_METHOD), "str"),
            direction=rows.direction,
            raw_direction=rows.direction,
        )
        return Result(forecast)


def _ask(view: View, model: Model, question: Callable[[Any, Notes], Answer], notes: Notes) -> Answer | None:
    """Put a question to the model in force and its notes. Return None if there is no model, or it fails."""
    trained = model.in_force(view)
    about = trained.notes
    try:
        if trained.folder:
            notes[f"{model.corrector}_model"] = trained.folder
            return question(model.load(view, trained), about)
    except DamagedFile:  # That is no fault of the model, and the run makes the file again.
        raise
    except Exception as error:
        about = failure_note(error)
    if FAILURE in about:
        notes[FAILURE] = f"the {model.corrector} model: {about[FAILURE]}"
        notes["traceback"] = about.get("traceback", "")
    return None


def _replace_rows(forecast: Columns, rows: NDArray[np.bool_], speed: Floats, method: str) -> None:
    forecast["speed"] = np.where(rows, speed, forecast["speed"])
    forecast["method"] = np.where(rows, method, forecast["method"])
