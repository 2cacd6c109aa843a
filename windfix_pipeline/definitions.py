"""Dagster's entry point. The project is the folder in WINDFIX_PROJECT, or else the current folder."""

import dagster as dg

from windfix_pipeline.instance.garbage import collect_seldom
from windfix_pipeline.instance.logs import log_unattended
from windfix_pipeline.instance.names import named_project


def _load() -> dg.Definitions:
    collect_seldom()  # Before the large imports, which each run's process must wait for.
    from windfix_pipeline.graph.assembly import make_definitions
    from windfix_pipeline.instance.last_settings import open_or_recall

    log_unattended()
    project, problem = open_or_recall(named_project())
    return make_definitions(project, problem=problem)


defs = _load()
