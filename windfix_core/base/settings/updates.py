"""The settings of updates between issues."""

from datetime import timedelta

from pydantic import field_validator

from windfix_core.base.settings.section import Period, Section, Wait
from windfix_core.base.times import DAY, HOUR, MINUTE


class Updates(Section):
    """Updates between issues, from the newest observations. A line such as every = "1h" switches them on."""

    every: Period | None = None
    reach: Period = 6 * HOUR
    """How far ahead an update goes."""
    wait: Wait = 5 * MINUTE
    """How long after its time an update waits for stations whose readings are not in yet."""

    @field_validator("every")
    @classmethod
    def _fits_a_day(cls, every: timedelta | None) -> timedelta | None:
        if every and (DAY % every or every % MINUTE):
            raise ValueError('must be whole minutes that divide a day, such as "10min" or "1h"')
        return every
