"""What a stage of the chain must say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto
from itertools import chain
from typing import Any

import pandas as pd

from windfix_core.chain.calendar import Calendar
from windfix_core.chain.view import SIFTED, View
from windfix_core.store import names
from windfix_core.store.partitions import Partitions, Record
from windfix_core.times import Span

EXTENDED = "extended"
"""The fact that marks a partition as made piece by piece, so that a redo may give other rows."""


class Refresh(Enum):
    """When a stored partition whose fingerprint has changed is computed again."""

    ALWAYS = auto()
    WHEN_NEEDED = auto()
    """Only when something that reads it is to be computed."""
    ON_REQUEST = auto()
    """It is a record of what was issued: only on a redo, or when its primary forecast is revised."""
    GROWING = auto()
    """It is a record too, but rows are added as their time comes. Its stage is a `GrowingStage`."""


@dataclass
class Result:
    table: pd.DataFrame | None = None
    notes: dict[str, Any] = field(default_factory=dict)
    """For operators. A note named "failure" marks a result that is worth trying again."""
    model: dict[str, bytes] | None = None
    """In place of a table, the files of a model."""
    facts: dict[str, Any] = field(default_factory=dict)
    """What planning must know of it without opening it."""

    @property
    def rows(self) -> pd.DataFrame:
        assert self.table is not None
        return self.table


@dataclass(frozen=True)
class Asset:
    """How a stage shows in Dagster's UI."""

    step: str
    description: str
    target: str = "speed"


class Stage(ABC):
    name: str
    asset: Asset | None = None
    """None for a table that is only built on the way to an asset."""
    version = 1
    """Raise it when the same data and settings would give other results."""
    refresh: Refresh
    known_at: str
    """The column that says when a row became known, or `AT_ITS_KEY`. Views cut the table off by it.

    It has no default, so that a new table cannot be read past a cutoff by mistake.
    """
    is_sequential = False
    """True if each partition goes on from the one before, so that they are built one by one."""
    hindsight = False
    """True for labels and scores, which need observations from after the issue."""
    judges = False
    """True for quality control, which must see what is doubted. Other stages do not, but in hindsight."""
    is_model = False
    is_public = False
    """True if users get its rows, which stay in the stations' order. Others are stored group by group."""
    parts: Sequence["Stage"] = ()
    """At most one for each target. They store nothing: it asks them itself, each with its own `view.of`."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar, self.settings, self.target = calendar, calendar.settings, calendar.target

    @property
    def table(self) -> str:
        """Its name among all targets' tables. Within a target, `name` serves."""
        return self.target.table(self.name)

    def versions(self) -> list[int]:
        """Return its own version, and those of its parts."""
        return [self.version, *chain.from_iterable(part.versions() for part in self.parts)]

    def keys(self) -> list[datetime]:
        """Its partitions, in order."""
        return self.calendar.issues

    def reads(self, key: datetime) -> dict[str, Span]:
        """The partitions that it needs itself. Build order, view and fingerprint follow from it."""
        return {}

    def own_needs(self, key: datetime) -> dict[str, Span]:
        """What it reads, and the doubts with which its view sifts that."""
        reads = self.reads(key)
        if self.hindsight or self.judges or not reads.keys() & SIFTED:
            return reads
        return reads | {names.DOUBTS: only(self.calendar.newest_issue(key) or key)}

    def needs(self, key: datetime) -> dict[str, Span]:
        """The same by table, with what its parts need."""
        return self._with_parts(self.own_needs(key), [part.needs(key) for part in self.parts])

    def made_from(self, key: datetime) -> dict[str, Span]:
        """By table, the partitions whose content decides the result."""
        reads = self.own_needs(key)
        if not self.hindsight and (labels := reads.pop(names.LABELS, None)):
            # Labels go on growing after the cutoff. What was known of them follows from these two.
            reads |= {names.RAW: labels, names.OBSERVATIONS: Span(self.calendar.slot_for(labels.first), key)}
        return self._with_parts(reads, [part.made_from(key) for part in self.parts])

    def _with_parts(self, own: dict[str, Span], parts: list[dict[str, Span]]) -> dict[str, Span]:
        spans = {self.target.table(name): span for name, span in own.items()}
        for table, span in chain.from_iterable(part.items() for part in parts):
            other = spans.get(table, span)
            spans[table] = Span(min(span.first, other.first), max(span.last, other.last))
        return spans

    def cutoff(self, key: datetime) -> datetime | None:
        """The time of the newest observation that it may see; None for any."""
        return None if self.hindsight else self.settings.cutoff(key)

    def settings_used(self, key: datetime) -> Any:
        """Whatever else decides the result."""
        return None

    def groups_used(self, key: datetime) -> Any:
        """In a network that is cut, whatever else decides which groups it is for."""
        return None

    def settings_of_parts(self, key: datetime) -> Any:
        used = [part.settings_used(key) for part in self.parts]
        return used if len(used) > 1 else used[0]

    @abstractmethod
    def compute(self, view: View) -> Result: ...


class GrowingStage(Stage):
    refresh = Refresh.GROWING

    @abstractmethod
    def is_full(self, key: datetime, record: Record) -> bool:
        """Whether a partition has all the rows that are due."""

    @abstractmethod
    def extend(self, view: View, own: Partitions) -> Result:
        """What is stored, with the rows that have become due. `compute` is for a redo."""


def only(key: datetime) -> Span:
    return Span(key, key)
