"""Small SVG charts.

A plotting library would take longer over an issue's picture than the models take over its forecast.
And as SVG text, a name in any script is drawn with the browser's fonts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from windfix_core.base.arrays import Floats
from windfix_core.base.locale import Locale
from windfix_core.base.units import rounded
from windfix_core.methods.scores import settled
from windfix_core.products.verification.grades import sector

GREY = "#8a8f98"
BLUE = "#0072b2"
BLACK = "#111111"
ORANGE = "#d55e00"
GREEN = "#009e73"
PALE_BLUE = "#cfe5f3"
# Okabe and Ito's colours, which colour-blind readers can tell apart, and then darker ones.
PALETTE = [BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", BLACK, "#882255", "#999933", "#332288"]
_WIDTH = 530
_HEIGHT = 260
_LEFT = 48
_RIGHT = 508
_TOP = 42
_BOTTOM = 224
_LETTER = 6
_LEGEND_KEY = 90
_LEGEND_ROW = 16
_ROSE_SIZE = 250
_ROSE_RADIUS = 78
_ROSE_SECTORS = 16
_ROSE_BANDS = {0.3: "#c6dbef", 3.4: "#6baed6", 8.0: "#2171b5", 13.9: ORANGE}


@dataclass(frozen=True)
class Series:
    label: str
    colour: str
    x: ArrayLike
    y: ArrayLike
    dots: bool = False
    area: bool = False
    """Whether the points are the outline of a shaded area."""


def line_chart(
    series: Sequence[Series],
    *,
    title: str,
    x_label: str,
    y_label: str,
    x_ticks: Mapping[float, str] | None = None,
    limits: Sequence[float] = (),
    from_zero: bool = True,
) -> str:
    """Return a chart as SVG. Its y axis reaches the lowest of the `limits`."""
    points = [np.array([each.x, each.y], float) for each in series]
    every_x, every_y = np.hstack(points)
    first = every_x.min()
    last = max(every_x.max(), every_x.min() + 1)
    highest = max(every_y.max(), min(limits, default=0)) or 1
    lowest = 0 if from_zero or every_y.min() == highest else every_y.min()
    y_ticks = _ticks(lowest, highest, count=4)

    def across(x: Any) -> Any:
        return _LEFT + (x - first) / (last - first) * (_RIGHT - _LEFT)

    def down(y: Any) -> Any:
        return _BOTTOM - (y - y_ticks[0]) / (y_ticks[-1] - y_ticks[0]) * (_BOTTOM - _TOP)

    parts = [_text(8, 16, title, 'font-weight="bold" font-size="13"'), _text(8, 32, y_label)]
    for tick, y in zip(y_ticks, down(y_ticks), strict=True):
        parts += [f'<path d="M{_LEFT} {y:.0f}H{_RIGHT}" stroke="#ddd"/>', _text(40, y + 4, f"{tick:g}", _END)]
    x_ticks = x_ticks or {tick: f"{tick:g}" for tick in _ticks(first, last, count=min(8, int(last - first)))}
    parts += [
        _text(across(x), _BOTTOM + 14, label, _MIDDLE) for x, label in x_ticks.items() if first <= x <= last
    ]
    parts.append(_text((_LEFT + _RIGHT) / 2, _BOTTOM + 30, x_label, _MIDDLE))
    places = _legend_places([each.label for each in series])
    for each, (xs, ys), (left, top) in zip(series, points, places, strict=True):
        parts.append(_path(each, across(xs), down(ys)))
        parts.append(_path(each, [left + 8, left + 16 - 8 * each.dots], [top, top]))
        parts.append(_text(left + 22, top + 4, each.label))
    for limit in (limit for limit in limits if limit <= y_ticks[-1]):
        parts.append(
            f'<path d="M{_LEFT} {down(limit):.1f}H{_RIGHT}" stroke="{ORANGE}" stroke-dasharray="5 4"/>'
        )
        parts.append(_text(_LEFT + 3, down(limit) - 3, f"{rounded(limit):.1f}", f'fill="{ORANGE}"'))
    return _svg(_WIDTH, max(_HEIGHT, places[-1][1] + _LEGEND_ROW), parts)


def _legend_places(labels: Sequence[str]) -> list[tuple[int, int]]:
    """Return where each label's key stands: in a row above the chart if they fit, and else below it."""
    widest = max(_LETTER * sum(1 if letter.isascii() else 2 for letter in label) for label in labels)
    width = max(_LEGEND_KEY, widest + 26)
    if width * len(labels) <= 4 * _LEGEND_KEY:
        return [(_RIGHT - width * (len(labels) - number), 28) for number in range(len(labels))]
    in_row = max((_RIGHT - _LEFT) // width, 1)
    cells = (divmod(number, in_row) for number in range(len(labels)))
    return [(_LEFT + width * column, _HEIGHT + 10 + _LEGEND_ROW * row) for row, column in cells]


def wind_rose(speed: ArrayLike, direction: ArrayLike, *, title: str, locale: Locale) -> str:
    """Return a chart of how often the wind came from each direction, by speed.

    Calms have no direction, and are left out.
    """
    sectors = sector(direction, sectors=_ROSE_SECTORS)
    speed = settled(speed)
    bounds = list(_ROSE_BANDS)
    # Each band is drawn together with the lighter winds, which are then drawn over it.
    tops = [(speed >= bounds[0]) & (speed < top) for top in [*bounds[1:], np.inf]]
    shares = [100 * np.bincount(sectors[rows], minlength=_ROSE_SECTORS) / len(speed) for rows in tops]
    rings = _ticks(0, shares[-1].max() or 1, count=3)[1:]
    x = _ROSE_SIZE / 2
    y = 122
    scale = _ROSE_RADIUS / rings[-1]
    parts = [_text(8, 16, title, 'font-weight="bold" font-size="13"')]
    parts += [f'<circle cx="{x}" cy="{y}" r="{scale * r:.1f}" fill="none" stroke="#ddd"/>' for r in rings]
    for colour, share in reversed(list(zip(_ROSE_BANDS.values(), shares, strict=True))):
        edges = (np.arange(_ROSE_SECTORS)[:, None] + [-0.42, 0.42]) * 2 * np.pi / _ROSE_SECTORS
        corners = zip(x + scale * share * np.sin(edges.T), y - scale * share * np.cos(edges.T), strict=True)
        petals = zip(*(np.column_stack(corner) for corner in corners), strict=True)
        path = "".join(f"M{x} {y}L{a[0]:.1f} {a[1]:.1f} {b[0]:.1f} {b[1]:.1f}Z" for a, b in petals)
        parts.append(f'<path d="{path}" fill="{colour}"/>')
    out = _ROSE_RADIUS + 10
    for name, (east, south) in {"N": (0, -1), "E": (1, 0), "S": (0, 1), "W": (-1, 0)}.items():
        parts.append(_text(x + out * east, y + 4 + out * south, name, _MIDDLE))
    parts.append(_text(x + 58, y + 68, f"{rings[-1]:g}%"))
    for number, (bound, colour) in enumerate(_ROSE_BANDS.items()):
        left = 6 + 51 * number
        unit = f" {locale.unit_name}" if bound == bounds[-1] else ""
        parts.append(f'<rect x="{left}" y="228" width="10" height="10" fill="{colour}"/>')
        parts.append(_text(left + 13, 237, f"≥{locale.in_unit(bound):.1f}{unit}"))
    return _svg(_ROSE_SIZE, _ROSE_SIZE, parts)


def stacked(charts: Sequence[str]) -> str:
    """Return line charts as one picture."""
    parts = [f'<g transform="translate(0 {row * _HEIGHT})">{chart}</g>' for row, chart in enumerate(charts)]
    return _svg(_WIDTH, _HEIGHT * len(charts), parts)


_MIDDLE = 'text-anchor="middle"'
_END = 'text-anchor="end"'


def _ticks(low: float, high: float, *, count: int) -> Floats:
    """Return round numbers that take in `low` and `high`.

    >>> _ticks(0, 13, count=4).tolist()
    [0.0, 5.0, 10.0, 15.0]
    """
    rough = (high - low) / count
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    step = steps[steps >= rough][0]
    return step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)


def _path(series: Series, xs: Floats | list[int], ys: Floats | list[int]) -> str:
    places = [
        f"{x:.0f} {y:.1f}" for x, y in zip(np.asarray(xs).tolist(), np.asarray(ys).tolist(), strict=True)
    ]
    path = "".join(f"M{place}h0" for place in places) if series.dots else f"M{' '.join(places)}h0"
    width = 4 if series.dots or len(places) == 1 else 2
    fill = series.colour if series.area else "none"
    return f'<path d="{path}" fill="{fill}" stroke="{series.colour}" stroke-width="{width}"/>'


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)  # XML allows no others.
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(printable)}</text>'


def _svg(width: int, height: int, parts: Sequence[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="11" fill="#333" '
        'stroke-linecap="round" stroke-linejoin="round">'
        f'<rect width="{width}" height="{height}" fill="#fff"/>{"".join(parts)}</svg>'
    )
