"""The user's own code, as the settings name it. Naming it imports nothing."""

import hashlib
import importlib
import importlib.util
import re
import sys
import threading
import uuid
from contextlib import suppress
from functools import cache, cached_property, reduce
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from windfix_core.base.errors import WindfixError

_NAME = re.compile(r"\w+(?:\.\w+)*:\w+(?:\.\w+)*")
_IMPORT_LOCK = threading.RLock()


class Code:
    """A class, a function or an object. Its name is "module:attribute".

    The module is a file in `folder`, or else one that Python can import. A caller in Python may instead
    have `given` the object itself.
    """

    def __init__(self, name: str, folder: Path, given: Any = None) -> None:
        self.name = name
        self.module, _, self.attribute = name.partition(":")
        self.given = given
        self.folder = folder
        self.is_named = given is None or _is_found_by_its_name(given)
        """Whether another process can find it by its name."""
        if not self.is_named:
            self.digest = uuid.uuid4().hex  # It has no file, so it is taken to differ from all other code.

    def __repr__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and (self.name, self.digest) == (other.name, other.digest)

    def __hash__(self) -> int:
        return hash(self.name)

    @cached_property
    def digest(self) -> str:
        """A hash of its file, or of all the files of its package. It is empty if there is none."""
        if self.file:
            return hashlib.sha256(self.source).hexdigest()
        spec = self._package_spec()
        folders = spec and spec.submodule_search_locations
        return _digest_of_package(tuple(folders)) if folders else ""

    @cached_property
    def file(self) -> Path | None:
        """Its module's file, if that is part of no package."""
        if self._is_in_folder:
            return self.folder / f"{self.module}.py"
        spec = self._package_spec()
        is_lone_file = spec and spec.has_location and not spec.submodule_search_locations
        return Path(spec.origin) if is_lone_file else None

    @cached_property
    def source(self) -> bytes:
        """The content of `file`. It is read once, so that the code that runs is the code of the digest."""
        assert self.file
        with suppress(OSError):
            return self.file.read_bytes()
        return b""

    def load(self) -> Any:
        """Return the object. This runs its module."""
        if self.given is not None:
            return self.given
        try:
            return reduce(getattr, self.attribute.split("."), self._import())
        except (Exception, SystemExit) as error:
            raise WindfixError(
                f'"{self.name}" cannot be imported ({type(error).__name__}: {error}).\n'
                f"Its module must be installed, or be one file in {self.folder}."
            ) from error

    @cached_property
    def _is_in_folder(self) -> bool:
        return self.given is None and (self.folder / f"{self.module}.py").is_file()

    def _package_spec(self) -> Any:
        with suppress(ImportError, ValueError):
            return importlib.util.find_spec(self.module.partition(".")[0])
        return None

    def _import(self) -> ModuleType:
        if not self._is_in_folder:
            return importlib.import_module(self.module)
        with _IMPORT_LOCK:
            # Projects may have files of one name. A stored model's class is looked up here.
            sys.modules[self.module] = _run_module(self.file, self.source)
            return sys.modules[self.module]


def as_code(value: Any, folder: Path) -> Code:
    """Return the code that a setting's value stands for."""
    if isinstance(value, Code):
        return value
    if isinstance(value, str) and _NAME.fullmatch(value):
        return Code(value, folder)
    if not (callable(value) or hasattr(value, "fit")):
        raise ValueError(f'{value!r} names no code: write it like "sklearn.ensemble:ExtraTreesRegressor"')
    named = value if hasattr(value, "__qualname__") else type(value)
    return Code(f"{named.__module__}:{named.__qualname__}", folder, value)


def _validate(value: Any, info: ValidationInfo) -> Code:
    return as_code(value, (info.context or {}).get("folder") or Path.cwd())


NamedCode = Annotated[Any, BeforeValidator(_validate)]
"""The type of a setting that is a `Code` once it has been validated."""


def _is_found_by_its_name(given: Any) -> bool:
    module = getattr(given, "__module__", "__main__")
    with suppress(AttributeError, KeyError):
        found = reduce(getattr, given.__qualname__.split("."), sys.modules[module])
        return found is given and module != "__main__"
    return False


@cache
def _digest_of_package(folders: tuple[str, ...]) -> str:
    """Return a hash of a package's files. It is kept, as Python too imports a package only once."""
    digest = hashlib.sha256()
    for folder in folders:
        for file in sorted(Path(folder).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


@cache
def _run_module(file: Path, source: bytes) -> ModuleType:
    """Return a file's module. The folder is not put on Python's path, so no other file in it can run."""
    spec = importlib.util.spec_from_file_location(file.stem, file)
    assert spec
    module = importlib.util.module_from_spec(spec)
    sys.modules[file.stem] = module
    exec(compile(source, file, "exec"), vars(module))
    return module
