"""A warning's peak and probability over its whole period, which are higher than those of any one hour."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from windfix_core.base.units import DELIVERED_DECIMALS
from windfix_core.products.outlook.periods import Peak, chance_of
from windfix_core.products.outlook.scenarios import Place, Scenarios
from windfix_core.products.warnings.spells import Spell


def over_whole_periods(spells: Sequence[Spell], scenarios: Scenarios) -> Iterator[Spell]:
    """Yield the spells, with the figures that the newest forecast's paths give."""
    by_station = defaultdict(list)
    for spell in spells:
        by_station[spell.station].append(spell)
    for station, own in by_station.items():
        place = scenarios.station(station)
        yield from (_raised(spell, place, scenarios) for spell in own)


def _raised(spell: Spell, place: Place, scenarios: Scenarios) -> Spell:
    """Return a warning raised by the paths. They lower nothing, as it may stand on an earlier issue."""
    paths = place.values[spell.target]
    rows = (scenarios.times >= spell.first.timestamp()) & (scenarios.times <= spell.last.timestamp())
    rows &= np.isfinite(paths[:, 0]) & (spell.is_doubted | ~place.is_doubted)
    if not rows.any():
        return spell
    peak = Peak.of(paths[rows])
    limit = spell.target, spell.limit
    chance = chance_of(place.reached[limit][rows], place.chances[limit][rows])
    return replace(
        spell,
        period_peak=_higher(peak.mean, spell.period_peak),
        period_upper=_higher(peak.q90, spell.period_upper),
        period_probability=_higher(chance, spell.period_probability),
    )


def _higher(of_period: float, of_one_hour: float | None) -> float:
    return max(round(of_period, DELIVERED_DECIMALS), of_one_hour or 0)
