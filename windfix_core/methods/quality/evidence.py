"""For each kind of sensor fault, how strongly each 6-hour block of readings speaks for it or against it.

Evidence is the logarithm of a likelihood ratio, cut off so that no single storm or lull can decide.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfix_core.base.arrays import DAY_SECONDS, HOUR_SECONDS, Floats, Grid
from windfix_core.methods.quality.expectation import Expectation, period_means
from windfix_core.methods.quality.pairs import Pairs

BLOCK = 6 * HOUR_SECONDS
ENOUGH = 8.0
"""The evidence at which a sensor is doubted."""
STILL = "still"
DROPOUTS = "dropouts"
LOW = "low"
HIGH = "high"
CLOCK = "clock"
VANE = "vane"
_MOST_FOR_REPEATS = 4.0
"""For one block. So a still sensor shows in half a day; any other fault, at 1 a block, in two days."""
LIGHT_AIR = 1.5
"""Anemometers need some wind to start, so less than this cannot be read too low."""
_SAME_SPEED = 0.15
_SAME_DIRECTION = 1.0
# A calm is odd only where this much wind is expected, and a vane need turn only in this much.
_BREEZE = 3.0
_TURNS_A_VANE = 2.0
# Shares of a farm's capacity. It may rest near none or near all for days, unless this much is expected.
_NEAR_NONE = 0.1
_NEAR_ALL = 0.75
_SURELY_SOME = 0.5
_SAME_SHARE = 0.002
# A model's own timing is often hours off, and sound sensors repeat a direction or a calm for long spells.
_CLOCK_WEIGHT = 0.8
_SPELL_WEIGHT = 1 / 3


class Fault(NamedTuple):
    cause: str
    size: float = 0
    """A factor, or the hours that a clock is off."""
    against: float = 1.0
    """The most that one block counts against it. It is less for a fault that comes and goes."""


# The steady ones are the mildest worth finding: a stronger factor only gives its evidence sooner.
SCALES = [Fault(LOW, 0.5), Fault(HIGH, 1.9), Fault(LOW, 0.35, against=0.4), Fault(HIGH, 2.3, against=0.4)]
CLOCKS = [Fault(CLOCK, sign * hours) for hours in (4, 6, 8, 10, 12) for sign in (1, -1)]
SENSOR_FAULTS = [Fault(STILL), Fault(VANE), Fault(DROPOUTS), *SCALES, *CLOCKS]


class Evidence:
    def __init__(self, pairs: Pairs, expectation: Expectation, past: NDArray[np.bool_], calm: float) -> None:
        """`past` are the readings that show what is usual."""
        self._pairs = pairs
        self._expectation = expectation
        self._past = past
        self._calm = calm
        self.expected = expectation.speeds(pairs)
        self.departures = expectation.departures(pairs.observed, self.expected)
        self._expected_level = expectation.level(self.expected)
        self._step = np.median(np.diff(pairs.times)) if len(pairs.times) > 1 else HOUR_SECONDS

    def of(self, fault: Fault) -> Floats:
        """Return the evidence for a fault, by station and block. It is 0 where nothing can be told."""
        if fault.cause in (LOW, HIGH):
            return self.of_scale(fault)
        if fault.cause == CLOCK:
            return self._of_clock(fault.size)
        return {STILL: self._of_stillness, VANE: self._of_vane, DROPOUTS: self._of_dropouts}[fault.cause]()

    def of_scale(self, fault: Fault, explained: float = 0.0) -> Floats:
        """Return the evidence that a sensor reads too high or too low.

        `explained` is the part of the departures that is not the sensor's doing.
        """
        usual = self._expectation
        shift = usual.level(fault.size * self.expected) - self._expected_level
        by_day = (self.departures - explained - shift / 2) * shift / usual.daily_spread**2
        if fault.size < 1:
            by_day *= self._pairs.forecast >= LIGHT_AIR
        blocks_in_day = DAY_SECONDS / max(self._step, BLOCK)
        return self._blocks(by_day / blocks_in_day).clip(-fault.against, 1)

    def _of_clock(self, hours: float) -> Floats:
        times = self._pairs.times
        level = self._expectation.level
        earlier = Grid(times, self.expected).around(times - int(hours * HOUR_SECONDS))
        shift = level(earlier) - self._expected_level
        by_block = (self.departures - shift / 2) * shift / self._expectation.hourly_spread**2
        return self._blocks(by_block).clip(-1, 1) * _CLOCK_WEIGHT

    def _of_stillness(self) -> Floats:
        speed = self._pairs.observed
        change = np.abs(np.diff(speed, prepend=np.nan))
        if top := self._pairs.top:
            is_telling = (speed > _NEAR_NONE * top) | (self.expected >= _SURELY_SOME * top)
            is_telling &= np.isfinite(change) & (speed < _NEAR_ALL * top)
            return self._of_habit(change <= _SAME_SHARE * top, is_telling, when_faulty=0.97) * _SPELL_WEIGHT
        is_telling = (speed > self._calm) | self._is_breezy
        return self._of_habit(change <= _SAME_SPEED, np.isfinite(change) & is_telling, when_faulty=0.97)

    def _of_vane(self) -> Floats:
        turn = np.abs((np.diff(self._pairs.observed_direction, prepend=np.nan) + 180) % 360 - 180)
        is_telling = np.isfinite(turn) & (self._pairs.observed >= _TURNS_A_VANE)
        return self._of_habit(turn <= _SAME_DIRECTION, is_telling, when_faulty=0.97) * _SPELL_WEIGHT

    def _of_dropouts(self) -> Floats:
        speed = self._pairs.observed
        enough = _SURELY_SOME * self._pairs.top if self._pairs.top else _BREEZE
        is_telling = np.isfinite(speed) & (self.expected >= enough)
        return self._of_habit(speed <= self._calm, is_telling, when_faulty=0.4) * _SPELL_WEIGHT

    def _of_habit(
        self, shows: NDArray[np.bool_], is_telling: NDArray[np.bool_], *, when_faulty: float
    ) -> Floats:
        """Return the evidence of a symptom that a faulty sensor `shows` in this share of its readings."""
        past = is_telling & self._past
        # With no past to go by, it is taken to be common.
        usual = ((shows & past).sum(axis=1) + 10 * when_faulty) / (past.sum(axis=1) + 20)
        usual = usual.clip(0.03, 0.6 * when_faulty)[:, None]
        by_reading = np.where(shows, np.log(when_faulty / usual), np.log((1 - when_faulty) / (1 - usual)))
        readings_in_block = max(BLOCK / self._step, 1)
        weight = np.where(np.isfinite(self._pairs.observed), is_telling, np.nan) * readings_in_block / 2
        return self._blocks(by_reading * weight).clip(-_MOST_FOR_REPEATS, _MOST_FOR_REPEATS)

    @cached_property
    def _is_breezy(self) -> NDArray[np.bool_]:
        # The past may be too short, or a seized sensor's. The station may be well sheltered too.
        return np.fmax(self.expected, 0.6 * self._pairs.forecast) >= _BREEZE

    def _blocks(self, values: Floats) -> Floats:
        return np.nan_to_num(period_means(values, self._pairs.times, BLOCK))
