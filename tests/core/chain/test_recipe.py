"""The stage in docs/development.md works as it stands there."""

import re
from pathlib import Path

from helpers import day

from windfix_core.chain import definition
from windfix_core.chain.outline import Outline
from windfix_core.project import Project


def test_a_stage_is_added_by_naming_it_in_the_chain(site, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/development.md").read_text("utf-8")
    recipe = {}
    stages = definition._stages
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], recipe)
    monkeypatch.setattr(definition, "_stages", lambda wind: [*stages(wind), recipe["Peaks"](wind)])
    assert Outline(Project(site.folder).settings).upstream_assets("peaks") == {"corrected_forecasts"}
    assert site.updated() == {"peaks": 8}
    peaks = site.forecasts().query("issue_time == @day(7)").groupby("station").speed.max()
    assert site.store()["peaks"].frame(day(7)).speed.tolist() == peaks.tolist()
