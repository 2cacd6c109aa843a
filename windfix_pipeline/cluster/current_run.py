"""Which run the workers may work for. Its process holds the project's lock, which they cannot see."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

from windfix_core.base.errors import WindfixError
from windfix_core.base.times import parse_time, to_key
from windfix_core.chain.building import Chain
from windfix_core.engine.store.digests import digest_values
from windfix_core.project import Project

_FILE = "cluster.json"
# These may differ from machine to machine, and change no forecast that a worker makes.
_LOCAL = {"forecasts", "observations", "store", "delivery", "display", "alerts", "cluster", "retention"}


@contextmanager
def announced(chain: Chain, run_id: str) -> Iterator[None]:
    """Note in the store, for a while, that workers may work for this run."""
    computed = {name: list(map(to_key, keys)) for name, keys in chain.computed.items()}
    chain.store.files.write_json(_FILE, {"run": run_id, "terms": _setup_digest(chain), "computed": computed})
    try:
        yield
    finally:
        chain.store.files.write_json(_FILE, {})


def chain_for(project: Project, run_id: str) -> Chain:
    """Return the chain for a worker's step, if the run is the current one and the worker is set up alike."""
    chain = project.open_chain()
    current = chain.store.files.read_cache(_FILE)
    if current.get("run") != run_id:
        raise WindfixError(
            "This worker's store does not know the run. Either the run has ended, or the setting "
            '"store" is not the same shared place on every machine.'
        )
    if current["terms"] != _setup_digest(chain):
        raise WindfixError(
            "This worker has other settings, other code of your own, or another windfix.\n"
            "Copy windfix.toml to it, with any Python files that it names."
        )
    for name, keys in current["computed"].items():
        chain.computed[name].update(map(parse_time, keys))
    return chain


def _setup_digest(chain: Chain) -> str:
    settings = chain.settings.model_dump(exclude=_LOCAL)
    order_of_groups = list(chain.settings.groups)
    return digest_values(version("windfix"), chain.versions(), settings, order_of_groups)
