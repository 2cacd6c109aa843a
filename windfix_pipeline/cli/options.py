"""Arguments and options that several commands share."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from windfix_core.errors import WindfixError
from windfix_core.times import DAY, EARLIEST, LATEST, MINUTE, Span, parse_time

Folder = Annotated[Path, typer.Argument(metavar="[DIR]", help="The project's folder.", show_default="here")]
First = Annotated[
    str | None,
    typer.Option("--from", metavar="T", help="First issue, such as 2024-03-01 or 2024-03-01T12:00Z."),
]
Last = Annotated[
    str | None, typer.Option("--to", metavar="T", help="Last issue. A date includes its whole day.")
]
Port = Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The UI's port on 127.0.0.1.")]

_DATE_LENGTH = len("2024-03-01")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def span_of(first: str | None, last: str | None) -> Span:
    start = EARLIEST if first is None else _time("--from", first)
    end = LATEST if last is None else _time("--to", last)
    if last is not None and len(last) <= _DATE_LENGTH:
        end += DAY - MINUTE
    if end < start:
        raise WindfixError(f"--from {first} is after --to {last}, so the range has no issue. Swap them.")
    return Span(start, end)


def _time(option: str, text: str) -> datetime:
    try:
        return parse_time(text)
    except (ValueError, OverflowError):
        raise WindfixError(
            f'{option} "{text}" is not a time. Write it like 2024-03-01, 2024-03-01T12:00Z or '
            "2024-03-01T20:00+08:00."
        ) from None
