"""Remarks on many files, with what they have in common said once."""

import re
from collections import defaultdict
from collections.abc import Iterable

from windfix_core.errors import counted

# What differs from file to file in remarks that are alike: counts, examples, and what a name says.
_PARTICULARS = re.compile(
    r'^(?:left out )?\d[\d,]* \w+ ?|\(first.*|such as.*|".*"(?=, from the file\'s name| in its path)|s\b'
)


class Remarks:
    def __init__(self) -> None:
        self._alike: dict[str, list[tuple[str, str]]] = defaultdict(list)

    def add(self, file: str, remarks: Iterable[str]) -> None:
        for remark in remarks:
            self._alike[_PARTICULARS.sub("", remark)].append((file, remark))

    def lines(self) -> list[str]:
        """
        >>> remarks = Remarks()
        >>> remarks.add("a", ["read as grib", "left out 1 row with no usable speed"])
        >>> remarks.add("b", ["read as grib", "left out 20 rows with no usable speed"])
        >>> remarks.lines()
        ['a and 1 more file: read as grib', 'a: left out 1 row with no usable speed (likewise 1 more time)']
        """
        lines = []
        for (file, remark), *others in self._alike.values():
            if any(other != remark for _, other in others):
                lines.append(f"{file}: {remark} (likewise {counted(len(others), 'more time')})")
            elif more := len({other for other, _ in others} - {file}):
                lines.append(f"{file} and {counted(more, 'more file')}: {remark}")
            else:
                lines.append(f"{file}: {remark}")
        return lines
