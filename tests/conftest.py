import dagster as dg
import pytest
from browser import chromium
from helpers import Site, tables
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-dagster", action="store_true", help="Skip each test that would start Dagster.")


def pytest_configure(config):
    if config.getoption("--no-dagster"):
        dg.DagsterInstance.from_config = lambda *_, **__: pytest.skip("It starts Dagster")


@pytest.fixture(scope="session")
def week(tmp_path_factory):
    """Eight daily issues, already run. Tests that change it take `site`."""
    site = Site.create(tmp_path_factory.mktemp("week"), *tables())
    site.run()
    return site


@pytest.fixture
def site(week, tmp_path):
    return week.copy(tmp_path / "site")


@pytest.fixture
def page():
    with chromium() as page:
        yield page
