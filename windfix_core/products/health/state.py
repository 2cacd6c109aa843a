"""What the checks look at, each part read once, and what they answer with."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from windfix_core.base import names
from windfix_core.base.arrow import at_stations, concatenated
from windfix_core.base.errors import DamagedFile
from windfix_core.base.locale import Locale
from windfix_core.base.messages import Text
from windfix_core.base.secrecy import without_secrets
from windfix_core.base.tables import CASE, MEASURED, SCHEMAS
from windfix_core.base.times import DAY, TICK, Span, keys_in, midnight
from windfix_core.chain.building import Chain
from windfix_core.engine.store.partitions import Partitions
from windfix_core.ingest.intake.aliases import without_aliases
from windfix_core.ingest.intake.manifest import Manifest
from windfix_core.methods.quality import readings
from windfix_core.methods.quality.alignment import align
from windfix_core.methods.quality.doubts import Doubt, newest_doubts, scorable
from windfix_core.methods.scores import rmse
from windfix_core.products.warnings.in_force import WarningsInForce

# Above this number of rows, a check reads only some evenly spaced issues.
_MOST_ROWS = 2_000_000
_LEAST_SCORED_ISSUES = 8
_LEAST_RECEIVED_ISSUES = 30
RECENT = 3 * DAY


@dataclass(frozen=True)
class Finding:
    passed: bool
    text: str
    advice: str = ""
    subjects: Collection[str] = ()
    """The stations, files or issues at fault. A new one is a new incident."""
    is_mild: bool = False
    """True makes a critical check's failure a warning: the newest forecast can be used."""

    @property
    def message(self) -> str:
        """The text, followed by the advice."""
        return without_secrets(f"{self.text} {self.advice}".strip())

    def message_in(self, locale: Locale) -> str:
        """Return the same in the reader's language, zone and unit."""
        return without_secrets(f"{locale.words(self.text)} {locale.words(self.advice)}".strip())


def fault(
    text: Text, advice: Text | None = None, subjects: Collection[str] = (), *, is_mild: bool = False
) -> Finding:
    """Return the finding of a check that has failed. People read those, so their words can be translated."""
    return Finding(False, text, advice or "", subjects, is_mild)


@dataclass(frozen=True)
class Skill:
    issues: int
    cases: int
    rmse: float
    rmse_raw: float


