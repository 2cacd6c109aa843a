"""Importing this prepares a process that steps are forked from, so that none of them need load anything."""

import gc
from importlib import import_module

from windfix_core.methods.learning import import_libraries
from windfix_pipeline.instance.garbage import collect_seldom
from windfix_pipeline.instance.private_api.runs import LOADED_BY_STEPS

_MODULES = [
    "windfix_core.methods.learning.neural.training",
    "windfix_pipeline.cluster.pieces_job",
    "windfix_pipeline.dagster_internals",
]

collect_seldom()
import_libraries()
for name in [*_MODULES, *LOADED_BY_STEPS]:
    import_module(name)
gc.freeze()  # Collecting in a fork would copy the memory that it shares.
