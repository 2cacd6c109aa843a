"""Dagster's Celery executor, within the project's lock."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import dagster as dg

from windfix_core.base import names
from windfix_core.base.times import parse_time
from windfix_core.products.delivery import Outbox
from windfix_core.project import Project
from windfix_pipeline.cluster import current_run
from windfix_pipeline.cluster.spreading import spread
from windfix_pipeline.cluster.tasks import WatchingExecutor
from windfix_pipeline.instance.discretion import hiding_secrets
from windfix_pipeline.instance.reported import ReportedPartitions
from windfix_pipeline.runs.turn import deliver, turn_of_run


class ClusterExecutor(WatchingExecutor):
    """The workers compute. Input, delivery and the project's folder stay with the run's own process."""

    def __init__(self, project: Project) -> None:
        super().__init__(project.settings.cluster.patience)
        self._project = project

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        """Lead a run under the project's lock, and yield its events."""
        project = self._project
        run = plan_context.dagster_run
        reported: dict[str, list[datetime]] = defaultdict(list)
        with hiding_secrets(), turn_of_run(project, run) as chain:
            spread(project, chain, run, plan_context.instance)
            with current_run.announced(chain, run.run_id):
                for event in super().execute(plan_context, execution_plan):
                    if event.is_step_materialization and event.asset_key and event.partition:
                        reported[event.asset_key.to_user_string()].append(parse_time(event.partition))
                    yield event
            chain.catch_up()
            deliver(Outbox(project, chain), reported.get(names.CORRECTED, []), run)
            ReportedPartitions(project, chain.store).add(reported)
