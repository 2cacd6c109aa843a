"""What a stage declares about its table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto
from typing import Any

import pandas as pd
import pyarrow as pa

from windfix_core.base.times import Span

Spans = Mapping[str, Span]
"""A span of partitions for each of some tables."""
Keys = Mapping[str, list[datetime]]
"""The keys of some partitions, in order, for each of some tables."""
AT_ITS_KEY = ""
"""It stands in place of a column, for a table whose rows are all known at the time of their partition."""


class Refresh(Enum):
    """When a stored partition is computed again, once what it was made from has changed."""

    ALWAYS = auto()
    WHEN_NEEDED = auto()
    """It waits until a partition that reads it is to be computed."""
    ON_REQUEST = auto()
    """It is a record. It waits for a redo, or until its stage says that it no longer `stands`."""
    GROWING = auto()
    """It is a record too, but rows are added as their time comes. Its stage is a `GrowingStage`."""

    @property
    def is_record(self) -> bool:
        """Whether what has been computed is kept as it is, until a redo."""
        return self in (Refresh.ON_REQUEST, Refresh.GROWING)


class Content(Enum):
    """What a partition holds."""

    ROWS_BY_GROUP = auto()
    """Its rows are stored group by group, so that one group can be read alone."""
    ROWS_IN_ORDER = auto()
    """Its rows keep their order, because users get them."""
    MODEL = auto()
    """It lists the files of a model."""


@dataclass(frozen=True)
class Screen:
    """Another table's verdicts, by which a view hides rows that are not to be believed."""

    table: str
    key_for: Callable[[datetime], datetime]
    """It returns the partition of verdicts that holds at an issue time."""
    hide: Callable[[pd.DataFrame, list[dict[str, Any]], datetime], pd.DataFrame]
    """It takes the rows, the verdicts and the issue time, and returns the rows that may be seen."""


class Unscreened(Span):
    """A span that a stage reads whole, with the rows that the table's screen would hide."""


@dataclass(frozen=True)
class Table:
    """All that the engine knows of a table. It treats no table differently for its name."""

    name: str
    known_at: str
    """The column that says when a row became known, or `AT_ITS_KEY`. Views cut the table off by it.

    It has no default, so that a new table cannot be read past a cutoff by mistake.
    """
    refresh: Refresh = Refresh.ALWAYS
    content: Content = Content.ROWS_BY_GROUP
    is_sequential: bool = False
    """True if each partition goes on from the one before, so that they are built one by one."""
    is_prunable: bool = True
    keys_are_issues: bool = True
    """False if a key only says where rows are filed. Then `known_at` alone decides what is seen."""
    screen: Screen | None = None
    follows_from: Callable[[Span, datetime], Spans] | None = None
    """For a table that goes on changing after a reader's cutoff, what the rows known by then follow from.

    It takes the span that is read and the reader's key. The reader's fingerprint holds those partitions in
    place of this table's, so that rows which arrive on time make nothing stale.
    """
    shares_notes: bool = False
    """True if its readers pass its notes on, so that other notes make them stale even with the same rows."""
    empty: pa.Schema = field(default_factory=lambda: pa.schema([]))
    """The columns that a reader gets if there is no partition."""

    @property
    def holds_models(self) -> bool:
        """Whether its partitions are models."""
        return self.content is Content.MODEL


def merged(*all_spans: Spans) -> dict[str, Span]:
    """Return one span for each table, which covers all the spans that are given for it."""
    covering: dict[str, Span] = {}
    for spans in all_spans:
        for name, span in spans.items():
            other = covering.get(name)
            if other:
                # Screened is the safer of the two, so it wins.
                kind = type(span) if type(span) is type(other) else Span
                span = kind(min(span.first, other.first), max(span.last, other.last))
            covering[name] = span
    return covering
