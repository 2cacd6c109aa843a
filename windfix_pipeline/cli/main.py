"""The commands."""

import atexit
import dataclasses
import gc
import io
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from windfix_core.errors import WindfixError, counted
from windfix_core.times import Span, parse_zone
from windfix_core.units import parse_unit
from windfix_pipeline.cli import reading
from windfix_pipeline.cli.options import First, Folder, Last, Port, say, span_of

if TYPE_CHECKING:
    from windfix_core.project import Project

app = typer.Typer(
    help="Learn a weather model's wind errors at your stations, and correct each new forecast issue.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _open(folder: Path) -> "Project":
    from windfix_core.project import Project

    project = Project(folder)
    if project.settings.simulated:
        say("This project's data is simulated.")
    return project


@app.command()
def demo(
    folder: Folder = Path(),
    no_ui: Annotated[bool, typer.Option("--no-ui", help="Stop after the scores.")] = False,
    port: Port = 3000,
) -> None:
    """Make a project from simulated data, run it, print its scores and serve the UI."""
    from windfix_core.chain.names import VERIFICATION
    from windfix_core.verification.scores import score_table
    from windfix_pipeline.demo import demo_project
    from windfix_pipeline.serving import require_free, serve
    from windfix_pipeline.update import update

    if not no_ui:
        require_free(port)
    project = demo_project(folder, say)
    update(project, say, Span())
    print("\nErrors in m/s on simulated data. They say nothing about accuracy on real data.")
    print(score_table(project.read(VERIFICATION)).round(2).to_string(), flush=True)
    if not no_ui:
        serve(project, say, port=port)


app.command()(reading.init)
app.command()(reading.read)


@app.command()
def run(
    folder: Folder = Path(),
    first: First = None,
    last: Last = None,
    asset: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this asset and what it needs. Repeatable.")
    ] = None,
    redo: Annotated[
        bool,
        typer.Option("--redo", help="Also rewrite issued forecasts whose data or settings have changed."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the counts as JSON.")] = False,
) -> None:
    """Bring the project up to date, through Dagster."""
    from windfix_pipeline.update import update

    span = span_of(first, last)
    summary, set_aside = update(_open(folder), say, span, assets=asset or (), redo=redo)
    if as_json:
        print(json.dumps(dataclasses.asdict(summary)))
    elif not any(summary.computed.values()):
        print("Nothing to compute.")
    else:
        print(f"{'':<22}{'computed':>9}{'reused':>9}")
        for name, computed in summary.computed.items():
            print(f"{name:<22}{computed:>9}{summary.reused[name]:>9}")
        print(f"{counted(summary.models_trained, 'model')} trained.")
    if set_aside:
        raise typer.Exit(1)


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The project's folder.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .parquet, .csv, .xlsx or .nc file.")],
    first: First = None,
    last: Last = None,
    station: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this one. Repeatable.")
    ] = None,
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="Such as Asia/Shanghai. NetCDF stays UTC.")
    ] = "UTC",
    unit: Annotated[str, typer.Option("--unit", metavar="UNIT", help="m/s, knots, km/h or mph.")] = "m/s",
    for_excel: Annotated[
        bool, typer.Option("--for-excel", help="Mark CSV as UTF-8, so that Excel shows Chinese names.")
    ] = False,
) -> None:
    """Write the corrected forecasts to a file."""
    from windfix_core.export.files import export_forecasts
    from windfix_core.export.writers import Style

    try:
        style = Style(parse_zone(timezone), parse_unit(unit), for_excel)
    except ValueError as error:
        raise WindfixError(f"{error}.") from None
    rows = export_forecasts(
        _open(folder), file, span=span_of(first, last), stations=station or (), style=style
    )
    print(f"Wrote {counted(rows, 'row')} to {file}.")


@app.command()
def status(
    folder: Folder = Path(), as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False
) -> None:
    """Say how the project is doing. The exit status is 0 ok, 1 warning, 2 critical or 3 unknown."""
    from windfix_pipeline.status import LEVELS, describe, status_of

    try:
        found = status_of(_open(folder))
        print(json.dumps(found) if as_json else describe(found))
    except (WindfixError, OSError) as error:
        found = {"status": "unknown", "error": str(error)}
        say(str(error))
        if as_json:
            print(json.dumps(found))
    raise typer.Exit(LEVELS.index(found["status"]))


@app.command()
def report(
    folder: Folder = Path(),
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page to write.", show_default="DIR/report.html")
    ] = None,
    first: First = None,
    last: Last = None,
) -> None:
    """Write the verification report, as one HTML page."""
    from windfix_core.report.page import write_report

    file = out or folder / "report.html"
    write_report(_open(folder), file, span_of(first, last))
    print(f"Wrote {file}.")


@app.command()
def compare(
    folder: Folder = Path(),
    all_methods: Annotated[bool, typer.Option("--all-methods", help="Run each method once.")] = False,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="SETTING=A,B", help="Values to try. Repeat it for every combination."),
    ] = None,
    first: First = None,
    last: Last = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the table there too.")] = None,
    workers: Annotated[
        int, typer.Option(min=0, metavar="N", help="Processes to use.", show_default="the cores, up to 8")
    ] = 0,
) -> None:
    """Score variants of the settings on the project's history. The live forecasts stay as they are."""
    from windfix_core.compare import comparison
    from windfix_core.compare.variants import make_variants
    from windfix_core.export.files import refuse_own_places
    from windfix_core.store.files import write_atomically
    from windfix_pipeline.progress import progress_bar

    project, span = _open(folder), span_of(first, last)
    if out:
        if out.suffix.lower() != ".csv":
            raise WindfixError(f"{out}: the name must end in .csv.")
        refuse_own_places(project, out.resolve())
    variants = make_variants(project.settings, say, all_methods=all_methods, grid=grid or ())
    with progress_bar(0, "tables") as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        ranking = comparison.compare(project, variants, span, say, advance, workers=workers)
    print(ranking.text())
    if out:
        write_atomically(out, ranking.csv())


@app.command()
def ui(folder: Folder = Path(), port: Port = 3000) -> None:
    """Serve Dagster's UI, and correct new issues as they arrive."""
    from windfix_pipeline.serving import serve

    serve(_open(folder), say, port=port)


@app.command()
def worker(
    folder: Folder = Path(),
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Its name in the runs' logs.")
    ] = None,
) -> None:
    """Compute the steps of a project that runs on several machines."""
    from windfix_pipeline.cluster.worker import work

    work(_open(folder), name)


def main() -> None:
    # A console with a legacy code page must not turn a station's name into a crash.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # The libraries make a million lasting objects, which the collector would go through again and again.
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)
    try:
        app()
    except WindfixError as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(f"{error.filename}: {error.strerror}." if error.filename else str(error))
