"""The correctors' settings. A section named `x` here is run by `windfix_core/correctors/x.py`."""

from pydantic import Field, field_validator

from windfix_core.settings.section import Section


class LinearSettings(Section):
    """Ridge regression: one fit to all stations, then one for each station on what is left."""

    penalty: float = Field(300.0, gt=0)
    """Higher values trust the data less."""


class LightgbmSettings(Section):
    """Gradient-boosted trees, shared by all stations."""

    trees: int = Field(200, ge=1)
    learning_rate: float = Field(0.03, gt=0, le=1)
    leaves: int = Field(12, ge=2, le=4096)
    min_leaf_rows: int = Field(80, ge=1)


class LstmSettings(Section):
    """A bidirectional LSTM over the warm-up and the leads, shared by all stations."""

    layers: int = Field(1, ge=1)
    units: int = Field(24, ge=1)
    learning_rate: float = Field(0.005, gt=0)
    max_epochs: int = Field(30, ge=1)
    patience: int = Field(4, ge=1)
    """Epochs without a gain on the newest issues before training stops."""


class Correctors(Section):
    """The members of the fused forecast."""

    enabled: list[str] = Field(["linear", "lightgbm", "lstm"], min_length=1)
    linear: LinearSettings = LinearSettings()
    lightgbm: LightgbmSettings = LightgbmSettings()
    lstm: LstmSettings = LstmSettings()

    @field_validator("enabled")
    @classmethod
    def _known(cls, names: list[str]) -> list[str]:
        known = [name for name in cls.model_fields if name != "enabled"]
        for name in names:
            if name not in known:
                raise ValueError(f'there is no corrector "{name}": choose from {", ".join(known)}')
        return [name for name in known if name in names]


class AnomalySettings(Section):
    """The SVR that corrects the fused members where the forecast is unusual."""

    gate: float = Field(2.0, ge=0)
    """It acts on forecasts this many standard deviations or more from the station's mean."""
    max_points: int = Field(1500, ge=10)
    """Most points to train on: its cost grows faster than their square."""
