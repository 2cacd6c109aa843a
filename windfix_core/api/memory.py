"""A project that is made from a caller's frames, and kept in memory."""

import uuid
import weakref
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from windfix_core.api.keywords import Keywords, what_to_read
from windfix_core.api.wording import noted
from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.model import Settings
from windfix_core.ingest.intake.file_pass import first_pass
from windfix_core.ingest.intake.new_frames import NewFrames
from windfix_core.ingest.readers.formats import UNNAMED_STATION
from windfix_core.ingest.readers.table.frames import Frame
from windfix_core.methods.own.checking import check_own_code
from windfix_core.project import Project
from windfix_core.workflows.surveying import survey_project


class MemoryProject(Project):
    """It has no folder and no lock. Its store is freed when nothing refers to it any more."""

    def __init__(self, settings: Settings) -> None:
        if any(each.path for each in settings.availability):
            raise WindfixError(
                "A backtest reads no table of outages. Give each one its stations, first, last and capacity."
            )
        self.settings_to_save = settings
        store = f"memory://windfix-{uuid.uuid4().hex}"
        super().__init__(Path.cwd(), settings=without_waiting(settings).model_copy(update={"store": store}))
        weakref.finalize(self, self.open_store().files.remove_folder, "").atexit = False

    def read_frames(self, frames: Mapping[str, Frame], **changes: Any) -> NewFrames:
        """Return frames, read and checked but not yet stored. `changes` are other settings to read with."""
        return NewFrames(frames, self.settings.model_copy(update=changes), self.open_store())


def without_waiting(settings: Settings) -> Settings:
    """Return settings under which no issue waits for its rest, as the caller has given all that there is."""
    live = settings.live.model_copy(update={"deadline": timedelta(0)})
    return settings.model_copy(update={"live": live})


def as_frames(**tables: Any) -> dict[str, Frame]:
    """Return the caller's tables by kind, if they are frames."""
    for kind, table in tables.items():
        if not isinstance(table, pd.DataFrame | pd.Series):
            raise WindfixError(
                f"The {kind} must be a pandas DataFrame, not {type(table).__name__}.\n"
                f'To get one from files: wf.read(path, kind="{kind}").'
            )
    return tables


def survey_frames(
    frames: Mapping[str, Frame], keywords: Keywords, *, place: str, predictors: Sequence[str] = ()
) -> tuple[Settings, list[str]]:
    """Return the settings that `windfix init` would write for these tables, and remarks on them.

    `predictors` must be among the forecasts' columns, as well as those of the settings.
    """
    early = keywords.early_settings(place)
    check_own_code(early)
    validated = early.model_dump(include=keywords.settings.keys() - {"issues"}, exclude_unset=True)
    values = keywords.settings | validated
    feeds = {kind: keywords.feed(kind) for kind in frames}
    passes = {}
    for kind, frame in frames.items():
        wanted = what_to_read(early) | {"predictors": [*early.predictors, *predictors]}
        passes[kind] = first_pass(kind, [feeds[kind]], early.primary, wanted).read_frame(frame)
        for option in filter(keywords.is_shared, passes[kind].overruled):
            raise WindfixError(
                f"{option} goes against what the {kind} say of themselves.\n"
                f'Say which table it is for, like {option}={{"observations": ...}}.'
            )
        if passes[kind].rows.all_stations() == {UNNAMED_STATION}:  # A later file's name must not rename it.
            feeds[kind] = feeds[kind].model_copy(update={"station": UNNAMED_STATION})
    places = {kind: [{"path": feed.path, **feed.options()}] for kind, feed in feeds.items()}
    settings, remarks = survey_project(passes, values.get("primary"), places | values, place=place)
    return settings, noted(remarks)
