"""A stage: the code that computes one table, and what it must say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow as pa

from windfix_core.engine.store.partitions import Partitions, Record
from windfix_core.engine.table import Refresh, Spans, Table
from windfix_core.engine.view import View

NoteRules = Mapping[str, Callable[[list[Any]], Any]]
"""For some notes, a function that makes one value of the groups' values."""
FAILURE = "failure"
"""The note, and the fact, that marks a result as worth trying again. It gives the cause."""
NOTES_DIGEST = "notes_digest"
"""The fact that stands for a partition's notes, if its table shares them."""
EXTENDED = "extended"
"""The fact that marks a partition as made piece by piece, so that a redo may give other rows."""


@dataclass
class Result:
    """What a stage has computed for one partition."""

    table: pd.DataFrame | None = None
    notes: dict[str, Any] = field(default_factory=dict)
    """What operators should know of it."""
    model: dict[str, bytes] | None = None
    """The files of a model, in place of a table."""
    facts: dict[str, Any] = field(default_factory=dict)
    """What planning must know of it without opening it."""

    @property
    def rows(self) -> pd.DataFrame:
        """The table of a result that is no model."""
        assert self.table is not None
        return self.table


class Stage(ABC):
    """A stage must `declare` its table, list its `keys`, say what it `reads` up to which `cutoff`, and
    `compute`. The order of the build, the fingerprints and the view follow. The other methods are optional.
    """

    version = 1
    """Raise it when the same data and settings would give other results."""

    @cached_property
    def table(self) -> Table:
        """The table that it has declared."""
        return self.declare()

    @property
    def name(self) -> str:
        """The name of its table."""
        return self.table.name

    @abstractmethod
    def declare(self) -> Table:
        """Return the description of its table."""

    @abstractmethod
    def keys(self) -> list[datetime]:
        """Return the keys of all its partitions, in order."""

    @abstractmethod
    def reads(self, key: datetime) -> Spans:
        """Return the partitions that it reads to compute one of its own."""

    @abstractmethod
    def cutoff(self, key: datetime) -> datetime | None:
        """Return the time of the newest row that it may see, or None if it may look back with hindsight."""

    @abstractmethod
    def compute(self, view: View) -> Result:
        """Return the part of a partition that lies in the view's scope."""

    def scopes(self, view: View) -> list[View]:
        """Return a view for each call of `compute`. By default, one call covers the whole network."""
        return [view]

    def joined_by(self) -> NoteRules:
        """Return how to join the groups' notes of some names, where a sum or a mean would be wrong."""
        return {}

    def versions(self) -> list[int | str]:
        """Return the versions of all the code that decides its results."""
        return [self.version]

    def settings_used(self, key: datetime) -> Any:
        """Return whatever else decides a partition's content, for its fingerprint."""
        return None

    def stands(self, key: datetime, record: Record) -> bool:
        """Return whether a stored record stays as it is until a redo, whatever it was made from."""
        return self.table.refresh is Refresh.ON_REQUEST

    def takes_inputs_as_stored(self, key: datetime, record: Record) -> bool:
        """Return whether a record that no longer stands is only amended, so that no stale input is redone."""
        return False

    def facts_to_store(self, key: datetime, rows: pa.Table, stored: Partitions) -> dict[str, Any]:
        """Return further facts for a partition before it is written. `stored` still has the old one."""
        return {}

    def review(self) -> bool:
        """Look at its stored partitions anew, and return whether they change what later stages must do."""
        return False

    def work(self, key: datetime) -> int:
        """Return about how many rows a partition takes to compute, so that work can be shared out."""
        return 1

    def threads(self, key: datetime) -> int:
        """Return how many partitions of this size may be computed at once."""
        return 1


class GrowingStage(Stage):
    """A stage whose partitions get more rows as time passes. One `stands` while it has all that are due."""

    def takes_inputs_as_stored(self, key: datetime, record: Record) -> bool:
        return True

    @abstractmethod
    def extend(self, view: View, stored: Partitions) -> Result:
        """Return what is stored, with the rows that have become due. `compute` is only for a redo."""
