"""Trying a project's own code in a new process, which finds it as any worker would."""

import json
import subprocess
import sys
from pathlib import Path

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.file import load_settings
from windfix_core.base.settings.model import Settings
from windfix_core.methods.own.checking import check_own_code, code_in_use


def try_in_new_process(folder: Path, settings: Settings) -> None:
    """Raise an error unless a new process can use these settings' code, by the windfix.toml in a folder."""
    if not code_in_use(settings):
        return
    # With -P the current folder is not searched, as it is not by the command `windfix`.
    done = subprocess.run([sys.executable, "-P", "-m", __name__, folder], capture_output=True, check=False)
    try:
        found = json.loads(done.stdout.splitlines()[-1])
    except (IndexError, ValueError):
        raise WindfixError(f"A process that tried your own code ended with {done.returncode}.") from None
    if found.get("error"):
        raise WindfixError(found["error"])
    for code in code_in_use(settings):
        if found["digests"][code.name] != code.digest:
            raise WindfixError(f'A new process finds other code under the name "{code}". Rename its module.')


def _report(folder: Path) -> dict[str, object]:
    try:
        settings = load_settings(folder)
        check_own_code(settings)
    except WindfixError as error:
        return {"error": str(error)}
    return {"digests": {code.name: code.digest for code in code_in_use(settings)}}


if __name__ == "__main__":
    print(f"\n{json.dumps(_report(Path(sys.argv[1])))}")
