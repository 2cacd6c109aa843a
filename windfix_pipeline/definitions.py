"""Dagster's entry point. The project is the folder in WINDFIX_PROJECT, or else the current folder."""

import os

from windfix_core.project import Project
from windfix_pipeline.home import PROJECT_VARIABLE
from windfix_pipeline.job import make_definitions

defs = make_definitions(Project(os.environ.get(PROJECT_VARIABLE) or "."))
