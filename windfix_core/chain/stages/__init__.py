"""Every stage, in the order of the data's flow."""

from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stage import Stage
from windfix_core.chain.stages.baseline import BaselineModel, FirstBaseline
from windfix_core.chain.stages.choice import ModelChoice
from windfix_core.chain.stages.data import (
    Observations,
    RawForecasts,
    ResidualLabels,
    SequenceInputs,
    WarmupInputs,
)
from windfix_core.chain.stages.forecast import TargetForecast
from windfix_core.chain.stages.fusion import FusionWeights
from windfix_core.chain.stages.issued import CorrectedForecasts, UncorrectedWind, Verification
from windfix_core.chain.stages.models import AnomalyModel, MemberModel
from windfix_core.chain.stages.predictions import AnomalyPredictions, MemberPredictions, RefittedPredictions
from windfix_core.chain.stages.screening import QualityControl, SensorPairs
from windfix_core.chain.stages.updates import UpdatedForecasts, UpdateExamples, UpdateModel


def make_stages(wind: Calendar) -> dict[str, Stage]:
    """By table. `wind` is the calendar of the mean wind, whose issues are judged even if it is no target."""
    stages, settings = [RawForecasts(wind), *_screening(wind, wind)], wind.settings
    calendars = [wind.of_target(name) for name in settings.targets]
    forecasts: list[Stage] = [] if wind in calendars else [UncorrectedWind(wind)]
    for calendar in calendars:
        if calendar is not wind:
            stages += [FirstBaseline(calendar, wind), *_screening(calendar, wind)]
        forecast = TargetForecast(calendar)
        stages += [*_correctors(calendar), *forecast.models]
        forecasts.append(forecast)
    stages += [CorrectedForecasts(wind, forecasts), *map(Verification, calendars)]
    if settings.updates.every:
        models = list(map(UpdateModel, calendars))
        stages += [*map(UpdateExamples, calendars), *models, UpdatedForecasts(wind, models)]
    return {stage.table: stage for stage in stages}


def _screening(calendar: Calendar, wind: Calendar) -> list[Stage]:
    return [Observations(calendar), SensorPairs(calendar), QualityControl(calendar, wind)]


def _correctors(calendar: Calendar) -> list[Stage]:
    baseline = None if calendar.target.name == "speed" else BaselineModel(calendar)
    stages = [ResidualLabels(calendar), *filter(None, [baseline]), WarmupInputs(calendar, baseline)]
    models = [MemberModel(calendar, name) for name in calendar.settings.correctors.enabled]
    if any(model.inputs == SequenceInputs.name for model in models):
        stages.append(SequenceInputs(calendar, baseline))
    for model in models:
        if model.refit_window:
            stages.append(RefittedPredictions(model, model.refit_window))
        else:
            stages += [model, ModelChoice(model), MemberPredictions(model)]
    if calendar.settings.fusion.members == "learned":
        stages.append(FusionWeights(calendar))
    anomaly = AnomalyModel(calendar)
    return [*stages, anomaly, AnomalyPredictions(anomaly)]
