"""The names of the store's tables. Those of the assets are public, and never change."""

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
WEIGHTS = "fusion_weights"


def asset_of(corrector: str) -> str:
    return f"{corrector}_corrector"


def models_of(corrector: str) -> str:
    return f"models/{corrector}"


def choices_of(corrector: str) -> str:
    return f"choices/{corrector}"
