"""How results show themselves in a notebook."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.engine.store.files import write_atomically


@dataclass(frozen=True, repr=False)
class Chart:
    """A picture that a notebook shows."""

    svg: str

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write it as an SVG file."""
        if Path(file).suffix.lower() != ".svg":
            raise WindfixError(f"{file}: the name must end in .svg.")
        write_atomically(Path(file), self.svg.encode())

    def __repr__(self) -> str:
        return '<A chart. A notebook shows it, and .save("chart.svg") writes it.>'

    def _repr_svg_(self) -> str:
        return self.svg


def as_text(lines: Sequence[str], table: pd.DataFrame) -> str:
    """Return some sentences and a table, for a terminal."""
    return "\n".join([*lines, table.to_string(index=False, float_format="{:.3f}".format)])


def as_html(
    lines: Sequence[str], table: pd.DataFrame, charts: Sequence[Chart], remarks: Sequence[str] = ()
) -> str:
    """Return some sentences, a table, charts, and remarks that can be unfolded. Text stays text."""
    parts = [f"<p>{escape(line)}</p>" for line in lines]
    parts.append(table.to_html(index=False, float_format="{:.3f}".format, border=0))
    parts += [chart.svg for chart in charts]
    if remarks:
        text = escape("\n".join(remarks))
        parts.append(f"<details><summary>Remarks</summary><pre>{text}</pre></details>")
    # Without these classes, a notebook takes what stands between two dollar signs for a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
