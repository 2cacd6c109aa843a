"""The Python API's names are promises, so none may come or go unnoticed."""

from pathlib import Path

import surface


def test_the_public_names_are_those_on_the_list():
    promised = Path(__file__).with_name("python_names.txt").read_text().splitlines()
    assert sorted(surface.python_names()) == promised
