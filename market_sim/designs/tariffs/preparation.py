"""Starting a tariff's methods, and telling the user what was assumed or can have no effect."""

from collections.abc import Iterator, Sequence

import numpy as np

from market_sim.designs.tariffs.methods import METHODS
from market_sim.designs.tariffs.methods.base import Assets, TariffMethod
from market_sim.designs.tariffs.own_method import CheckedMethod
from market_sim.designs.tariffs.rule import COUNTER_FLOW_KEYS, Rule
from market_sim.designs.tariffs.settings import ChosenRule, Tariff


def started_method(chosen: ChosenRule, assets: Assets) -> TariffMethod:
    method, rule = chosen.method.build(chosen.key), chosen.rule
    if not chosen.sets_counter_flow:
        rule = rule._replace(counter_flow=method.usual_counter_flow)
    if not chosen.method.built_in:
        method = CheckedMethod().watch(method, chosen.method)
    method.attach(rule, assets)
    method.start()
    return method


def assumptions_of(tariff: Tariff, methods: Sequence[TariffMethod]) -> Iterator[str]:
    """`methods` is empty if there is nothing to recover."""
    if not methods:
        has_cost = tariff.annual_cost is not None or tariff.projects
        if not has_cost and tariff != Tariff(losses=tariff.losses):
            yield (
                "Neither transco.annual_cost nor any branch cost is given, so no transmission"
                " charges are levied."
            )
        return
    assets = methods[0].assets
    unrated = np.count_nonzero(np.isinf(assets.capacity_mw) & (assets.cost > 0))
    if unrated and any(method.charges_for_capacity for method in methods):
        yield (
            f"{unrated} of {len(assets.cost)} branches have no rating, so none of their capacity"
            " counts as used. Give capacity_mw in transco.branch_costs to charge for it."
        )
    if not assets.length_km.sum() > 0 and any(m.rule.method == "contract-path" for m in methods):
        yield "Not every branch has a length, so the shortest path is that of least reactance."
    yield from _keys_without_effect(tariff)


def _keys_without_effect(tariff: Tariff) -> Iterator[str]:
    """The settled rule's keys pass on to the compared ones, so any of those may use them."""
    settled, *others = tariff.chosen_rules
    for chosen in (settled, *others):
        for key in sorted(chosen.own_keys & _unused_keys(chosen)):
            heirs = [o for o in others if chosen is settled and key not in o.own_keys]
            is_default = getattr(chosen.rule, key) == Tariff.model_fields[key].default
            if not is_default and all(key in _unused_keys(heir) for heir in heirs):
                yield f"transco: {key} has no effect on the rule '{chosen.rule.name}'."


def _unused_keys(chosen: ChosenRule) -> set[str]:
    if (kind := chosen.method.built_in) is None:
        return set()
    rule: Rule = chosen.rule
    unused = set(kind.unused_keys)
    is_miles = issubclass(kind, METHODS["mw-mile"])
    if is_miles and rule.usage == "tracing":
        unused.update(COUNTER_FLOW_KEYS)
    if rule.counter_flow != "shared":
        unused.add("sharing_factor")
    if rule.recovery != "full":
        unused.add("credits_funded_by")
    is_scaled = is_miles or rule.method == "aumann-shapley"
    if rule.recovery == "used" and rule.method != "postage-stamp":
        unused.add("stamp_basis")
    if rule.recovery == "full" and is_scaled and not rule.net_network_revenue:
        unused.add("stamp_basis")
    return unused
