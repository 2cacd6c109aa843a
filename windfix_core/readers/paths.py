"""Finding the files that a path in the settings stands for."""

import fnmatch
import glob
import os
from pathlib import Path

from windfix_core.errors import WindfixError

SUFFIXES = (".csv", ".csv.gz", ".parquet", ".pq")


def find_files(path: str, base: Path) -> list[Path]:
    """The files of a file, folder or glob. A folder or glob may have none: folders get rotated."""
    place = base / Path(path).expanduser()
    if place.is_file():
        return [place]
    if place.is_dir():
        return _tables_in(place)
    if not any(mark in path for mark in "*?["):
        raise WindfixError(f"{place}: there is no such file or folder. Check the path.")
    found = []
    for match in sorted(glob.glob(str(Path(path).expanduser()), root_dir=base, recursive=True)):
        place = base / match
        found += _tables_in(place) if place.is_dir() else [place]
    return list(dict.fromkeys(found))


def covers(path: str, base: Path, file: Path) -> bool:
    """Whether a file, which need not exist yet, would be read for this path."""
    place = (base / Path(path).expanduser()).resolve()
    patterns = {str(place), str(place).replace(f"**{os.sep}", "")}
    return file.is_relative_to(place) or any(
        fnmatch.fnmatch(str(part), pattern)
        for part in (file, *file.parents)
        for pattern in patterns
        if "**" in pattern or len(part.parts) == len(Path(pattern).parts)
    )


def _tables_in(folder: Path) -> list[Path]:
    def is_table(file: Path) -> bool:
        # Editors and copy tools keep their unfinished files under such names.
        hidden = any(part.startswith((".", "~")) for part in file.relative_to(folder).parts)
        return file.name.lower().endswith(SUFFIXES) and not hidden and file.is_file()

    return sorted(filter(is_table, folder.rglob("*")))
