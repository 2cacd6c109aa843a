"""Every stage, in the order of the data's flow."""

from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stage import Stage
from windfix_core.chain.stages.choice import ModelChoice
from windfix_core.chain.stages.data import Observations, RawForecasts, ResidualLabels, WarmupInputs
from windfix_core.chain.stages.forecast import CorrectedForecasts, Verification
from windfix_core.chain.stages.models import AnomalyModel, MemberModel
from windfix_core.chain.stages.predictions import AnomalyPredictions, MemberPredictions


def make_stages(calendar: Calendar) -> dict[str, Stage]:
    stages = [
        RawForecasts(calendar),
        Observations(calendar),
        WarmupInputs(calendar),
        ResidualLabels(calendar),
    ]
    for name in calendar.settings.correctors.enabled:
        model = MemberModel(calendar, name)
        stages += [model, ModelChoice(model), MemberPredictions(model)]
    anomaly = AnomalyModel(calendar)
    stages += [anomaly, AnomalyPredictions(anomaly), CorrectedForecasts(calendar), Verification(calendar)]
    return {stage.name: stage for stage in stages}
