"""The list of commands, and the entry point that installed scripts call."""

import io
import sys
import traceback
from importlib import import_module
from typing import Annotated

import typer

from windfix_core.base.errors import WindfixError
from windfix_core.base.secrecy import shows_a_secret, without_secrets
from windfix_pipeline.instance.garbage import collect_seldom
from windfix_pipeline.instance.interrupts import keeping_interrupts
from windfix_pipeline.instance.logs import logging_to

# Each is the function of that name, in the file of that name.
_COMMANDS = [
    *("demo", "init", "read", "fetch", "run", "export", "board", "status"),
    *("report", "submit", "scores", "compare", "group", "ui", "ping", "worker"),
]

app = typer.Typer(
    help="Learn a weather model's wind errors at your stations, and correct each new forecast issue.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in _COMMANDS:
    app.command()(getattr(import_module(f"{__package__}.{name}"), name))


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"windfix {version('windfix')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command that the arguments name. A user's mistake ends it with a message and no traceback."""
    # A console with a legacy code page must not turn a station's name into a crash.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    collect_seldom()
    try:
        with logging_to(), keeping_interrupts():
            app()
    except WindfixError as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(without_secrets(f"{error.filename}: {error.strerror}." if error.filename else str(error)))
    except Exception as error:
        if shows_a_secret(error):
            sys.exit(without_secrets(traceback.format_exc()))
        raise
