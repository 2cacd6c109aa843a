"""Small JSON files beside Dagster's instance. Any of them may be lost at no cost but repeated work."""

import json
from pathlib import Path
from typing import Any

from windfix_core.store.files import write_atomically


def read_state(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}


def write_state(path: Path, value: dict[str, Any]) -> None:
    write_atomically(path, json.dumps(value).encode())
