"""Which run the workers may work for. Its process holds the project's lock, which they cannot see."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

from windfix_core.chain.builder import Builder
from windfix_core.errors import WindfixError
from windfix_core.project import Project
from windfix_core.store.digests import digest_values
from windfix_core.times import parse_time, to_key

_FILE = "cluster.json"
# These may differ from machine to machine, and change no forecast that a worker makes.
_LOCAL = {"forecasts", "observations", "store", "delivery", "display", "alerts", "cluster", "retention"}


@contextmanager
def announced(builder: Builder, run_id: str) -> Iterator[None]:
    computed = {name: list(map(to_key, keys)) for name, keys in builder.computed.items()}
    builder.store.files.write_json(
        _FILE, {"run": run_id, "terms": _setup_digest(builder), "computed": computed}
    )
    try:
        yield
    finally:
        builder.store.files.write_json(_FILE, {})


def builder_for(project: Project, run_id: str) -> Builder:
    """The builder for a worker's step, if the run is the current one and the worker is set up alike."""
    builder = Builder(project.settings, project.open_store())
    current = builder.store.files.read_cache(_FILE)
    if current.get("run") != run_id:
        raise WindfixError(
            "This worker's store does not know the run. Either the run has ended, or the setting "
            '"store" is not the same shared place on every machine.'
        )
    if current["terms"] != _setup_digest(builder):
        raise WindfixError("This worker has other settings or another windfix. Copy windfix.toml to it.")
    for name, keys in current["computed"].items():
        builder.computed[name].update(map(parse_time, keys))
    return builder


def _setup_digest(builder: Builder) -> str:
    settings, order_of_groups = builder.settings.model_dump(exclude=_LOCAL), list(builder.settings.groups)
    return digest_values(version("windfix"), builder.versions(), settings, order_of_groups)
