"""The scenarios and example strategies that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled_root() -> Path:
    """The folder that holds scenarios/ and agents/: inside a wheel, or the repository."""
    in_wheel = _PACKAGE / "bundled"
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted((bundled_root() / "scenarios").glob("*.yaml"))}


def headline(path: Path) -> str:
    """A scenario's first comment line, which states its question."""
    with path.open(encoding="utf-8") as file:
        first = file.readline()
    return first[1:].strip() if first.startswith("#") else ""
