"""Each day's energy and peak power, of each farm and of all together, for the page's script."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windfix_core.base.arrays import HOUR_SECONDS, Floats
from windfix_core.base.units import DELIVERED_DECIMALS
from windfix_core.products.board.timetable import as_lists
from windfix_core.products.outlook.scenarios import Scenarios
from windfix_core.targets import target_kind

Days = Mapping[tuple[int, int], np.ndarray]
"""For each day's start and end, the numbers of its valid times."""


def energy_of(scenarios: Scenarios, days: Days) -> list[dict[str, Any]]:
    """Return the total and then the farms, in MW and MWh. A farm whose unit is not known is left out."""
    settings = scenarios.settings
    if "power" not in settings.targets:
        return []
    power = target_kind("power")(settings)
    capacities = {name: settings.installed_capacity(name, "MW") for name in scenarios.rows_of_station}
    farms = {name: capacity for name, capacity in capacities.items() if capacity}
    total = np.zeros((len(scenarios.times), scenarios.count))
    rows = []
    for name, capacity in farms.items():
        full = power.sizes(np.array([name]))[0] * power.top
        megawatts = scenarios.station(name).values[power.name] / full * capacity
        total += megawatts
        rows.append(_row(name, capacity, megawatts, scenarios, days))
    if len(farms) > 1:
        rows.insert(0, _row(None, sum(farms.values()), total, scenarios, days))
    return rows


def _row(
    name: str | None, capacity: float, paths: Floats, scenarios: Scenarios, days: Days
) -> dict[str, Any]:
    figures = [
        _of_a_day(paths[rows], scenarios.steps[rows], end - start) for (start, end), rows in days.items()
    ]
    return {"name": name, "capacity": capacity, "days": figures}


def _of_a_day(paths: Floats, steps: np.ndarray, length: int) -> list[float] | None:
    """Return the energy's mean, q10 and q90, and the mean peak. A hole or a single time gives none."""
    if np.isnan(paths).any() or len(paths) < 2:
        return None
    # A farm's day runs from 00:15 to 24:00, and so lacks its first time.
    is_whole = length - steps.sum() <= steps[0]
    hours = (length if is_whole else steps.sum()) / HOUR_SECONDS
    energies = hours * np.average(paths, axis=0, weights=steps)
    figures = [energies.mean(), *np.quantile(energies, [0.1, 0.9]), paths.max(axis=0).mean()]
    return as_lists(np.array(figures), DELIVERED_DECIMALS)
