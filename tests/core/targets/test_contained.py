"""The methods and the chain serve any target, so their code names none but the mean wind."""

import ast
import re
from pathlib import Path

import pytest

import windfix_core

CORE = Path(windfix_core.__file__).parent
NAMED = re.compile("gust|power", re.I)


def code_of(file):
    """Without comments and docstrings."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return ast.unparse(tree)


@pytest.mark.parametrize("folder", ["engine", "methods", "chain"])
def test_no_code_names_gusts_or_power(folder):
    files = sorted((CORE / folder).rglob("*.py"))
    assert files
    assert [file.name for file in files if NAMED.search(code_of(file))] == []
