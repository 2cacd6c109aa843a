"""One comparison, from the project's data to the ranking."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import joblib

from windfix_core.base import names
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import listed
from windfix_core.base.progress import progress_bar
from windfix_core.base.settings.model import Settings
from windfix_core.base.times import EARLIEST, Span, keys_in
from windfix_core.chain.calendar import Calendar
from windfix_core.engine.stage import FAILURE
from windfix_core.engine.table import Keys
from windfix_core.methods.own.checking import check_own_code
from windfix_core.project import Project, holding
from windfix_core.targets import targets_of
from windfix_core.workflows.compare.building import VariantChain, build, copy_received
from windfix_core.workflows.compare.ranking import Ranking, rank
from windfix_core.workflows.compare.variants import Variant

logger = logging.getLogger(__name__)

Progress = Callable[[int, int], None]
"""It is told how many tasks are done, and how many there are."""
Task = tuple[Settings, Keys]
_MOST_WORKERS = 8


def compare(
    project: Project,
    variants: Sequence[Variant],
    span: Span,
    progress: Progress,
    *,
    workers: int = 0,
    target: str | None = None,
) -> Ranking:
    """Build the variants, and return their ranking.

    The project's lock is held only while its data is copied, so live runs go on.
    """
    folder = project.compare_folder
    target = target or project.settings.targets[0]
    check_variants(variants, target)
    folder.mkdir(exist_ok=True)
    with holding(folder):
        with project.locked():
            live = project.take_in(span).chain
            copy_received(live.store, folder)
        return compare_in(folder, variants, scored_issues(live.calendar, span), target, progress, workers)


def check_variants(variants: Sequence[Variant], target: str) -> None:
    """Raise an error if a variant lacks the target, or has code of the user's that cannot be used."""
    for variant in variants:
        if target not in variant.settings.targets:
            raise WindfixError(
                f'"{target}" is no target of the {variant.name}. Choose another with --target.'
            )
        try:
            check_own_code(variant.settings)
        except WindfixError as error:
            raise WindfixError(f'The variant "{variant.name}": {error}') from error


def compare_in(
    folder: Path,
    variants: Sequence[Variant],
    issues: list[datetime],
    target: str,
    progress: Progress,
    workers: int,
) -> Ranking:
    """Build the variants in a folder that has the received data, and return their ranking."""
    rounds = _rounds(variants, folder, issues)
    done = 0
    total = sum(map(len, rounds))
    progress(done, total)
    workers = workers or min(joblib.cpu_count(), _MOST_WORKERS)
    with joblib.Parallel(workers, return_as="generator_unordered", batch_size=1) as parallel:
        for tasks in rounds:
            for _ in parallel(joblib.delayed(build)(settings, folder, keys) for settings, keys in tasks):
                done += 1
                progress(done, total)
    chains = {variant.name: VariantChain(variant.settings, folder) for variant in variants}
    _require_own_tables(chains, issues)
    for remark in _failures(chains):
        logger.warning(remark)
    return rank(variants, chains, issues, target)


@contextmanager
def tables_bar() -> Iterator[Progress]:
    """Show a comparison's progress as a bar."""
    with progress_bar(0, "tables") as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance


def scored_issues(calendar: Calendar, span: Span) -> list[datetime]:
    """Return the issues to score. By default, the first retraining period's young models are left out."""
    issues = keys_in(calendar.issues, span)
    every = calendar.settings.training.every
    if not issues:
        raise WindfixError("No issue in that range is complete yet, so there is nothing to compare.")
    if span.first == EARLIEST and issues[-1] - issues[0] >= 2 * every:
        return keys_in(issues, Span(issues[0] + every))
    return issues


def _rounds(variants: Sequence[Variant], folder: Path, issues: list[datetime]) -> list[list[Task]]:
    """Return a task for each table that is due. Those of one round need only the tables of earlier rounds."""
    rounds: dict[int, dict[str, Task]] = defaultdict(dict)
    for variant in variants:
        chain = VariantChain(variant.settings, folder)
        own = chain.keys_among(names.CORRECTED, issues)
        if not own:
            raise WindfixError(
                f'The variant "{variant.name}" has none of the issues of the current settings.'
            )
        targets = targets_of(variant.settings)
        # The doubts decide which models there are.
        chain.build({each.table(names.DOUBTS): own for each in targets})
        due = chain.plan(
            {names.CORRECTED: own} | {each.table(names.LABELS): own for each in targets}, redo=True
        )
        for name, depth in chain.graph.depths().items():
            if due[name]:
                table = chain.store[name].name
                keys = rounds[depth][table][1][name] if table in rounds[depth] else []
                rounds[depth][table] = variant.settings, {name: sorted({*keys, *due[name]})}
    return [list(rounds[depth].values()) for depth in sorted(rounds)]


def _require_own_tables(chains: Mapping[str, VariantChain], issues: list[datetime]) -> None:
    """Raise an error if a variant shares a table that its settings do reach."""
    for variant, chain in chains.items():
        own = chain.keys_among(names.CORRECTED, issues)
        if tables := chain.foreign_tables({names.CORRECTED: own}):
            raise WindfixError(
                f'The variant "{variant}" cannot be kept apart from the others ({listed(tables, 3)}).\n'
                "Try its settings in a copy of the project."
            )


def _failures(chains: Mapping[str, VariantChain]) -> Iterator[str]:
    """Yield remarks on failed members, so that no variant is silently scored on its fallback."""
    for variant, chain in chains.items():
        for name in chain.stages:
            facts = (record.facts for record in chain.store[name].records.values())
            if cause := next((fact[FAILURE] for fact in facts if FAILURE in fact), None):
                yield f'In the variant "{variant}", {name} failed: {cause}'
                break
