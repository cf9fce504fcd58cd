"""From a scenario's sections and its `rules` to the list of its market's components."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from inspect import getmembers, isfunction
from typing import Any

from pydantic import ValidationError

from market_sim.agents.participant import Participant
from market_sim.components.base import Component, problem_in
from market_sim.components.offer_rules import OfferRule
from market_sim.components.payment_rules import PaymentRule
from market_sim.components.stage import Stage
from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.market.assets import Asset
from market_sim.market.records import Metric
from market_sim.network.curves import Curve
from market_sim.parameters import built
from market_sim.registry import from_designs
from market_sim.scenario.equipment import CostSpec, GeneratorChanges
from market_sim.scenario.origin import problems_of
from market_sim.scenario.schema import Scenario

_BASES = (Component, OfferRule, PaymentRule, Stage, Participant)


def components_of(scenario: Scenario, problems: list[Problem]) -> list[Component | Participant]:
    """The built-in designs' components, and then the plug-ins. None is started yet."""
    parts = [own for expand in from_designs("design", "components") for own in expand(scenario)]
    for number, choice in enumerate(scenario.rules):
        key = f"rules.{number}"
        try:
            kind = choice.find((Component, Participant), {}, "plug-in", key)
            plugin = built(kind, choice.model_extra or {}, key)
            _refuse_idle(kind, key)
        except InputError as error:
            problems += error.problems
            continue
        plugin.is_plugin, plugin.key = True, key
        plugin.name = choice.name or plugin.name or _in_snake_case(kind.__name__)
        if isinstance(plugin, Participant):
            plugin.is_truthful = choice.truthful
        plugin.metrics = _metrics_of(plugin)
        if any(other.name == plugin.name for other in parts):
            cause = f"the name '{plugin.name}' is used twice; give this one another `name`"
            problems.append(Problem(cause, key=key))
        else:
            parts.append(plugin)
    stages = [part for part in parts if isinstance(part, Stage)]
    replaced = {stage.replaces for stage in stages}
    return [p for p in parts if not (p in stages and p.name in replaced and not p.replaces)]


def assets_of(parts: Sequence[Component | Participant], problems: list[Problem]) -> Iterator[Asset]:
    for part in parts:
        if not part.is_plugin:
            yield from part.assets()
            continue
        try:
            assets = [_checked(asset)._replace(key=part.key) for asset in part.assets() or ()]
        except (Exception, SystemExit) as error:
            problems.append(problem_in(part, "assets", 0, error))
            continue
        is_owner = isinstance(part, Participant)
        yield from (asset._replace(owner=part.name) if is_owner else asset for asset in assets)


def _checked(asset: Any) -> Asset:
    if not isinstance(asset, Asset):
        raise InputError(f"expected an Asset, got {type(asset).__name__}")
    if asset.kind not in ("plant", "load", "virtual"):
        raise InputError(f"its asset is a '{asset.kind}', not a plant, a load or virtual")
    if not -1e9 < asset.p_min_mw <= asset.p_max_mw < 1e9:
        raise InputError(f"its asset has no range from {asset.p_min_mw} to {asset.p_max_mw} MW")
    if asset.kind == "virtual" and not asset.p_min_mw <= 0 <= asset.p_max_mw:
        raise InputError("a virtual asset's range must include 0 MW")
    return asset._replace(columns=_checked_columns(asset.columns))


def _checked_columns(columns: Mapping[str, Any]) -> dict[str, Any]:
    """They are a generator's keys in a scenario, and a cost may also be a `Curve`."""
    given = {k: CostSpec() if isinstance(v, Curve) else v for k, v in columns.items()}
    try:
        checked = GeneratorChanges.model_validate(given)
    except ValidationError as invalid:
        problem = problems_of(invalid, GeneratorChanges, given)[0]
        raise InputError(f"its asset's column {problem.key}: {problem.cause}") from None
    values = {k: v.curve() if isinstance(v, CostSpec) else v for k, v in checked if v is not None}
    return values | {k: v for k, v in columns.items() if isinstance(v, Curve)}


def _refuse_idle(kind: type[Any], key: str) -> None:
    """A misspelt method would otherwise leave the market as it was, in silence."""
    base = next(base for base in kind.__mro__ if base in _BASES)
    hooks = [name for name, _ in getmembers(base, isfunction) if not name.startswith("_")]
    if any(getattr(kind, name) is not getattr(base, name) for name in hooks):
        return
    for name, _ in getmembers(kind, isfunction):
        if not hasattr(base, name) and (hint := nearest_hint(name, hooks)):
            raise InputError(Problem(f"nothing calls {kind.__name__}.{name}.{hint}", key=key))


def _metrics_of(plugin: Any) -> Sequence[Metric]:
    """With a participant's profit, a stage's price, or the payments of a rule that has none."""
    label = plugin.name.replace("_", " ").capitalize()
    own: Sequence[Metric] = plugin.metrics
    if isinstance(plugin, Participant):
        return (*own, Metric(f"{plugin.name}_profit", "$", f"{label}: profit"))
    if isinstance(plugin, Stage):
        name, meaning = f"{plugin.name}_price", f"{label} price, weighted by load"
        return (*own, Metric(name, "$/MWh", meaning, "load_weighted", (), math.nan, 3))
    if isinstance(plugin, PaymentRule) and not own:
        return (Metric(f"{plugin.name}_payments", "$", f"{label}: payments"),)
    return own


def _in_snake_case(name: str) -> str:
    return re.sub("(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()
