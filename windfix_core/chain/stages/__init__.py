"""Every stage, in the order of the data's flow."""

from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stage import Stage
from windfix_core.chain.stages.choice import ModelChoice
from windfix_core.chain.stages.data import (
    Observations,
    RawForecasts,
    ResidualLabels,
    SequenceInputs,
    WarmupInputs,
)
from windfix_core.chain.stages.forecast import CorrectedForecasts, Verification
from windfix_core.chain.stages.fusion import FusionWeights
from windfix_core.chain.stages.models import AnomalyModel, DirectionModel, MemberModel, SpreadModel
from windfix_core.chain.stages.predictions import AnomalyPredictions, MemberPredictions, RefittedPredictions
from windfix_core.chain.stages.screening import QualityControl, SensorPairs
from windfix_core.chain.stages.updates import UpdatedForecasts, UpdateExamples, UpdateModel


def make_stages(calendar: Calendar) -> dict[str, Stage]:
    stages = [
        RawForecasts(calendar),
        Observations(calendar),
        SensorPairs(calendar),
        QualityControl(calendar),
        WarmupInputs(calendar),
        ResidualLabels(calendar),
    ]
    models = [MemberModel(calendar, name) for name in calendar.settings.correctors.enabled]
    if any(model.inputs == SequenceInputs.name for model in models):
        stages.append(SequenceInputs(calendar))
    for model in models:
        if model.refit_window:
            stages.append(RefittedPredictions(model, model.refit_window))
        else:
            stages += [model, ModelChoice(model), MemberPredictions(model)]
    if calendar.settings.fusion.members == "learned":
        stages.append(FusionWeights(calendar))
    anomaly, direction, spread = AnomalyModel(calendar), DirectionModel(calendar), SpreadModel(calendar)
    stages += [anomaly, AnomalyPredictions(anomaly), direction, spread]
    stages += [CorrectedForecasts(direction, spread), Verification(calendar)]
    if calendar.settings.updates.every:
        persistence = UpdateModel(calendar)
        stages += [UpdateExamples(calendar), persistence, UpdatedForecasts(persistence)]
    return {stage.name: stage for stage in stages}
