"""`windfix submit`."""

from pathlib import Path
from typing import Annotated

import typer

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import counted
from windfix_core.base.times import parse_span
from windfix_pipeline.cli.options import Folder, open_project


def submit(
    folder: Folder = Path(),
    again: Annotated[
        bool, typer.Option("--again", help="Write the newest ones anew, even if they have gone out.")
    ] = False,
    first: Annotated[
        str | None,
        typer.Option("--from", metavar="T", help="Replay those that were due from this local time on."),
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="T", help="Replay them up to this time.")
    ] = None,
) -> None:
    """Write the [[submissions]] that are due, or replay past ones so that they can be scored."""
    from windfix_core.products.submissions.sending import replay, submit_due

    project = open_project(folder)
    if not project.settings.submissions:
        raise WindfixError("There are no [[submissions]] in windfix.toml. Add one first.")
    if first or last:
        if again:
            raise WindfixError("--again is for the newest submissions. Leave out --from and --to.")
        files = replay(project, parse_span(first, last, zone=project.settings.local_zone()))
        print(f"Replayed {counted(len(files), 'file')} in {project.folder / 'replayed'}.")
        return
    sent = submit_due(project, again=again)
    if sent.failures:
        raise WindfixError("\n".join(f"{failure}." for failure in sent.failures))
    print(f"Submitted {counted(len(sent.files), 'file')}." if sent.files else "All that is due has gone out.")
