"""The Chinese catalogue against the texts in the source."""

import ast
import copy
import re
from datetime import UTC, datetime
from pathlib import Path

import windfix_core
from windfix_core.base.columns import METHODS, STAND_IN_METHODS
from windfix_core.base.locale import Locale, catalogue
from windfix_core.base.messages import StationId, Text, Wind, listed
from windfix_core.base.settings.stations import Station
from windfix_core.base.tables import FLAGS, TARGETS
from windfix_core.base.times import parse_zone
from windfix_core.methods.quality.describing import SYMPTOMS
from windfix_core.methods.quality.readings import AVERAGED, READING_FAULTS
from windfix_core.products.board.stations import FALLBACKS
from windfix_core.targets import target_kind

ROOT = Path(windfix_core.__file__).parents[1]
NAMES = {"m/s", "knots", "km/h", "Asia/Shanghai"}
COUNTED = {"leads", "stations", "rows", "members", "members' values", "spreads", "gusts"}
QUALITIES = {*READING_FAULTS, AVERAGED, *FLAGS, "stopped"}


def texts_in(file):
    source = file.read_text(encoding="utf-8")
    if file.suffix != ".py":
        return {text for _, text in re.findall(r"""\bsay\(\s*(["'])(.*?)\1[,)]""", source)}
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call) and node.args]
    # The readers have a `say` too, for their remarks.
    translating = ("Text", "say") if "Locale" in source else ("Text",)
    return {
        call.args[0].value
        for call in calls
        if ast.unparse(call.func).endswith(translating) and isinstance(call.args[0], ast.Constant)
    }


def test_each_text_has_a_translation_with_the_same_fields_and_none_is_left_over():
    files = [file for file in ROOT.glob("windfix_*/**/*") if file.suffix in (".py", ".js", ".html")]
    texts = set().union(*map(texts_in, files), FALLBACKS.values(), SYMPTOMS.values(), TARGETS[1:])
    texts |= {*NAMES, *COUNTED, *QUALITIES, *METHODS, *STAND_IN_METHODS}
    texts |= {target_kind(name).title for name in TARGETS}
    texts |= {target_kind(name).limit_wording for name in TARGETS}
    words = catalogue("zh")
    assert set(words) == texts
    for text, translation in words.items():
        assert sorted(re.findall("{.*?}", text)) == sorted(re.findall("{.*?}", translation)), text


def test_no_check_fails_with_words_that_cannot_be_translated():
    files = (ROOT / "windfix_core/products/health").glob("*.py")
    counts = {file.name: len(re.findall(r"Finding\(\s*False", file.read_text("utf-8"))) for file in files}
    assert {name for name, count in counts.items() if count} == {"state.py"}  # There, `fault` takes a Text.


def test_a_message_keeps_its_facts_in_another_language_zone_and_unit_and_users_text_stays_as_it_is():
    time = datetime(2024, 3, 1, tzinfo=UTC)
    stuck = [
        Text("{station} ({value} at {time})", station=StationId(name), value=Wind(10), time=time)
        for name in ("58472", "{raw}", "now")
    ]
    text = Text("Stuck at one value: {stations}.", stations=listed(stuck, 2))
    chinese = Locale("zh", parse_zone("Asia/Shanghai"), "km/h", stations={"58472": Station(name="嵊泗")})
    assert copy.deepcopy(text) == (
        "Stuck at one value: 58472 (10.00 m/s at 2024-03-01 00:00 UTC), "
        "{raw} (10.00 m/s at 2024-03-01 00:00 UTC) and 1 more."
    )
    assert chinese.words(text) == (
        "读数一直不变：嵊泗 58472（2024-03-01 08:00 北京时 为 36.00 公里/小时）、"
        "{raw}（2024-03-01 08:00 北京时 为 36.00 公里/小时）（另有1个）。"
    )
    assert chinese.words(listed(["now", "raw"])) == "now、raw"
