"""The manual's links lead somewhere, and its reference agrees with the code."""

import re
import tomllib
from pathlib import Path

import pytest
import surface

from windfix_core.base.settings.file import validate_settings
from windfix_core.base.settings.model import Settings

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("README*.md"), *ROOT.glob("docs/**/*.md")])
LEAST = {
    "primary": "nwp",
    "forecasts": [{"path": "forecasts"}],
    "observations": [{"path": "observations"}],
    "issues": {"start": "2024-03-01T00:00Z", "hours": [0], "step": "1h"},
}


def text_of(*names):
    return "\n".join((ROOT / f"docs/reference/{name}.md").read_text("utf-8") for name in names)


def code_words(text):
    return {word for span in re.findall(r"`([^`\n]+)`", text) for word in re.findall(r"[\w.-]+", span)}


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_each_link_leads_to_a_page_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.is_file(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    names = [page.relative_to(ROOT).as_posix() for page in PAGES if page.name != "README.md"]
    assert [name for name in names if f"({name})" not in readme] == []


def test_each_command_has_its_section_with_its_options_and_no_others():
    sections = dict(re.findall(r"(?ms)^## (\w+)$(.*?)(?=^## )", text_of("commands")))
    options = {}
    for kind, command, *option in map(str.split, surface.commands()):
        options.setdefault(command, set()).update(option if kind == "option" else ())
    assert sections.keys() == options.keys()
    elsewhere = {"init": text_of("formats", "downloads"), "read": text_of("formats")}
    for command, own in options.items():
        assert set(re.findall(r"--[a-z][a-z-]*", sections[command])) <= own, command
        assert own <= code_words(sections[command] + elsewhere.get(command, "")), command


def test_each_setting_is_listed():
    schema = Settings.model_json_schema()
    names = [line.split()[1] for line in surface.settings(schema, schema["$defs"]) if "=" not in line]
    listed = code_words(text_of("settings", "submissions", "formats").replace("--", " "))
    parts = {part for word in listed for part in word.replace("-", "_").split(".")}
    assert [name for name in names if name.rpartition(".")[2] not in parts | {"mlp"}] == []


def test_the_listed_defaults_are_the_true_ones():
    usual = validate_settings(LEAST, place="the test").model_dump()
    rows = re.findall(r"(?m)^\| (`[a-z][^|]*) \| (`[^|]*) \| [^|]* \|$", text_of("settings"))
    assert len(rows) > 30
    for names, defaults in rows:
        names, defaults = (re.findall(r"`([^`]+)`", cell) for cell in (names, defaults))
        for name, default in zip(names, defaults * (len(names) // len(defaults)), strict=True):
            values = LEAST | tomllib.loads(f"{name} = {default}")
            values["issues"] = LEAST["issues"] | values["issues"]
            assert validate_settings(values, place=name).model_dump() == usual, name


def test_the_listed_checks_are_the_true_ones():
    source = "".join(file.read_text("utf-8") for file in ROOT.glob("windfix_core/products/health/*.py"))
    in_code = set(re.findall(r"def ([a-z]\w+)\(health: Health.*\) -> Finding", source))
    listed = re.findall(r"(?m)^\| `(\w+)` \|", text_of("operations"))
    assert {name.removeprefix("power_") for name in listed} == in_code - {"find"} | {"runs_succeed"}


def test_each_python_name_is_listed():
    names = {line.split()[1].rpartition(".")[2] for line in surface.python_names()}
    text = text_of("python", "own-models")
    assert [name for name in names if not re.search(rf"\b{name}\b", text)] == []
