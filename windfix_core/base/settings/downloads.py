"""Settings for fetching from services and servers."""

from typing import Literal

from pydantic import Field

from windfix_core.base.settings.addresses import BaseUrl
from windfix_core.base.settings.section import Period, Section, Time
from windfix_core.base.times import HOUR, MINUTE, SECOND

ServiceName = Literal["open-meteo", "ecmwf", "iem", "ndbc"]
FORECAST_SERVICES = ("open-meteo", "ecmwf")


class Downloads(Section):
    """Fetching from services and servers. Keys and passwords come from the environment."""

    start: Time | None = None
    """Nothing earlier is fetched. The default is issues.start."""
    length: Period = 72 * HOUR
    """How far ahead each fetched forecast reaches."""
    every: Period = 10 * MINUTE
    """How often `windfix ui` looks for something new."""
    timeout: Period = 60 * SECOND
    """How long one reply of a service may take, and how long a server may be silent."""
    patience: Period = 30 * SECOND
    """After this long, `windfix run` corrects what it has, and takes the rest when it comes."""
    max_reply_mb: float = Field(50, gt=0)
    """A larger reply of a service is refused."""
    max_file_mb: float = Field(5000, gt=0)
    """A larger file on a server of your own is refused."""
    open_meteo_url: BaseUrl = "https://single-runs-api.open-meteo.com"
    ecmwf_url: BaseUrl = "https://data.ecmwf.int/forecasts"
    ecmwf_archive_url: BaseUrl = "https://ecmwf-forecasts.s3.eu-central-1.amazonaws.com"
    iem_url: BaseUrl = "https://mesonet.agron.iastate.edu"
    ndbc_url: BaseUrl = "https://www.ndbc.noaa.gov"

    def is_default(self, name: str) -> bool:
        """Return whether a setting has its default value."""
        return getattr(self, name) == type(self).model_fields[name].default
