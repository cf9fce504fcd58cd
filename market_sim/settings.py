"""The base of every scenario section. A section stands beside the code that it steers."""

import re
import reprlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
)
from pydantic_core import ErrorDetails

from market_sim.errors import nearest_hint


class Settings(BaseModel):
    """Immutable, and strict about keys. Field docstrings become the scenario reference."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    def with_defaults(self, defaults: Mapping[str, Any]) -> Self:
        """A copy with other values for keys that were not set. They still count as not set."""
        unset = {key: value for key, value in defaults.items() if key not in self.model_fields_set}
        if not unset:
            return self
        copy = self.model_copy(update=unset)
        copy.model_fields_set.difference_update(unset)
        return copy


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


def file_or(inline: Any) -> Any:
    """A type that is a file's path when given as text, and `inline` otherwise."""
    return Annotated[
        Annotated[InputPath, Tag("(file)")] | Annotated[inline, Tag("(inline)")],
        Discriminator(lambda v: "(inline)" if isinstance(v, list | tuple | dict) else "(file)"),
    ]


def explain(error: ErrorDetails, known_keys: Iterable[str] = ()) -> str:
    """A validation error in a user's words. `known_keys` are valid where it stands."""
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind in ("extra_forbidden", "unexpected_keyword_argument"):
        keys = list(known_keys)
        listing = f" The keys here are {', '.join(keys)}." if keys else ""
        return f"unknown key.{nearest_hint(error['loc'][-1], keys) or listing}"
    if kind == "missing":
        return "this key is required"
    if kind == "value_error":
        return str(context["error"])
    if kind in ("literal_error", "union_tag_invalid"):
        given, expected = context.get("tag", given), context.get("expected_tags")
        choices = re.findall("'(.*?)'", expected or context["expected"])
        hint = nearest_hint(given, choices)
        return f"'{given}' is not one of {', '.join(choices)}.{hint}"
    if kind == "union_tag_not_found":
        return f"the key {context['discriminator']} is required"
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return f"expected keys and values, got {reprlib.repr(given)}"
    if kind in ("list_type", "tuple_type"):
        return f"expected a list, got {reprlib.repr(given)}"
    message = error["msg"].replace("Input should", "should").split(", unable to")[0]
    return f"{message[0].lower()}{message[1:]}, got {reprlib.repr(given)}"
