"""Taking a caller's frames into a store."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

from windfix_core.base.settings.model import Settings
from windfix_core.engine.store.root import Store
from windfix_core.ingest.intake.file_pass import FilePass
from windfix_core.ingest.intake.new_files import NewFiles
from windfix_core.ingest.readers.table.frames import Frame


class NewFrames(NewFiles):
    """Frames of "forecasts" and of "observations", which are checked and stored as files are."""

    def __init__(self, frames: Mapping[str, Frame], settings: Settings, store: Store) -> None:
        self._frames = frames
        super().__init__(Path.cwd(), settings, store, skip=[], settle=timedelta(0))

    def _fill(self, found: FilePass, seen: dict[str, Any]) -> None:
        if found.kind in self._frames:
            found.read_frame(self._frames[found.kind])
