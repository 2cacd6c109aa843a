"""The Chinese catalogue against the texts in the source."""

import ast
import re
from pathlib import Path

from helpers import Site, tables

import windfix_core
from windfix_core.base.locale import brief_of, catalogue
from windfix_core.base.tables import TARGETS
from windfix_core.methods.quality.describing import SYMPTOMS
from windfix_core.products.board.stations import FALLBACKS
from windfix_core.products.health.checks import checks_for
from windfix_core.project import Project
from windfix_core.targets import target_kind

ROOT = Path(windfix_core.__file__).parents[1]
NAMES = {"m/s", "knots", "km/h", "Asia/Shanghai"}


def texts_in(file):
    source = file.read_text(encoding="utf-8")
    if file.suffix != ".py":
        return {text for _, text in re.findall(r"""\bsay\((["'])(.*?)\1[,)]""", source)}
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call) and node.args]
    is_translating = "Locale" in source  # The readers have a `say` too, for their remarks.
    return {
        call.args[0].value
        for call in calls
        if is_translating
        and ast.unparse(call.func).endswith("say")
        and isinstance(call.args[0], ast.Constant)
    }


def test_each_text_has_a_translation_with_the_same_fields_and_none_is_left_over():
    files = [file for file in ROOT.glob("windfix_*/**/*") if file.suffix in (".py", ".js", ".html")]
    texts = set().union(*map(texts_in, files), FALLBACKS.values(), SYMPTOMS.values(), NAMES, TARGETS[1:])
    texts |= {target_kind(name).title for name in TARGETS}
    texts |= {target_kind(name).limit_wording for name in TARGETS} - {"{speed}"}
    words = catalogue("zh")["words"]
    assert set(words) == texts
    for text, translation in words.items():
        assert sorted(re.findall("{.*?}", text)) == sorted(re.findall("{.*?}", translation)), text


def test_each_check_has_its_failure_and_advice_in_chinese(tmp_path):
    settings = Project(Site.create(tmp_path, *tables(days=2)).folder).settings
    briefs = catalogue("zh")["checks"]
    checks = checks_for(settings.model_copy(update={"targets": list(TARGETS), "features": ["any:function"]}))
    assert set(briefs) == {re.sub("^(gust|power)_", "", check.name) for check in checks} | {"runs_succeed"}
    assert brief_of("power_no_fallback", "zh")[0] == "[功率] 有站点使用了备用方法。"
    assert {len(brief) for brief in briefs.values()} == {2}
