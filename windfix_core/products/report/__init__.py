"""The verification report: how good the issued forecasts were."""
