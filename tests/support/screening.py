"""Quality control walked through daily issues, without a store."""

from helpers import START, plain_settings

from windfix_core.base.times import DAY, SECOND, Span
from windfix_core.methods.quality.issues import issues_in
from windfix_core.methods.quality.pairs import make_pairs
from windfix_core.methods.quality.screening import Screening
from windfix_core.methods.quality.sensors import SENSOR_LOOK_BACK
from windfix_core.targets import target_kind


def walk(forecasts, observations, *, since=START, every=1, target="speed", **values):
    """Return the doubts after the last issue."""
    settings = plain_settings(**values)
    doubts = []
    pairs = make_pairs(forecasts[forecasts.source == "simulated"], observations)
    issues = sorted(forecasts.issue_time[forecasts.issue_time >= since].unique())
    for issue in (each.to_pydatetime() for each in issues[::-every][::-1]):
        known = pairs[pairs.valid_time.between(issue - SENSOR_LOOK_BACK, issue - settings.observation_delay)]
        recent = forecasts[forecasts.issue_time.between(issue - 2 * DAY, issue)]
        screening = Screening(doubts, Span(issue - DAY + SECOND, issue), target_kind(target)(settings))
        screening.judge_issues(issues_in([recent]), known.copy)
        doubts = screening.judge_sensors(known) + screening.others()
    return doubts
