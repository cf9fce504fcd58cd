"""Naming a charging method in a scenario: a built-in one, an installed one, or a user's own."""

from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Self

from pydantic import ConfigDict, ValidationError, ValidationInfo, model_serializer, model_validator

from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.inputs.code_objects import as_python_file
from market_sim.inputs.object_store import kept_name
from market_sim.inputs.plugins import load_plugin, problem_from
from market_sim.settings import InputPath, Settings, explain
from market_sim.settlement.transmission.methods import METHODS
from market_sim.settlement.transmission.methods.base import TariffMethod, parameter_names

ENTRY_POINTS = "market_sim.tariff_methods"


class MethodChoice(Settings):
    """A method's name alone, or a mapping with `kind` and the method's parameters."""

    model_config = ConfigDict(extra="allow")

    kind: str
    """`postage-stamp`, `contract-path`, `mw-mile`, `mva-mile`, `marginal-mw-km`,
    `hybrid-participation`, `aumann-shapley`, an installed method, or a class in `file`."""
    file: InputPath | None = None
    """A Python file with your own `TariffMethod`. Its code is run."""

    @property
    def parameters(self) -> dict[str, Any]:
        return self.model_extra or {}

    @property
    def built_in(self) -> type[TariffMethod] | None:
        return None if self.file else METHODS.get(self.kind)

    def build(self, key: str) -> TariffMethod:
        """A new method. `key` is where this choice stands in the scenario."""
        kind = self.built_in or self._load(key)
        try:
            return kind(**self.parameters)
        except ValidationError as invalid:
            known = parameter_names(kind)
            raise InputError(
                *(
                    Problem(explain(error, known), key=".".join([key, *map(str, error["loc"])]))
                    for error in invalid.errors()
                )
            ) from None
        except Exception as error:
            raise InputError(problem_from(error, self.file, f"{self.kind} raised ")) from error

    def _load(self, key: str) -> type[TariffMethod]:
        if self.file:
            found = load_plugin(self.file, self.kind)
        else:
            try:
                found = entry_points(group=ENTRY_POINTS)[self.kind].load()
            except Exception as error:
                cause = f"the installed method {self.kind} can't be loaded: {error}"
                raise InputError(Problem(cause, key=key)) from error
        if not (isinstance(found, type) and issubclass(found, TariffMethod)):
            cause = f"{self.kind} must be a class derived from market_sim.TariffMethod"
            is_in_file = self.file and not kept_name(self.file)
            raise InputError(Problem(cause, self.file) if is_in_file else Problem(cause, key=key))
        return found

    @model_validator(mode="before")
    @classmethod
    def _from_name_or_class(cls, value: Any) -> Any:
        if isinstance(value, TariffMethod):
            parameters = {name: getattr(value, name) for name in parameter_names(type(value))}
            value = {"kind": type(value), **parameters}
        if isinstance(value, str | type):
            value = {"kind": value}
        if isinstance(value, dict) and isinstance(value.get("kind"), type):
            value = value | {"kind": str(as_python_file(value["kind"]))}
        # A class that was given as an object is by now the path of its file.
        if isinstance(value, dict) and kept_name(str(value.get("kind"))):
            return value | {"kind": Path(value["kind"]).stem, "file": value["kind"]}
        return value

    @model_validator(mode="after")
    def _check_name(self, info: ValidationInfo) -> Self:
        """Results must still open where the package that had their method is not installed."""
        is_stored = (info.context or {}).get("is_stored")
        if self.file is None and self.kind not in METHODS and not is_stored:
            known = [*METHODS, *sorted(entry_points(group=ENTRY_POINTS).names)]
            if self.kind not in known:
                hint = nearest_hint(self.kind, known)
                raise ValueError(f"'{self.kind}' is not one of {', '.join(known)}.{hint}")
        return self

    @model_serializer(mode="wrap")
    def _as_name(self, as_mapping: Any) -> Any:
        return as_mapping(self) if self.file or self.parameters else self.kind
