"""The names of the store's tables. Those of the assets are public, and never change."""

from windfix_core.base.tables import MEAN_WIND

RECEIVED = {"forecasts": "received/forecasts", "observations": "received/observations"}
MEMBERS = "received/members"

RAW = "raw_forecasts"
OBSERVATIONS = "observations"
DOUBTS = "quality_control"
INPUTS = "warmup_inputs"
LABELS = "residual_labels"
ANOMALY = "anomaly_corrector"
CORRECTED = "corrected_forecasts"
VERIFICATION = "verification"
UPDATES = "updated_forecasts"

PAIRS = "sensor_pairs"
SEQUENCE_INPUTS = "sequence_inputs"
UPDATE_EXAMPLES = "update_examples"
FUSED = "fused_forecasts"
WEIGHTS = "fusion_weights"
DEPENDENCE = "models/dependence"
STAND_INS = "stand_ins"


def asset_of(corrector: str) -> str:
    """Return the name of the table of a corrector's predictions."""
    return f"{corrector}_corrector"


def models_of(corrector: str) -> str:
    """Return the name of the table of a corrector's models."""
    return f"models/{corrector}"


def choices_of(corrector: str) -> str:
    """Return the name of the table that says which of a member's models is in force."""
    return f"choices/{corrector}"


def of_target(target: str, name: str) -> str:
    """Return the name of a target's table. All targets share what comes in and what goes out.

    >>> of_target("speed", LABELS), of_target("gust", LABELS), of_target("gust", CORRECTED)
    ('residual_labels', 'gust_residual_labels', 'corrected_forecasts')
    """
    is_shared = name in (*RECEIVED.values(), CORRECTED, UPDATES)
    return name if is_shared or target == MEAN_WIND else f"{target}_{name}"
