"""A large run's work as a Dagster run of its own, whose steps go to this machine's cores or to workers.

It only gives a head start. The assets' steps then report what is stored, and compute whatever is not.
"""

from collections.abc import Iterable

import dagster as dg

from windfix_core.base.times import Span, keys_in, parse_time, to_key
from windfix_core.chain.building import Chain
from windfix_core.chain.workload import usable_cores
from windfix_core.engine.pieces import Piece, is_worth_spreading, rounds_of_pieces
from windfix_core.project import Project
from windfix_pipeline.cluster import current_run, pieces_job
from windfix_pipeline.instance.names import AHEAD_TAG, COMMAND_TAG, PIECES_TAG
from windfix_pipeline.instance.private_api.runs import cause_of, events_of_job, was_interrupted
from windfix_pipeline.runs.planning import is_redo, span_of


def spread(project: Project, chain: Chain, run: dg.DagsterRun, instance: dg.DagsterInstance) -> None:
    """Compute a run's work in other processes, if it is large enough. The caller holds the project's lock."""
    if not (span := span_of(run.tags)):
        return
    if AHEAD_TAG in run.tags:
        span = Span(span.first, parse_time(run.tags[AHEAD_TAG]))
    selected = {key.to_user_string() for key in run.asset_selection or ()} or chain.assets
    asked = {name: keys_in(chain.keys[name], span) for name in chain.assets if name in selected}
    redo = is_redo(run.tags)
    if not is_worth_spreading(chain, asked, redo=redo) or (cores := _cores(chain)) < 2:
        return
    if not project.settings.cluster.enabled:
        pieces_job.prepare_processes()
    with current_run.announced(chain, run.run_id):
        for pieces in rounds_of_pieces(chain, asked, redo=redo, cores=cores):
            chain.store.free_memory()
            steps = [_as_step(piece) for piece in pieces]
            job = pieces_job.reconstructable(project, run.run_id, cores, steps)
            tags = {PIECES_TAG: run.run_id} | {tag: run.tags[tag] for tag in run.tags.keys() & {COMMAND_TAG}}
            failure = _follow(events_of_job(instance, job, tags), chain, steps)
            chain.catch_up()
            if failure:
                instance.report_engine_event(f"The work is spread no further: {failure}", run)
                return


def _cores(chain: Chain) -> int:
    if not chain.settings.cluster.enabled:
        return usable_cores(chain.calendar, chain.calendar.issues[-1])
    from windfix_pipeline.cluster.tasks import count_workers

    return count_workers()


def _as_step(piece: Piece) -> pieces_job.Step:
    return {
        "keys": {name: list(map(to_key, keys)) for name, keys in piece.keys.items()},
        "after": piece.after,
    }


def _follow(events: Iterable[dg.DagsterEvent], chain: Chain, steps: list[pieces_job.Step]) -> str:
    """Show the progress. Returns why the run failed, or nothing."""
    by_name = {pieces_job.name_of(place, step): step for place, step in enumerate(steps)}
    failures = []
    for event in events:
        if event.is_step_success:
            for name, keys in by_name[event.step_key or ""]["keys"].items():
                for key in keys:
                    chain.on_computed(name, parse_time(key))
        elif event.is_failure:
            failures.append(event)
        if was_interrupted(event):
            raise dg.DagsterExecutionInterruptedError
    return cause_of(failures) if failures else ""
