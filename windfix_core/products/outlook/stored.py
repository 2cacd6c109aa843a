"""The stored dependence that an issue's scenarios have."""

from contextlib import suppress
from datetime import datetime

from windfix_core.base import names
from windfix_core.base.errors import DamagedFile
from windfix_core.base.settings.model import Settings
from windfix_core.engine.store.models import read_model
from windfix_core.engine.store.root import Store
from windfix_core.methods.scenarios.dependence import Dependence


class Dependences:
    """Each target's dependence at any issue. It is the newest that had been learned by then."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._targets = settings.targets
        self._last_loaded: dict[str, tuple[datetime | None, Dependence]] = {}

    def at(self, issue: datetime) -> dict[str, Dependence]:
        """Return the dependences at an issue. A target that has none on record gets the defaults."""
        return {target: self._of(target, issue) for target in self._targets}

    def _of(self, target: str, issue: datetime) -> Dependence:
        models = self._store[names.of_target(target, names.DEPENDENCE)]
        anchor = max(
            (key for key, each in models.records.items() if key <= issue and each.rows), default=None
        )
        if target not in self._last_loaded or self._last_loaded[target][0] != anchor:
            files = None
            with suppress(DamagedFile):  # A run makes it again, and no warning may wait for that.
                files = read_model(models, anchor) if anchor else None
            self._last_loaded[target] = (anchor, Dependence.load(files) if files else Dependence())
        return self._last_loaded[target][1]
