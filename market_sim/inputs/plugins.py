"""Loading a user's Python file, or an installed package's plug-in. This runs their code."""

import hashlib
import sys
import traceback
from functools import cache
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.inputs.object_store import kept_name

_originals: dict[Path, Any] = {}


def stand_in_for(path: Path, original: Any) -> None:
    """The file was written from this object, which this process then uses in its place."""
    _originals[path] = original


def load_plugin(path: Path, name: str) -> Any:
    """The object called `name` in the file."""
    if path in _originals and name == path.stem:
        return _originals[path]
    module = load_module(path)
    if not hasattr(module, name):
        own = [key for key in vars(module) if not key.startswith("_")]
        raise InputError(Problem(f"defines no '{name}'.{nearest_hint(name, own)}", path))
    return getattr(module, name)


@cache
def installed_plugins() -> dict[str, metadata.EntryPoint]:
    """The entry points of the group `market_sim.plugins`, by name."""
    return {point.name: point for point in metadata.entry_points(group="market_sim.plugins")}


def load_installed(name: str, key: str) -> Any:
    try:
        return installed_plugins()[name].load()
    except (Exception, SystemExit) as error:
        cause = f"the installed plug-in '{name}' can't be loaded: {type(error).__name__}: {error}"
        raise InputError(Problem(cause, key=key)) from error


def load_module(path: Path) -> ModuleType:
    """The file as a module, run once for each distinct content."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(Problem(f"can't be read: {error.strerror}", path)) from None
    name = "market_sim_plugin_" + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise InputError(problem_from(error, path)) from error
    return sys.modules[name]


def problem_from(error: BaseException, path: Path | None, context: str = "") -> Problem:
    """An exception in a user's code, placed at the last line of their file that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    if path and kept_name(path):
        # The code was given as an object, so it stands in a script or a notebook's cell.
        package = str(Path(__file__).parents[1])
        own = next((f.filename for f in frames if not f.filename.startswith(package)), None)
        path = Path(own) if own else path
    line = next((f.lineno for f in reversed(frames) if f.filename == str(path)), None)
    message = str(error)
    if isinstance(error, SyntaxError):
        line, message = line or error.lineno, error.msg
    return Problem(f"{context}{type(error).__name__}: {message}", path, line)
