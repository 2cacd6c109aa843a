"""The settings of what follows the members: their fusion, and the anomaly corrector."""

from typing import Literal

from pydantic import Field

from windfix_core.base.settings.section import Section

Criterion = Literal["three_sigma", "all", "bootstrap_normal", "bootstrap_quantile", "relative_error", "off"]


class Fusion(Section):
    """How several predictions for the same time become one."""

    members: Literal["equal", "learned"] = "equal"
    """Their weights: "equal", or "learned" from their past forecasts."""
    issues: Literal["jump", "weighted"] = "jump"
    """Either "jump" (the newest issue alone) or "weighted" (the k-th newest weighs 1/k, up to five)."""


class AnomalySettings(Section):
    """The SVR that corrects the fused members where the forecast is unusual."""

    criterion: Criterion = "three_sigma"
    """What it trains on: three_sigma, all, bootstrap_normal, bootstrap_quantile, relative_error, or off."""
    gate: float = Field(2.0, ge=0)
    """It fades in round forecasts this many standard deviations from the station's mean."""
    max_points: int = Field(1500, ge=10)
    """Most points to train on: its cost grows faster than their square."""
    resamples: int = Field(50, ge=10, le=1000)
    """For the bootstrap criteria."""
    relative_limit: float = Field(0.5, gt=0)
    """A larger error, as a share of the observed speed, is an anomaly for relative_error."""
    calm_floor: float = Field(2.0, gt=0)
    """In a relative error, a lower observed speed counts as this many m/s."""


class SpreadSettings(Section):
    """What the spread's model needs of the project's settings."""

    limits: list[float]
    top: float | None = None
    """The target's upper bound."""


class NetworkSettings(Section):
    places: dict[str, list[float | None]]
    """For each station, what `fusion.network.PLACE` names."""
    top: float | None = None


class BaselineSettings(Section):
    target: str
