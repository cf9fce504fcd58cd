"""Classes whose annotated attributes are parameters, and naming such a class in a scenario."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, dataclass_transform

import pydantic

from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.inputs.object_store import kept_name
from market_sim.inputs.plugins import installed_plugins, load_installed, load_plugin, problem_from
from market_sim.settings import InputPath, Settings, explain

_CONFIG = pydantic.ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


@dataclass_transform(kw_only_default=True, field_specifiers=(pydantic.Field,))
class WithParameters:
    """Each subclass becomes a dataclass that checks its arguments."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        pydantic.dataclasses.dataclass(cls, config=_CONFIG, kw_only=True, eq=False)


def parameters_of(own: Any) -> dict[str, Any]:
    """An object's parameters by name."""
    return {spec.name: getattr(own, spec.name) for spec in fields(own)}


def built(kind: Any, parameters: dict[str, Any], key: str) -> Any:
    """A new object of the class. A faulty parameter is named as if it stood under `key`."""
    try:
        return kind(**parameters)
    except pydantic.ValidationError as invalid:
        known = [spec.name for spec in fields(kind)]
        raise InputError(
            *(
                Problem(explain(error, known), key=".".join([key, *map(str, error["loc"])]))
                for error in invalid.errors()
            )
        ) from None
    except (Exception, SystemExit) as error:
        code = getattr(getattr(kind, "__post_init__", None), "__code__", None)
        problem = problem_from(error, code and Path(code.co_filename), f"{kind.__name__} raised ")
        raise InputError(problem if problem.line else Problem(problem.cause, key=key)) from error


class ClassChoice(Settings):
    """A class's name alone, or a mapping with `kind` and the class's parameters."""

    model_config = pydantic.ConfigDict(extra="allow")

    kind: str
    file: InputPath | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = {"kind": value}
        # A class that was given as an object is by now the path of its file.
        if isinstance(value, dict) and kept_name(str(value.get("kind"))):
            return value | {"kind": Path(value["kind"]).stem, "file": value["kind"]}
        return value

    def find(
        self, bases: tuple[type, ...], built_in: Mapping[str, type], noun: str, key: str
    ) -> Any:
        """The class: from `file`, or else built in, or else from an installed package."""
        if self.file is not None:
            found = load_plugin(self.file, self.kind)
        elif self.kind in built_in:
            return built_in[self.kind]
        elif self.kind in installed_plugins():
            found = load_installed(self.kind, f"{key}.kind")
        else:
            known = [*built_in, *installed_plugins()]
            otherwise = f" Choose from {', '.join(known)}." if built_in else " Give its `file`."
            hint = nearest_hint(self.kind, known) or otherwise
            raise InputError(Problem(f"there is no {noun} '{self.kind}'.{hint}", key=f"{key}.kind"))
        if not (isinstance(found, type) and issubclass(found, bases)):
            names = " or ".join(f"market_sim.{base.__name__}" for base in bases)
            cause = f"{self.kind} must be a class derived from {names}"
            has_file = self.file and not kept_name(self.file)
            raise InputError(Problem(cause, self.file) if has_file else Problem(cause, key=key))
        return found
