"""Finding the files that a path in the settings stands for."""

import fnmatch
import glob
import os
import re
from pathlib import Path

from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.addresses import is_url, local_path

# Data often has no suffix, or its lead for one. So a folder gives every file but these.
_NOT_DATA = re.compile(
    r"(?i)^(?:readme|licen[cs]e|metadaten_|_success|nohup|说明)|~$|\.(?:tmp|temp|part|partial|filepart|crdownload|swp|bak"
    r"|lock|idx|index|inv|ctl|md5|sha\d*|crc|log|md|pdf|docx?|pptx?|html?|png|jpe?g|gif|svg|py|ipynb|sh|bat|exe|toml|ya?ml|ini|db)$"
)


def find_files(path: str, base: Path) -> list[Path]:
    """Return the files of a file, folder or glob. A folder or glob may have none: folders get rotated.

    Those of a URL are the copies that have been fetched.
    """
    place = base / Path(local_path(path)).expanduser()
    if is_url(path):
        return _tables_in(place)
    if place.is_file():
        return [place]
    if place.is_dir():
        return _tables_in(place)
    if not any(mark in path for mark in "*?["):
        raise WindfixError(f"{place}: there is no such file or folder. Check the path.")
    found = []
    for match in sorted(glob.glob(str(Path(path).expanduser()), root_dir=base, recursive=True)):
        place = base / match
        if place.is_dir():
            found += _tables_in(place)
        elif not _is_beside_data(place, path):
            found.append(place)
    return list(dict.fromkeys(found))


def covers(path: str, base: Path, file: Path) -> bool:
    """Return whether a file, which need not exist yet, would be read for this path."""
    place = (base / Path(local_path(path)).expanduser()).resolve()
    patterns = {str(place), str(place).replace(f"**{os.sep}", "")}
    return file.is_relative_to(place) or any(
        fnmatch.fnmatch(str(part), pattern)
        for part in (file, *file.parents)
        for pattern in patterns
        if "**" in pattern or len(part.parts) == len(Path(pattern).parts)
    )


def is_data_file(name: str) -> bool:
    """Return whether a file in a folder of inputs is to be read."""
    return not _NOT_DATA.search(name)


def _is_beside_data(file: Path, pattern: str) -> bool:
    """Return whether a glob matches a file only by accident, as "gfs.*" does an index."""
    return pattern.endswith("*") and not is_data_file(file.name)


def _tables_in(folder: Path) -> list[Path]:
    def is_table(file: Path) -> bool:
        # Editors and copy tools keep their unfinished files under such names.
        hidden = any(part.startswith((".", "~")) for part in file.relative_to(folder).parts)
        return not hidden and is_data_file(file.name) and file.is_file()

    return sorted(filter(is_table, folder.rglob("*")))
