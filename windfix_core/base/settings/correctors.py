"""The correctors' settings. A section named `x` here is run by `windfix_core/methods/correctors/x.py`."""

import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, ClassVar, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from windfix_core.base.settings.code import Code, NamedCode
from windfix_core.base.settings.section import Days, Section, is_plain, no_such_setting
from windfix_core.base.tables import TARGETS
from windfix_core.base.times import DAY

# A member's name becomes part of the names of tables and columns, where these have another meaning.
_TAKEN_NAMES = re.compile(
    "anomaly|baseline|dependence|direction|network|spread|updates?|raw|corrected|issued|last_reading|method"
    rf"|observed|beyond_experience|(?:q|p_|warn_)\d+|(?:{'|'.join(TARGETS)})_.*"
)


class MemberSettings(Section):
    needs_history_sequence: ClassVar[bool] = False
    """True gives it the history's values, whatever `history.form` gives the others."""

    def refit_window(self) -> timedelta | None:
        """Return how far back a member reads if it is fitted anew for each issue, and else None."""
        return None

    def description(self) -> str:
        """Return a sentence on what the member is."""
        return self.__doc__ or ""


class LinearSettings(MemberSettings):
    """Ridge regression, with weights that all stations share and each station's own beside them."""

    penalty: float = Field(100.0, gt=0)
    """Higher values trust the data less."""


class LightgbmSettings(MemberSettings):
    """Gradient-boosted trees on one row for each lead, which start from a cautious linear fit."""

    trees: int = Field(80, ge=1)
    learning_rate: float = Field(0.08, gt=0, le=1)
    leaves: int = Field(12, ge=2, le=4096)
    min_leaf_rows: int = Field(80, ge=1)


class LightgbmFlatSettings(LightgbmSettings):
    """Gradient-boosted trees for each lead, which all read the whole issue as one vector."""

    trees: int = Field(40, ge=1)
    learning_rate: float = Field(0.08, gt=0, le=1)
    leaves: int = Field(5, ge=2, le=4096)
    min_leaf_rows: int = Field(15, ge=1)


class StationTreesSettings(LightgbmSettings):
    """Gradient-boosted trees for each station alone. For power, they take the place of lightgbm."""

    trees: int = Field(200, ge=1)
    learning_rate: float = Field(0.05, gt=0, le=1)
    leaves: int = Field(31, ge=2, le=4096)
    min_leaf_rows: int = Field(20, ge=1)


class TrainingLoopSettings(MemberSettings):
    learning_rate: float = Field(0.006, gt=0)
    max_epochs: int = Field(15, ge=1)
    patience: int = Field(3, ge=1)
    """Epochs without a gain on the newest issues before training stops."""
    catch_up: float = Field(0.5, ge=0)
    """It then goes on with those issues too, for this share of the epochs up to its best. 0 is off."""
    device: str = "cpu"
    """Where PyTorch trains it, such as "cuda"."""
    jump_augmentation: float = Field(0.0, ge=0)
    """The typical size, in m/s, of jumps added to copies of the training input. 0 is off."""


class NeuralSettings(TrainingLoopSettings):
    layers: int = Field(1, ge=1)
    units: int = Field(16, ge=1)


class MlpSettings(NeuralSettings):
    """A dense network that reads the whole issue as one vector."""


class LstmSettings(NeuralSettings):
    """A bidirectional LSTM over the warm-up and the leads, shared by all stations."""


class EncoderDecoderSettings(NeuralSettings):
    """One recurrent network reads the history, and its state starts another that reads the leads."""

    needs_history_sequence: ClassVar[bool] = True
    cell: Literal["lstm", "gru"] = "lstm"
    """Either "lstm" or "gru"."""
    attention: bool = False


class WindowLstmSettings(NeuralSettings):
    """An LSTM that slides along the issue, and predicts the steps after each window."""

    window: int = Field(8, ge=1)
    """At most warmup.steps, which fill the first window."""
    prediction_steps: int = Field(3, ge=1, le=200)
    prediction: Literal["direct", "recursive"] = "direct"
    """Either "direct" (all steps at once) or "recursive" (each fed back for the next)."""
    fusion: Literal["auto", "jump", "weighted"] = "auto"
    """One of "jump", "weighted" and "auto", which is weighted for 2 to 5 prediction steps."""

    @property
    def is_weighted(self) -> bool:
        """Whether overlapping windows are fused by their age."""
        return self.fusion == "weighted" or (self.fusion == "auto" and 2 <= self.prediction_steps <= 5)


