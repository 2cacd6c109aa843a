"""Dagster's entry point. The project is the folder in WINDFIX_PROJECT, or else the current folder."""

from windfix_pipeline.graph.assembly import make_definitions
from windfix_pipeline.instance.last_settings import open_or_recall
from windfix_pipeline.instance.logs import log_unattended
from windfix_pipeline.instance.names import named_project

log_unattended()
_project, _problem = open_or_recall(named_project())
defs = make_definitions(_project, problem=_problem)
