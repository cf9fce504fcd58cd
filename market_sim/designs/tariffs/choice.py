"""Naming a charging method in a scenario: a built-in one, an installed one, or a user's own."""

from typing import Any, Self

from pydantic import ValidationInfo, model_serializer, model_validator

from market_sim.designs.tariffs.methods import METHODS
from market_sim.designs.tariffs.methods.base import TariffMethod
from market_sim.errors import nearest_hint
from market_sim.inputs.plugins import installed_plugins
from market_sim.parameters import ClassChoice, built
from market_sim.settings import InputPath


class MethodChoice(ClassChoice):
    """A method's name alone, or a mapping with `kind` and the method's parameters."""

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
        kind = self.find((TariffMethod,), METHODS, "method", key)
        method: TariffMethod = built(kind, self.parameters, key)
        return method

    @model_validator(mode="after")
    def _check_name(self, info: ValidationInfo) -> Self:
        """Results must still open where the package that had their method is not installed."""
        is_stored = (info.context or {}).get("is_stored")
        if self.file is None and self.kind not in METHODS and not is_stored:
            known = [*METHODS, *sorted(installed_plugins())]
            if self.kind not in known:
                hint = nearest_hint(self.kind, known)
                raise ValueError(f"'{self.kind}' is not one of {', '.join(known)}.{hint}")
        return self

    @model_serializer(mode="wrap")
    def _as_name(self, as_mapping: Any) -> Any:
        return as_mapping(self) if self.file or self.parameters else self.kind
