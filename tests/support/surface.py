"""Everything by name that programs may rely on, found in whichever windfix can be imported.

`python surface.py PROJECT` prints it, for a project that is up to date.
"""

import inspect
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import typer

import windfix_core
from windfix_core.base.settings.model import Settings
from windfix_pipeline.cli.main import app

MAIN = [sys.executable, "-P", "-c", "from windfix_pipeline.cli.main import main; main()"]


def windfix(*words):
    return subprocess.run([*MAIN, *map(str, words)], capture_output=True, text=True).stdout


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for parameter in command.params:
            spellings = [*parameter.opts, *parameter.secondary_opts]
            yield from (f"option {name} {each}" for each in spellings if each.startswith("-"))


def settings(schema, sections, path=""):
    """Each setting, and each of its named choices."""
    if "$ref" in schema:
        schema = sections[schema["$ref"].rpartition("/")[2]]
    for name, inner in schema.get("properties", {}).items():
        yield f"setting {path}{name}"
        yield from settings(inner, sections, f"{path}{name}.")
    for inner in [schema.get("items"), schema.get("additionalProperties"), *schema.get("anyOf", ())]:
        if isinstance(inner, dict):
            yield from settings(inner, sections, path)
    choices = [schema["const"]] if "const" in schema else schema.get("enum", ())
    yield from (f"setting {path[:-1]} = {choice}" for choice in choices)


def definitions(project):
    os.environ["WINDFIX_PROJECT"] = str(project)
    from windfix_pipeline.definitions import defs

    repository = defs.get_repository_def()
    yield from (f"asset {key.to_user_string()}" for key in repository.asset_graph.get_all_asset_keys())
    yield from (f"check {key.to_user_string()}" for key in repository.asset_graph.asset_check_keys)
    yield from (f"job {name}" for name in repository.job_names if not name.startswith("__"))
    yield from (f"sensor {sensor.name}" for sensor in repository.sensor_defs)
    yield from (f"schedule {schedule.name}" for schedule in repository.schedule_defs)


def keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from keys(item, path)
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield f"{path} {name}"
            yield from keys(inner, f"{path} {name}")


def outputs(project):
    yield from keys(json.loads(windfix("run", project, "--json")), "json run")
    status = json.loads(windfix("status", project, "--json"))
    yield from keys(status, "json status")
    yield from (f"status check {check['name']}" for check in status["checks"])
    with tempfile.TemporaryDirectory() as folder:
        windfix("export", project, file := Path(folder, "export.csv"), "--unit", "knots")
        yield from (f"export column {name}" for name in pd.read_csv(file))
    for file in (project / "delivered").iterdir():
        yield "delivered " + re.sub(r"\d", "0", file.name)


def parameters(name, function):
    yield f"python {name}"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        is_positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        yield f"python {name} {parameter.name}" + (f" at {place}" if is_positional else "")


def python_names():
    """The Python API's functions, and its classes' public members, with their parameters."""
    for name in getattr(windfix_core, "__all__", ()):
        public = getattr(windfix_core, name)
        if inspect.isfunction(public):
            yield from parameters(name, public)
            continue
        yield f"python {name}"
        for member, value in inspect.getmembers(public):
            if member.startswith("_") or hasattr(Exception, member):
                continue
            yield from (
                parameters(f"{name}.{member}", value) if callable(value) else [f"python {name}.{member}"]
            )


def surface(project):
    schema = Settings.model_json_schema()
    of_code = {*commands(), *settings(schema, schema["$defs"]), *python_names()}
    return {*of_code, *definitions(project), *outputs(project)}


if __name__ == "__main__":
    print(*sorted(surface(Path(sys.argv[1]))), sep="\n")
