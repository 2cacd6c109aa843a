"""What the report keeps of one target's cases, which it reads a part at a time."""

from collections import Counter, defaultdict

import pandas as pd

from windfix_core.base.columns import DECILES
from windfix_core.base.locale import Locale
from windfix_core.methods.scores import pooled, score_table
from windfix_core.products.verification.breakdown import Tally, warned_cases
from windfix_core.products.verification.charts import wind_rose
from windfix_core.products.verification.pictures import (
    decile_reliability,
    decile_reliability_chart,
    warning_reliability,
    warning_reliability_chart,
)

MOST_ROSES = 12
_WINDS = {"observed": ["observed", "observed_direction"], "corrected": ["speed", "direction"]}


class Gathered:
    def __init__(self, limits: list[float], locale: Locale) -> None:
        self._limits = limits
        self._locale = locale
        self.tally = Tally(limits, locale)
        self.methods: Counter[str] = Counter()
        self.stations_with_direction: set[str] = set()
        self._pairs: list[pd.DataFrame] = []
        self._members: list[pd.DataFrame] = []
        self._deciles: list[pd.DataFrame] = []
        self._warnings: dict[float, list[list[pd.DataFrame]]] = defaultdict(list)
        self._winds: list[pd.DataFrame] = []

    def add(self, cases: pd.DataFrame) -> None:
        """Take note of the cases of some issues, which are later than those so far."""
        self.tally.add(cases)
        self.methods.update(cases.method.value_counts().to_dict())
        self._members.append(score_table(cases))
        harm = (cases.speed - cases.observed) ** 2 - (cases.raw_speed - cases.observed) ** 2
        pairs = (
            cases[["issue_time", "station", "observed"]].assign(harm=harm).groupby(["issue_time", "station"])
        )
        self._pairs.append(pairs.agg(size=("harm", "size"), harm=("harm", "mean"), peak=("observed", "max")))
        if len(known := cases.reindex(columns=[*DECILES, "observed"]).dropna()):
            self._deciles.append(decile_reliability(known))
        for limit in self._limits:
            if len(warned := warned_cases(cases, limit)):
                self._warnings[limit].append(warning_reliability(warned, limit))
        self._add_winds(cases)

    def pairs(self) -> pd.DataFrame:
        """Return for each issue and station its number of cases, the harm against raw, and the peak."""
        return pd.concat(self._pairs)

    def members(self) -> pd.DataFrame:
        """Return the scores of raw, each member and the corrected forecast, on their common cases."""
        names = pd.concat(self._members).index.unique()
        # A part that lacks a member has no such case.
        complete = [table for table in self._members if len(table) == len(names)]
        return pooled(complete, roots=["rmse"]) if complete else pd.DataFrame({"cases": 0}, names)

    def reliability_charts(self) -> list[str]:
        """Return the reliability diagrams of the deciles and of each limit."""
        locale = self._locale
        charts = [decile_reliability_chart(pooled(self._deciles), locale=locale)] if self._deciles else []
        for limit in filter(self._warnings.get, self._limits):
            points = [pooled(parts) for parts in zip(*self._warnings[limit], strict=True)]
            charts.append(warning_reliability_chart(points, limit, locale=locale))
        return charts

    def roses(self) -> dict[str, list[str]]:
        """Return the first stations' wind roses. Each valid time counts once, with its newest forecast."""
        locale = self._locale
        titles = {"observed": locale.say("observed"), "corrected": locale.say("corrected")}
        rows = pd.concat(self._winds).drop_duplicates(["station", "valid_time"], keep="last")
        roses = {}
        for station, own in rows[rows.station.isin(self._first_stations())].groupby("station"):
            winds = {titles[name]: own[columns].dropna().to_numpy() for name, columns in _WINDS.items()}
            roses[locale.station(station)] = [
                wind_rose(*wind.T, title=title, locale=locale) for title, wind in winds.items() if len(wind)
            ]
        return roses

    def _add_winds(self, cases: pd.DataFrame) -> None:
        has_direction = cases[["observed_direction", "direction"]].notna().any(axis="columns")
        self.stations_with_direction.update(cases.station[has_direction].unique())
        columns = ["station", "valid_time", *_WINDS["observed"], *_WINDS["corrected"]]
        rows = cases.loc[cases.station.isin(self._first_stations()), columns]
        self._winds.append(rows.drop_duplicates(["station", "valid_time"], keep="last"))

    def _first_stations(self) -> list[str]:
        return sorted(self.stations_with_direction)[:MOST_ROSES]
