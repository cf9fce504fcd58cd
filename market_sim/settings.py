"""The base of every scenario section. A section stands beside the code that it steers."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo


class Settings(BaseModel):
    """Immutable, and strict about keys. Field docstrings become the scenario reference."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def beside_scenario(path: Path, info: ValidationInfo) -> Path:
    """Resolve a path against the scenario's folder, given as validation context."""
    folder = (info.context or {}).get("folder", Path.cwd())
    return Path(folder, path.expanduser()).absolute()


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


InputPath = Annotated[Path, AfterValidator(beside_scenario)]
"""A file that a scenario names. Every `Path` in a scenario is hashed and sent to workers."""

Name = Annotated[str, BeforeValidator(_as_text), Field(min_length=1, max_length=200)]
Share = Annotated[float, Field(ge=0, le=1)]