class SvrSettings(MemberSettings):
    """Support vector regression on the features of a step and of those before it."""

    steps: int = Field(7, ge=1, le=100)
    cost: float = Field(3.0, gt=0)
    """The SVR's C: higher values fit the data more closely."""
    epsilon: float = Field(0.2, ge=0)
    """Errors up to this, in m/s, cost nothing."""
    max_points: int = Field(2500, ge=10)
    """Most points to train on: its cost grows faster than their square."""


class KalmanSettings(MemberSettings):
    """A running bias for each station and hour of the day, brought up to date for every issue."""

    drift: float = Field(0.005, ge=0)
    """The variance of the bias's change in a day, over that of a day's error. Higher forgets sooner."""
    window: Days = 30 * DAY

    def refit_window(self) -> timedelta:
        return self.window


class OwnSettings(TrainingLoopSettings):
    """A model of your own. The training loop's settings count only for a PyTorch module."""

    uses: NamedCode
    """A scikit-learn regressor, a PyTorch module or a Corrector, as "module:name"."""
    params: dict[str, Any] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_object(cls, values: Any) -> Any:
        """Take a regressor apart into its class and parameters where possible, as a file can hold those."""
        values = dict(values) if isinstance(values, Mapping) else {"uses": values}
        regressor = values.get("uses")
        if isinstance(regressor, type) or not hasattr(regressor, "get_params"):
            return values
        try:
            defaults = type(regressor)().get_params(deep=False)
        except TypeError:  # It is made of other estimators.
            return values
        given = regressor.get_params(deep=False)
        changed = {name: value for name, value in given.items() if repr(value) != repr(defaults.get(name))}
        if not is_plain(changed):
            return values
        return values | {"uses": type(regressor), "params": changed | values.get("params", {})}

    def description(self) -> str:
        return f"A model of your own: {self.uses}."


class Correctors(Section):
    """The members of the fused forecast. Each section below can be enabled by its name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, OwnSettings] = Field(init=False)

    enabled: list[str] = Field(["linear", "lightgbm", "lstm"], min_length=1)
    linear: LinearSettings = LinearSettings()
    lightgbm: LightgbmSettings = LightgbmSettings()
    lstm: LstmSettings = LstmSettings()
    lightgbm_flat: LightgbmFlatSettings = LightgbmFlatSettings()
    station_trees: StationTreesSettings = StationTreesSettings()
    mlp: MlpSettings = MlpSettings()
    encoder_decoder: EncoderDecoderSettings = EncoderDecoderSettings()
    window_lstm: WindowLstmSettings = WindowLstmSettings()
    svr: SvrSettings = SvrSettings()
    kalman: KalmanSettings = KalmanSettings()

    @classmethod
    def names(cls) -> list[str]:
        """Return the names of windfix's correctors."""
        return [name for name in cls.model_fields if name != "enabled"]

    @property
    def own(self) -> dict[str, OwnSettings]:
        """The user's own correctors, enabled or not."""
        return dict(sorted(self.__pydantic_extra__.items()))

    def member(self, name: str) -> MemberSettings:
        """Return a corrector's section."""
        return self.own.get(name) or getattr(self, name)

    def own_code(self) -> list[Code]:
        """Return the code of the user's own correctors."""
        return [member.uses for member in self.own.values()]

    def with_defaults(self, defaults: Mapping[str, Any]) -> Self:
        return super().with_defaults({**defaults, "enabled": [*defaults["enabled"], *self.own]})

    @model_validator(mode="before")
    @classmethod
    def _own_names_are_free(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        for name in sorted(values.keys() - cls.model_fields.keys()):
            section = values[name]
            is_model = "uses" in section if isinstance(section, Mapping) else not is_plain(section)
            if not is_model:
                cause = no_such_setting(f"correctors.{name}", list(cls.model_fields))
                raise ValueError(f'{cause} A model of your own needs a section with "uses"')
            if not re.fullmatch("[a-z][a-z0-9_]{0,39}", name):
                raise ValueError(f'"{name}" cannot name a corrector: use small letters, digits and "_"')
            if _TAKEN_NAMES.fullmatch(name):
                raise ValueError(f'"{name}" has another meaning in windfix: give your corrector another name')
        return values

    @model_validator(mode="after")
    def _enabled_in_order(self) -> Self:
        """Put the members in their usual order. Unless `enabled` is set, the user's own are among them."""
        known = [*self.names(), *self.own]
        wanted = self.enabled if "enabled" in self.model_fields_set else [*self.enabled, *self.own]
        for name in wanted:
            if name not in known:
                raise ValueError(f'there is no corrector "{name}": choose from {", ".join(known)}')
        # An assignment would be refused, as the section is frozen.
        self.__dict__["enabled"] = [name for name in known if name in wanted]
        return self
