"""What a stage of the chain must say about itself."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto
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


@dataclass(frozen=True)
class Asset:
    """How a stage shows in Dagster's UI."""

    step: str
    description: str


class Stage(ABC):
    name: str
    asset: Asset | None = None
    """None for a table that is only built on the way to an asset."""
    version = 1
    """Raise it when the same data and settings would give other results."""
    refresh: Refresh
    hindsight = False
    """True for labels and scores, which need observations from after the issue."""
    judges = False
    """True for quality control, which must see what is doubted. Other stages do not, but in hindsight."""
    is_model = False

    def __init__(self, calendar: Calendar) -> None:
        self.calendar, self.settings = calendar, calendar.settings

    def keys(self) -> list[datetime]:
        """Its partitions, in order."""
        return self.calendar.issues

    @abstractmethod
    def reads(self, key: datetime) -> dict[str, Span]:
        """The partitions that it needs. Build order, view and fingerprint follow from it."""

    def needs(self, key: datetime) -> dict[str, Span]:
        """What it reads, and the doubts with which its view sifts that."""
        reads = self.reads(key)
        if self.hindsight or self.judges or not reads.keys() & SIFTED:
            return reads
        return reads | {names.DOUBTS: only(self.calendar.newest_issue(key) or key)}

    def cutoff(self, key: datetime) -> datetime | None:
        """The time of the newest observation that it may see; None for any."""
        return None if self.hindsight else self.settings.cutoff(key)

    def settings_used(self, key: datetime) -> Any:
        """Whatever else decides the result."""
        return None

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
