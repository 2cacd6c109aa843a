"""Writing the submissions that are due. It has a lock of its own, so no run holds it up."""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from filelock import FileLock

from windfix_core.base.columns import STAND_IN_METHODS
from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import counted, listed
from windfix_core.base.times import Span
from windfix_core.chain.building import Chain
from windfix_core.engine.store.files import write_atomically
from windfix_core.products.export import refuse_own_places
from windfix_core.products.submissions.layout import Layout
from windfix_core.products.submissions.points import points_of
from windfix_core.products.submissions.records import Records
from windfix_core.products.submissions.schedule import Schedule, schedules_of
from windfix_core.project import Project

logger = logging.getLogger(__name__)

_LOCK_FILE = ".submissions.lock"


class Sent(NamedTuple):
    files: list[Path]
    failures: list[str]


def submit_due(project: Project, *, again: bool = False, now: datetime | None = None) -> Sent:
    """Write each section's newest submission that is due, unless it has gone out and is not wanted `again`.

    After downtime, the older ones are of no use. A section that fails does not hold back the others.
    """
    sent = Sent([], [])
    if not project.settings.submissions:
        return sent
    with FileLock(project.folder / _LOCK_FILE):
        now = now or datetime.now(UTC)
        store = project.open_store()
        for schedule in schedules_of(project.settings):
            records = Records(store, schedule.section.name)
            due = schedule.newest(now)
            cause = ""
            try:
                done = set() if again else set(records.sent(due)["station"])
                if farms := [name for name in schedule.farms if name not in done]:
                    chain = Chain(project.settings, store, now=now)
                    _send(project, chain, schedule, farms, due, made=now, files=sent.files)
            except Exception as error:  # Whatever went wrong, the other sections go out.
                cause = str(error) if isinstance(error, WindfixError | OSError) else repr(error)
                sent.failures.append(f'The submission "{schedule.section.name}" failed: {cause}')
            if records.note_failure(cause) and cause:
                logger.warning(sent.failures[-1])
    return sent


def replay(project: Project, span: Span) -> list[Path]:
    """Write the past submissions of a span as they would have been, in a folder that nobody collects from."""
    chain = project.open_chain()
    issues = chain.calendar.issues
    if not issues:
        raise WindfixError(f"{project.folder} has no issues yet. Run `windfix run` first.")
    end = min(span.last, chain.calendar.last_valid_time(issues[-1]), chain.calendar.now)
    files: list[Path] = []
    for schedule in schedules_of(project.settings):
        for due in schedule.due_times(Span(max(span.first, issues[0] + chain.calendar.lateness), end)):
            try:
                _send(project, chain, schedule, schedule.farms, due, made=None, files=files)
            except WindfixError as error:
                raise WindfixError(f'The submission "{schedule.section.name}" failed: {error}.') from None
    return files


def _send(
    project: Project,
    chain: Chain,
    schedule: Schedule,
    farms: Sequence[str],
    due: datetime,
    *,
    made: datetime | None,
    files: list[Path],
) -> None:
    """Write some farms' files, keep their record, and add them to `files`. A replay is not `made`."""
    section = schedule.section
    layout = Layout(schedule, project.folder)
    points = points_of(chain, schedule, due, known_at=made or due)
    whole = {name: rows for name, rows in points.groupby("station") if len(rows) == section.point_count}
    rendered = {name: layout.file(rows, due=due, made=made or due) for name, rows in whole.items()}
    if len({file.name.casefold() for file in rendered.values()}) < len(rendered):
        raise WindfixError("two farms' files have one name. Give each farm its own code")

    folder = _folder(project, schedule, is_replay=not made)
    written = []
    for name in filter(rendered.__contains__, farms):
        write_atomically(folder / rendered[name].name, rendered[name].content)
        files.append(folder / rendered[name].name)
        written.append(whole[name].assign(file=rendered[name].name))
        filled = whole[name]["method"].isin(STAND_IN_METHODS).sum()
        if made:
            remark = f", with {counted(filled, 'point')} that no current issue has" if filled else ""
            logger.info(f"Submitted {files[-1]}{remark}")
    if written:
        record = pd.concat(written).assign(unit=section.unit, due_time=due, made_time=made or due)
        Records(chain.store, section.name).add(due, record, is_replay=not made)
    if lacking := [name for name in farms if name not in whole]:
        raise WindfixError(f"there is no forecast and no reading of {listed(lacking)}")


def _folder(project: Project, schedule: Schedule, *, is_replay: bool) -> Path:
    section = schedule.section
    folder = project.delivery_folder / "submissions" / section.name
    if is_replay:
        folder = project.folder / "replayed" / section.name
    elif section.folder:
        folder = project.folder / Path(section.folder).expanduser()
    refuse_own_places(project, folder.resolve() / section.name)
    return folder
