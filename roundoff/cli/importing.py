"""Importing a user's file or module, together with the package that it belongs to.

A module in a package gets its real name where that is free, so that pickles and worker processes find it.
Any other file gets a private name, which cannot hide a module of the same name.
"""

import ast
import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

_PRIVATE = "_roundoff_user_"
_INIT = "__init__.py"

_named: set[str] = set()
"""The packages and modules that the user has named."""


def privately_named() -> list[ModuleType]:
    """The loaded modules that another process could not import."""
    return [module for name, module in list(sys.modules.items()) if _PRIVATE in name]


def is_users(module_name: str) -> bool:
    return _PRIVATE in module_name or any(f"{module_name}.".startswith(f"{name}.") for name in _named)


def can_import(name: str) -> bool:
    """Whether a module with this undotted name is installed or in the current folder. Nothing is run."""
    return Path(name).is_dir() or Path(f"{name}.py").is_file() or _find(name) is not None


def import_by_name(name: str) -> ModuleType:
    top = name.partition(".")[0]
    if not can_import(top):
        raise ValueError(f"there is no module {top}, installed or in the current folder")
    if Path(top).is_dir() or Path(f"{top}.py").is_file():
        _put_on_path(Path.cwd() / top)
    # Of a package that we use ourselves, such as NumPy, only the named part is the user's.
    _named.add(name if top in sys.modules else top)
    return importlib.import_module(name)


def import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    path = path.resolve()
    top = _top_of_package(path)
    if top is not None:
        _put_on_path(top)
    _append_to_path(path.parent)  # so that it can import its neighbours, as a script can
    if top is None:
        return _execute(_private_name(path), path)
    package = ".".join([_import_top(top), *path.parent.relative_to(top).parts])
    if path.name == _INIT:
        return importlib.import_module(package)
    importlib.import_module(package)
    if _is_at(_find(f"{package}.{path.stem}"), path):
        return importlib.import_module(f"{package}.{path.stem}")
    return _execute(f"{package}.{_private_name(path)}", path)


def _private_name(path: Path) -> str:
    """Return a module name for this path. It has no dot, which pickle would take for a package."""
    return _PRIVATE + hashlib.sha256(bytes(path)).hexdigest()[:16]


def _find(name: str) -> ModuleSpec | None:
    with suppress(ImportError, ValueError):
        return importlib.util.find_spec(name)
    return None


def _is_at(spec: ModuleSpec | None, path: Path) -> bool:
    if spec is None:
        return False
    places = [spec.origin, *(spec.submodule_search_locations or ())]
    return any(place and Path(place).resolve() == path for place in places)


def _append_to_path(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _put_on_path(top: Path) -> None:
    """The user's own copy wins over an installed one, but never over Python's or one that is in use."""
    _append_to_path(top.parent)
    if top.name in sys.modules or top.name in sys.stdlib_module_names:
        return
    for file in (top / _INIT, top.parent / f"{top.name}.py"):
        if file.is_file():
            if not _is_at(_find(top.name), file.resolve()):
                sys.path.insert(0, str(top.parent))
            return


def _import_top(top: Path) -> str:
    if "." not in top.name and _is_at(_find(top.name), top):
        if top.name != "roundoff":
            _named.add(top.name)
        return top.name
    return _execute(_private_name(top), top).__name__


def _execute(name: str, path: Path) -> ModuleType:
    """Import the file as a module, or the folder as a package, under this name."""
    if name in sys.modules:
        return sys.modules[name]
    file = path / _INIT if path.is_dir() else path
    if file.is_file():
        spec = importlib.util.spec_from_file_location(name, file)
        assert spec is not None
    else:
        spec = ModuleSpec(name, None)
    if path.is_dir():
        spec.submodule_search_locations = [str(path)]
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        assert spec.loader is not None
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _top_of_package(path: Path) -> Path | None:
    """The outermost folder of the package from which the file imports. None if it stands alone."""
    folders: dict[Path, bool] = {}  # and whether an import calls the folder by its name
    waiting, seen = [path], {path}
    while waiting:
        file = waiting.pop()
        for level, parts in _imports(file):
            if level == 0:
                folder, parts = _folder_called(parts, file), parts[1:]
            elif level < len(file.parents):
                folder = file.parents[level - 1]
            else:
                continue
            if folder is None:
                continue
            folders[folder] = folders.get(folder, False) or level == 0
            # What it imports may reach further up.
            for count in range(1, len(parts) + 1):
                module = folder.joinpath(*parts[:count])
                found = {source for source in (module.with_suffix(".py"), module / _INIT) if source.is_file()}
                waiting += found - seen
                seen |= found
    around = [folder for folder in path.parents if folder in folders]
    if not around:
        return None
    top = around[-1]
    while not folders.get(top) and "." not in top.name and top.name and (top.parent / _INIT).is_file():
        top = top.parent
    return top


def _imports(file: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of leading dots, and the parts, of each name that the file imports anywhere."""
    with suppress(SyntaxError, ValueError):  # the import itself will report it
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((0, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = node.module.split(".") if node.module else []
                yield from ((node.level, [*module, alias.name]) for alias in node.names)


def _folder_called(parts: list[str], file: Path) -> Path | None:
    """The folder around the file that an absolute import means, if any."""
    first = parts[0]
    if first in sys.stdlib_module_names:
        return None
    for folder in file.parents:
        if folder.name != first:
            continue
        member = folder.joinpath(*parts[1:2])
        if len(parts) > 1 and (member.is_dir() or member.with_suffix(".py").is_file()):
            return folder
        if (folder / _INIT).is_file() and not file.with_stem(first).is_file():
            return folder
    return None
