"""Messages for readers elsewhere, who must learn no secret and no path of this machine."""

import os
import re
from pathlib import Path

from windfix_core.base.secrecy import HIDDEN, without_secrets
from windfix_core.project import Project

_URL = re.compile(r"""\w+://[^\s"',][^\s"']*""")
_AT_START = r"(?<![\w.:/\\])"
_FOLDERS = r"""(?:[/\\][^\s/\\:"']+)"""


def for_the_public(text: str, project: Project) -> str:
    """Return a message without secrets and URLs. A file keeps its name, or its path within the project."""
    text = _URL.sub(HIDDEN, without_secrets(text)).replace(f"{project.folder}{os.sep}", "")
    # The project's own folders are known, so their names may have spaces.
    known = "|".join(map(re.escape, sorted(_known_folders(project), key=len, reverse=True)))
    return re.sub(rf"{_AT_START}(?:(?:{known}){_FOLDERS}*|(?:[A-Za-z]:)?{_FOLDERS}+)[/\\]", "", text)


def _known_folders(project: Project) -> set[str]:
    settings = project.settings
    given = [settings.store, *(feed.path for feed in [*settings.forecasts, *settings.observations])]
    places = [project.delivery_folder, *(project.folder / Path(each).expanduser() for each in given)]
    places += [place.resolve() for place in places]
    return {str(folder) for place in places for folder in [place, *place.parents] if folder.name}
