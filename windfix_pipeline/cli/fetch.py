"""`windfix fetch`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from windfix_pipeline.cli.options import Folder, open_project

if TYPE_CHECKING:
    from windfix_core.ingest.downloads.source import Source


def fetch(
    folder: Folder = Path(),
    check: Annotated[
        bool, typer.Option("--check", help="Only make one small request to each service, and say what came.")
    ] = False,
    again: Annotated[
        bool, typer.Option("--again", help="Also ask again for what a service did not have.")
    ] = False,
) -> None:
    """Fetch what the project lacks from its services and servers. A fetch that was cut off resumes."""
    from windfix_core.ingest.downloads.background import BackgroundFetch
    from windfix_core.ingest.downloads.catalogue import sources_of

    project = open_project(folder)
    sources = sources_of(project.settings, project.folder)
    if not sources:
        print("This project reads only local files, so there is nothing to fetch.")
        return
    if check:
        answers = [_check(source, project.folder) for source in sources]
        raise typer.Exit(0 if all(answers) else 1)
    fetching = BackgroundFetch(sources, project.folder, again=again)
    fetching.wait()
    if not fetching.report():
        raise typer.Exit(1)
    print(f"All is fetched. Next: windfix run {folder}" if fetching.saved else "Nothing new to fetch.")


def _check(source: "Source", base: Path) -> bool:
    """Say what a source answers, and return whether that is sound."""
    from windfix_core.ingest.downloads.errors import ServiceError
    from windfix_core.ingest.downloads.fetching import service_client, utc_now

    try:
        with service_client([source], base) as client:
            print(f"OK      {source.title}: {source.probe(client, utc_now())}.")
    except ServiceError as error:
        print(f"FAILED  {source.title}: {error.cause}.")
        return False
    return True
