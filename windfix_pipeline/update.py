"""Bringing a project up to date: what `windfix run` does."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime

from windfix_core.chain.builder import Builder
from windfix_core.chain.outline import Outline
from windfix_core.chain.planner import Keys
from windfix_core.chain.retention import set_aside_lost
from windfix_core.errors import WindfixError
from windfix_core.grouping import growth_advice
from windfix_core.health.checks import checks_to_alert
from windfix_core.health.state import Health
from windfix_core.intake.manifest import Manifest
from windfix_core.messages import MessageSink, counted, listed
from windfix_core.project import Project
from windfix_core.store import names
from windfix_core.targets import targets_of
from windfix_core.times import Span, show_time
from windfix_pipeline.runs.alerts import Alerts
from windfix_pipeline.runs.pacing import PacedWebhook
from windfix_pipeline.runs.progress import progress_bar
from windfix_pipeline.runs.pruning import prune_project
from windfix_pipeline.runs.publishing import publish, refresh_board, send_warnings
from windfix_pipeline.runs.recovery import marked
from windfix_pipeline.runs.turn import Plan, Turn, take_turn


@dataclass(frozen=True)
class Summary:
    computed: dict[str, int]
    reused: dict[str, int]
    models_trained: int


def update(
    project: Project, say: MessageSink, span: Span, *, assets: Sequence[str] = (), redo: bool = False
) -> tuple[Summary, bool]:
    """Return what was computed, and whether an input file has newly been set aside."""
    known_assets = Outline(project.settings).assets
    if unknown := sorted(set(assets) - set(known_assets)):
        raise WindfixError(f"There is no asset {listed(unknown)}. The assets are: {', '.join(known_assets)}.")
    checks_to_alert(project.settings)  # A misspelt name is refused before any work.
    PacedWebhook(project).end_backoff()
    with ExitStack() as stack:
        # Any other error here is a mistake that has changed nothing.
        with _reporting(project, say, OSError):
            turn = stack.enter_context(take_turn(project, say, span))
            has_new_problems = bool(turn.taken_in.new_problems)
        with _reporting(project, say, Exception):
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
            if turn.builder.store.found_damaged() <= known_damage:
                return summary
        except Exception:
            if turn.builder.store.found_damaged() <= known_damage:
                raise
        known_damage |= turn.builder.store.found_damaged()
        turn = turn.anew()


def _work(turn: Turn, assets: Sequence[str], redo: bool) -> Summary:
    project = turn.project
    say = turn.say
    builder = turn.builder
    span = turn.span or Span()
    if gone := set_aside_lost(builder):
        say(f"Damaged, and cannot be made again under [retention]: {listed(gone, 3)}. Look in a backup.")
    if lost := [builder.store[name].file(key) for name in builder.assets for key in builder.store[name].lost]:
        say(f"Damaged or missing in the store, and to be made again: {listed(sorted(lost), 3)}")
    if redo and span.first < (first := builder.calendar.pruned.redoable):
        say(f"Issues before {show_time(first)} are not redone: [retention] has removed what they need.")
    plan = turn.plan(assets, redo=redo)
    if plan.runs:
        with marked(project):
            _launch_with_progress(project, builder, plan)
    turn.follow_readings(plan)
    send_warnings(project, say, Health(builder))
    turn.deliver(plan.due[names.CORRECTED])
    for remark in [*builder.calendar.remarks(span), *_failures(builder), *_redo_advice(builder, span)]:
        say(remark)
    if plan.runs and (advice := growth_advice(builder.calendar)):
        say(advice)
    for problem in Manifest(builder.store).problems():
        say(f"Set aside: {problem}")
    if span == Span() and not assets:
        Alerts(project, say).up_to_date()
    builder.store.save_indexes()
    summary = _summary(builder, plan.targets)
    prune_project(project, builder, say)
    publish(project, Health(builder), say)
    return summary


@contextmanager
def _reporting(project: Project, say: MessageSink, kind: type[Exception]) -> Iterator[None]:
    try:
        yield
    except kind as error:
        Alerts(project, say).run_failed(str(error) or type(error).__name__)
        refresh_board(project, say)
        raise


def _redo_advice(builder: Builder, span: Span) -> list[str]:
    if not (outdated := builder.outdated(span)):
        return []
    return [
        f"`windfix run --redo` may change {counted(len(outdated), 'issued forecast')}, from "
        f"{show_time(outdated[0])} on: data, settings or code have changed since, or a model failed."
    ]


def _launch_with_progress(project: Project, builder: Builder, plan: Plan) -> None:
    from windfix_pipeline.graph.launching import launch

    waiting = {(name, key) for name, keys in plan.due.items() for key in keys}
    with progress_bar(len(waiting), "partitions") as bar:

        def advance(name: str, key: datetime) -> None:
            bar.set_description(f"{key:%Y-%m-%d} {name:<19}", refresh=False)
            bar.update((name, key) in waiting)
            waiting.discard((name, key))

        builder.on_computed = advance
        launch(project, builder, plan.runs)
        bar.update(len(waiting))


def _failures(builder: Builder) -> list[str]:
    remarks = []
    for name in builder.assets:
        facts = [builder.store[name].records[key].facts for key in builder.computed[name]]
        if causes := [fact["failure"] for fact in facts if "failure" in fact]:
            cause = listed(sorted(set(causes)), 1)
            remarks.append(
                f"{name} failed for {counted(len(causes), 'issue')}, which went on without it: {cause}"
            )
    targets = targets_of(builder.settings)
    for target, member in ((each, name) for each in targets for name in each.settings.correctors.enabled):
        choices = target.table(names.choices_of(member))
        notes = map(builder.store[choices].notes, sorted(builder.computed[choices]))
        remarks += [f"{target.table(member)}: {note['retraining']}" for note in notes if note]
    return remarks


def _summary(builder: Builder, targets: Keys) -> Summary:
    computed = builder.computed
    models = [name for name, stage in builder.stages.items() if stage.is_model]
    return Summary(
        computed={name: len(computed[name]) for name in builder.assets},
        reused={name: len(set(targets.get(name, ())) - computed[name]) for name in builder.assets},
        models_trained=sum(
            builder.store[name].records[key].rows > 0 for name in models for key in computed[name]
        ),
    )
