"""A submission's values. They come from whatever is stored, so they wait for no run and no lock."""

from datetime import datetime

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.columns import AT_FULL_CAPACITY, CAPACITY, CLIMATE, UPDATED
from windfix_core.base.errors import WindfixError
from windfix_core.base.tables import AVAILABLE_CAPACITY, STATION_TIME
from windfix_core.base.times import TICK, Span, keys_in
from windfix_core.chain.building import Chain
from windfix_core.chain.stages.stand_in_sources import StandInSources
from windfix_core.engine.cutoff import Cutoff
from windfix_core.engine.view import View
from windfix_core.methods.stand_in.interpolation import at_times
from windfix_core.methods.updates.readings import newest_shares
from windfix_core.products.submissions.schedule import Schedule

_AMOUNTS = {
    "speed": "power",
    "q10": "power_q10",
    "q90": "power_q90",
    AT_FULL_CAPACITY: "power_at_full_capacity",
    CAPACITY: AVAILABLE_CAPACITY,
}


def points_of(chain: Chain, schedule: Schedule, due: datetime, *, known_at: datetime) -> pd.DataFrame:
    """Return a submission's points, with their amounts in its unit, from what was known before a time.

    A farm of which nothing at all is known has no rows.
    """
    calendar = chain.calendars["power"]
    target = calendar.target
    assert target.availability
    sources = StandInSources(calendar)
    cutoff = known_at - TICK
    issues = keys_in(sorted(chain.store[names.CORRECTED].records), Span(last=known_at - calendar.lateness))
    if not issues:
        raise WindfixError("no issue has been corrected yet")
    spans = {**sources.reads(issues[-1], known_at, cutoff)}
    if calendar.settings.updates.every:
        spans[names.UPDATES] = Span(issues[-2:][0], issues[-1])
    view = chain.view_of_stored(spans, Cutoff(known_at, cutoff))

    times = schedule.points(due)
    points = pd.DataFrame({"point": np.arange(1, len(times) + 1), "valid_time": times})
    wanted = pd.DataFrame({"station": schedule.farms}).merge(points, how="cross")
    updated = at_times(_newest_update(view, sources), wanted)
    expected = calendar.cycle.before(min(known_at - chain.settings.live.deadline, calendar.last) + TICK)
    rows = sources.forecast(view, wanted.drop(updated.index), expected=expected, cutoff=cutoff)
    rows = (
        pd.concat([rows, updated])
        .sort_index()
        .reindex(columns=[*STATION_TIME, "method", "speed", "q10", "q90"])
    )
    rows = rows.dropna(subset="speed")

    recent = sources.recent_readings(view)
    if schedule.section.every:
        running = newest_shares(rows.assign(update_time=cutoff), recent, view.cutoff, target)
    else:
        running = target.availability.lasting(recent, rows["station"])
    rows = target.availability.scaled_down(rows, running)
    unit = schedule.section.unit
    capacity = rows["station"].map(
        {name: chain.settings.installed_capacity(name, unit) for name in schedule.farms}
    )
    amounts = {name: (rows[own] / target.top * capacity).round(6) for own, name in _AMOUNTS.items()}
    return wanted.loc[rows.index].assign(**amounts, installed_capacity=capacity, method=rows["method"])


def _newest_update(view: View, sources: StandInSources) -> pd.DataFrame:
    """Return the rows that the newest update has moved, after a row for the reading that it started from.

    With that row, a coarser forecast can be interpolated from the present on.
    """
    updates = view.read(names.UPDATES) if sources.settings.updates.every else pd.DataFrame()
    if len(updates):
        updates = sources.target.whole_from_export(
            updates[updates["update_time"] == updates["update_time"].max()]
        )
        # What an update has past the end of its issue must not hide a newer issue.
        is_of_newest_issue = updates["issue_time"] == view.keys(names.CORRECTED)[-1]
        updates = updates[
            (updates["method"] == UPDATED) | ((updates["method"] == CLIMATE) & is_of_newest_issue)
        ]
        updates = updates.drop_duplicates(STATION_TIME, keep="last")
    if updates.empty:
        return pd.DataFrame({"station": pd.Series(dtype="str"), "valid_time": pd.Series(dtype="M8[us, UTC]")})
    first = updates.drop_duplicates("station").dropna(subset="speed_last_reading")
    first = first[first["valid_time"] - first["update_time"] <= sources.calendar.cycle.step]
    reading = dict.fromkeys(["speed", "q10", "q90"], first["speed_last_reading"])
    return pd.concat([first.assign(valid_time=first["update_time"], **reading), updates], ignore_index=True)
