"""Cutting a large build into pieces that other processes can compute side by side."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from statistics import fmean
from typing import NamedTuple

from windfix_core.chain.builder import Builder
from windfix_core.chain.calendar import keys_in
from windfix_core.chain.outline import Outline
from windfix_core.chain.planner import Keys
from windfix_core.chain.stage import GrowingStage, Stage
from windfix_core.chain.stages.choice import ModelChoice
from windfix_core.chain.workload import issue_rows, training_rows
from windfix_core.store import names

# Work is counted in rows, of which a core gets through about 150,000 a second.
LEAST_IN_ISSUE, LEAST_WORK, LEAST_IN_PIECE = 5_000, 3_000_000, 400_000
# More pieces would even out the load, but each costs a process.
_FOR_EACH_CORE = 4


class Piece(NamedTuple):
    keys: Keys
    after: list[int]
    """The places of the earlier pieces that it reads from."""


def is_worth_spreading(builder: Builder, targets: Keys, *, redo: bool) -> bool:
    if all(issue_rows(builder.calendar, issue) < LEAST_IN_ISSUE for issue in builder.calendar.issues):
        return False
    work = _work_in(builder, builder.plan(targets, redo=redo))
    return work >= LEAST_WORK and not builder.has_damaged_model(targets, redo=redo)


def rounds_of_pieces(builder: Builder, targets: Keys, *, redo: bool, cores: int) -> Iterator[list[Piece]]:
    """The caller has each round computed, and lets the builder catch up, before it asks for the next.

    Quality control is built here, between the rounds: it goes from one issue to the next, and decides
    which models there are. Whatever the pieces leave, `Builder.build` does as usual.
    """
    for _ in range(len(builder.calendars) + 1):
        due, ready = builder.plan(targets, redo=redo), {}
        screening = None
        for name, stage in builder.stages.items():
            if stage.name == names.DOUBTS and due[name]:
                screening = name
                break
            if due[name] and not isinstance(stage, GrowingStage):
                ready[name] = due[name]
        if (work := _work_in(builder, ready)) >= LEAST_WORK:
            yield _cut(builder, ready, size=max(work / (_FOR_EACH_CORE * cores), LEAST_IN_PIECE), cores=cores)
        if screening is None:
            return
        builder.build({screening: due[screening]})


def _work_in(builder: Builder, due: Keys) -> int:
    stages = builder.stages
    return sum(_work(stages[name], key) for name in stages for key in due.get(name, ()))


def _work(stage: Stage, key: datetime) -> int:
    if not (stage.is_model or isinstance(stage, ModelChoice)):
        return issue_rows(stage.calendar, key)
    groups = range(len(stage.settings.groups))
    share_due = fmean(stage.calendar.anchor(key, group) == key for group in groups) if groups else 1
    return int(training_rows(stage.calendar, key) * share_due * (2 if stage.is_model else 0.5))


def _cut(builder: Builder, due: Keys, *, size: float, cores: int) -> list[Piece]:
    pieces: list[Piece] = []
    for tables in _phases(builder, due):
        if builder.stages[tables[0]].is_model:
            units = [
                (key, [name]) for key, name in sorted((key, name) for name in tables for key in due[name])
            ]
        else:
            keys = sorted({key for name in tables for key in due[name]})
            units = [(key, [name for name in tables if key in due[name]]) for key in keys]
        work = [sum(_work(builder.stages[name], key) for name in own) for key, own in units]
        total, done = sum(work) + 1, 0
        count = cores * max(round(total / (size * cores)), 1) if total > LEAST_IN_PIECE else 1
        shares: dict[int, dict[str, list[datetime]]] = defaultdict(lambda: defaultdict(list))
        for (key, own), rows in zip(units, work, strict=True):
            for name in own:
                shares[int(count * (done + rows / 2) / total)][name].append(key)
            done += rows
        pieces += [Piece(dict(keys), _read_from(builder, keys, pieces)) for keys in shares.values()]
    return pieces


def _phases(builder: Builder, due: Keys) -> list[list[str]]:
    """The tables in order, joined where one key needs no other's. They then share processes and reading."""
    depths, phases = Outline(builder.settings).depths(), list[list[str]]()
    for name in sorted(due, key=depths.__getitem__):
        if phases and all(_can_follow(builder, name, other, due) for other in phases[-1]):
            phases[-1].append(name)
        else:
            phases.append([name])
    return phases


def _can_follow(builder: Builder, name: str, other: str, due: Keys) -> bool:
    stage = builder.stages[name]
    if stage.is_model or builder.stages[other].is_model:
        return stage.is_model and builder.stages[other].is_model and other not in stage.needs(due[name][0])
    spans = ((key, stage.needs(key).get(other)) for key in due[name])
    return all(span is None or set(keys_in(due[other], span)) <= {key} for key, span in spans)


def _read_from(builder: Builder, keys: Keys, earlier: list[Piece]) -> list[int]:
    spans = {
        each
        for name, own in keys.items()
        for key in own
        for needs in (builder.stages[name].needs(key), builder.stages[name].made_from(key))
        for each in needs.items()
    }
    return [
        place
        for place, piece in enumerate(earlier)
        if any(keys_in(piece.keys[name], span) for name, span in spans if name in piece.keys)
    ]
