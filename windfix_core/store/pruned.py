"""How far a store has been pruned."""

from datetime import datetime
from typing import NamedTuple, Self

from windfix_core.store.files import Files
from windfix_core.times import EARLIEST, parse_time

_FILE = "pruned.json"


class Pruned(NamedTuple):
    work: datetime = EARLIEST
    """Before this, what can be made again has been removed."""
    settled: datetime = EARLIEST
    """Before this, what is stored may rest on what was removed. It is taken as it is, but on a redo."""
    whole: datetime = EARLIEST
    """From this issue on, all that a forecast was made from is still there."""
    issues: datetime = EARLIEST
    """Before this, received data or issued forecasts have been removed too."""
    redoable: datetime = EARLIEST
    """No earlier issue is redone: it has been removed, or could only be made worse without its data."""

    @classmethod
    def read(cls, files: Files) -> Self:
        return cls(**{name: parse_time(text) for name, text in files.read_kept(_FILE).items()})

    def write(self, files: Files) -> None:
        files.write_kept(_FILE, {name: time.isoformat() for name, time in self._asdict().items()})
