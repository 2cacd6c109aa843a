"""Finding the stretches in which a sensor is faulty, and where they end."""

import json
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfix_core.base.arrays import DAY_SECONDS, Floats
from windfix_core.base.settings.of_target import TargetSettings
from windfix_core.methods.quality.doubts import DIRECTION, SPEED, Doubt
from windfix_core.methods.quality.evidence import (
    BLOCK,
    CLOCK,
    DROPOUTS,
    ENOUGH,
    HIGH,
    LIGHT_AIR,
    LOW,
    SCALES,
    SENSOR_FAULTS,
    STILL,
    VANE,
    Evidence,
    Fault,
)
from windfix_core.methods.quality.expectation import Expectation, mean_of, period_starts
from windfix_core.methods.quality.neighbours import among, choose_neighbours
from windfix_core.methods.quality.pairs import Pairs

SENSOR_LOOK_BACK = timedelta(days=60)
_ENOUGH_TO_END = 4.0
_FAULTS_OF_LEVEL = [Fault(STILL), *SCALES[:2]]
_FIRST_SIGNS = {LOW: Fault(LOW, 0.7), HIGH: Fault(HIGH, 1.4), STILL: SCALES[0], DROPOUTS: SCALES[0]}
# A calm just before a fault tells nothing, and is taken to be part of it.
_EVEN_CHANCE = 0.01
_CLEARLY = 0.7
"""Evidence for each block."""
# The seasons alone move a sound station's readings by such factors.
_SOUND_FACTORS = 0.65, 1.5
# Some days of odd weather can move them by this much.
_WEATHERS_FACTORS = 0.55, 1.75
_WITNESSES = 3
# A rise is shared if the neighbours have this part of it.
_SHARED_PART = 1 / 3
# The weather model sees a windy season if it expects this many times the usual wind.
_WINDY_SEASON = 1.4
# A unit scales the changes from one reading to the next as it scales the mean. Weather raises them far less.
_UNIT_EXPONENT = 0.7


class _Search(NamedTuple):
    """The newest days are judged against those before them."""

    faults: Sequence[Fault]
    days: int
    share: float
    """Of a young project's days, at most."""
    enough: float
    least_change: float
    """Of the mean speed, in m/s."""


_SUDDEN = _Search(SENSOR_FAULTS, days=8, share=0.3, enough=ENOUGH, least_change=0.7)
_DRIFT = _Search(SCALES, days=28, share=0.5, enough=1.5 * ENOUGH, least_change=1.4)


def judge_sensors(
    pairs: Pairs, known: Sequence[Doubt], believed: Sequence[Doubt], issue: datetime, settings: TargetSettings
) -> list[Doubt]:
    """Return the known doubts, with those ended whose readings are back, and then any new ones.

    `believed` are stretches in which nothing is to be found.
    """
    trial = _Trial(_SUDDEN, pairs, known, believed, settings)
    doubts = [trial.reviewed(doubt) for doubt in known]
    if doubts != known:
        trial = _Trial(_SUDDEN, pairs, doubts, believed, settings)
    new = trial.find(issue)
    slow = _Trial(_DRIFT, pairs, doubts, believed, settings)
    # What began before the newest days has tainted the past that it was found against.
    new = [slow.traced_back(doubt) if doubt.covers(_moment(trial.since)) else doubt for doubt in new]
    taken = {doubt.station for doubt in new if doubt.subject == SPEED}
    return doubts + new + [doubt for doubt in slow.find(issue) if doubt.station not in taken]


