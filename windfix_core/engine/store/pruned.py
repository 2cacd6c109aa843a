"""How far a store has been pruned."""

from datetime import datetime
from typing import NamedTuple, Self

from windfix_core.base.times import EARLIEST, parse_time
from windfix_core.engine.store.files import Files

_FILE = "pruned.json"
# The file's names for the fields, in their order.
_STORED_NAMES = ("work", "settled", "whole", "issues", "redoable")


class Pruned(NamedTuple):
    """Each field is the time from which something holds. In a store that was never pruned, all of it does."""

    work_from: datetime = EARLIEST
    """Work that can be made again is kept."""
    checked_from: datetime = EARLIEST
    """Stored work is checked against its inputs. Older work is taken on trust, except in a redo."""
    inputs_from: datetime = EARLIEST
    """All that a record was made from is kept."""
    records_from: datetime = EARLIEST
    """Received data and records are kept."""
    redo_from: datetime = EARLIEST
    """A record may be redone. An older one has been removed, or would only get worse without its data."""

    @classmethod
    def read(cls, files: Files) -> Self:
        """Return the limits that a store has on file."""
        stored = files.read_kept(_FILE)
        return cls(*(parse_time(stored[name]) if name in stored else EARLIEST for name in _STORED_NAMES))

    def write(self, files: Files) -> None:
        """Put the limits on file."""
        files.write_kept(
            _FILE, {name: time.isoformat() for name, time in zip(_STORED_NAMES, self, strict=True)}
        )
