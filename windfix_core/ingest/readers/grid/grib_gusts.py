"""Which of a GRIB file's gusts belongs to each lead. Their kind and period may change from lead to lead."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

from windfix_core.base.messages import listed
from windfix_core.base.times import show_duration
from windfix_core.ingest.readers.grid.fields import GUST
from windfix_core.ingest.readers.grid.grib_products import Product
from windfix_core.ingest.readers.grid.statistics import MEDIAN
from windfix_core.ingest.readers.reading import Reading


def spare_gusts(reading: Reading, products: Sequence[Product]) -> set[Product]:
    """Return the gusts that have a better one for their time and member, and say which are read."""
    rivals = defaultdict(list)
    times = defaultdict(set)
    for each in products:
        times[each.issue_time].add(each.valid_time)
        if each.quantity in GUST:
            rivals[each.quantity, each.issue_time, each.valid_time, each.member].append(each)
    spare = set[Product]()
    kinds = list[str]()
    for (_, issue_time, valid_time, _), gusts in rivals.items():
        step = _step(valid_time, times[issue_time])
        misfits = {gust: _misfit(gust, step) for gust in gusts}
        # Equals all stay, so that they are refused if their values differ.
        best = [gust for gust in gusts if misfits[gust] == min(misfits.values())]
        spare |= set(gusts) - set(best)
        kinds += map(_described, best)
    if kinds:
        reading.say(f"the gust is {listed(dict.fromkeys(kinds))}")
    return spare


def _step(time: datetime, times: set[datetime]) -> timedelta | None:
    """Return the time since the lead before, or for the first lead that until the next."""
    earlier = [time - other for other in times if other < time]
    later = [other - time for other in times if other > time]
    return min(earlier or later, default=None)


def _misfit(gust: Product, step: timedelta | None) -> tuple[bool, bool, timedelta, int, timedelta]:
    """Return how badly a gust suits its step. Of two that suit equally, the longer period is the safer."""
    period = gust.period or timedelta(0)
    covers_no_time = gust.period == timedelta(0)
    apart = abs(period - step) if step else timedelta(0)
    if step and gust.period is None:
        apart = timedelta.max
    return covers_no_time, gust.statistic == MEDIAN, apart, gust.rank, -period


def _described(gust: Product) -> str:
    return f'"{gust.label}" over {show_duration(gust.period)}' if gust.period else f'"{gust.label}"'
