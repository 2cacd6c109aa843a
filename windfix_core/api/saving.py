"""Writing a project in memory to a folder."""

import inspect
import site
import sysconfig
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import CodeType

from windfix_core.api.memory import MemoryProject
from windfix_core.base.errors import WindfixError
from windfix_core.base.names import RECEIVED
from windfix_core.base.settings.code import Code
from windfix_core.base.settings.file import SETTINGS_FILE, render_settings
from windfix_core.base.settings.model import Settings
from windfix_core.base.settings.section import is_plain
from windfix_core.engine.store.files import Files, write_atomically
from windfix_core.project import LOCK_FILE
from windfix_core.workflows.creation import require_no_project
from windfix_core.workflows.trial import try_in_new_process


def save_project(project: MemoryProject, folder: Path) -> None:
    """Write a project's store, settings and own code. Nothing is written unless it could run from there."""
    settings = project.settings_to_save
    require_no_project(folder)
    store = Files(settings.store, folder)
    if store.names():
        raise WindfixError(f"{store.root} has files already. Remove them, or choose another folder.")
    _require_nameable(settings)
    modules = _modules(settings)
    for name, source in modules.items():
        if (folder / name).exists() and (folder / name).read_bytes() != source:
            raise WindfixError(f"{folder / name} has other code than the backtest. Choose another folder.")
    # The settings go last, so that a folder is no project until all is there.
    files = modules | {SETTINGS_FILE: render_settings(settings).encode()}
    _try_out(files, settings, folder)

    in_memory = project.open_store().files
    try:
        for name in in_memory.names():
            store.write(name, in_memory.read(name))
        for kind in RECEIVED:
            (folder / kind).mkdir(parents=True, exist_ok=True)
        (folder / LOCK_FILE).touch()
        for name, content in files.items():
            write_atomically(folder / name, content)
    except BaseException:  # After a full disk or Ctrl-C, the next try must find no half of a store.
        store.remove_folder("")
        raise


def _require_nameable(settings: Settings) -> None:
    """Raise an error if windfix.toml could not name some of the user's code."""
    for code in settings.own_code():
        if not code.is_named:
            raise WindfixError(
                f'"{code}" exists only in this Python session, so `windfix run` could not import it.\n'
                'Put it in a file such as my_model.py, and name it like "my_model:Name".'
            )
        if _has_changed_since_import(code):
            raise WindfixError(
                f"{code.file} has changed since it was imported, so the backtest used other code.\n"
                f'Name it as the text "{code}", which always reads the file, and run the backtest again.'
            )
    for name, member in settings.correctors.own.items():
        for parameter, value in member.params.items():
            if not is_plain(value):
                raise WindfixError(
                    f"correctors.{name}: {SETTINGS_FILE} cannot hold {parameter}={value!r}.\n"
                    'Make the model in a file such as my_model.py, and name it like "my_model:model".'
                )


def _modules(settings: Settings) -> dict[str, bytes]:
    """Return by name the files of the user's code that are not installed, and so must be copied."""
    installed = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return {
        code.file.name: code.source
        for code in settings.own_code()
        if code.file and not any(map(code.file.is_relative_to, installed))
    }


def _try_out(files: dict[str, bytes], settings: Settings, folder: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="windfix-") as trial:
        for name, content in files.items():
            Path(trial, name).write_bytes(content)
        try:
            try_in_new_process(Path(trial), settings)
        except WindfixError as error:
            cause = str(error).replace(trial, str(folder))
            raise WindfixError(f"`windfix run` could not go on with this project. {cause}") from None


def _has_changed_since_import(code: Code) -> bool:
    """Return whether a given class or function differs from its file. Python imports a file only once."""
    if code.given is None or not code.file:
        return False
    try:
        in_file = set(_code_objects(compile(code.source, code.file, "exec", dont_inherit=True)))
    except SyntaxError:
        return True
    members = vars(code.given).values() if inspect.isclass(code.given) else [code.given]
    functions = [inspect.unwrap(getattr(member, "__func__", member)) for member in members]
    running = [each.__code__ for each in functions if inspect.isfunction(each)]
    return any(Path(each.co_filename) == code.file and each not in in_file for each in running)


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)
