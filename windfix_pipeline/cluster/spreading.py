"""A large run's work as a Dagster run of its own, whose steps go to this machine's cores or to workers.

It only gives a head start. The assets' steps then report what is stored, and compute whatever is not.
"""

from collections.abc import Iterable

import dagster as dg

from windfix_core.chain.builder import Builder
from windfix_core.chain.calendar import keys_in
from windfix_core.chain.pieces import Piece, is_worth_spreading, rounds_of_pieces
from windfix_core.chain.workload import usable_cores
from windfix_core.project import Project
from windfix_core.times import Span, parse_time, to_key
from windfix_pipeline.cluster import current_run, pieces_job
from windfix_pipeline.instance.names import AHEAD_TAG, COMMAND_TAG, PIECES_TAG
from windfix_pipeline.instance.private_api import cause_of, events_of_job, was_interrupted
from windfix_pipeline.runs.planning import is_redo, span_of


def spread(project: Project, builder: Builder, run: dg.DagsterRun, instance: dg.DagsterInstance) -> None:
    """The caller holds the project's lock."""
    if not (span := span_of(run.tags)):
        return
    if AHEAD_TAG in run.tags:
        span = Span(span.first, parse_time(run.tags[AHEAD_TAG]))
    asked = {key.to_user_string() for key in run.asset_selection or ()} or builder.assets
    targets = {name: keys_in(builder.keys[name], span) for name in builder.assets if name in asked}
    redo = is_redo(run.tags)
    if not is_worth_spreading(builder, targets, redo=redo) or (cores := _cores(builder)) < 2:
        return
    if not project.settings.cluster.enabled:
        pieces_job.prepare_processes()
    with current_run.announced(builder, run.run_id):
        for pieces in rounds_of_pieces(builder, targets, redo=redo, cores=cores):
            builder.store.free_memory()
            steps = [_as_step(piece) for piece in pieces]
            job = pieces_job.reconstructable(project, run.run_id, cores, steps)
            tags = {PIECES_TAG: run.run_id} | {tag: run.tags[tag] for tag in run.tags.keys() & {COMMAND_TAG}}
            failure = _follow(events_of_job(instance, job, tags), builder, steps)
            builder.catch_up()
            if failure:
                instance.report_engine_event(f"The work is spread no further: {failure}", run)
                return


def _cores(builder: Builder) -> int:
    if not builder.settings.cluster.enabled:
        return usable_cores(builder.calendar, builder.calendar.issues[-1])
    from windfix_pipeline.cluster.tasks import count_workers

    return count_workers()


def _as_step(piece: Piece) -> pieces_job.Step:
    return {
        "keys": {name: list(map(to_key, keys)) for name, keys in piece.keys.items()},
        "after": piece.after,
    }


def _follow(events: Iterable[dg.DagsterEvent], builder: Builder, steps: list[pieces_job.Step]) -> str:
    """Show the progress. Returns why the run failed, or nothing."""
    by_name, failures = {pieces_job.name_of(place, step): step for place, step in enumerate(steps)}, []
    for event in events:
        if event.is_step_success:
            for name, keys in by_name[event.step_key or ""]["keys"].items():
                for key in keys:
                    builder.on_computed(name, parse_time(key))
        elif event.is_failure:
            failures.append(event)
        if was_interrupted(event):
            raise dg.DagsterExecutionInterruptedError
    return cause_of(failures) if failures else ""
