"""Placing a header's further rows by where they stand, as spaces between cells do not show a blank one."""

from collections.abc import Sequence
from unicodedata import east_asian_width

from windfix_core.ingest.readers.table.sheet import Layout, Row

Extent = tuple[int, int]
"""Where a cell starts and ends in its line."""


def with_header_aligned(lines: Sequence[str], rows: Sequence[Row], layout: Layout) -> Sequence[Row]:
    """Return the top rows, with the cells of a header's short rows placed under their names."""
    if layout.header < 0:
        return rows
    names = rows[layout.header]
    places = _extents(lines[layout.header], names)
    further = list(range(layout.header + 1, layout.first_data))
    # Only names that repeat need an upper half. Above others stands a title.
    if layout.header and len(set(names)) < len(names):
        further.append(layout.header - 1)
    aligned = list(rows)
    for number in further:
        if len(rows[number]) != len(names):
            aligned[number] = _placed(lines[number], rows[number], places)
    return aligned


def _placed(line: str, row: Row, places: list[Extent]) -> Row:
    """Return the cells, each at the place that it overlaps most, or else at the nearest.

    >>> _placed("         km/h", ["km/h"], [(0, 4), (10, 12), (15, 17)])
    ['', 'km/h', '']
    """
    placed = [""] * len(places)
    for cell, (start, end) in zip(row, _extents(line, row), strict=True):
        overlaps = [min(end, right) - max(start, left) for left, right in places]
        column = overlaps.index(max(overlaps))
        placed[column] = f"{placed[column]} {cell}".strip()
    return placed


def _extents(line: str, row: Row) -> list[Extent]:
    line = line.expandtabs()
    extents = []
    end = 0
    for cell in row:
        start = max(line.find(cell, end), end)
        end = start + len(cell)
        extents.append((_width(line[:start]), _width(line[:end])))
    return extents


def _width(text: str) -> int:
    """Return a text's width on a screen, where a Chinese character takes two places."""
    return sum(2 if east_asian_width(character) in "WF" else 1 for character in text)
