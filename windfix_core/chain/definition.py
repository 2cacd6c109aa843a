"""The whole chain, from received values to scores and updates. Each stage reads only those before it."""

from collections.abc import Iterator

from windfix_core.base import names, tables
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages.base import TargetStage
from windfix_core.chain.stages.baseline import BaselineModel, FirstBaseline
from windfix_core.chain.stages.choice import ModelChoice
from windfix_core.chain.stages.dependence import DependenceModel
from windfix_core.chain.stages.forecast import TargetForecast, UncorrectedWind
from windfix_core.chain.stages.fusion import FusionWeights
from windfix_core.chain.stages.inputs import ResidualLabels, SequenceInputs, WarmupInputs
from windfix_core.chain.stages.issued import CorrectedForecasts, Verification
from windfix_core.chain.stages.models import (
    AnomalyModel,
    DirectionModel,
    MemberModel,
    NetworkModel,
    SpreadModel,
)
from windfix_core.chain.stages.predictions import AnomalyPredictions, MemberPredictions, RefittedPredictions
from windfix_core.chain.stages.received import Observations, RawForecasts
from windfix_core.chain.stages.screening import QualityControl, SensorPairs
from windfix_core.chain.stages.stand_ins import StandIns
from windfix_core.chain.stages.updates import UpdatedForecasts, UpdateExamples, UpdateModel
from windfix_core.engine.graph import Graph
from windfix_core.engine.table import AT_ITS_KEY, Table


def make_graph(wind: Calendar) -> Graph[TargetStage]:
    """Return a project's tables and stages. `wind` is the calendar of the mean wind."""
    is_prunable = wind.project_settings.retention.received
    received = [
        Table(names.RECEIVED["forecasts"], AT_ITS_KEY, is_prunable=is_prunable),
        Table(names.MEMBERS, AT_ITS_KEY, is_prunable=is_prunable),
        Table(
            names.RECEIVED["observations"],
            known_at="time",
            keys_are_issues=False,
            is_prunable=is_prunable,
            empty=tables.OBSERVATION_SCHEMA,
        ),
    ]
    return Graph(received, _stages(wind), sample_key=wind.cycle.start)


def _stages(wind: Calendar) -> Iterator[TargetStage]:
    targets = [wind.of_target(name) for name in wind.project_settings.targets]

    # The mean wind comes first even if it is no target, because the issues are judged on it.
    for calendar in dict.fromkeys([wind, *targets]):
        yield FirstBaseline(calendar, wind) if calendar.target.is_derived else RawForecasts(calendar)
        yield Observations(calendar)
        yield SensorPairs(calendar)
        yield QualityControl(calendar, wind)
        if calendar in targets:
            yield from _correction(calendar)
        else:
            yield UncorrectedWind(calendar)

    # How the errors go together is learned for the scenarios, which answer questions about a period.
    dependences = [
        DependenceModel(each, wind if wind in targets and each != wind else None) for each in targets
    ]
    yield from dependences

    # All targets' forecasts go out in one table, and each is scored once it has been observed.
    derived = [calendar.target for calendar in targets if calendar.target.is_derived]
    yield CorrectedForecasts(wind, derived, dependences)
    yield from map(Verification, targets)

    # If an issue does not come, something else goes out in its place.
    if wind.project_settings.delivery.stand_in:
        yield StandIns(wind, targets)

    # Between two issues, the newest readings move that forecast.
    if wind.settings.updates.every:
        update_models = list(map(UpdateModel, targets))
        yield from map(UpdateExamples, targets)
        yield from update_models
        yield UpdatedForecasts(wind, update_models)


def _correction(calendar: Calendar) -> Iterator[TargetStage]:
    """Yield the stages that make one target's forecast from its raw forecasts and observations."""
    settings = calendar.settings

    # These give what to learn, and what to learn it from.
    yield ResidualLabels(calendar)
    baseline = BaselineModel(calendar) if calendar.target.is_derived else None
    if baseline:
        yield baseline
    yield WarmupInputs(calendar, baseline)
    members = [MemberModel(calendar, name) for name in settings.correctors.enabled]
    if any(member.needs_sequence_inputs for member in members):
        yield SequenceInputs(calendar, baseline)

    # Each member is trained at the anchors, checked against its last model, and predicts each issue.
    for member in members:
        if member.refit_window:
            yield RefittedPredictions(member, member.refit_window)
        else:
            yield member
            yield ModelChoice(member)
            yield MemberPredictions(member)

    # The second stage learns from the members' predictions, which are all out of sample.
    if settings.fusion.members == "learned":
        yield FusionWeights(calendar)
    anomaly = AnomalyModel(calendar)
    yield anomaly
    yield AnomalyPredictions(anomaly)

    # Further models give the direction, the quantiles, and a correction where there is no sensor.
    direction = DirectionModel(calendar) if calendar.target.has_direction else None
    spread = SpreadModel(calendar)
    network = NetworkModel(calendar) if calendar.project_settings.network.enabled else None
    yield from filter(None, [direction, spread, network])
    yield TargetForecast(calendar, spread, direction, network)