class Health:
    def __init__(self, chain: Chain, *, settings_problem: str = "", target: str = "speed") -> None:
        """`settings_problem` is why windfix.toml cannot be used. The chain may then have earlier settings."""
        self.settings_problem = settings_problem
        self._findings: dict[Callable[[Health], Finding], Finding] = {}
        self.store = chain.store
        self.calendar = chain.calendars[target]
        self.settings = self.calendar.settings
        self.target = self.calendar.target
        self.project_settings = chain.settings
        self.chain = chain
        self._of_targets = {target: self}
        self.newest = max(self.calendar.issues, default=self.calendar.cycle.start)
        self.recent = Span(self.newest - RECENT)
        self._aliases = chain.settings.aliases()
        self.warnings = WarningsInForce(chain.store, chain.calendar)

    def finding(self, find: Callable[["Health"], Finding]) -> Finding:
        """Return what a check finds. Each is made once, though the alerts, the board and the UI all ask."""
        if find not in self._findings:
            try:
                self._findings[find] = find(self)
            except DamagedFile as error:
                text = Text("It could not be checked: {cause}", cause=str(error))
                self._findings[find] = fault(text, is_mild=True)
        return self._findings[find]

    def of(self, target: str) -> "Health":
        """Return the same for another target, whose columns then have the mean wind's names."""
        if target not in self._of_targets:
            self._of_targets[target] = Health(self.chain, target=target)
            self._of_targets[target].warnings = self.warnings
        return self._of_targets[target]

    def of_each_target(self) -> list["Health"]:
        """Return the health of each of the project's targets."""
        return list(map(self.of, self.project_settings.targets))

    def table(self, name: str) -> Partitions:
        """Return its target's table of some kind."""
        return self.store[self.target.table(name)]

    @cached_property
    def manifest(self) -> Manifest:
        """The record of the input files."""
        return Manifest(self.store)

    @cached_property
    def doubts(self) -> list[Doubt]:
        """The doubts of the newest issue."""
        return newest_doubts(self.store, self.target.name)

    @cached_property
    def forecast(self) -> pd.DataFrame | None:
        """Its target's rows of the newest issued forecast, if it has any."""
        rows = self.target.from_export(self.warnings.newest.forecast) if self.warnings.issue_time else ()
        return rows if len(rows) else None

    @cached_property
    def update(self) -> pd.DataFrame | None:
        """The newest update, unless an issue has come since."""
        update = self.warnings.newest.update
        rows = () if update is None else self.target.from_export(update)
        return rows if len(rows) else None

    @cached_property
    def recent_cases(self) -> pd.DataFrame:
        """The verified cases of `alerts.skill_window`, without those that are doubted."""
        stored = self.table(names.VERIFICATION)
        columns = [*CASE, "speed", "raw_speed", "observed"]
        since = self.newest - self.settings.lag - self.project_settings.alerts.skill_window
        keys = [
            key for key in keys_in(sorted(stored.records), Span(since + TICK)) if stored.records[key].rows
        ]
        keys = _evenly_spaced({key: stored.records[key].rows for key in keys}, least=_LEAST_SCORED_ISSUES)
        if not (parts := [stored.read_columns(key, columns) for key in keys]):
            return pd.DataFrame(columns=columns)
        return scorable(pa.concat_tables(parts).to_pandas(), self.doubts, self.settings.primary)

    @cached_property
    def recent_skill(self) -> Skill | None:
        """The scores of `recent_cases`, if there are any."""
        return skill_of(self.recent_cases)

    @cached_property
    def observations(self) -> pd.DataFrame:
        """The readings around the newest issue, with their quality. Each station's are oldest first."""
        settings = self.settings
        stale = settings.cutoff(self.newest) - self.project_settings.alerts.stale_after
        table = self.received("observations", Span(midnight(stale - readings.look_back(settings.quality))))
        return readings.judged(table, self.target)

    @cached_property
    def good_observations(self) -> pd.DataFrame:
        """Those of `observations` that pass, and the values that they give at the forecast's steps."""
        return readings.accepted(align(self.observations, self.calendar.cycle, self.settings.alignment))

    def is_on_step(self, times: pd.Series) -> pd.Series:
        """Return which times fall on a step of the newest forecast."""
        return (times - self.calendar.last_valid_time(self.newest)) % self.calendar.cycle.step == timedelta(0)

    @cached_property
    def forecast_stations(self) -> set[str]:
        """The stations of the newest issue."""
        return self.calendar.stations_of(self.calendar.issues[-1:])

    @cached_property
    def watched_stations(self) -> set[str]:
        """The stations whose sensors are checked. One that an incomplete issue lacks is still among them."""
        if self.newest in self.calendar.incomplete:
            return self.calendar.stations_of(self.calendar.issues[-2:])
        return self.forecast_stations

    @cached_property
    def ever_observed(self) -> set[str]:
        """The stations at which its target has ever been observed."""
        return {self._aliases.get(name, name) for name in self.manifest.measuring(self.target.name)}

    @property
    def observed_stations(self) -> set[str]:
        """Those of `watched_stations` that have ever been observed."""
        return self.watched_stations & self.ever_observed

    def received(self, kind: str, span: Span, stations: list[str] | None = None) -> pd.DataFrame:
        """Return received rows up to a day after the newest issue, or up to the newest update."""
        stored = self.store[names.RECEIVED[kind]]
        last = self.newest + DAY
        if self.update is not None:
            last = max(last, self.update.update_time.max())
        keys = keys_in(sorted(stored.records), Span(span.first, min(span.last, last)))
        if kind == "forecasts":
            keys = _evenly_spaced(
                {key: stored.records[key].rows for key in keys}, least=_LEAST_RECEIVED_ISSUES
            )
        wanted = {*SCHEMAS[kind].names, *MEASURED}
        parts: Iterable[pa.Table] = (stored.read_columns(key, wanted) for key in keys)
        if stations is not None:
            ids = stations + [alias for alias, name in self._aliases.items() if name in stations]
            parts = (at_stations(rows, ids) for rows in parts)
        table = concatenated([SCHEMAS[kind].empty_table(), *parts]).to_pandas()
        return without_aliases(table, kind, self._aliases)


def _evenly_spaced(rows: Mapping[datetime, int], *, least: int) -> list[datetime]:
    """Return as many of these issues as have about `_MOST_ROWS` together, with the first and the last."""
    keys = list(rows)
    count = max(len(keys) * _MOST_ROWS // max(sum(rows.values()), 1), least)
    if count >= len(keys):
        return keys
    return [keys[place] for place in np.linspace(0, len(keys) - 1, count).round().astype(int)]


def skill_of(cases: pd.DataFrame) -> Skill | None:
    """Return the scores of some cases, or None if there are none."""
    if cases.empty:
        return None
    errors = (rmse(cases[column], cases.observed) for column in ("speed", "raw_speed"))
    return Skill(cases.issue_time.nunique(), len(cases), *errors)
