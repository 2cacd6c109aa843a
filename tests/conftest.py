import gc
import os
from pathlib import Path

import dagster as dg
import loopback_guard
import pytest
from browser import chromium, new_page
from helpers import Site, tables
from hypothesis import settings

from windfix_pipeline.instance.garbage import collect_seldom

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")

# The files with few but long tests go first, so that no core is left waiting for them at the end.
# Each line starts with one that mostly waits for Dagster's daemon, while those after it keep the cores busy.
FIRST = [
    *("test_daemon", "test_one_path", "test_lanes", "test_crashes", "test_traps", "test_compare"),
    *("test_browser", "test_promises", "test_notebook", "test_own_models", "test_cycles", "test_incremental"),
    "test_fetching",
]


def pytest_addoption(parser):
    parser.addoption("--no-dagster", action="store_true", help="Skip each test that would start Dagster.")


def pytest_configure(config):
    collect_seldom()
    # The tests keep the cores busy, so a library's idle threads would only spin. The workers inherit this.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    if config.getoption("--no-dagster"):
        dg.DagsterInstance.from_config = lambda *_, **__: pytest.skip("It starts Dagster")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: FIRST.index(item.path.stem) if item.path.stem in FIRST else len(FIRST))
    gc.freeze()  # All that has been imported stays, so the collector need not look at it again.


@pytest.fixture(scope="session", autouse=True)
def without_waiting_for_the_disk():
    """No test can cut the power, so none can tell that a file has not been flushed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        yield


@pytest.fixture(scope="session", autouse=True)
def refused_connections(tmp_path_factory):
    """The hosts that were refused, here or in a process that a test has started."""
    log = tmp_path_factory.mktemp("connections") / "refused.txt"
    folders = [str(Path(loopback_guard.__file__).parent), os.environ.get("PYTHONPATH")]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(loopback_guard.LOG_VARIABLE, str(log))
        patch.setenv("PYTHONPATH", os.pathsep.join(filter(None, folders)))
        # A proxy on loopback would carry a request further.
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            patch.delenv(name)
        loopback_guard.install()
        yield log


@pytest.fixture(autouse=True)
def only_loopback(refused_connections):
    yield
    if refused_connections.exists():
        hosts = refused_connections.read_text().split()
        refused_connections.unlink()
        pytest.fail(f"The test tried to contact {', '.join(sorted(set(hosts)))}.")


@pytest.fixture(scope="session")
def week(tmp_path_factory):
    """Eight daily issues, already run. Tests that change it take `site`."""
    site = Site.create(tmp_path_factory.mktemp("week"), *tables())
    site.run()
    return site


@pytest.fixture
def site(week, tmp_path):
    return week.copy(tmp_path / "site")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with new_page(browser) as page:
        yield page
