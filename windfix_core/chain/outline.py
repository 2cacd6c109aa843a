"""Which assets a project has, and which each is made from."""

from windfix_core.base.settings.model import Settings
from windfix_core.chain.calendar import Calendar
from windfix_core.chain.definition import make_graph


class Outline:
    """It needs no store, so Dagster's definitions load even while that cannot be reached."""

    def __init__(self, settings: Settings) -> None:
        self.graph = make_graph(Calendar(settings, None))
        self.assets = {name: stage.asset for name, stage in self.graph.stages.items() if stage.asset}

    def upstream_assets(self, name: str) -> set[str]:
        """Return the assets that a table reads, itself or through other tables, such as models."""
        return self.graph.upstream(name, among=self.assets)
