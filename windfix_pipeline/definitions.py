"""Dagster's entry point. The project is the folder in WINDFIX_PROJECT, or else the current folder."""

import os

from windfix_core.project import Project
from windfix_pipeline.graph.assembly import make_definitions
from windfix_pipeline.instance.names import PROJECT_VARIABLE

defs = make_definitions(Project(os.environ.get(PROJECT_VARIABLE) or "."))
