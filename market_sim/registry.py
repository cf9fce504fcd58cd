"""Finding the built-in designs. The core names none, so a design's folder can be left out."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

_DESIGNS = Path(__file__).with_name("designs")


@cache
def from_designs(module: Literal["settings", "tables", "design", "report"], name: str) -> list[Any]:
    """What `designs/*/<module>.py` define under `name`, in the order of the folders' names."""
    folders = sorted(path.parent.name for path in _DESIGNS.glob("*/__init__.py"))
    paths = (f"market_sim.designs.{folder}.{module}" for folder in folders)
    modules = [import_module(path) for path in paths if find_spec(path)]
    return [getattr(own, name) for own in modules if hasattr(own, name)]
