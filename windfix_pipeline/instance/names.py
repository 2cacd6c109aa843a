"""The names that a project's code, jobs and runs go by in Dagster."""

import os

PROJECT_VARIABLE = "WINDFIX_PROJECT"
LOCATION = "windfix"
MODULE = "windfix_pipeline.definitions"
ATTRIBUTE = "defs"
JOB = "correct_forecasts"
COMPARE_JOB = "compare_methods"
FETCH_JOB = "fetch_downloads"
FETCH_TAG = "windfix/fetch_from"
"""Its value is the service that the run asks."""
PIECES_JOB = "compute_pieces"
PIECES_TAG = "windfix/pieces_of"
"""Its value is the id of the run that the pieces are for."""
COMPARE_TAG = "windfix/compare"
REDO_TAG = "windfix/redo"
COMMAND_TAG = "windfix/command"
TRIGGER_TAG = "windfix/trigger"
AHEAD_TAG = "windfix/spread_until"
# The most partitions in one run. A run costs seconds to start, and a failure fails all of it.
CHUNK = 120
BOARD_VARIABLE = "WINDFIX_BOARD_URL"
WEB_SERVER_VARIABLE = "WINDFIX_IS_WEB_SERVER"
"""It is set where the definitions are only shown, and no run is executed."""


def named_project() -> str:
    """Return the folder that the environment names, or else the current one."""
    return os.environ.get(PROJECT_VARIABLE) or "."
