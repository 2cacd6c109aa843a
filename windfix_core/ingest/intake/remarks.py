"""Remarks on many files, with what they have in common said once."""

import re
from collections import defaultdict
from collections.abc import Iterable

from windfix_core.base.messages import counted

# What differs from file to file in remarks that are alike: counts, examples, and what a name says.
_PARTICULARS = re.compile(
    r'^(?:left out )?\d[\d,]* \w+ ?|\(first.*|such as.*|".*"(?=, from the file\'s name| in its path)|s\b'
)


class Remarks:
    def __init__(self) -> None:
        self._alike: dict[str, list[tuple[str, str]]] = defaultdict(list)

    def add(self, file: str, remarks: Iterable[str]) -> None:
        """Add the remarks on one file."""
        for remark in remarks:
            self._alike[_PARTICULARS.sub("", remark)].append((file, remark))

    def lines(self) -> list[str]:
        """Return the remarks, with those that are alike in several files joined.

        >>> remarks = Remarks()
        >>> remarks.add("a", ["read as grib", "left out 1 row with no usable speed"])
        >>> remarks.add("b", ["read as grib", "left out 20 rows with no usable speed"])
        >>> print(*remarks.lines(), sep="\\n")
        a and 1 more file:
          read as grib
        a:
          left out 1 row with no usable speed (likewise 1 more time)
        """
        by_files: dict[str, list[str]] = defaultdict(list)
        for (file, remark), *others in self._alike.values():
            if any(other != remark for _, other in others):
                by_files[file].append(f"{remark} (likewise {counted(len(others), 'more time')})")
            elif more := len({other for other, _ in others} - {file}):
                by_files[f"{file} and {counted(more, 'more file')}"].append(remark)
            else:
                by_files[file].append(remark)
        return ["\n  ".join([f"{files}:", *remarks]) for files, remarks in by_files.items()]
