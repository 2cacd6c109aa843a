"""`wf.backtest`, and going on from it."""

import os
from collections.abc import Set
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from windfix_core.api.keywords import Keywords
from windfix_core.api.memory import MemoryProject, as_frames, survey_frames
from windfix_core.api.results import Project, Results
from windfix_core.api.saving import save_project
from windfix_core.api.wording import errors_in_python, noted
from windfix_core.base import names
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import WARNING_MARK, listed
from windfix_core.base.times import Span, show_time
from windfix_core.chain.building import Chain
from windfix_core.chain.progress import failures_in, showing_progress
from windfix_core.products.export import as_exported


@errors_in_python()
def backtest(forecasts: pd.DataFrame, observations: pd.DataFrame, **settings: Any) -> "Backtest":
    """Correct every issue as if it were live, each knowing only what was known by then.

    The keywords are the settings of windfix.toml, with a dict for each section, and the reader options.
    """
    frames = as_frames(forecasts=forecasts, observations=observations)
    surveyed, remarks = survey_frames(frames, Keywords.of(settings, place="backtest"), place="backtest")
    project = MemoryProject(surveyed)
    project.read_frames(frames).keep()
    return Backtest(project, remarks)


class Backtest(Results):
    """The result of `backtest`, with its trained models. It is kept in memory until it is saved."""

    _project: MemoryProject

    def __init__(self, project: MemoryProject, remarks: list[str]) -> None:
        super().__init__(project)
        self._remarks += remarks
        chain = project.open_chain()
        if not chain.calendar.issues:
            raise WindfixError(" ".join(["There is no issue to correct.", *chain.calendar.remarks(Span())]))
        self._remarks += chain.calendar.remarks(Span())
        self._build(chain)
        self._first_issues = _digests(chain)

    @property
    def remarks(self) -> list[str]:
        """How the tables were read, and what was left out or has failed."""
        return list(self._remarks)

    @errors_in_python()
    def correct(
        self, forecasts: pd.DataFrame, observations: pd.DataFrame | None = None, **options: Any
    ) -> pd.DataFrame:
        """Take in new issues and readings, and return the corrected rows of the new issues.

        The tables are read with the backtest's reader options, and any that are given here. They become part
        of the backtest, whose models are trained again when that is due.
        """
        frames = as_frames(forecasts=forecasts)
        if observations is not None and len(observations):
            frames |= as_frames(observations=observations)
        keywords = Keywords.of(options, place="correct", settings=[])
        settings = self._project.settings
        feeds = {kind: [keywords.feed(kind, over=getattr(settings, kind)[0])] for kind in frames}
        new = self._project.read_frames(frames, **feeds)
        given = new.new_issues()
        self._require_correctable(given)
        new.keep()
        chain = self._project.open_chain()
        digests = _digests(chain)
        # Old issues may be given again, as when the caller's frame grows.
        issues = sorted({key for key in given if digests[key] != self._first_issues.get(key)} or given)
        incomplete = [chain.calendar.show_issue(key) for key in issues if key in chain.calendar.incomplete]
        warnings = [f"{WARNING_MARK}the issue is incomplete: {text}" for text in incomplete]
        self._remarks += noted([*new.remarks, *warnings])
        self._build(chain)
        return as_exported(chain.store[names.CORRECTED].read_all(issues).to_pandas(), settings)

    @errors_in_python()
    def save(self, folder: str | os.PathLike[str]) -> Project:
        """Write a project that `windfix run` goes on with, and return it. Nothing is trained again."""
        save_project(self._project, Path(folder).expanduser().resolve())
        return Project(folder)

    def _build(self, chain: Chain) -> None:
        asked = chain.partitions_in(Span())
        with showing_progress(chain, chain.plan(asked)):
            chain.build(asked)
        self._remarks += noted(WARNING_MARK + remark for remark in failures_in(chain))

    def _require_correctable(self, issues: Set[datetime]) -> None:
        settings = self._project.settings
        cycle = settings.issues
        now = datetime.now(UTC)
        if not issues:
            raise WindfixError(f'The forecasts have no issue of the source "{settings.primary}".')
        if future := sorted(key for key in issues if key > now):
            raise WindfixError(f"The issue of {show_time(future[0])} is in the future. Are the times UTC?")
        if others := sorted(key for key in issues if key not in cycle or key > (cycle.end or key)):
            raise WindfixError(
                f"The issue of {show_time(others[0])} is not in the backtest's cycle, which starts at "
                f"{show_time(cycle.start)} and has the hours {listed(cycle.hours, 24)} {cycle.zone_name}.\n"
                'Check its zone, or give backtest other hours, like issues={"hours": [0, 6, 12, 18]}.'
            )


def _digests(chain: Chain) -> dict[datetime, str]:
    """Return a digest of each issue of the primary source."""
    calendar = chain.calendar
    return {key: calendar.source_digest(key, chain.settings.primary) for key in calendar.arrived}