class _Trial:
    """The newest readings, against what the believed ones before them lead one to expect."""

    def __init__(
        self,
        search: _Search,
        pairs: Pairs,
        known: Sequence[Doubt],
        believed: Sequence[Doubt],
        settings: TargetSettings,
    ) -> None:
        self._search = search
        self._pairs = pairs
        self._settings = settings
        self.since = pairs.times[-1] - min(search.days * DAY_SECONDS, search.share * np.ptp(pairs.times))
        self._rows = {station: row for row, station in enumerate(pairs.stations)}
        self._columns = period_starts(pairs.times, BLOCK)
        self._starts = pairs.times[self._columns] // BLOCK * BLOCK
        self._doubted = self._covered([doubt for doubt in known if doubt.subject == SPEED])
        vane_doubted = self._covered([doubt for doubt in known if doubt.subject == DIRECTION])
        settled = self._doubted | self._covered(believed)
        self._settled = {
            SPEED: self._up_to_last(settled),
            DIRECTION: self._up_to_last(settled | vane_doubted),
        }

        past = (pairs.times <= self.since) & ~self._doubted
        self._past = past
        self._usual = Expectation.learn(pairs, past)
        for doubt in reversed(known):
            row = self._rows.get(doubt.station)
            if row is not None and doubt.memory and (doubt.last is None or not self._usual.of_station(row)):
                self._usual.recall(row, json.loads(doubt.memory))
        self._evidence = Evidence(pairs, self._usual, past & ~vane_doubted, settings.quality.calm)

    def reviewed(self, doubt: Doubt) -> Doubt:
        """Return the doubt, ended if enough evidence has come against it."""
        if doubt.last or not doubt.first or doubt.station not in self._rows:
            return doubt
        faults = [fault for fault in SENSOR_FAULTS if fault.cause == doubt.cause]
        if doubt.cause == CLOCK:
            faults = [Fault(CLOCK, doubt.size)]
        # Its start may have been traced back over sound readings, which must not end it.
        onset = max(doubt.first, self._settings.cutoff(doubt.found) - timedelta(days=1))
        is_after_onset = self._starts >= onset.timestamp()
        against = [-self._evidence.of(fault)[self._rows[doubt.station]] * is_after_onset for fault in faults]
        if min(_gathered(each)[-1] for each in against) < _ENOUGH_TO_END:
            return doubt
        first_sound = max(map(_onset, against))
        row = self._rows[doubt.station]
        # An iced sensor that twitches is no longer still, but it is no better.
        for other in _FAULTS_OF_LEVEL if doubt.subject == SPEED else ():
            if self._evidence.of(other)[row, first_sound:].mean() > _CLEARLY:
                return replace(doubt, cause=other.cause, size=self._size(other, row, first_sound))
        return replace(doubt, last=_moment(self._starts[first_sound] + BLOCK - 1))

    def find(self, issue: datetime) -> list[Doubt]:
        """Return for each sensor the fault with the most evidence, if that is enough."""
        found: dict[tuple[int, str], tuple[float, Fault, int]] = {}
        for fault in self._search.faults:
            subject = DIRECTION if fault.cause == VANE else SPEED
            is_closed = self._settled[subject] | self._is_too_old_for(fault)
            evidence = np.where(is_closed, 0, self._evidence.of(fault))
            totals = _gathered(evidence)[:, -1]
            for row in np.flatnonzero(totals >= self._search.enough).tolist():
                first = _onset(evidence[row])
                if fault not in SCALES or self._is_sensors_own(fault, row, first):
                    candidate = totals[row], fault, first
                    found[row, subject] = max(found.get((row, subject), candidate), candidate)
        return [
            self._doubt(fault, subject, row, first, issue)
            for (row, subject), (_, fault, first) in found.items()
        ]

    def traced_back(self, doubt: Doubt) -> Doubt:
        """Return the doubt, starting where the readings first leaned that way."""
        if doubt.cause not in _FIRST_SIGNS or doubt.first is None:
            return doubt
        row = self._rows[doubt.station]
        leaning = self._evidence.of(_FIRST_SIGNS[doubt.cause])[row] + _EVEN_CHANCE
        first = _onset(np.where(self._settled[SPEED][row], 0, leaning))
        if first == len(leaning) or self._before(first) >= doubt.first:
            return doubt
        return replace(doubt, first=self._before(first), memory=self._memory(row))

    def _is_too_old_for(self, fault: Fault) -> NDArray[np.bool_]:
        """Return the blocks that belong to the past, in which no fault is looked for."""
        is_past = self._starts + BLOCK <= self.since
        # A sensor may be still from its first day. That shows without a past, so all its readings count.
        has_past = np.isfinite(self._usual.observed_mean)
        return is_past & has_past if fault.cause == STILL else is_past

    def _doubt(self, fault: Fault, subject: str, row: int, first: int, issue: datetime) -> Doubt:
        doubt = Doubt(subject, fault.cause, issue, self._before(first), station=self._pairs.stations[row])
        memory = self._memory(row) if subject == SPEED else ""
        return self.traced_back(replace(doubt, size=self._size(fault, row, first), memory=memory))

    def _before(self, block: int) -> datetime:
        """Return the start of the block before one, as a fault may have begun late in it."""
        return _moment(self._starts[block] - BLOCK)

    def _memory(self, row: int) -> str:
        usual = self._usual.of_station(row)
        return json.dumps(usual) if usual else ""

    def _size(self, fault: Fault, row: int, first: int) -> float:
        if fault not in SCALES:
            return fault.size
        observed, expected = self._means(row, first)
        return round(observed / expected, 2)

    def _is_sensors_own(self, fault: Fault, row: int, first: int) -> bool:
        """Return whether a change of scale is the sensor's, and not the weather's or the weather model's."""
        observed, expected = self._means(row, first)
        usual = self._usual.observed_mean[row, 0]
        enough = self._search.enough
        is_slight = _SOUND_FACTORS[0] < observed / expected < _SOUND_FACTORS[1]
        is_calm = max(observed, expected) < LIGHT_AIR or usual < LIGHT_AIR / 2
        if is_slight or is_calm or abs(observed - expected) < self._search.least_change:
            return False
        theirs = self._neighbours_departures[row : row + 1, self._columns[first] :]
        has_witnesses = np.isfinite(theirs).mean() > 0.5
        shared = np.clip(mean_of(theirs)[0, 0], *((0, None) if fault.size > 1 else (None, 0)))
        own = mean_of(self._evidence.departures[row : row + 1, self._columns[first] :])[0, 0]
        is_contradicted = has_witnesses and shared < _SHARED_PART * own
        # Sensors do not break together, and a doubt in a gale loses its warnings.
        if fault.cause == HIGH and not is_contradicted and not self._rises_like_a_unit(row, first):
            return False
        if has_witnesses and self._evidence.of_scale(fault, explained=shared)[row, first:].sum() >= enough:
            return True
        # It may be weather that the model missed. That ends; a unit that changed for all stations does not.
        may_be_weather = has_witnesses or _WEATHERS_FACTORS[0] < observed / expected < _WEATHERS_FACTORS[1]
        if may_be_weather and self._evidence.of(fault)[row, first:].sum() < 2 * enough:
            return False
        # With nobody to contradict them, the readings must have left their own past, not only the forecasts.
        own_move, whole_move = np.log((observed + 0.01) / np.array([usual, expected]))
        return own_move / whole_move > 1 / 3

    def _rises_like_a_unit(self, row: int, first: int) -> bool:
        """Return whether a station's readings have all been scaled up, while the forecasts stay as usual."""
        observed, expected = self._means(row, first)
        usual = self._usual.observed_mean[row, 0]
        if expected > _WINDY_SEASON * usual:
            return False
        changes = np.abs(np.diff(self._pairs.observed[row : row + 1], prepend=np.nan))
        usual_change = mean_of(np.where(self._past[row], changes, np.nan))[0, 0]
        new_change = mean_of(changes[:, self._columns[first] :])[0, 0]
        # Where the changes cannot be compared, the level alone must decide.
        return not new_change < usual_change * (observed / expected) ** _UNIT_EXPONENT

    @cached_property
    def _neighbours_departures(self) -> Floats:
        pairs = self._pairs
        neighbours = choose_neighbours(
            pairs.stations, pairs.forecast, self._settings.stations, count=_WITNESSES
        )
        return among(neighbours, np.where(self._doubted, np.nan, self._evidence.departures))

    def _means(self, row: int, first: int) -> list[float]:
        """Return a station's mean observed and expected speed, from a block on."""
        both = np.array([self._pairs.observed[row], self._evidence.expected[row]])
        return mean_of(both[:, self._columns[first] :])[:, 0].tolist()

    def _covered(self, doubts: Sequence[Doubt]) -> NDArray[np.bool_]:
        covered = np.zeros(self._pairs.observed.shape, bool)
        times = self._pairs.times
        for doubt in doubts:
            first = doubt.first.timestamp() if doubt.first else -np.inf
            last = doubt.last.timestamp() if doubt.last else np.inf
            rows = self._rows.get(doubt.station, slice(0)) if doubt.station else slice(None)
            covered[rows] |= (times >= first) & (times <= last)
        return covered

    def _up_to_last(self, covered: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return which of each station's blocks lie at or before its last covered reading."""
        return np.logical_or.accumulate(covered[:, ::-1], axis=1)[:, ::-1][:, self._columns]


def _gathered(evidence: Floats) -> Floats:
    """Return at each block the most evidence of any stretch that ends there (Page's cumulative sum).

    >>> _gathered(np.array([1.0, -3.0, 2.0, -1.0, 2.0]))
    array([1., 0., 2., 1., 3.])
    """
    total = np.cumsum(evidence, axis=-1)
    return total - np.minimum.accumulate(total, axis=-1).clip(max=0)


def _onset(evidence: Floats) -> int:
    """Return the first block of the stretch that holds the most evidence up to now.

    >>> _onset(np.array([1.0, -3.0, 2.0, -1.0, 2.0]))
    2
    """
    return int(np.flatnonzero(np.append(0, _gathered(evidence)) == 0)[-1])


def _moment(second: float) -> datetime:
    return datetime.fromtimestamp(int(second), UTC)
