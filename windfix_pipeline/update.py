"""Bringing a project up to date: what `windfix run` does."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from windfix_core.base import names
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import counted, listed
from windfix_core.base.times import Span, show_time
from windfix_core.chain.building import Chain
from windfix_core.chain.outline import Outline
from windfix_core.chain.progress import failures_in, showing_progress
from windfix_core.engine.retention import set_aside_lost
from windfix_core.engine.table import Keys
from windfix_core.ingest.downloads.background import BackgroundFetch
from windfix_core.ingest.downloads.catalogue import sources_of
from windfix_core.ingest.intake.manifest import Manifest
from windfix_core.products.health.checks import require_known_checks
from windfix_core.products.health.state import Health
from windfix_core.products.submissions.sending import submit_due
from windfix_core.project import Project
from windfix_core.workflows.grouping import growth_advice
from windfix_pipeline.instance.last_settings import keep_settings
from windfix_pipeline.runs.alerts import Alerts
from windfix_pipeline.runs.pacing import webhooks_of
from windfix_pipeline.runs.pruning import prune_project
from windfix_pipeline.runs.publishing import publish, refresh_board, send_warnings
from windfix_pipeline.runs.recovery import marked
from windfix_pipeline.runs.turn import Plan, Turn, take_turn

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Summary:
    computed: dict[str, int]
    reused: dict[str, int]
    models_trained: int

    def followed_by(self, later: "Summary") -> "Summary":
        """Return the summary of two updates together."""
        earlier = Counter(self.computed)
        return Summary(
            computed={name: count + earlier[name] for name, count in later.computed.items()},
            reused={name: max(count - earlier[name], 0) for name, count in later.reused.items()},
            models_trained=self.models_trained + later.models_trained,
        )


def fetch_and_update(
    project: Project, span: Span, *, assets: Sequence[str] = (), redo: bool = False
) -> tuple[Summary, bool]:
    """Fetch what is lacking, and `update`. A slow service holds no warning back, as what came goes first."""
    fetch = BackgroundFetch(sources_of(project.settings, project.folder), project.folder)
    if fetch.wait(project.settings.downloads.patience if project.has_issues() else None):
        fetch.report()
        return update(project, span, assets=assets, redo=redo)
    logger.info("The fetch takes long. What has come is corrected meanwhile.")
    first, has_new_problems = update(project, span, assets=assets, redo=redo)
    fetch.wait()
    fetch.report()
    second, has_later_problems = update(project, span, assets=assets, redo=redo)
    return first.followed_by(second), has_new_problems or has_later_problems


def update(
    project: Project, span: Span, *, assets: Sequence[str] = (), redo: bool = False
) -> tuple[Summary, bool]:
    """Return what was computed, and whether an input file has newly been skipped."""
    known_assets = Outline(project.settings).assets
    if unknown := sorted(set(assets) - set(known_assets)):
        raise WindfixError(f"There is no asset {listed(unknown)}. The assets are: {', '.join(known_assets)}.")
    require_known_checks(project.settings)  # A misspelt name is refused before any work.
    for webhook in webhooks_of(project):
        webhook.end_backoff()
    try:
        return _update(project, span, assets, redo)
    except Exception:
        submit_due(project)  # A farm is fined for a missing submission, whatever the cause.
        raise


def _update(project: Project, span: Span, assets: Sequence[str], redo: bool) -> tuple[Summary, bool]:
    with ExitStack() as stack:
        # Any other error here is a mistake that has changed nothing.
        with _reporting(project, OSError):
            turn = stack.enter_context(take_turn(project, span))
            has_new_problems = bool(turn.taken_in.new_problems)
        with _reporting(project, Exception):
            try:
                return _work_despite_damage(turn, assets, redo), has_new_problems
            except Exception:
                if not assets:
                    turn.anew().rescue_warnings()
                raise


def _work_despite_damage(turn: Turn, assets: Sequence[str], redo: bool) -> Summary:
    """Work, and start again whenever a stored file turns out to be damaged. It is then made again."""
    known_damage: set[str] = set()
    while True:
        try:
            summary = _work(turn, assets, redo)
            if turn.chain.store.found_damaged() <= known_damage:
                return summary
        except Exception:
            if turn.chain.store.found_damaged() <= known_damage:
                raise
        known_damage |= turn.chain.store.found_damaged()
        turn = turn.anew()


def _work(turn: Turn, assets: Sequence[str], redo: bool) -> Summary:
    project = turn.project
    chain = turn.chain
    span = turn.span or Span()
    if gone := set_aside_lost(chain):
        logger.warning(
            f"Damaged, and cannot be made again under [retention]: {listed(gone, 3)}. Look in a backup."
        )
    if lost := [chain.store[name].file(key) for name in chain.assets for key in chain.store[name].lost]:
        logger.warning(f"Damaged or missing in the store, and to be made again: {listed(sorted(lost), 3)}")
    if redo and span.first < (first := chain.store.pruned.redo_from):
        logger.warning(
            f"Issues before {show_time(first)} are not redone: [retention] has removed what they need."
        )
    plan = turn.plan(assets, redo=redo)
    if plan.runs:
        with marked(project):
            _launch_with_progress(project, chain, plan)
    turn.follow_readings(plan)
    send_warnings(project, Health(chain))
    turn.deliver(plan.due[names.CORRECTED])
    submit_due(project)
    for remark in [*chain.calendar.remarks(span), *failures_in(chain), *_redo_advice(chain, span)]:
        logger.info(remark)
    if plan.runs and (advice := growth_advice(chain.calendar)):
        logger.info(advice)
    for problem in Manifest(chain.store).problems():
        logger.warning(f"Skipped: {problem}")
    if span == Span() and not assets:
        Alerts(project).up_to_date()
        Alerts(project).checks_work()
    keep_settings(project)
    chain.store.save_indexes()
    summary = _summary(chain, plan.asked)
    prune_project(project, chain)
    publish(project, Health(chain))
    return summary


@contextmanager
def _reporting(project: Project, kind: type[Exception]) -> Iterator[None]:
    try:
        yield
    except kind as error:
        Alerts(project).run_failed(str(error) or type(error).__name__)
        refresh_board(project)
        raise


def _redo_advice(chain: Chain, span: Span) -> list[str]:
    if not (outdated := chain.outdated(span)):
        return []
    return [
        f"`windfix run --redo` may change {counted(len(outdated), 'issued forecast')}, from "
        f"{show_time(outdated[0])} on: data, settings or code have changed since, or a model failed."
    ]


def _launch_with_progress(project: Project, chain: Chain, plan: Plan) -> None:
    from windfix_pipeline.graph.launching import launch

    with showing_progress(chain, plan.due):
        launch(project, chain, plan.runs)


def _summary(chain: Chain, asked: Keys) -> Summary:
    computed = chain.computed
    models = [name for name, stage in chain.stages.items() if stage.table.holds_models]
    return Summary(
        computed={name: len(computed[name]) for name in chain.assets},
        reused={name: len(set(asked.get(name, ())) - computed[name]) for name in chain.assets},
        models_trained=sum(
            chain.store[name].records[key].rows > 0 for name in models for key in computed[name]
        ),
    )
