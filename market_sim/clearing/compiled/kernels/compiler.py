"""Compiling the kernels once for an installation, and finding a place to keep them."""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast, get_type_hints

import numba
import numpy as np
from filelock import FileLock
from llvmlite.binding import get_host_cpu_name
from numpy.typing import NDArray

from market_sim.arrays import Bools, Floats
from market_sim.clearing.compiled.kernels.cache_digests import (
    condition_of,
    discard_compiled_files,
    record_digests,
)
from market_sim.errors import MarketSimError

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")
Indices: TypeAlias = NDArray[np.uint32]
"""Unsigned, so that Numba need not check for indices that count from the end."""

# Without fast-math, so that every build rounds alike. No kernel allocates, so none needs
# Numba's reference counting, which costs a small network more than its arithmetic does.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_TYPES: dict[Any, Any] = {
    Floats: numba.float64[::1],
    Indices: numba.uint32[::1],
    Bools: numba.boolean[::1],
    float: numba.float64,
    int: numba.intp,
    bool: numba.boolean,
}
_SOURCES = Path(__file__).parent
_cache_folder: Path | None = None


def indices(values: Any) -> Indices:
    return np.ascontiguousarray(values, np.uint32)


def kernel(function: Function) -> Function:
    """A function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined_kernel(function: Function) -> Function:
    """One so short, and called so often, that passing its arguments would take most of its time."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


def entry_point(function: Function) -> Function:
    """A kernel that Python calls.

    It is compiled or loaded at once, for its annotated types, so it must follow what it calls.
    """
    hints = get_type_hints(function)
    signature = tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")
    if _cache_folder:
        # A full disk, or a file that another process is replacing, only costs compiling.
        with suppress(OSError, EOFError, pickle.UnpicklingError), _caching_in(_cache_folder):
            compiled = numba.njit(cache=True, **_OPTIONS)(function)
            compiled.compile(signature)
            compiled.disable_compile()
            return cast(Function, compiled)
    return cast(Function, numba.njit([signature], **_OPTIONS)(function))


def with_arguments(entry: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
    """An entry point, to be called again and again on the same arrays.

    Their types are checked only now. That takes a quarter of a small network's solve.
    """
    dispatcher: Any = entry
    return partial(dispatcher.get_overload(tuple(map(numba.typeof, arguments))), *arguments)


def _numba_type(hint: Any) -> Any:
    if hint in _TYPES:
        return _TYPES[hint]
    return numba.types.BaseTuple.from_types(
        [_numba_type(field) for field in get_type_hints(hint).values()], hint
    )


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    settings: Any = numba.config
    before, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        settings.CACHE_DIR = before


@contextmanager
def compiling() -> Iterator[None]:
    """Around the kernels' import. Of processes that start together, one compiles for all."""
    global _cache_folder
    if getattr(numba.config, "DISABLE_JIT", False):
        raise MarketSimError("the solver's loops must be compiled: unset NUMBA_DISABLE_JIT")
    _cache_folder = folder = _writable_folder()
    if folder is None:
        _announce("No folder can keep the result; set NUMBA_CACHE_DIR to one that is writable.")
        yield
        return
    with ExitStack() as stack:
        if (condition := condition_of(folder)) != "sound":
            with suppress(OSError, NotImplementedError):
                stack.enter_context(FileLock(folder / "lock"))
            # Another process may have compiled while this one waited.
            condition = condition_of(folder)
        if condition != "sound" and not discard_compiled_files(folder):
            _cache_folder = None
            _announce(f"The copy in {folder} can't be used or replaced; remove that folder.")
        elif condition == "damaged":
            _announce(f"The copy in {folder} was damaged, and is replaced.")
        elif condition == "unfinished":
            _announce("This happens once for an installation.")
        yield
        if _cache_folder:
            record_digests(folder)


def _announce(remark: str) -> None:
    print(f"Compiling the solver, in under half a minute. {remark}", file=sys.stderr, flush=True)


def _writable_folder() -> Path | None:
    """Named for all the kernels' source, since Numba misses a change to a function's callees."""
    facts = (str(_SOURCES), numba.__version__, sys.version, get_host_cpu_name())
    digest = hashlib.sha256(repr(facts).encode())
    for source in sorted(_SOURCES.glob("*.py")):
        digest.update(source.read_bytes())
    for parent in _cache_places():
        folder = parent / f"kernels-{digest.hexdigest()[:16]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _cache_places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _SOURCES / "__pycache__"
    if of_user := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        yield Path(of_user, "market-sim")
    with suppress(RuntimeError):
        yield Path.home() / ".cache" / "market-sim"
