"""Which tables a project has, and what each is made from. It follows from what the stages read."""

from dataclasses import replace

from windfix_core.chain.calendar import Calendar
from windfix_core.chain.stages import make_stages
from windfix_core.settings.model import Settings


class Outline:
    """It needs no store, so Dagster's definitions load even while that cannot be reached."""

    def __init__(self, settings: Settings) -> None:
        stages = make_stages(Calendar(settings, None))
        self.assets = {
            name: replace(stage.asset, target=stage.target.name)
            for name, stage in stages.items()
            if stage.asset
        }
        self._reads = {
            name: stage.needs(settings.issues.start).keys() & stages.keys() - {name}
            for name, stage in stages.items()
        }

    def upstream_assets(self, name: str) -> set[str]:
        """The assets that a table reads, itself or through tables that are no assets, such as models."""
        found = self._reads[name] & self.assets.keys()
        for hidden in self._reads[name] - found:
            found |= self.upstream_assets(hidden)
        return found

    def depths(self) -> dict[str, int]:
        """A number for each table. A table reads only those with lower numbers."""
        depths: dict[str, int] = {}
        for name, reads in self._reads.items():
            depths[name] = 1 + max((depths[other] for other in reads), default=-1)
        return depths
