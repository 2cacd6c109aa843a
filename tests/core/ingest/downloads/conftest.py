import pytest
from harbours import quick_weather


@pytest.fixture
def weather():
    with quick_weather() as weather:
        yield weather
