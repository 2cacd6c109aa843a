"""`windfix compare` as a job in the UI."""

import logging
from pathlib import Path
from textwrap import indent
from typing import Any

import dagster as dg
from pydantic import Field

from windfix_core.base.errors import WindfixError
from windfix_core.base.times import parse_span
from windfix_core.engine.store.files import write_atomically
from windfix_core.project import Project
from windfix_core.workflows.compare.comparison import compare
from windfix_core.workflows.compare.variants import make_variants
from windfix_pipeline.instance.discretion import hiding_secrets
from windfix_pipeline.instance.logs import logging_to
from windfix_pipeline.instance.names import COMPARE_JOB, COMPARE_TAG

logger = logging.getLogger(__name__)


class Comparison(dg.Config):
    all_methods: bool = Field(False, description="Run each method once.")
    grid: list[str] = Field([], description='Settings and their values, such as "warmup.steps=5,10,20".')
    first: str | None = Field(None, description="The first issue to score, such as 2024-03-01.")
    last: str | None = Field(None, description="The last issue to score.")
    target: str | None = Field(None, description="The target to score, if not the first.")
    workers: int = Field(1, ge=1, description="Processes to use. Leave a core for the live runs.")


def make_compare_job(folder: Path) -> dg.JobDefinition:
    """Return the job that ranks variants of a project's settings."""

    @dg.op
    def rank_variants(context: dg.OpExecutionContext, config: Comparison) -> dg.Output[None]:
        def progress(done: int, total: int) -> None:
            logger.info(f"{done} of {total} tables built.")

        def to_run_log(message: str) -> None:
            context.instance.report_engine_event(message, context.run)

        try:
            with hiding_secrets(), logging_to(to_run_log):
                project = Project(folder)
                variants = make_variants(project.settings, all_methods=config.all_methods, grid=config.grid)
                span = parse_span(config.first, config.last)
                ranking = compare(
                    project, variants, span, progress, workers=config.workers, target=config.target
                )
        except WindfixError as error:
            raise dg.Failure(str(error)) from None
        file = project.compare_folder / "ranking.csv"
        write_atomically(file, ranking.csv())
        by_lead = file.with_stem("by_lead")
        write_atomically(by_lead, ranking.by_lead_csv())
        # An indented block is code, in which the UI reads nothing as markup.
        metadata: dict[str, Any] = {
            "ranking": dg.MetadataValue.md(indent(ranking.text(), "    ")),
            "file": str(file),
            "by_lead": str(by_lead),
        }
        return dg.Output(None, metadata=metadata)

    @dg.job(name=COMPARE_JOB, run_tags={COMPARE_TAG: "true"}, executor_def=dg.in_process_executor)
    def compare_methods() -> None:
        """Scores variants of the settings on the project's history. The live forecasts stay as they are."""
        rank_variants()

    return compare_methods
